"""A prepared voxel is packed into 32 bits, from which its label, grey value and porosity follow.

From the top, they hold the bin of its prepared grey value (16 bits), its grey value before
smoothing (14) and its kind (2). The value 0 means outside the region.
"""

from kdthresh._analysis import formula

BIN_SHIFT, KIND_BITS = 16, 2
LAST_BIN, LAST_GREY = (1 << 16) - 1, (1 << 14) - 1
KINDS = 3
FLAT, EDGE, OTHER_EDGE = (kind + 1 for kind in (formula.FLAT, formula.EDGE, formula.OTHER_EDGE))
