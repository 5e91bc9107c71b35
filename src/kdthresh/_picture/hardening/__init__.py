"""The step that evens out beam hardening and drift."""
