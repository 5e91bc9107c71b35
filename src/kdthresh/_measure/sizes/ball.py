"""A ball is stored as a row of 16-bit numbers. Its squared radius is stored separately.

Each ball is clipped to the box that no neighbouring ball of at least its size covers. The box's
ends are inclusive, and relative to the centre. `RUN` counts the equal balls that follow along x.
"""

ROW, COLUMN, RUN, Z_LOW, Z_HIGH, Y_LOW, Y_HIGH, X_LOW, X_HIGH = range(9)
FIELDS = 9
LARGEST = 127
"""The largest radius, in units of the voxel's shortest side. Only the time grows with it."""
OPEN = 1 - 1e-6
"""This factor makes a ball end just short of the other phase, whatever the rounding."""
PORE, SOLID = 1, -1
"""The phases. 0 is outside the region."""
