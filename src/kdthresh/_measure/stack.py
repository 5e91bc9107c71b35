"""One volume of labels: how it is cut into slabs and blocks, and its physical scale."""

import math
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from kdthresh._diagnostics import RemediableError
from kdthresh._measure.base import Labelled
from kdthresh._volume.machinery.blocks import box_at, runs, whole
from kdthresh._volume.machinery.parallel import Outcome, run
from kdthresh._volume.prepared.plain import SLAB_BYTES
from kdthresh._voxels import Array, Box, LazyArray, box_shape

SLAB_SLICES, SLAB_VOXELS = 32, 1 << 25
"""A slab is at least this large if memory allows, since prepared scans are read with a halo."""
BLOCK_SLICES, BLOCK_VOXELS = 2, 1 << 22
"""A block is at least this large, since thinner blocks have more seams to join."""


def require_one_volume(box: Box) -> None:
    if (frames := math.prod(box_shape(box)[:-3])) > 1:
        raise RemediableError(
            f"The pore space is measured in one volume, but this image holds {frames}.",
            "Pass only one time point, or measure each by itself.",
            "--per-frame",
        )


@dataclass(frozen=True, eq=False)
class Stack:
    """It is read with three axes, however many the image has."""

    labels: LazyArray
    frame: tuple[int, ...]
    slices: slice
    plane: Box
    """The rows and columns that are read."""

    @classmethod
    def within(cls, labels: LazyArray, box: Box) -> "Stack":
        require_one_volume(box)
        frame = tuple(part.start for part in box[:-3])
        slices = box[-3] if len(box) > 2 else slice(0, 1, 1)
        return cls(labels, frame, slices, whole(labels.shape[-2:]))

    @property
    def shape(self) -> tuple[int, ...]:
        """A single slice has two axes."""
        shape = box_shape((self.slices, *self.plane))
        return shape[1:] if shape[0] == 1 else shape

    def read(self, slices: slice) -> Array:
        box = (*box_at(self.frame), slices, *self.plane)
        return self.labels.read(box[-self.labels.ndim :]).reshape(-1, *self.shape[-2:])

    def volume_in(self, box: Box, out: Array) -> tuple[Array, range]:
        """Return a 3D view of this time point in `out`, which holds the box, and its slices."""
        *times, slices = [range(p.start, p.stop, p.step) for p in box[:-2]] or [range(1)]
        frame = list(zip(times, self.frame, strict=True))
        if not all(index in picked for picked, index in frame):
            return out, range(0)
        volume = out[tuple(picked.index(index) for picked, index in frame)]
        return volume.reshape(-1, *out.shape[-2:]), slices

    def slabs(self) -> list[slice]:
        plane, chunks = math.prod(self.shape[-2:]), self.labels.chunks
        chunk = chunks[-3] if chunks and len(chunks) > 2 else 1
        wanted = min(max(SLAB_SLICES, SLAB_VOXELS // plane), SLAB_BYTES // 2 // plane)
        # A slab holds whole chunks, so that each is decoded once.
        depth = max(wanted - wanted % chunk, chunk)
        while depth > 1 and depth * plane > SLAB_BYTES:
            depth = -(-depth // 2)
        return runs(self.slices, depth)

    def blocks(self, slab: slice) -> list[slice]:
        depth = max(BLOCK_SLICES, BLOCK_VOXELS // math.prod(self.shape[-2:]))
        starts = range(slab.start, slab.stop, depth)
        return [slice(start, min(start + depth, slab.stop), 1) for start in starts]

    def map_blocks(self, work: Callable[..., Outcome], client: Any) -> Generator[Outcome]:
        """Yield `work(labels, slices)` for each block in order."""
        if client is None:
            # The threads share one slab, so that more cores do not mean more slabs in memory.
            for slab in self.slabs():
                yield from run(lambda block: work(*block), self._read_blocks(slab))
            return
        with closing(run(partial(self._map_slab, work), self.slabs(), client)) as slabs:
            for outcomes in slabs:
                yield from outcomes

    def _map_slab(self, work: Callable[..., Outcome], slab: slice) -> list[Outcome]:
        return [work(*block) for block in self._read_blocks(slab)]

    def _read_blocks(self, slab: slice) -> list[tuple[Array, slice]]:
        blocks = self.blocks(slab)
        parts = np.split(self.read(slab), [block.start - slab.start for block in blocks[1:]])
        return list(zip(parts, blocks, strict=True))


@dataclass(frozen=True)
class Ruler:
    sides: tuple[float, ...]
    """The voxel size along each measured axis. A single slice has two."""
    unit: str
    """It is empty if a file gives a voxel size without a unit."""
    volume_unit: str

    @classmethod
    def of(cls, ndim: int, labelled: Labelled) -> "Ruler":
        sides = (labelled.voxel_size or ())[-ndim:]
        if len(sides) < ndim:
            return cls((1.0,) * ndim, "voxels", "voxels")
        unit = labelled.unit or ""
        power = "³" if ndim == 3 else "²"
        # A viewer flips an axis with a negative scale.
        return cls(tuple(map(abs, sides)), unit, unit + power if unit else "")

    def volume(self, voxels: Any) -> Array:
        return np.asarray(voxels, float) * math.prod(self.sides)

    def diameter(self, voxels: Any) -> Array:
        """Return the diameter of the sphere of equal volume, or in 2D the circle of equal area."""
        size = self.volume(voxels) / np.pi
        return np.cbrt(6 * size) if len(self.sides) == 3 else np.sqrt(4 * size)

    def axis_title(self, quantity: str) -> str:
        return f"{quantity}, {self.unit}" if self.unit else quantity
