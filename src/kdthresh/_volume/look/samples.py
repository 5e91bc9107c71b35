"""Read a few whole slices, or a few small blocks at full resolution."""

import math

import numpy as np

from kdthresh._picture.coarse.cells import Cells
from kdthresh._picture.coarse.samples import Brick, Sections, evenly_spaced
from kdthresh._picture.rings.model import Rings
from kdthresh._volume.machinery.blocks import box_at, chunk_shape, read, slice_range
from kdthresh._volume.machinery.parallel import run
from kdthresh._volume.prepared.packed import read_without
from kdthresh._volume.region import Region
from kdthresh._voxels import ArrayLike, Box

MAX_SLICES = 16
MAX_SIDE = 1024
SMALL_STACK = 1 << 18
"""A stack of up to this many voxels is sampled in full."""
BRICKS, BRICK = 6, (7, 80, 80)
"""This many blocks are read, each of this shape."""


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
    for number in evenly_spaced(wanted, count):
        offsets = zip(within, np.unravel_index(number, leading) if leading else (), strict=False)
        boxes.append((*box_at(part.start + offset for part, offset in offsets), *plane))
    planes = np.stack(list(run(lambda box: read(data, box), boxes)))
    return Sections(boxes, planes.reshape(-1, *planes.shape[-2:]))


def brick_boxes(cells: Cells, frame: Box) -> list[Box]:
    """Distribute the blocks evenly over the cells that are inside the region."""
    inside = np.flatnonzero(np.isfinite(cells.greys))
    if not inside.size:
        raise ValueError(
            "The region is empty: no voxel is inside it. Choose a smaller margin, another mask "
            "or other slices."
        )
    # Steps of the golden ratio keep the blocks from lining up on the same rows.
    fractions = (0.31 + np.arange(BRICKS) * (5**0.5 - 1) / 2) % 1
    picks = np.unravel_index(inside[(fractions * inside.size).astype(int)], cells.greys.shape)
    middles = np.transpose([axis[pick] for axis, pick in zip(cells.axes, picks, strict=True)])
    sides = BRICK if len(slice_range(frame)) > 2 else (1, 2 * BRICK[1], 2 * BRICK[2])
    boxes = []
    for middle in middles:
        around = map(_around, frame[-3:], middle[-len(frame) :], sides[-len(frame) :])
        if (box := (*frame[:-3], *around)) not in boxes:
            boxes.append(box)
    return boxes


def _around(within: slice, middle: float, side: int) -> slice:
    start = int(max(min(middle - side // 2, within.stop - side), within.start))
    return slice(start, min(start + side, within.stop), 1)


def read_bricks(
    data: ArrayLike, region: Region, rings: Rings | None, boxes: list[Box]
) -> list[Brick]:
    def read(box: Box) -> Brick:
        greys, flags = read_without(rings, data, region, box)
        brick = greys.reshape(-1, *greys.shape[-2:]).astype(float)
        inside = np.isfinite(brick)
        if flags is not None:
            inside &= flags.reshape(-1, *brick.shape[1:]) != 0
        corner = slice_range(box)[0], box[-2].start, box[-1].start
        return Brick(np.where(inside, brick, np.nan), corner)

    return list(run(read, boxes))
