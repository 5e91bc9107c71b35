"""Which slices a mask reaches. napari's brush paints one slice, which is easy to overlook."""

import math

import numpy as np

from kdthresh._volume.count.counted import CountedVolume
from kdthresh._voxels import Array, box_shape


def covered_slices(measured: CountedVolume) -> Array | None:
    """Return their numbers in C order, if a mask of several slices leaves some of them out."""
    mask, summaries = measured.region.mask, measured.summaries
    if mask is None or summaries is None or math.prod(mask.shape[:-2]) == 1:
        return None
    covered = np.flatnonzero(summaries.reshape(math.prod(measured.data.shape[:-2]), -1).any(axis=1))
    return covered if covered.size < slice_count(measured) else None


def slice_count(measured: CountedVolume) -> int:
    return math.prod(box_shape(measured.region.box)[:-2])


def lone_slice(measured: CountedVolume) -> tuple[int, ...] | None:
    """Return the index into the mask of its only slice that is not empty."""
    covered, mask = covered_slices(measured), measured.region.mask
    if covered is None or mask is None:
        return None
    index = np.unravel_index(covered, measured.data.shape[:-2])[2 - len(mask.shape) :]
    own = np.unique(np.minimum(np.transpose(index), np.subtract(mask.shape[:-2], 1)), axis=0)
    return tuple(own[0].tolist()) if len(own) == 1 else None


def mask_advice(measured: CountedVolume) -> list[str]:
    """An unbroken run of slices is taken to be meant: a sample need not fill the stack."""
    if (covered := covered_slices(measured)) is None:
        return []
    total = slice_count(measured)
    if lone := lone_slice(measured):
        return [
            f"The mask is empty but for slice {lone[-1]}: only that one of {total} is measured."
        ]
    if np.ptp(covered) >= covered.size and 2 * covered.size < total:
        return [f"The mask has gaps: only {covered.size} of {total} slices are measured."]
    return []
