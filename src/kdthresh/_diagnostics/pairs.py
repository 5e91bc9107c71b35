"""Diagnostics on a dry and a saturated scan of one sample."""

from kdthresh._diagnostics import note, warning

REGISTERED = note(
    "pair-registered",
    "Registered the saturated scan to about {error:.2f} voxels. It is rotated by {rotation:.1f}° "
    "and tilted by {tilt:.1f}°.",
)
RESCALED = note("pair-rescaled", "The saturated scan's voxel is {scale:.4g} times {basis} size.")
GREYS_MATCHED = note(
    "pair-greys-matched",
    "Matched the scans' grey values, beam hardening and drift on {materials}. The solid is assumed "
    "to have no pores.",
)
PORE_GAIN = note("pair-gain", "An open pore gains {gain:.5g} in grey value, measured on {source}.")
UNFILLED = note(
    "pair-unfilled",
    "Pores that did not fill make up {fraction:.4f} of the region. They are labelled as solid, and "
    "are not in the total porosity.",
)
SWAPPED = warning(
    "pair-swapped",
    "Some of the sample is darker in the second scan, so the two seem to be swapped. The porosity "
    "is meaningless.",
    "Give the dry scan first, and the other as the saturated one.",
)
UNCHANGED = warning(
    "pair-unchanged",
    "The pores are no brighter in the second scan, so both seem to be dry, or both saturated. The "
    "porosity is meaningless.",
    "Give one dry scan and one saturated scan.",
)
MOSTLY_BRIGHTER = warning(
    "pair-mostly-brighter",
    "More than half of the sample is brighter in the second scan. If the scans are swapped, that "
    "part is the rock, and the porosity shown is the solid's volume fraction.",
    "Check that the first scan is the dry one.",
)
SOLID_BRIGHTER = warning(
    "pair-solid-brighter",
    "Air has the same grey value in both scans, but the solid is brighter in the second by "
    "{fraction:.0%} of the contrast. The solid itself may have pores, which are not counted.",
    "Check whether the scanner's settings differed. If they did not, the porosity is too low.",
)
SATURATION_UNCONFIRMED = warning(
    "pair-saturation-unconfirmed",
    "Nothing shows that the pores have filled, because no air, holder or second mineral gives the "
    "scans a common grey scale. They may be two dry scans, or swapped.",
    "Check that the second scan is the saturated one.",
)
REGISTRATION_UNCERTAIN = warning(
    "registration-uncertain",
    "The registration may have failed: it could be {error:.1f} voxels off. The sample may have "
    "changed its shape, or may show little detail.",
    "Check that edges line up in the checkerboard of the two scans before you trust the map.",
)
