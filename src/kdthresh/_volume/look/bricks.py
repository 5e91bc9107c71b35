"""Read a few small blocks at full resolution, which show how far the noise is correlated in 3D."""

import numpy as np

from kdthresh._picture.coarse.bricks import Brick
from kdthresh._picture.coarse.cells import Cells
from kdthresh._picture.rings.model import Rings
from kdthresh._volume.machinery.blocks import slice_range
from kdthresh._volume.machinery.parallel import run
from kdthresh._volume.prepared.rings import read_without
from kdthresh._volume.region import Region
from kdthresh._voxels import ArrayLike, Box

BRICKS, BRICK = 6, (7, 80, 80)
"""This many blocks are read, each of this shape."""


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
