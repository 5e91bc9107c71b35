"""The columns of integers that describe a piece, which is the part of a pore in one block.

Two pieces combine by sums, minima and maxima. Nothing is rounded, so the result does not depend on
where the stack was cut.
"""

SUMS, MINIMA, MAXIMA = (0, 4), (4, 7), (7, 13)
COLUMNS = MAXIMA[1]

VOXELS = 0
MOMENT = 1
"""The sums of z, y and x."""
START, STOP = 4, 7
"""The bounding box, each as z, y and x."""
LAST = 10
"""The flat index of the last voxel, which puts the pores in order."""
CHORD = 11
"""The low INDEX_BITS hold the flat index of the longest run's middle, and the rest its length."""
EXPOSED = 12
"""This is 1 if the piece touches a voxel outside the region."""

INDEX_BITS = 47
LONGEST_CHORD = (1 << (63 - INDEX_BITS)) - 1
