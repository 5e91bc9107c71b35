"""The ways in which voxels lie in files, as lazy arrays. Each serves several formats."""
