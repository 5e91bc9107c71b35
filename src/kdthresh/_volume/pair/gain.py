"""The gain: how much brighter each voxel of the dry scan is in the saturated one."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from kdthresh._picture.pair.binned import affine, transformed
from kdthresh._picture.pair.model import Pair
from kdthresh._volume.crop import crop_of
from kdthresh._volume.machinery.blocks import box_at, is_local, read, runs, whole, within
from kdthresh._volume.machinery.parallel import run
from kdthresh._volume.region import Region
from kdthresh._voxels import Array, ArrayLike, Box, LazyArray, box_shape, read_only

TILE = 256
CHUNK_VOXELS, MAX_DEPTH = 1 << 26, 64
"""Chunks are deep, because a thin slab needs nearly as much of the other scan as a thick one."""


def corners(box: Box) -> Array:
    return np.array([*itertools.product(*((part.start, part.stop - 1) for part in box))], float)


def box_round(points: Array, margin: Array | int, shape: tuple[int, ...]) -> Box:
    """The box lies within the scan, and is at least two voxels long on each side."""
    starts = np.floor(points.min(axis=0) - margin).clip(0, np.subtract(shape, 2))
    stops = np.ceil(points.max(axis=0) + margin + 1).clip(starts + 2, shape)
    return tuple(slice(int(start), int(stop), 1) for start, stop in zip(starts, stops, strict=True))


def tiles_of(box: Box) -> list[Box]:
    return list(itertools.product([box[0]], *(runs(part, TILE) for part in box[1:])))


@dataclass(frozen=True, eq=False)
class Registered:
    """The saturated scan, resampled on the dry scan's grid."""

    data: ArrayLike
    matrix: Array
    padding: float | None

    def tile(self, box: Box) -> Array:
        from kdthresh._picture.pair.kernels import resample

        ends = transformed(self.matrix, corners(box))
        source = box_round(ends, 1, self.data.shape)
        greys = read(self.data, source)
        # The kernel is compiled once for each type of array, so give it only two.
        greys = greys.astype(np.uint16 if np.can_cast(greys.dtype, np.uint16) else "f4", copy=False)
        local = affine(self.matrix[:3, :3], np.zeros(3), ends[0] - [part.start for part in source])
        out = np.empty(box_shape(box), np.float32)
        padding = np.float32(np.nan if self.padding is None else self.padding)
        resample(read_only(greys), local, padding, out)
        return out


class Gain(LazyArray):
    """Gains are in the dry scan's grey values, and NaN where the saturated scan does not reach."""

    def __init__(self, dry: ArrayLike, wet: ArrayLike, pair: Pair, region: Region) -> None:
        self.dry, self.pair, self.crop = dry, pair, crop_of(dry)
        # The dry scan's padding keeps its grey value, so that it is still recognised.
        self._padded = Region(tuple(dry.shape), padding=region.padding)
        self.registered = Registered(wet, pair.matrix, pair.blank)
        self.shape, self.dtype = tuple(dry.shape), np.dtype(np.float32)
        depth = min(max(CHUNK_VOXELS // (self.shape[1] * self.shape[2]), 1), MAX_DEPTH)
        self.chunks = depth, *self.shape[1:]
        self.fingerprint = "+".join(pair.fingerprints)

    @property
    def is_local(self) -> bool:
        return is_local(self.dry) or is_local(self.registered.data)

    def read(self, box: Box) -> Array:
        if any(part.step > 1 for part in box):
            plane = tuple(slice(part.start, part.stop, 1) for part in box[1:])
            slices = range(box[0].start, box[0].stop, box[0].step)
            planes = (self.read((*box_at([z]), *plane))[0] for z in slices)
            return np.array([each[:: box[1].step, :: box[2].step].copy() for each in planes])
        greys, inside = self._padded.read(self.dry, box)
        out = np.empty(greys.shape, self.dtype)

        def fill(tile: Box) -> None:
            pairs = self._normalised(tile, greys[within(tile, box)])
            for target, (dry, wet) in zip(out[within(tile, box)], pairs, strict=True):
                np.multiply(wet - dry, np.float32(self.pair.span), out=target)

        list(run(fill, tiles_of(box)))
        if inside is not None and self._padded.padding:
            np.copyto(out, np.float32(self._padded.padding.value), where=inside == 0)
        return out

    def both(self, z: int) -> Array:
        """Return a slice of the dry and of the saturated scan, with air at 0 and the solid at 1."""
        box = (*box_at([z]), *whole(self.shape[1:]))
        greys, out = read(self.dry, box), np.empty((2, *self.shape[1:]), np.float32)
        for tile in tiles_of(box):
            (out[:, *tile[1:]],) = self._normalised(tile, greys[:, *tile[1:]])
        return out

    def _normalised(self, tile: Box, greys: Array) -> Iterator[tuple[Array, Array]]:
        slices, *axes = (np.arange(part.start, part.stop) for part in tile)
        for z, dry, wet in zip(slices.tolist(), greys, self.registered.tile(tile), strict=True):
            yield self.pair.dry.normalised(dry, z, *axes), self.pair.wet.normalised(wet, z, *axes)
