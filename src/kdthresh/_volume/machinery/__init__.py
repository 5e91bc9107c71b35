"""Blocks, halos, threads and clusters. This package knows nothing of what a pass computes."""
