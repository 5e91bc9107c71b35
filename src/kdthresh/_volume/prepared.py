"""The prepared voxels, computed where they are asked for, from blocks with a halo."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from kdthresh._picture.preparation import Preparation
from kdthresh._picture.words import BIN_SHIFT, LAST_BIN
from kdthresh._volume.blocks import boxes, chunk_shape, from_corner, runs
from kdthresh._volume.parallel import run
from kdthresh._volume.region import Region
from kdthresh._voxels import Array, ArrayLike, Box, LazyArray, box_shape

Outcome = TypeVar("Outcome")

SLAB_VOXELS = 32 << 20
"""A slab is read once and shared by all threads, so this bounds the memory."""
THIN, THICK = 12, 48
"""Slices. In a thinner slab the halo would be most of the work."""
STRIP_ROWS = 32


class Words(LazyArray):
    """Each voxel as the word that `_picture.words` describes."""

    def __init__(self, data: ArrayLike, region: Region, preparation: Preparation) -> None:
        self.shape, self.dtype = tuple(data.shape), np.dtype(np.uint32)
        self.data, self.region, self.preparation = data, region, preparation
        plane = self.shape[-2] * self.shape[-1]
        depth = max(min(SLAB_VOXELS // plane, THICK), min(2 * SLAB_VOXELS // plane, THIN), 1)
        self.chunks = (*[1] * len(self.shape), depth, *self.shape[-2:])[-len(self.shape) :]

    def at_level(self, level: ArrayLike) -> "Words":
        """Return the words of a coarser copy of the image."""
        if tuple(level.shape) == self.shape:
            return self
        factors = [full / own for full, own in zip(self.shape, level.shape, strict=True)]
        return Words(level, self.region, self.preparation.shrunk((1, *factors)[-3:], level.shape))

    def slabs(self, box: Box) -> list[Box]:
        """Cut a box into runs of slices, each in one frame."""
        if len(box) == 2:
            return [box]
        assert self.chunks is not None
        frames = np.ndindex(box_shape(box)[:-3])
        return [
            (
                *(slice(p.start + i, p.start + i + 1, 1) for p, i in zip(box, frame, strict=False)),
                part,
                *box[-2:],
            )
            for frame in frames
            for part in runs(box[-3], self.chunks[-3])
        ]

    def read(self, box: Box) -> Array:
        return self.computed(box, self.dtype, lambda words, out: np.copyto(out, words))

    def computed(self, box: Box, dtype: Any, convert: Callable[[Array, Array], None]) -> Array:
        """Return what `convert` writes for a box's words, which are never all in memory."""
        out = np.empty(box_shape(box), dtype)
        if any(part.step > 1 for part in box):
            plane = tuple(slice(part.start, part.stop, 1) for part in box[-2:])
            for index in np.ndindex(out.shape[:-2]):
                at = (p.start + i * p.step for p, i in zip(box, index, strict=False))
                dense = self.computed((*(slice(i, i + 1, 1) for i in at), *plane), dtype, convert)
                out[index] = dense.reshape(dense.shape[-2:])[:: box[-2].step, :: box[-1].step]
            return out

        def write(strip: Box, words: Array) -> None:
            part = np.empty(words.shape, dtype)
            convert(words, part)
            target = out[from_corner(strip, [p.start for p in box])]
            target[...] = part.reshape(target.shape)

        for slab in self.slabs(box):
            list(self.over_strips(slab, write))
        return out

    def over_strips(self, slab: Box, use: Callable[[Box, Array], Outcome]) -> Iterator[Outcome]:
        """Hand each strip's box and 3D words to `use`, on threads."""
        halo = (*[0] * len(slab), *self.preparation.halo)[-len(slab) :]
        wide = tuple(
            slice(max(p.start - h, 0), min(p.stop + h, n), 1)
            for p, h, n in zip(slab, halo, self.shape, strict=True)
        )
        block = _Block.read(self.data, self.region, wide)
        first, depth = (slab[-3].start, box_shape(slab)[-3]) if len(slab) > 2 else (0, 1)
        rows = max(STRIP_ROWS, 4 * halo[-2])

        def work(part: slice) -> Outcome:
            top, bottom = max(part.start - halo[-2], 0), min(part.stop + halo[-2], self.shape[-2])
            greys, flags = block.rows(top, bottom)
            corner = np.array([wide[-3].start if len(slab) > 2 else 0, top, wide[-1].start])
            skip = np.array([first, part.start, slab[-1].start]) - corner
            words = np.empty((depth, part.stop - part.start, box_shape(slab)[-1]), np.uint32)
            self.preparation.words(greys, flags, corner, skip, words)
            return use((*slab[:-2], part, slab[-1]), words)

        return run(work, runs(slab[-2], rows))


@dataclass(frozen=True)
class _Block:
    """A slab with its halo, in the parts in which it was read."""

    top: int
    parts: list[tuple[Array, Array | None]]

    @classmethod
    def read(cls, data: ArrayLike, region: Region, box: Box) -> "_Block":
        pieces = [box]
        if len(box) > 2 and math.prod(box_shape(box)) > 1 << 20:
            depth = box_shape(boxes(data, box, whole_slices=True)[0])[-3]
            side = (chunk_shape(data) or (1, 1, 1))[-3]
            side = side if side > 1 else min(depth, max(box_shape(box)[-3] // 4, 1))
            pieces = [(*box[:-3], part, *box[-2:]) for part in runs(box[-3], side)]
        return cls(box[-2].start, list(run(lambda piece: region.read(data, piece), pieces)))

    def rows(self, start: int, stop: int) -> tuple[Array, Array]:
        all_greys, all_flags, rows = [], [], slice(start - self.top, stop - self.top)
        for greys, flags in self.parts:
            plane = greys.shape[-2:]
            all_greys.append(greys.reshape(-1, *plane)[:, rows])
            own = np.uint8(1) if flags is None else flags.reshape(-1, *plane)[:, rows]
            all_flags.append(np.broadcast_to(own, all_greys[-1].shape))
        # Few types, so that the kernel is compiled for few.
        kind = np.result_type(all_greys[0], np.uint16)
        kind = kind if kind == np.uint16 else np.result_type(all_greys[0], np.float32)
        shape = sum(map(len, all_greys)), *all_greys[0].shape[1:]
        return (
            np.concatenate(all_greys, out=np.empty(shape, kind)),
            np.concatenate(all_flags, out=np.empty(shape, np.uint8)),
        )


def bin_greys(words: Words) -> Array:
    """Return each bin's prepared grey, in the type in which prepared greys are given."""
    bins = words.preparation.bins
    greys = bins.first + bins.step * np.arange(LAST_BIN + 1)
    return greys.astype(np.float32)


def word_cuts(words: Words, thresholds: Array) -> Array:
    """Return the words that a voxel exceeds if it is inside, and if it is above each threshold."""
    below = np.searchsorted(bin_greys(words).astype(float), thresholds, "right")
    return np.append(0, (below << BIN_SHIFT) - 1).clip(0).astype(np.uint32)
