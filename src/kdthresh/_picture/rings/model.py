"""The centre of the ring artefacts. The rings are measured on each slice as it is read."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from kdthresh._picture.coarse.cells import cells_along
from kdthresh._picture.coarse.envelope import PARTS, Envelope
from kdthresh._voxels import Array, read_only

Centre = tuple[float, float]

SECTORS, RAYS = 32, 256
"""A partial ring is followed through this many sectors, and measured along this many rays."""


@dataclass(frozen=True, eq=False)
class Rings:
    """Recipes store these fields, so the correction that they produce must never change."""

    centre: tuple[float, float]
    """The centre is given as (y, x), and may lie outside the view."""
    noise: float
    """The noise's standard deviation in single voxels, in grey values."""
    limit: float
    """A circle that stands out by more grey values than this is part of the sample."""
    surface: Envelope
    """Rings are measured only inside this, so tubes, cupping and bore walls are kept."""
    strength: float = 0.0
    """The amplitude of the strongest rings, in grey values."""

    def offsets(self, plane: Array, at: int) -> Array:
        """Return what the rings add to slice `at`, by half voxel of radius and by sector."""
        from kdthresh._picture.rings import kernels

        surface = self.surface
        voxels, cells, counts = _rays(self.centre, plane.shape, surface.stride)
        depths = np.empty(0, np.int32) if surface.body is None else surface.section(at).ravel()
        if 0 < depths.size < math.prod(cells_along(side, surface.stride) for side in plane.shape):
            raise ValueError("The recipe's rings are for a smaller image. Segment it anew.")
        least = round(surface.inset * PARTS / surface.stride)
        polar = np.empty(voxels.shape, np.float32)
        kernels.gather(read_only(plane.reshape(-1)), voxels, depths, cells, least, polar)
        offsets = np.zeros((SECTORS, counts.size), np.float32)
        kernels.measure(polar, counts, np.float32(self.noise), np.float32(self.limit), offsets)
        return offsets

    def remove(self, plane: Array, at: int, out: Array) -> None:
        from kdthresh._picture.rings import kernels

        offsets, places = self.offsets(plane, at), _places(self.centre, plane.shape)
        low, high = -np.inf, np.inf
        if out.dtype.kind in "iu":
            limits = np.iinfo(out.dtype)
            offsets = np.floor(offsets + 0.5).astype(np.int32 if out.itemsize < 4 else np.int64)
            low, high = offsets.dtype.type(limits.min), offsets.dtype.type(min(limits.max, 2**62))
        greys = read_only(plane.reshape(-1))
        kernels.subtract(greys, places, offsets.ravel(), low, high, out.reshape(-1))


def _extent(centre: Centre, shape: tuple[int, ...]) -> tuple[int, int, float, float]:
    """Return the view's first radius and their count, in half voxels, its first angle and span."""
    ys, xs = (np.array([0, side - 1]) - at for side, at in zip(shape, centre, strict=True))
    nearest = math.hypot(np.clip(0, *ys), np.clip(0, *xs))
    first, last = int(2 * nearest), int(2 * math.hypot(abs(ys).max(), abs(xs).max())) + 1
    if not nearest:
        return first, last - first + 1, -math.pi, 2 * math.pi
    middle = math.atan2(ys.mean(), xs.mean())
    turns = (np.arctan2(ys[:, None], xs) - middle + math.pi) % (2 * math.pi) - math.pi
    return first, last - first + 1, middle + turns.min() - 1e-6, float(np.ptp(turns)) + 2e-6


@lru_cache(maxsize=2)
def _rays(centre: Centre, shape: tuple[int, ...], stride: int) -> tuple[Array, Array, Array]:
    """Return the voxel and the cell at each ray and radius, and the fraction that are distinct."""
    from kdthresh._picture.rings import kernels

    first, count, start, span = _extent(centre, shape)
    voxels, cells = np.empty((2, RAYS, count), np.int32)
    y, x = map(float, centre)
    kernels.rays((y, x), shape, stride, (first, start, span), voxels, cells)
    arcs = span * (first + np.arange(count) + 1) / 2
    return voxels, cells, (0.7 * arcs / RAYS).clip(None, 1).astype(np.float32)


@lru_cache(maxsize=1)
def _places(centre: Centre, shape: tuple[int, ...]) -> Array:
    """Return each voxel's index among the offsets."""
    from kdthresh._picture.rings import kernels

    places = np.empty(shape, np.uint32)
    kernels.places(*map(float, centre), *_extent(centre, shape), SECTORS, places)
    return places.ravel()
