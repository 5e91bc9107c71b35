"""Diagnostics on the box, which is the part of a stack that is worked on."""

from kdthresh._diagnostics import note, warning

BOX = note("box", "Measured only the box {box} of the {whole} voxels.")

MARKS_OUTSIDE_BOX = warning(
    "marks-outside-box",
    "The box {box} leaves out {voxels}, which therefore cannot count: {places}.",
    "Mark inside the box, or widen it. Coordinates are the whole stack's.",
)
EDITS_OUTSIDE_BOX = warning(
    "edits-outside-box",
    "The box {box} leaves out {voxels}, which therefore cannot count.",
    "Widen the box if that is not meant.",
)
RECIPE_BOX_UNUSED = warning(
    "recipe-box-unused",
    "The recipe's box {box} belongs to its own scan, and is not used.",
    "Give a box for this scan, if it needs one.",
    "--box RANGES",
)
RECIPE_BOX_CHANGED = warning(
    "recipe-box-changed",
    "The recipe was made on {stored}, so this box is treated as another scan. The thresholds and "
    "end points are kept, but any outline and corrections are found anew.",
    "Check the labels.",
)
