"""The voxels that the thresholds apply to: the scan's own, or those after its corrections."""
