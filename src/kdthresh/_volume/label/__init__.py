"""The pass that turns voxels into labels, prepared grey values or porosities."""
