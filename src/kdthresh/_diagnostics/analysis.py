"""Diagnostics on thresholds, roles, end points and the porosity."""

from kdthresh._diagnostics import note, warning

_LEVELS, _CHOOSE = "--levels VOID,SOLID", "--interpretation N"

INTERPRETATION = note("interpretation", "{source}: {description} The classes are {roles}.")
ALTERNATIVE = note("alternative", "Interpretation {number} would give {total:.3f}: {description}")
GIVEN = "The total porosity was given, not measured."
POROSITY_GIVEN = note(
    "porosity-given",
    GIVEN + " A solid end point of {solid:.6g} gives it, and the grey values show where it lies.",
)

WEAK_THRESHOLD = warning(
    "weak-threshold",
    "The {subject} weak: the histogram does not show {classes} classes.",
    "{advice}",
)
EMPTY_CLASS = warning(
    "empty-class", "No voxel is in class {labels}.", "Check the thresholds against the grey values."
)
THRESHOLD_IN_BIN = warning(
    "threshold-inside-bin",
    "{fraction:.1%} of the voxels are too near the threshold {grey:g} for the histogram to tell "
    "their side, so the volume fractions may differ from the labels by that much.",
    "Move the threshold between two grey values.",
)

NO_VOID_LEVEL = warning(
    "no-void-level",
    "The histogram has one peak, and no air or pore shows the void's grey value. That end point is "
    "a guess, and so is any porosity in pores too small to see.",
    "Give the end points: the grey values of pure void and pure solid.",
    _LEVELS,
)
NO_SOLID_LEVEL = warning(
    "no-solid-level",
    "Hardly a voxel reaches the solid's own grey value: its walls are thinner than the blur, as in "
    "a foam. The porosity may be too low.",
    "Give the end point: the grey value of pure solid.",
    _LEVELS,
)
NO_PORE_GAIN = warning(
    "no-pore-gain",
    "No pore is resolved and no fluid lies round the sample, so an open pore's gain is missing, "
    "and the porosity rests on a guess.",
    "Mark a pore, or give that gain and 0 as the end points.",
    _LEVELS,
)
NO_PEAK = warning(
    "no-peak",
    "The {role} class, {label}, has no peak, so its mean grey value is used as its end point.",
    "Give the end point if you know it.",
    _LEVELS,
)
END_POINTS_REVERSED = warning(
    "end-points-reversed",
    "The end points are in the opposite order to the void and solid classes.",
    "Check whether pores are dark or bright, and give the void's grey value first.",
    _LEVELS,
)
BEYOND_VOID = warning(
    "beyond-void",
    "Many voxels lie beyond the void's end point, as edge fringes do, and add {excess:.3f} to the "
    "total porosity.",
    "Compare the resolved porosity, or take the end points from the class means.",
    "--levels mean",
)
BEYOND_SOLID = warning(
    "beyond-solid",
    "Many voxels lie beyond the solid's end point, and take {deficit:.3f} off the total porosity.",
    "If they are a denser mineral, add a class and make it solid too.",
)

SEVERAL_INTERPRETATIONS = warning(
    "several-interpretations",
    "The grey values can be interpreted in more than one way. {alternatives}",
    "Compare the labels with a slice. Mark what is wrong, or choose the interpretation that fits.",
    _CHOOSE,
)
SEVERAL_OUTLINES = warning(
    "several-outlines",
    "The outline can be drawn in more than one way. {alternatives}",
    "Look at a slice, and choose the interpretation that fits.",
    _CHOOSE,
)
NO_POROUS_CLASS = warning(
    "no-porous-class",
    "The scan shows a phase between void and solid, but no class is porous. If it has pores too "
    "small to see, they are not counted.",
    "Give that phase a class of its own.",
)
PHASE_IN_WRONG_CLASS = warning(
    "phase-in-wrong-class",
    "The {phase}'s own grey value lies in a {role} class, so many voxels are counted wrongly.",
    "Move the thresholds between the end points, or change the roles.",
)
DENSE_MINERAL = warning(
    "dense-mineral",
    "The brightest class holds only {fraction:.3f} of the region and looks like a dense mineral, "
    "which makes the porosity far too high.",
    "If it is one, give the main phase the role solid too.",
    "--roles {roles}",
)
INTERMEDIATE_GREYS = warning(
    "intermediate-greys",
    "No class is porous, yet grey values between the end points add {excess:.3f} to the total "
    "porosity.",
    "If they are another solid, use the resolved porosity.",
)
IMPOSSIBLE_TOTAL = warning(
    "impossible-total",
    "The total porosity is not between 0 and 1.",
    "Check the end points and the roles, or count each class by its role.",
    "--formula classes",
)
RESOLVED_ABOVE_TOTAL = warning(
    "resolved-above-total",
    "The resolved porosity, {resolved:.4f}, is above the total, {total:.4f}. It counts each void "
    "voxel as wholly pore, but the grey values show that {reason}.",
    "Check the thresholds, the roles and the end points.",
)
WIDE_RANGE = warning(
    "wide-range",
    "The porosity could be anything from {low:.2f} to {high:.2f}, because the end points or the "
    "outline are uncertain.",
    "Check the labels, and give the end points if you know them.",
    _LEVELS,
)
