"""Diagnostics on the user's marks and edits."""

from kdthresh._diagnostics import note, warning

MARKS_AGREE = note("marks-agree", "Nothing had to change: the result already obeys your marks.")
MARKS_APPLIED = note("marks-applied", "Your marks changed {changes}.{effect}")
MARKS_UNUSED = note(
    "marks-unused", "Your marks changed nothing, and the result does not obey them all."
)
EDITED = "The figures include voxels that were edited by hand."
EDITS = note(
    "edits",
    "The figures include your edits. Voxels set by hand: {pore:,} to pore, {solid:,} to solid and "
    "{outside:,} to outside.",
)

MARKS_NOT_OBEYED = warning(
    "marks-not-obeyed",
    "These grey values and thresholds do not part your marks: {fraction:.0%} of the marked voxels "
    "have their role. The labels contradict {marks}.",
    "Erase a mark that is wrong. If all are right, draw longer strokes, or edit the labels there.",
)
NO_SOLID_MARK = warning(
    "no-solid-mark",
    "Every material that the histogram shows is marked as pore, so the solid's grey value is a "
    "guess, and so is the porosity.",
    "Mark some solid too.",
)
MARKS_MISPLACED = warning(
    "marks-misplaced",
    "The region does not fit {marks}. That does no harm near the sample's surface.",
    "Elsewhere, move the mark or give a mask.",
    "--mask FILE",
)
EDITS_UNUSED = warning(
    "recipe-edits-unused",
    "The recipe's edits belong to its own scan, and are not used.",
    "Edit these labels too, if they need it.",
)
