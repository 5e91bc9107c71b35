"""The one interface through which every pass reads voxels, and its form with no corrections."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from kdthresh._analysis.formula import Line
from kdthresh._method.histogram import Floats
from kdthresh._volume.machinery.blocks import (
    box_at,
    boxes,
    chunk_shape,
    slabs_of,
    slice_range,
    whole,
    widened,
    within,
)
from kdthresh._volume.machinery.parallel import Outcome, run
from kdthresh._volume.region import Region
from kdthresh._voxels import Array, ArrayLike, Box, box_shape

Use = Callable[[Array, Array | None], Outcome]
"""It takes a block's values, and flags that are 0 outside the region."""
Convert = Callable[[Array, Array | None, Array], None]
"""It takes values and flags, and writes its result into the third argument."""
SLAB_BYTES = 256 << 20
THICK = 32
ONE_THREAD = 1 << 22
TASK_VOXELS = 1 << 25
"""Boxes are handed out in batches of about this size, so that merging costs little."""


class Prepared(ABC):
    """What counting and labelling need. A subclass chooses the values and how to cut the work."""

    data: ArrayLike
    region: Region
    dtype: np.dtype[Any]
    """The type of the values, which need not be grey values."""
    grey_type: np.dtype[Any]
    chunks: tuple[int, ...] | None
    shares_boxes: bool
    """Whether the threads divide each box among them, so that boxes are taken one at a time."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.data.shape)

    @abstractmethod
    def batches(self, box: Box) -> list[list[Box]]:
        """Cut a box into the tasks of a pass."""

    @abstractmethod
    def slabs(self, itemsize: int) -> list[Box]:
        """Cut the stack into slabs of whole slices, for an output of `itemsize` bytes a voxel."""

    @abstractmethod
    def block(self, box: Box) -> tuple[Array, Array | None]:
        """Return a box's values and flags."""

    @abstractmethod
    def over(self, box: Box, use: Use[Outcome]) -> Iterator[Outcome]:
        """Apply `use` to the parts of one box of a batch. Each part has all of the box's slices."""

    @abstractmethod
    def fill(self, box: Box, convert: Convert, out: Array) -> None:
        """Convert any box into `out`, without holding all of its values in memory."""

    def _fill_slice_by_slice(self, box: Box, convert: Convert, out: Array) -> None:
        """Fill a box that has steps, where a voxel's value depends on its neighbours."""
        plane = tuple(slice(part.start, part.stop, 1) for part in box[-2:])
        dense = np.empty((*[1] * len(box[:-2]), *box_shape(plane)), out.dtype)
        for index in np.ndindex(out.shape[:-2]):
            at = (p.start + i * p.step for p, i in zip(box, index, strict=False))
            self.fill((*box_at(at), *plane), convert, dense)
            out[index] = dense.reshape(dense.shape[-2:])[:: box[-2].step, :: box[-1].step]

    @abstractmethod
    def cuts(self, thresholds: Floats, dtype: np.dtype[Any]) -> tuple[Array, int]:
        """Express thresholds as two or more values, and return the label below them all."""

    @abstractmethod
    def greys(self, values: Array) -> Array:
        """Return the grey values that the thresholds apply to."""

    @abstractmethod
    def porosities(self, values: Array, labels: Array, line: Line) -> Array:
        """Return each voxel's porosity, and NaN where its label is 0."""


def float_floor(thresholds: Floats, dtype: np.dtype[Any]) -> Array:
    """Return the greatest value of a float type that is not above each threshold."""
    largest = float(np.finfo(dtype).max)
    cuts = thresholds.clip(-largest, largest).astype(dtype)
    return np.where(cuts > thresholds, np.nextafter(cuts, -np.inf), cuts)


class Plain(Prepared):
    """The values are the scan's own grey values, which the kernels take as they were read."""

    shares_boxes = False

    def __init__(self, data: ArrayLike, region: Region) -> None:
        self.data, self.region, self.chunks = data, region, chunk_shape(data)
        self.dtype = np.dtype(data.dtype)
        self.grey_type = np.result_type(data.dtype, np.float32).newbyteorder("=")

    def _boxes(self, box: Box) -> list[Box]:
        if self.region.skin:  # Each box needs a halo, so it must be thick.
            return slabs_of(box, max(min(TASK_VOXELS // math.prod(self.shape[-2:]), THICK), 1))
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
        if not self.region.skin or any(part.step > 1 for part in box):
            return self.region.read(self.data, box)
        wide = widened(box, (self.region.skin,) * 3, self.shape)
        greys, flags = self.region.read(self.data, wide)
        plane, shape = greys.shape[-2:], (-1, len(slice_range(wide)), *greys.shape[-2:])
        flags = np.ones(plane, np.uint8) if flags is None else flags
        flags = np.resize(flags, greys.shape) if flags.size < greys.size else flags
        frames = zip(greys.reshape(shape), flags.reshape(shape), strict=True)
        filled = np.array([self.region.without_skin(self.data, *each) for each in frames])
        greys, flags = (each.reshape(greys.shape)[within(box, wide)] for each in (filled, flags))
        return np.ascontiguousarray(greys), np.ascontiguousarray(flags)

    def over(self, box: Box, use: Use[Outcome]) -> Iterator[Outcome]:
        yield use(*self.block(box))

    def fill(self, box: Box, convert: Convert, out: Array) -> None:
        has_steps = any(part.step > 1 for part in box)
        if has_steps and self.region.outline and self.region.outline.has_surface:
            self._fill_slice_by_slice(box, convert, out)
            return
        if out.size <= ONE_THREAD or has_steps:
            convert(*self.block(box), out)
            return

        def one(piece: Box) -> None:
            target = out[within(piece, box)]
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
        in_range = [cut for cut in floors if limits.min <= cut < limits.max]
        cuts = np.array([*in_range, *[limits.max] * (2 - len(in_range))], dtype)
        return cuts, 1 + sum(cut < limits.min for cut in floors)

    def greys(self, values: Array) -> Array:
        return values

    def porosities(self, values: Array, labels: Array, line: Line) -> Array:
        offsets, slopes = (np.append(np.nan, part[0]) for part in line)
        return offsets[labels] + slopes[labels] * values
