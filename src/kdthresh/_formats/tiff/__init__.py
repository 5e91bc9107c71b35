"""TIFF files: single pages, stacks, ImageJ hyperstacks and OME."""
