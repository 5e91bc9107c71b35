"""The correction of beam hardening and drift."""
