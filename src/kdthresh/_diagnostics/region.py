"""Diagnostics on the region, and on the steps that prepare its grey values."""

from kdthresh._diagnostics import note, warning

PADDING = note("padding", "Left out padding of grey value {grey:g} round {around}.")
CYLINDER = note(
    "cylinder",
    "Kept a cylinder of radius {radius:.1f} voxels, whose axis moves {tilt:.2f} a slice.",
)
OUTLINE = note("outline", "Found the sample's outline. Left out {left_out}.")
NO_OUTLINE = note("no-outline", "No air surrounds the sample, so all of the view is inside{but}.")
MASK_IS_OUTLINE = note(
    "mask-is-outline", "The mask follows the sample's surface, so all of it is inside{but}."
)
SAMPLES = note(
    "samples",
    "Found {count} samples. Left out {left_out}. They are numbered by slice, then row, then "
    "column: {places}.",
)
ENVELOPE = note("envelope", "{source} envelope has a radius of {radius:g} voxels, so {effect}.")
DRAWN = note("drawn", "Your drawing adds {added:,} voxels to each slice, and removes {removed:,}.")
REGION_SIZE = note("region-size", "The region holds {fraction:.3f} of the slices' voxels.")
RINGS = note(
    "rings",
    "Removed rings of up to {size:.0%} of the contrast, round row {row:g}, column {column:g}.",
)
HARDENING = note("beam-hardening", "Corrected beam hardening and drift of {sizes}.")
NOISE = note("noise", "The noise is {noise:.0%} of the contrast. Smoothed it over {widths}.")
PARTIAL_VOLUME = note(
    "partial-volume",
    "Corrected partial volumes: each edge voxel takes the grey value of the nearer phase within "
    "{reach} of it.",
)
STEP_SKIPPED = note("step-skipped", "Made no correction for {step}, because {reason}.")

SAMPLES_POOLED = warning(
    "samples-pooled",
    "The {count} samples differ, but are pooled.",
    "Measure each sample by itself.",
    "--per-sample",
)
HOLDER = warning(
    "holder",
    "About {fraction:.2f} of the region looks like a holder or a ring of air round the sample, and "
    "is counted in the porosity.",
    "Measure the cylinder alone.",
    "--region cylinder",
)
NEEDS_PREPARATION = warning(
    "needs-preparation",
    "The scan seems to have {signs}, which the plain histogram counts as pore or solid.",
    "Use the automatic steps.",
    "--auto",
)
OUTLINE_UNCERTAIN = warning(
    "outline-uncertain",
    "The outline is uncertain: it may be that {description}.",
    "Use the automatic steps, which measure inside both outlines.",
    "--auto",
)
RECIPE_DRAWN = warning(
    "recipe-drawn",
    "The recipe's region was corrected by drawing on another scan. That drawing is {use} here.",
    "Check the outline, and draw it again if needed.",
)
MASK_FULL = warning(
    "mask-covers-all",
    "The mask covers everything: none of its voxels is 0.",
    "If it holds labels such as 1 and 2, set those outside the sample to 0.",
)
MASK_ONE_SLICE = warning(
    "mask-one-slice",
    "The mask is empty but for slice {number}: only that one of {total} is measured.",
    "To use it for all slices, make it a mask of one slice.",
)
MASK_GAPS = warning(
    "mask-gaps", "The mask has gaps: only {count} of {total} slices are measured.", "Fill the gaps."
)
MASK_NOT_AS_DRAWN = warning(
    "mask-not-as-drawn",
    "The mask is matched to the image voxel for voxel, not as it is drawn: one of them has no "
    "origin or direction of its own.",
    "Check the labels, or give both layers the same transform.",
)
