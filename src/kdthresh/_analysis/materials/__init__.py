"""A mixed-voxel model of a scan: its materials, and the interpretations that they allow."""
