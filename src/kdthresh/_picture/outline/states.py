"""The states of an outline's cells. Recipes store them."""

OUTSIDE = 0
BESIDE = 1
"""The cell lies next to the sample. Of its voxels, only the matter is inside."""
GRAZED = 2
"""As SURFACE, but the cell's middle voxel is not matter."""
SURFACE = 3
"""All of the cell's voxels are inside that the surroundings cannot reach."""
INSIDE = 4
