"""Signs that an image or a mask is not what the user takes it for."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from kdthresh._diagnostics import Diagnostic
from kdthresh._diagnostics.inputs import FILL_VALUE, WRONG_SIGN
from kdthresh._diagnostics.region import MASK_FULL, MASK_GAPS, MASK_ONE_SLICE
from kdthresh._picture.coarse.cells import few
from kdthresh._volume.count.counted import CountedVolume
from kdthresh._volume.count.tally import Tally
from kdthresh._volume.look.samples import take_sample
from kdthresh._volume.machinery.blocks import boxes, read, whole
from kdthresh._volume.region import is_inside
from kdthresh._voxels import Array, ArrayLike, box_shape

_HALF = 2**15
_LEAST_FRACTION = 0.001
_LEAST_GAP = 2**13
_GAP_RATIO = 4
_FEW_GREYS = 16
_MASKED_FLOAT = 1e29


def mask_warnings(mask: ArrayLike) -> Iterator[Diagnostic]:
    """Reading stops at the first voxel outside, which is usually the first of all."""
    if all(is_inside(read(mask, box)).all() for box in boxes(mask, whole(mask.shape))):
        yield MASK_FULL()


def value_warnings(volume: CountedVolume) -> list[Diagnostic]:
    """Look at the stored values for a wrong sign, and for a value that marks masked voxels."""
    data, tally, region = getattr(volume.data, "dry", volume.data), volume.tally, volume.region
    dtype = np.dtype(data.dtype).newbyteorder("=")
    if dtype.itemsize == 1:
        return []
    is_short = dtype.kind in "iu" and dtype.itemsize == 2
    if is_short and isinstance(tally, Tally):
        return _wrong_sign(tally.counts, dtype) or _fill_value(tally.counts, dtype)
    # The pass counted prepared or binned values, so take a sample of the stored ones.
    greys = few(take_sample(data, region.box, 3).planes, 1 << 20)
    if dtype.kind == "f":
        fraction = np.mean(np.isfinite(greys) & (np.abs(greys) >= np.float32(_MASKED_FLOAT)))
        if fraction and not region.padding:
            return [FILL_VALUE(fraction=fraction, value="a value beyond 1e29")]
        return []
    # Count the upper 16 bits, in the order of the values.
    codes = (greys >> 8 * (dtype.itemsize - 2)).astype(np.int64) + (
        _HALF if dtype.kind == "i" else 0
    )
    counts = np.bincount(codes, None, 2 * _HALF)
    if is_short and not region.padding:
        return _wrong_sign(counts, dtype) or _fill_value(counts, dtype)
    return _wrong_sign(counts, dtype)


def _wrong_sign(counts: Array, dtype: np.dtype[Any]) -> list[Diagnostic]:
    """With the wrong sign, some values wrap round to the other end, and leave the middle empty."""
    # The lowest signed value is often padding, and lands in the very middle.
    low, high = np.flatnonzero(counts[:_HALF]), np.flatnonzero(counts[_HALF + 1 :]) + _HALF + 1
    if not low.size or not high.size:
        return []
    if dtype.itemsize == 2 and (low.size < 2 or high[0] == counts.size - 1):
        return []
    gap, round_the_end = high[0] - low[-1], counts.size - high[-1] + low[0]
    fraction = counts[high].sum() / counts.sum()
    if min(fraction, 1 - fraction) < _LEAST_FRACTION or gap < max(
        _LEAST_GAP, _GAP_RATIO * round_the_end
    ):
        return []
    if dtype.kind == "u":
        return [
            WRONG_SIGN(stored="signed", read="unsigned", fraction=fraction, dtype=dtype.name[1:])
        ]
    return [WRONG_SIGN(stored="unsigned", read="signed", fraction=fraction, dtype=f"u{dtype.name}")]


def _fill_value(counts: Array, dtype: np.dtype[Any]) -> list[Diagnostic]:
    """Clipped values run up to the end of the type's range. A fill value lies there alone."""
    for side, end in ((counts, np.iinfo(dtype).max), (counts[::-1], np.iinfo(dtype).min)):
        others, fraction = np.flatnonzero(side[:-1]), side[-1] / max(side.sum(), 1)
        is_apart = others.size > _FEW_GREYS and side.size - others[-1] > np.ptp(others) / 2
        if end and fraction > _LEAST_FRACTION and is_apart:
            return [FILL_VALUE(fraction=fraction, value=f"the grey value {end}")]
    return []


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
        yield MASK_ONE_SLICE(number=lone[-1] + volume.crop.offset[0], total=total)
    elif np.ptp(covered) >= covered.size and 2 * covered.size < total:
        yield MASK_GAPS(count=covered.size, total=total)
