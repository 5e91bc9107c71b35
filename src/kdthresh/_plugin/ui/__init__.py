"""The panel: thin views of a Session."""
