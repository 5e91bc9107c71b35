"""One volume of labels, cut into slabs that are read and thinner blocks that are labelled."""

import math
from dataclasses import dataclass

from kdthresh._diagnostics import RemediableError
from kdthresh._volume.machinery.blocks import runs, whole
from kdthresh._volume.prepared.plain import SLAB_BYTES
from kdthresh._voxels import Array, Box, LazyArray, box_shape

SLAB_SLICES, SLAB_VOXELS = 32, 1 << 25
"""At least this much is read at once, if it fits: prepared greys need a halo round each read."""
BLOCK_SLICES, BLOCK_VOXELS = 2, 1 << 22
"""A thread's share, and what is labelled again to show one slice. Thinner ones add seams."""


def require_one_volume(box: Box) -> None:
    """Refuse a region that spans several time points."""
    if (frames := math.prod(box_shape(box)[:-3])) > 1:
        raise RemediableError(
            f"The pore space is measured in one volume, but this image holds {frames}.",
            "Pass only one time point, or measure each by itself.",
            "--per-frame",
        )


@dataclass(frozen=True, eq=False)
class Stack:
    """Has three axes, whatever the image has."""

    labels: LazyArray
    frame: tuple[int, ...]
    slices: slice

    @classmethod
    def within(cls, labels: LazyArray, box: Box) -> "Stack":
        require_one_volume(box)
        frame = tuple(part.start for part in box[:-3])
        return cls(labels, frame, box[-3] if len(box) > 2 else slice(0, 1, 1))

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the region's slices, without the first axis if there is only one."""
        depth = self.slices.stop - self.slices.start
        return (depth, *self.labels.shape[-2:])[depth == 1 :]

    def read(self, slices: slice) -> Array:
        plane = self.labels.shape[-2:]
        box = (*(slice(i, i + 1, 1) for i in self.frame), slices, *whole(plane))
        return self.labels.read(box[-self.labels.ndim :]).reshape(-1, *plane)

    def volume_in(self, box: Box, out: Array) -> tuple[Array, range]:
        """Return the part of a box's voxels that is of this frame, in 3D, and its slices."""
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
        # Whole chunks, so that each is decoded once.
        depth = max(wanted - wanted % chunk, chunk)
        while depth > 1 and depth * plane > SLAB_BYTES:
            depth = -(-depth // 2)
        return runs(self.slices, depth)

    def blocks(self, slab: slice) -> list[slice]:
        depth = max(BLOCK_SLICES, BLOCK_VOXELS // math.prod(self.shape[-2:]))
        starts = range(slab.start, slab.stop, depth)
        return [slice(start, min(start + depth, slab.stop), 1) for start in starts]
