"""Counts and settings in; thresholds, roles, end points, porosity, range and diagnostics out.

`analysis.analyse` is the way in. Nothing here reads a voxel or a file.
"""
