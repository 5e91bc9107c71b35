"""Histograms in; readings out: materials, their levels and roles, and the doubt about them."""
