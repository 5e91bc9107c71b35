"""The columns of the integers that describe a piece of a pore.

Those of two pieces combine by sum, minimum or maximum. So nothing is rounded, and it cannot matter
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
"""The longest run's length, above INDEX_BITS, and the flat index of its middle."""
EXPOSED = 12
"""1 where a neighbouring voxel is outside the region."""

INDEX_BITS = 47
LONGEST_CHORD = (1 << (63 - INDEX_BITS)) - 1
