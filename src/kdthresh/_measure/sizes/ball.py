"""How a ball is stored: a row of 16-bit numbers, and apart from it the squared radius.

A ball is cut to the box in which none of its neighbours covers for it. The box's ends are
inclusive and counted from the centre. Equal balls in a row along x are one, with a `RUN`.
"""

ROW, COLUMN, RUN, Z_LOW, Z_HIGH, Y_LOW, Y_HIGH, X_LOW, X_HIGH = range(9)
FIELDS = 9
LARGEST = 127
"""The largest radius, in the voxel's shortest side. Time grows with it; memory does not."""
OPEN = 1 - 1e-6
"""A ball ends just short of the other phase's nearest voxel, whatever the rounding."""
PORE, SOLID = 1, -1
"""The phases. 0 is outside the region."""
