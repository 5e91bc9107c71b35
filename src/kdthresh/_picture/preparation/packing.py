"""A prepared voxel is one 32-bit word, from which its label, grey and porosity all follow.

From the top: the bin of its prepared grey (16 bits), its grey before smoothing (14), and its
kind (2). The word 0 is outside the region.
"""

from kdthresh._analysis import formula

BIN_SHIFT, KIND_BITS = 16, 2
LAST_BIN, LAST_GREY = (1 << 16) - 1, (1 << 14) - 1
KINDS = 3
FLAT, EDGE, OTHER_EDGE = (kind + 1 for kind in (formula.FLAT, formula.EDGE, formula.OTHER_EDGE))
