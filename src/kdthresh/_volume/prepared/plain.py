"""Voxels that are used as they were scanned, with no corrections."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from kdthresh._analysis.formula import Line
from kdthresh._method.histogram import Floats
from kdthresh._volume.machinery.blocks import boxes, chunk_shape, from_corner, slabs_of, whole
from kdthresh._volume.machinery.parallel import Outcome, run
from kdthresh._volume.prepared.base import Convert, Prepared, Use, float_floor
from kdthresh._volume.region import Region
from kdthresh._voxels import Array, ArrayLike, Box, box_shape

SLAB_BYTES = 256 << 20
ONE_THREAD = 1 << 22
TASK_VOXELS = 1 << 25
"""Boxes are handed out in batches of about this size, so that merging costs little."""


class Plain(Prepared):
    """The values are the scan's own grey values, which the kernels take as they were read."""

    shares_boxes = False

    def __init__(self, data: ArrayLike, region: Region) -> None:
        self.data, self.region, self.chunks = data, region, chunk_shape(data)
        self.dtype = np.dtype(data.dtype)
        self.grey_type = np.result_type(data.dtype, np.float32).newbyteorder("=")

    def _boxes(self, box: Box) -> list[Box]:
        return boxes(self.data, box, whole_slices=self.region.needs_whole_slices)

    def batches(self, box: Box) -> list[list[Box]]:
        pieces = self._boxes(box)
        largest = max(math.prod(box_shape(piece)) for piece in pieces[:64])
        size = max(1, min(TASK_VOXELS // largest, len(pieces) // 16))
        return [pieces[start : start + size] for start in range(0, len(pieces), size)]

    def slabs(self, itemsize: int) -> list[Box]:
        """A slab is as deep as the source's chunks, if memory allows."""
        plane = self.shape[-2] * self.shape[-1]
        chunk = self.chunks[-3] if self.chunks and len(self.chunks) > 2 else 1
        depth = max(chunk, min((1 << 21) // plane, 64))
        while depth > 1 and depth * plane * itemsize > SLAB_BYTES:
            depth = -(-depth // 2)
        return slabs_of(whole(self.shape), depth)

    def block(self, box: Box) -> tuple[Array, Array | None]:
        return self.region.read(self.data, box)

    def over(self, box: Box, use: Use[Outcome]) -> Iterator[Outcome]:
        yield use(*self.block(box))

    def fill(self, box: Box, convert: Convert, out: Array) -> None:
        if out.size <= ONE_THREAD or any(part.step > 1 for part in box):
            convert(*self.block(box), out)
            return

        def one(piece: Box) -> None:
            target = out[from_corner(piece, [part.start for part in box])]
            part = target if target.flags.c_contiguous else np.empty_like(target)
            convert(*self.block(piece), part)
            if part is not target:
                target[...] = part

        list(run(one, self._boxes(box)))

    def cuts(self, thresholds: Floats, dtype: np.dtype[Any]) -> tuple[Array, int]:
        """Fewer than two cuts are padded with the type's largest value, which nothing exceeds."""
        if dtype.kind == "f":
            cuts, largest = float_floor(thresholds, dtype), np.finfo(dtype).max
            return np.array([*cuts, *[largest] * (2 - len(cuts))], dtype), 1
        limits = np.iinfo(dtype)
        floors = [math.floor(threshold) for threshold in thresholds]
        within = [cut for cut in floors if limits.min <= cut < limits.max]
        cuts = np.array([*within, *[limits.max] * (2 - len(within))], dtype)
        return cuts, 1 + sum(cut < limits.min for cut in floors)

    def greys(self, values: Array) -> Array:
        return values

    def porosities(self, values: Array, labels: Array, line: Line) -> Array:
        offsets, slopes = (np.append(np.nan, part) for part in line)
        return offsets[labels] + slopes[labels] * values
