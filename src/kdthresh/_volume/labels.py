"""Labels and porosity maps, computed only for the voxels that are asked for."""

import math
from collections.abc import Generator
from contextlib import closing
from typing import Any

import numpy as np

from kdthresh._method.histogram import Floats
from kdthresh._volume.blocks import as_rows, boxes, chunk_shape, from_corner, runs, whole
from kdthresh._volume.parallel import Progress, no_progress, run
from kdthresh._volume.region import Region
from kdthresh._voxels import Array, ArrayLike, Box, LazyArray, box_shape

SLAB_BYTES = 256 << 20
ONE_THREAD = 1 << 22


class Labels(LazyArray):
    """1 plus the number of thresholds that a voxel exceeds; 0 outside the region."""

    def __init__(self, data: ArrayLike, region: Region, thresholds: Floats) -> None:
        self.shape, self.dtype = tuple(data.shape), np.dtype(np.uint8)
        self.chunks = chunk_shape(data)
        self.data, self.region, self._thresholds = data, region, thresholds

    def read(self, box: Box) -> Array:
        out = np.empty(box_shape(box), self.dtype)
        if out.size <= ONE_THREAD or any(part.step > 1 for part in box):
            self._fill(box, out)
            return out

        def fill(piece: Box) -> None:
            target = out[from_corner(piece, [part.start for part in box])]
            part = target if target.flags.c_contiguous else np.empty_like(target)
            self._fill(piece, part)
            if part is not target:
                target[...] = part

        list(run(fill, boxes(self.data, box, whole_slices=self.region.needs_whole_slices)))
        return out

    def compute(self, greys: Array, inside: Array | None) -> Array:
        """Return the values for greys that were read already."""
        out = np.empty(greys.shape, self.dtype)
        self._compute(greys, inside, out)
        return out

    def _fill(self, box: Box, out: Array) -> None:
        self._compute(*self.region.read(self.data, box), out)

    def _compute(self, greys: Array, inside: Array | None, out: Array) -> None:
        from kdthresh._volume import kernels

        rows = as_rows(greys)
        cuts, base = _cuts(self._thresholds, greys.dtype)
        kernels.label(rows, as_rows(inside), cuts, base, out.reshape(rows.shape))

    def slices(self, progress: Progress = no_progress) -> Generator[Array]:
        """Yield every 2D slice in order, holding few of them at a time."""
        count, done = math.prod(self.shape[:-2]), 0
        slabs = self.slabs()
        # Small slabs go to one thread each; `read` shares a large one among all threads.
        is_small = math.prod(box_shape(slabs[0])) <= ONE_THREAD
        blocks = run(self.read, slabs) if is_small else (self.read(slab) for slab in slabs)
        with closing(blocks):
            for block in blocks:
                planes = block.reshape(-1, *self.shape[-2:])
                yield from planes[:-1]
                # The writer holds on to a slice, which must not keep its slab alive.
                last = planes[-1].copy() if len(planes) > 1 else planes[-1]
                done += len(planes)
                del block, planes
                yield last
                progress(done / count)

    def slabs(self) -> list[Box]:
        """Cut the stack into runs of whole slices, as deep as the source's chunks if that fits."""
        box = whole(self.shape)
        if self.ndim == 2:
            return [box]
        plane = self.shape[-2] * self.shape[-1]
        depth = max(self.chunks[-3] if self.chunks else 1, min((1 << 21) // plane, 64))
        while depth > 1 and depth * plane * self.dtype.itemsize > SLAB_BYTES:
            depth = -(-depth // 2)
        return [
            (*(slice(i, i + 1, 1) for i in outer), part, *box[-2:])
            for outer in np.ndindex(self.shape[:-3])
            for part in runs(box[-3], depth)
        ]


class ClassMask(Labels):
    """1 where the label is one of those chosen, else 0."""

    def __init__(self, labels: Labels, chosen: list[int]) -> None:
        super().__init__(labels.data, labels.region, labels._thresholds)
        self._labels, self._is_chosen = labels, np.isin(np.arange(256), chosen).view(np.uint8)

    def read(self, box: Box) -> Array:
        return self._is_chosen[self._labels.read(box)]

    def slabs(self) -> list[Box]:
        return self._labels.slabs()


class Greys(Labels):
    """The scan's own greys; NaN outside the region."""

    def __init__(self, data: ArrayLike, region: Region) -> None:
        super().__init__(data, region, np.zeros(1))
        self.dtype = np.result_type(data.dtype, np.float32).newbyteorder("=")

    def _compute(self, greys: Array, inside: Array | None, out: Array) -> None:
        labels: Array = np.empty(greys.shape, np.uint8)
        super()._compute(greys, inside, labels)
        out[...] = np.where(labels, greys, self.dtype.type(np.nan))


class PorosityMap(Labels):
    """Each voxel's porosity, not clipped, so that its mean is the total; NaN outside."""

    def __init__(
        self, data: ArrayLike, region: Region, thresholds: Floats, line: tuple[Floats, Floats]
    ) -> None:
        super().__init__(data, region, thresholds)
        self.dtype = np.dtype(np.float32)
        self._offsets, self._slopes = (np.append(np.nan, part) for part in line)

    def _compute(self, greys: Array, inside: Array | None, out: Array) -> None:
        labels: Array = np.empty(greys.shape, np.uint8)
        super()._compute(greys, inside, labels)
        flat, greys, labels = out.reshape(-1), greys.reshape(-1), labels.reshape(-1)
        for part in runs(slice(0, flat.size), 1 << 16):
            flat[part] = self._offsets[labels[part]] + self._slopes[labels[part]] * greys[part]


def _cuts(thresholds: Floats, dtype: np.dtype[Any]) -> tuple[Array, int]:
    """Express thresholds in the voxels' own type, and return the label below them all.

    The kernel wants two, so the type's largest value, which nothing exceeds, fills up.
    """
    if dtype.kind == "f":
        largest = float(np.finfo(dtype).max)
        cuts = thresholds.clip(-largest, largest).astype(dtype)
        cuts = np.where(cuts > thresholds, np.nextafter(cuts, -np.inf), cuts)
        return np.array([*cuts, *[largest] * (2 - len(cuts))], dtype), 1
    limits = np.iinfo(dtype)
    floors = [math.floor(threshold) for threshold in thresholds]
    within = [cut for cut in floors if limits.min <= cut < limits.max]
    cuts = np.array([*within, *[limits.max] * (2 - len(within))], dtype)
    return cuts, 1 + sum(cut < limits.min for cut in floors)
