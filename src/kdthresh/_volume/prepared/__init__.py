"""The voxels as the thresholds meet them. Plain greys are the preparation with no steps."""
