"""The compiled loop that labels. An empty `inside` means that every voxel counts."""

import numpy as np

from kdthresh._jit import compiled
from kdthresh._voxels import Array

BATCH = 4096
"""This many voxels stay in the first-level cache between two loops."""


@compiled
def label(slices: Array, inside: Array, cuts: Array, base: int, out: Array) -> None:
    """Write `base` plus the number of cuts exceeded, or 0 if a voxel is outside or not finite.

    There are at least two cuts, so that up to three classes take one loop.
    """
    first, second, everywhere = cuts[0], cuts[1], np.ones(BATCH, np.uint8)
    for z in range(len(slices)):
        mask = inside[z % len(inside)]
        for start in range(0, slices.shape[1], BATCH):
            greys, labels = slices[z, start : start + BATCH], out[z, start : start + BATCH]
            flags = mask[start : start + BATCH] if mask.size else everywhere
            for i in range(greys.size):
                grey = greys[i]
                value = np.uint8(base + (grey > first) + (grey > second))
                labels[i] = value if (flags[i] != 0) & (grey - grey == 0) else np.uint8(0)
            for cut in cuts[2:]:
                for i in range(greys.size):
                    labels[i] += np.uint8((greys[i] > cut) & (labels[i] != 0))
