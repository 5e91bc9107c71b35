"""The pass that turns voxels into labels, prepared greys or porosities."""
