"""Signs that an image or a mask is not what the user takes it for."""

from typing import Any

import numpy as np

from kdthresh._picture.coarse.cells import few
from kdthresh._volume.count.counted import CountedVolume
from kdthresh._volume.count.tally import Tally
from kdthresh._volume.look.sections import take_sample
from kdthresh._volume.machinery.blocks import boxes, read, whole
from kdthresh._volume.region import is_inside
from kdthresh._voxels import Array, ArrayLike

_HALF = 2**15
_LEAST_SHARE = 0.001
_LEAST_GAP = 2**13
_GAP_RATIO = 4
_FEW_GREYS = 16
_MASKED_FLOAT = 1e29
_MASKED = (
    "{:.1%} of the voxels have {}, far from all others. If that marks masked voxels, they are "
    "counted wrongly: leave them out with a mask."
)


def mask_doubts(mask: ArrayLike) -> list[str]:
    """Reading stops at the first voxel outside, which is usually the first of all."""
    if all(is_inside(read(mask, box)).all() for box in boxes(mask, whole(mask.shape))):
        return [
            "The mask covers everything: none of its voxels is 0. If it holds labels such as 1 "
            "and 2, set those outside the sample to 0."
        ]
    return []


def grey_doubts(measured: CountedVolume) -> list[str]:
    """Look at the stored greys for a wrong sign, and for a value that marks masked voxels."""
    data, tally = getattr(measured.data, "dry", measured.data), measured.tally
    dtype = np.dtype(data.dtype).newbyteorder("=")
    is_short = dtype.kind in "iu" and dtype.itemsize == 2
    if is_short and isinstance(tally, Tally):
        inside = counts = tally.counts
    elif dtype.itemsize == 1:
        return []
    else:  # the prepared greys were counted, or bins of them
        sample, region = take_sample(data, measured.region.box, 3), measured.region
        greys = few(sample.planes, 1 << 20)
        if dtype.kind == "f":
            share = np.mean(np.isfinite(greys) & (np.abs(greys) >= np.float32(_MASKED_FLOAT)))
            return [_MASKED.format(share, "a grey beyond 1e29")] * bool(
                share and not region.padding
            )
        # The upper 16 bits, in the order of the values.
        codes = (greys >> 8 * (dtype.itemsize - 2)).astype(np.int64) + _HALF * (dtype.kind == "i")
        counts = np.bincount(codes, None, 2 * _HALF)
        inside = counts * (region.padding is None)
    return _wrapped(counts, dtype) or _spike(inside, dtype) * is_short


def _wrapped(counts: Array, dtype: np.dtype[Any]) -> list[str]:
    """With the wrong sign, some greys wrap round to the other end, and leave the middle bare."""
    # The lowest signed grey is often padding, and lands in the very middle.
    low, high = np.flatnonzero(counts[:_HALF]), np.flatnonzero(counts[_HALF + 1 :]) + _HALF + 1
    is_wide = dtype.itemsize > 2
    if (
        not low.size
        or not high.size
        or (not is_wide and (low.size < 2 or high[0] == counts.size - 1))
    ):
        return []
    gap, round_the_end = high[0] - low[-1], counts.size - high[-1] + low[0]
    share = counts[high].sum() / counts.sum()
    if min(share, 1 - share) < _LEAST_SHARE or gap < max(_LEAST_GAP, _GAP_RATIO * round_the_end):
        return []
    kinds, other = ("signed", "unsigned"), dtype.name.removeprefix("u")
    kinds, other = (kinds, other) if dtype.kind == "u" else (kinds[::-1], f"u{other}")
    return [
        f"The greys look like {kinds[0]} ones read as {kinds[1]}: {share:.1%} lie at the top of "
        f"the type's range, the rest at its bottom, and none between. If so, read them as {other} "
        f"(--dtype {other} for a raw file)."
    ]


def _spike(counts: Array, dtype: np.dtype[Any]) -> list[str]:
    """Greys that were clipped run up to the type's end. A mark lies far from all others."""
    for side, end in ((counts, np.iinfo(dtype).max), (counts[::-1], np.iinfo(dtype).min)):
        others, share = np.flatnonzero(side[:-1]), side[-1] / max(side.sum(), 1)
        is_apart = others.size > _FEW_GREYS and side.size - others[-1] > np.ptp(others) / 2
        if end and share > _LEAST_SHARE and is_apart:
            return [_MASKED.format(share, f"the grey {end}")]
    return []
