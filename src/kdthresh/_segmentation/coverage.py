"""Which slices a mask reaches. napari's brush paints one slice, which is easy to overlook."""

import math
from collections.abc import Iterator

import numpy as np

from kdthresh._diagnostics import Diagnostic
from kdthresh._diagnostics.region import MASK_GAPS, MASK_ONE_SLICE
from kdthresh._volume.count.counted import CountedVolume
from kdthresh._voxels import Array, box_shape


def covered_slices(volume: CountedVolume) -> Array | None:
    """Return their numbers in C order, if a mask of several slices leaves some of them out."""
    mask, summaries = volume.region.mask, volume.summaries
    if mask is None or summaries is None or math.prod(mask.shape[:-2]) == 1:
        return None
    covered = np.flatnonzero(summaries.reshape(math.prod(volume.data.shape[:-2]), -1).any(axis=1))
    return covered if covered.size < slice_count(volume) else None


def slice_count(volume: CountedVolume) -> int:
    return math.prod(box_shape(volume.region.box)[:-2])


def lone_slice(volume: CountedVolume) -> tuple[int, ...] | None:
    """Return the index into the mask of its only slice that is not empty."""
    covered, mask = covered_slices(volume), volume.region.mask
    if covered is None or mask is None:
        return None
    index = np.unravel_index(covered, volume.data.shape[:-2])[2 - len(mask.shape) :]
    own = np.unique(np.minimum(np.transpose(index), np.subtract(mask.shape[:-2], 1)), axis=0)
    return tuple(own[0].tolist()) if len(own) == 1 else None


def coverage_warnings(volume: CountedVolume) -> Iterator[Diagnostic]:
    """An unbroken run of slices is taken to be meant: a sample need not fill the stack."""
    if (covered := covered_slices(volume)) is None:
        return
    total = slice_count(volume)
    if lone := lone_slice(volume):
        yield MASK_ONE_SLICE(number=lone[-1], total=total)
    elif np.ptp(covered) >= covered.size and 2 * covered.size < total:
        yield MASK_GAPS(count=covered.size, total=total)
