"""Histograms in; the materials, their levels and roles, and the doubt about them out."""
