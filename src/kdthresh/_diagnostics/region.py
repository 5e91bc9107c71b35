"""Diagnostics on the region."""

from kdthresh._diagnostics import warning

SAMPLES_POOLED = warning(
    "samples-pooled",
    "The {count} samples differ, but are pooled.",
    "Measure each sample by itself.",
    "--per-sample",
)
