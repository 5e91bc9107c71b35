"""Diagnostics on an image's values, on time series and on recipes."""

from kdthresh._diagnostics import warning

LOOKS_LIKE_COLOUR = warning(
    "colour-array", "The shape {shape} looks like colour, which is pooled.", "Pass one channel."
)
NOT_FINITE = warning(
    "not-finite",
    "{count:,} voxels are not finite (NaN or inf) and have label 0.",
    "Check that they lie outside the sample.",
)
WRONG_SIGN = warning(
    "wrong-sign",
    "The grey values look like {stored} ones read as {read}: {fraction:.1%} lie at the top of the "
    "type's range, the rest at its bottom, and none between.",
    "If so, read the raw file as {dtype}.",
    "--dtype {dtype}",
)
FILL_VALUE = warning(
    "fill-value",
    "{fraction:.1%} of the voxels have {value}, far from all others. If that marks masked voxels, "
    "they are counted wrongly.",
    "Leave them out with a mask.",
    "--mask FILE",
)

FRAMES_POOLED = warning(
    "frames-pooled",
    "The {count} frames of this time series are pooled.",
    "Measure each frame by itself.",
    "--per-frame",
)
FRAME_EMPTY = warning(
    "frame-empty", "Frame {frame} is empty, so it has no porosity.", "Check its reconstruction."
)
SERIES_GIVEN = warning(
    "series-porosity-given",
    "The series' total porosity was given, not measured, and this frame uses its end points.",
    "Compare this frame only with the others of the series.",
)

RECIPE_MISFIT = warning(
    "recipe-misfit",
    "The recipe was made on another scan, and does not fit this one: {reasons}.",
    "Fit its decisions to this scan.",
    "--like RECIPE",
)
RECIPE_UNLIKE = warning(
    "recipe-unlike",
    "This scan does not resemble the recipe's: {reasons}.",
    "Check the labels, or segment it anew.",
)
RECIPE_MASK_UNUSED = warning(
    "recipe-mask-unused",
    "The recipe's mask belongs to its own scan, and is not used.",
    "Give a mask for this scan.",
    "--mask FILE",
)
RECIPE_PAINTED = warning(
    "recipe-painted",
    "The recipe's labels were painted on; the painting is not repeated.",
    "Open the exported labels to see it.",
)
RECIPE_ENCODING = warning(
    "recipe-encoding", "Some letters of the class names are lost.", "Save the recipe as UTF-8."
)
RECIPE_REGION = warning(
    "recipe-region-changed",
    "The region holds {voxels:,} voxels, but held {stored:,} when the recipe was saved.",
    "Check the mask and the region.",
)
RECIPE_MISREAD = warning(
    "recipe-misread",
    "The recipe is from an earlier version, which read this input wrongly: {fault}. That is "
    "corrected, so the result has changed.",
    "Check it, or segment anew.",
)
RECIPE_SHIFTED = warning(
    "recipe-shifted",
    "The recipe is from an earlier version, which read ImageJ's signed grey values {shift} too "
    "high. Its thresholds and end points are lowered by as much, so the labels are the same.",
    "Export the recipe again to store them so.",
)
