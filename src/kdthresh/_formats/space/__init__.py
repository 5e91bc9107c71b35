"""Where voxels lie in space: their size, origin and direction."""
