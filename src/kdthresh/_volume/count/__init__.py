"""The pass that counts the voxels."""
