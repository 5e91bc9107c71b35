"""The step that smooths noise and snaps edges."""
