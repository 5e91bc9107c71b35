"""Read the few voxels that the user has marked or edited."""
