"""Diagnostics on reading a file, and on placing a mask by its header."""

from kdthresh._diagnostics import warning

_SET_SIZE = ("Set the voxel size.", "--voxel-size SIZE")

NO_VOXEL_SIZE = warning("no-voxel-size", "{cause}.", *_SET_SIZE)
SPACING_ASSUMED = warning(
    "spacing-assumed", "The slice spacing is not given, so the pixel size is used.", *_SET_SIZE
)
PRINT_RESOLUTION = warning(
    "print-resolution",
    "The resolution tags give {microns:.4g} µm per pixel ({dpi:.4g} dpi). That may be meant for "
    "printing, so it is not used as the voxel size.",
    *_SET_SIZE,
)
INVALID_ORIGIN = warning(
    "invalid-origin",
    "The origin or direction in {file} is not valid, and is ignored.",
    "Correct the header.",
)
GREYS_INVERTED = warning(
    "greys-inverted",
    "The grey values may be inverted, because {cause}.",
    "If the pores have the high values, take the void to be bright.",
    "--void bright",
)
CALIBRATION_IGNORED = warning(
    "calibration-ignored",
    "ImageJ's calibration is not applied: grey values are read as stored.",
    "Give any thresholds and end points as stored values.",
)
TINTED = warning(
    "tinted",
    "{file} is in colour with a faint tint, as a screenshot may be. The mean of red, green and "
    "blue is read as the grey value.",
    "Use the scanner's own slices if you can.",
)
LOSSY_JPEG = warning(
    "lossy-jpeg",
    "JPEG is lossy: it blurs and shifts the grey values, and so the thresholds and the porosity.",
    "Export the slices as TIFF if you can.",
)
MAYBE_PROJECTIONS = warning(
    "maybe-projections",
    "{file} suggests that these images are projections, which cannot be segmented.",
    "If they are, open the reconstruction.",
)
SEVERAL_DATASETS = warning(
    "several-datasets",
    "{file} holds several datasets ({choices}); the largest, {chosen}, is read.",
    "If you want another, give its name.",
    "--dataset NAME",
)
SEVERAL_SCANS = warning(
    "several-scans",
    "{file} holds {count} {what}; only {read} is read.",
    "Check that it is the one you want.",
)
IMAGES_LEFT_OUT = warning(
    "images-left-out",
    "Images not named like {file} are left out: {others}.",
    "If they belong to the scan, rename them like its slices.",
)
UNEVEN_SLICES = warning(
    "uneven-slices", "{cause}.", "Check that no slice is missing or copied twice."
)
SLICE_COUNT = warning(
    "slice-count", "{file} gives a count of {expected} slices; {found} could be found.", "{advice}"
)
CHUNKS_MISSING = warning(
    "chunks-missing",
    "{file} lacks {missing:,} of its {expected:,} chunks, which are read as its fill value.",
    "Unless those parts are empty, copy it again.",
)
EXTRA_BYTES = warning(
    "extra-bytes",
    "{file} holds {extra:,} bytes more than the shape {shape} of {dtype} takes. They are not read.",
    "Check the shape, the type and the header length.",
)
LAYOUT_ASSUMED = warning("layout-assumed", "{assumption}.", "{advice}")
FORTRAN_ORDER = warning(
    "fortran-order", "{file} is in Fortran order, which is slow to read.", "Save it in C order."
)
MASK_IDENTITY_AFFINE = warning(
    "mask-identity-affine",
    "The headers of the mask and the image disagree on their position, but one has only an "
    "identity affine, so they are matched voxel for voxel.",
    "Check that the mask is the right way round.",
)
MASK_OVERLAP = warning(
    "mask-overlap",
    "By their headers, {outside:.0%} of the mask's box lies outside the image, and it reaches "
    "only {covered:.0%} of the image.",
    "Check that the mask was made on this scan.",
)
