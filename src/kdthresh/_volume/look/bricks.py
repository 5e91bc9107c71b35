"""A few small blocks at full resolution, which show how far noise spans in 3D."""

from functools import partial

import numpy as np

from kdthresh._picture.coarse.bricks import Brick
from kdthresh._picture.coarse.cells import Cells
from kdthresh._picture.rings.model import Rings
from kdthresh._volume.machinery.blocks import slice_range
from kdthresh._volume.machinery.parallel import run
from kdthresh._volume.prepared.rings import read_without
from kdthresh._volume.region import Region
from kdthresh._voxels import Array, ArrayLike, Box

BRICKS, BRICK = 6, (7, 80, 80)
"""How many blocks are read, and their shape."""


def brick_boxes(cells: Cells, frame: Box) -> list[Box]:
    """Spread the blocks evenly over the cells that are inside."""
    inside = np.flatnonzero(np.isfinite(cells.greys))
    if not inside.size:
        raise ValueError(
            "The region is empty: no voxel is inside it. Choose a smaller margin, another mask "
            "or other slices."
        )
    # The golden ratio keeps them from lining up on the same rows.
    shares = (0.31 + np.arange(BRICKS) * (5**0.5 - 1) / 2) % 1
    picks = np.unravel_index(inside[(shares * inside.size).astype(int)], cells.greys.shape)
    boxes = {}
    for middle in zip(
        *(axis[pick] for axis, pick in zip(cells.axes, picks, strict=True)), strict=True
    ):
        sides = BRICK if len(slice_range(frame)) > 2 else (1, 2 * BRICK[1], 2 * BRICK[2])
        box = []
        for part, at, side in zip(frame[::-1], middle[::-1], sides[::-1], strict=False):
            start = int(max(min(at - side // 2, part.stop - side), part.start))
            box.append(slice(start, min(start + side, part.stop), 1))
        boxes[str(box)] = (*frame[:-3], *box[::-1])
    return list(boxes.values())


def _read(data: ArrayLike, region: Region, rings: Rings | None, box: Box) -> Array:
    greys, inside = read_without(rings, data, region, box)
    brick = greys.reshape(-1, *greys.shape[-2:]).astype(float)
    inside = np.isfinite(brick) & (
        True if inside is None else inside.reshape(-1, *brick.shape[1:]) != 0
    )
    return np.where(inside, brick, np.nan)


def read_bricks(
    data: ArrayLike, region: Region, rings: Rings | None, boxes: list[Box]
) -> list[Brick]:
    return [
        Brick(greys, (slice_range(box)[0], box[-2].start, box[-1].start))
        for box, greys in zip(boxes, run(partial(_read, data, region, rings), boxes), strict=True)
    ]
