"""The compiled loops that separate padding from data."""

import numpy as np

from kdthresh._jit import compiled
from kdthresh._voxels import Array


@compiled
def only_padding_outside(slices: Array, value: Array, starts: Array, stops: Array) -> bool:
    """Whether every voxel outside each row's span has the padding's value."""
    padding, differs = value[0], False
    greys, width = slices.reshape(-1), slices.shape[2]
    for z in range(len(slices)):
        for y in range(slices.shape[1]):
            row = (z * slices.shape[1] + y) * width
            for at in range(np.uint64(row), np.uint64(row + starts[y])):
                differs |= greys[at] != padding
            for at in range(np.uint64(row + stops[y]), np.uint64(row + width)):
                differs |= greys[at] != padding
    return not differs


@compiled
def unpadded(slices: Array, value: Array, starts: Array, stops: Array, out: Array) -> None:
    """Flag the voxels that lie in each row's span, or that differ from the padding's value."""
    padding = value[0]
    for z in range(len(slices)):
        for y in range(slices.shape[1]):
            greys, flags = slices[z, y], out[z, y]
            for x in range(greys.size):
                flags[x] = greys[x] != padding
            flags[starts[z % len(starts), y] : stops[z % len(stops), y]] = 1
