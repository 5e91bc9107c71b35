"""The panel: thin views of a Controller."""
