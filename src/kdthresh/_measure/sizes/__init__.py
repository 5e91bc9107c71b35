"""Local thickness and wall area, measured slice by slice."""
