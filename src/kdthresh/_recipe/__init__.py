"""Recipes: their declared schema, the migrations from older formats, and their use on a scan."""
