"""Blocks, halos, threads and clusters. It knows nothing of what a pass computes."""
