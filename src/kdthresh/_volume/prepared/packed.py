"""Corrected and filtered voxels, which are computed on demand from blocks with a halo."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np

from kdthresh._analysis.formula import Line
from kdthresh._method.histogram import Floats
from kdthresh._picture.preparation.model import Preparation
from kdthresh._picture.preparation.packing import BIN_SHIFT, KIND_BITS, KINDS, LAST_BIN, LAST_GREY
from kdthresh._picture.rings.model import Rings
from kdthresh._volume.machinery import blocks
from kdthresh._volume.machinery.blocks import runs, slabs_of, slice_range, whole, within
from kdthresh._volume.machinery.parallel import Outcome, run
from kdthresh._volume.prepared.plain import Convert, Prepared, Use, float_floor
from kdthresh._volume.region import Region
from kdthresh._voxels import Array, ArrayLike, Box, box_shape

SLAB_VOXELS = 32 << 20
"""A slab is read once and shared by all threads, so this bounds the memory."""
THIN, THICK = 12, 48
"""A slab has between these numbers of slices. In a thinner one, the halo would be most of it."""
STRIP_ROWS = 64


class PackedVoxels(Prepared):
    """Each voxel is one packed 32-bit value, which `_picture.preparation.packing` describes."""

    shares_boxes = True
    dtype, grey_type = np.dtype(np.uint32), np.dtype(np.float32)

    def __init__(self, data: ArrayLike, region: Region, preparation: Preparation) -> None:
        self.data, self.region, self.preparation = data, region, preparation
        plane = self.shape[-2] * self.shape[-1]
        self._depth = max(min(SLAB_VOXELS // plane, THICK), min(2 * SLAB_VOXELS // plane, THIN), 1)
        self.chunks = (*[1] * len(self.shape), self._depth, *self.shape[-2:])[-len(self.shape) :]

    def at_level(self, level: ArrayLike) -> "PackedVoxels":
        """Apply the same preparation to a coarser level of the image's pyramid."""
        if tuple(level.shape) == self.shape:
            return self
        factors = [full / own for full, own in zip(self.shape, level.shape, strict=True)]
        shrunk = self.preparation.shrunk((1, *factors)[-3:], level.shape)
        return PackedVoxels(level, self.region, shrunk)

    def batches(self, box: Box) -> list[list[Box]]:
        return [[slab] for slab in slabs_of(box, self._depth)]

    def slabs(self, itemsize: int) -> list[Box]:
        return slabs_of(whole(self.shape), self._depth)

    def block(self, box: Box) -> tuple[Array, None]:
        out = np.empty(box_shape(box), self.dtype)
        self.fill(box, lambda values, _, part: np.copyto(part, values), out)
        return out, None

    def over(self, box: Box, use: Use[Outcome]) -> Iterator[Outcome]:
        return self._over_strips(box, lambda _, values: use(values, None))

    def fill(self, box: Box, convert: Convert, out: Array) -> None:
        if any(part.step > 1 for part in box):
            self._fill_slice_by_slice(box, convert, out)
            return

        def write(strip: Box, values: Array) -> None:
            part = np.empty(values.shape, out.dtype)
            convert(values, None, part)
            target = out[within(strip, box)]
            target[...] = part.reshape(target.shape)

        for slab in slabs_of(box, self._depth):
            list(self._over_strips(slab, write))

    def _over_strips(self, slab: Box, use: Callable[[Box, Array], Outcome]) -> Iterator[Outcome]:
        """Cut a slab into strips of rows, and call `use` with each one's box and 3D values."""
        halo = tuple(each + self.region.skin for each in self.preparation.halo)
        wide = blocks.widened(slab, halo, self.shape)
        read = partial(read_without, self.preparation.rings, self.data, self.region)
        block, slices = blocks.Block(self.data, read, wide), slice_range(slab)
        rows = max(STRIP_ROWS, 4 * halo[-2])

        def work(part: slice) -> Outcome:
            top, bottom = max(part.start - halo[-2], 0), min(part.stop + halo[-2], self.shape[-2])
            greys, flags = block.rows(top, bottom)
            greys = self.region.without_skin(self.data, greys, flags)
            corner = np.array([slice_range(wide).start, top, wide[-1].start])
            skip = np.array([slices.start, part.start, slab[-1].start]) - corner
            values = np.empty((len(slices), *box_shape((part, slab[-1]))), np.uint32)
            self.preparation.pack(greys, flags, corner, skip, values)
            return use((*slab[:-2], part, slab[-1]), values)

        return run(work, runs(slab[-2], rows))

    @cached_property
    def bin_greys(self) -> Array:
        bins = self.preparation.bins
        return (bins.first + bins.step * np.arange(LAST_BIN + 1)).astype(self.grey_type)

    def cuts(self, thresholds: Floats, dtype: np.dtype[Any]) -> tuple[Array, int]:
        """The first cut is 0, which every voxel inside the region exceeds."""
        below = np.searchsorted(self.bin_greys, float_floor(thresholds, self.grey_type), "right")
        return np.append(0, (below << BIN_SHIFT) - 1).clip(0).astype(np.uint32), 0

    def greys(self, values: Array) -> Array:
        return self.bin_greys[values >> BIN_SHIFT]

    def porosities(self, values: Array, labels: Array, line: Line) -> Array:
        before = self.preparation.before
        at = values & KINDS, labels
        offsets, slopes = (np.pad(part, [(1, 0), (1, 0)], constant_values=np.nan) for part in line)
        steps = (values >> KIND_BITS) & LAST_GREY
        return (offsets + slopes * before.first)[at] + (slopes * before.step)[at] * steps


def read_without(
    rings: Rings | None, data: ArrayLike, region: Region, box: Box
) -> tuple[Array, Array | None]:
    """Read like `Region.read`. The flags are set before correcting, so padding stays padding."""
    if rings is None:
        return region.read(data, box)
    greys, flags = region.read(data, (*box[:-2], *whole(data.shape)[-2:]))
    out = np.empty(greys.shape, greys.dtype)
    planes = (part.reshape(-1, *greys.shape[-2:]) for part in (greys, out))
    for at, plane, target in zip(slice_range(box), *planes, strict=True):
        rings.remove(plane, at, target)
    crop: Any = (..., *box[-2:])
    return out[crop], None if flags is None else flags[crop]
