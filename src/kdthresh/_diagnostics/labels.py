"""Diagnostics on images that are segmented already."""

from kdthresh._diagnostics import note, warning

LABELS = note("labels", "Measured the labels as they are. {meanings}")

SEGMENTED = warning(
    "already-segmented",
    "This image is segmented already, so {consequence}.",
    "Measure it as labels instead, with `kdthresh measure`.",
)
FEW_VALUES = note(
    "few-values",
    "This image is segmented already, and its {end} value is taken to be pore. `kdthresh measure` "
    "lets you say which value is.",
)
VALUE_ABSENT = warning(
    "label-absent",
    "No voxel has the {kind} value {values}. The labels hold {present}.",
    "Check the value.",
)
MANY_VALUES = warning(
    "many-labels",
    "The image has more than {count} values, as a scan or a resampled mask does. All but the pore "
    "and outside values count as solid.",
    "If it is a scan, segment it instead.",
)
