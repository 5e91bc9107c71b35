"""Read a few evenly spaced slices, which are enough to find the region and a first result."""

import math

import numpy as np

from kdthresh._picture.coarse.sections import Sections
from kdthresh._volume.machinery.blocks import box_at, chunk_shape, read
from kdthresh._volume.machinery.parallel import run
from kdthresh._voxels import ArrayLike, Box

MAX_SLICES = 16
MAX_SIDE = 1024
SMALL_STACK = 1 << 18
"""A stack of up to this many voxels is sampled in full."""


def take_sample(data: ArrayLike, within: Box, least: int = 1) -> Sections:
    """Read about a sixteenth of the stack at most, counting the chunks that must be decoded."""
    leading = [part.stop - part.start for part in within[:-2]]
    count = math.prod(leading)
    depth = math.prod((chunk_shape(data) or (1, 1))[:-2])
    wanted = min(max(count // depth // 16, least, 3 if depth == 1 else 1), MAX_SLICES, count)
    if math.prod(data.shape) <= SMALL_STACK:
        wanted = min(count, 4 * MAX_SLICES)
    plane = tuple(slice(0, side, -(-side // MAX_SIDE)) for side in data.shape[-2:])
    boxes = []
    for number in ((np.arange(wanted) + 0.5) * count / wanted).astype(int):
        offsets = zip(within, np.unravel_index(number, leading) if leading else (), strict=False)
        boxes.append((*box_at(part.start + offset for part, offset in offsets), *plane))
    planes = np.stack(list(run(lambda box: read(data, box), boxes)))
    return Sections(boxes, planes.reshape(-1, *planes.shape[-2:]))
