"""Folders of slices, one picture each."""
