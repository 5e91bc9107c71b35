"""Read a slab and its halo, the voxels around it, once for all threads."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kdthresh._volume.machinery.blocks import boxes, chunk_shape, runs
from kdthresh._volume.machinery.parallel import run
from kdthresh._voxels import Array, ArrayLike, Box, box_shape

Reader = Callable[[Box], tuple[Array, Array | None]]
"""It returns a box's grey values, and flags that are 0 outside the region."""


@dataclass(frozen=True)
class Block:
    """A slab with its halo, in the parts in which it was read."""

    top: int
    parts: list[tuple[Array, Array | None]]

    @classmethod
    def of(cls, data: ArrayLike, read: Reader, box: Box) -> "Block":
        pieces = [box]
        if len(box) > 2 and math.prod(box_shape(box)) > 1 << 20:
            depth = box_shape(boxes(data, box, whole_slices=True)[0])[-3]
            side = (chunk_shape(data) or (1, 1, 1))[-3]
            side = side if side > 1 else min(depth, max(box_shape(box)[-3] // 4, 1))
            pieces = [(*box[:-3], part, *box[-2:]) for part in runs(box[-3], side)]
        return cls(box[-2].start, list(run(read, pieces)))

    def rows(self, start: int, stop: int) -> tuple[Array, Array]:
        all_greys, all_flags = [], []
        rows = slice(start - self.top, stop - self.top)
        for greys, flags in self.parts:
            plane = greys.shape[-2:]
            all_greys.append(greys.reshape(-1, *plane)[:, rows])
            own = np.uint8(1) if flags is None else flags.reshape(-1, *plane)[:, rows]
            all_flags.append(np.broadcast_to(own, all_greys[-1].shape))
        # Convert to one of a few types, since the kernel is compiled for each type.
        kind = np.result_type(all_greys[0], np.uint16)
        kind = kind if kind == np.uint16 else np.result_type(all_greys[0], np.float32)
        shape = sum(map(len, all_greys)), *all_greys[0].shape[1:]
        greys = np.concatenate(all_greys, out=np.empty(shape, kind))
        return greys, np.concatenate(all_flags, out=np.empty(shape, np.uint8))


def widened(box: Box, halo: tuple[int, ...], shape: tuple[int, ...]) -> Box:
    sides = zip(box, halo, shape, strict=True)
    return tuple(slice(max(p.start - h, 0), min(p.stop + h, n), 1) for p, h, n in sides)
