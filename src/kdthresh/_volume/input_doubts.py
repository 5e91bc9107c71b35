"""Signs that an image or a mask is not what the user takes it for."""

import numpy as np

from kdthresh._picture.coarse.cells import few
from kdthresh._volume.count.measurement import Measurement
from kdthresh._volume.count.tally import Tally
from kdthresh._volume.look.sections import take_sample
from kdthresh._volume.machinery.blocks import boxes, read, whole
from kdthresh._volume.region import is_inside
from kdthresh._voxels import ArrayLike

_HALF = 2**15
_LEAST_SHARE = 0.001
_LEAST_GAP = 2**13
_GAP_RATIO = 4


def mask_doubts(mask: ArrayLike) -> list[str]:
    """Reading stops at the first voxel outside, which is usually the first of all."""
    if all(is_inside(read(mask, box)).all() for box in boxes(mask, whole(mask.shape))):
        return [
            "The mask covers everything: none of its voxels is 0. If it holds labels such as 1 "
            "and 2, set those outside the sample to 0."
        ]
    return []


def sign_doubts(measured: Measurement) -> list[str]:
    """Negative greys that are read as unsigned wrap round to the top, and leave the middle bare."""
    data, tally = measured.data, measured.tally
    if np.dtype(data.dtype).newbyteorder("=") != np.uint16:
        return []
    if isinstance(tally, Tally):
        counts = tally.counts
    else:  # the prepared greys were counted, not the stored ones
        counts = np.bincount(
            few(take_sample(data, measured.region.box).planes, 1 << 20), None, 2 * _HALF
        )
    # The lowest signed grey is often padding, and lands in the very middle.
    low, high = np.flatnonzero(counts[:_HALF]), np.flatnonzero(counts[_HALF + 1 :]) + _HALF + 1
    if low.size < 2 or not high.size or high[0] == counts.size - 1:
        return []
    gap, round_the_end = high[0] - low[-1], counts.size - high[-1] + low[0]
    share = counts[high].sum() / counts.sum()
    if share < _LEAST_SHARE or gap < max(_LEAST_GAP, _GAP_RATIO * round_the_end):
        return []
    return [
        f"The greys look like signed ones read as unsigned: {share:.1%} lie at {high[0]} or above, "
        f"and none from there down to {low[-1]}. If so, read them as int16 (--dtype int16 for a "
        "raw file)."
    ]
