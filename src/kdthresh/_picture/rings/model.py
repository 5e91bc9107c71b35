"""Where the rings' centre is. The rings themselves are measured on each slice as it is read."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from kdthresh._picture.coarse.cells import cells_along
from kdthresh._picture.outline.model import PARTS, Envelope
from kdthresh._voxels import Array

SECTORS, RAYS = 32, 256
"""A partial ring is followed sector by sector, and all are measured along so many rays."""


@dataclass(frozen=True, eq=False)
class Rings:
    """Recipes store these fields. How they become greys must therefore never change."""

    centre: tuple[float, float]
    """(y, x); it may lie outside the view."""
    noise: float
    """Of single voxels, in greys."""
    limit: float
    """A circle that stands out by more greys than this is the sample's own."""
    surface: Envelope
    """Only what lies inside it is measured, which spares tubes, rims and the walls of bores."""
    strength: float = 0.0
    """Of the strongest rings, in greys."""

    def offsets(self, plane: Array, at: int) -> Array:
        """Return what the rings add to slice `at`, by half voxel of radius and by sector."""
        from kdthresh._picture.rings import kernels

        surface = self.surface
        voxels, cells, counts = _rays(self.centre, plane.shape, surface.stride)
        depths = _ALL_INSIDE if surface.body is None else surface.section(at).ravel()
        if 0 < depths.size < math.prod(cells_along(side, surface.stride) for side in plane.shape):
            raise ValueError("The recipe's rings are for a smaller image. Segment it anew.")
        least = round(surface.inset * PARTS / surface.stride)
        polar = np.empty(voxels.shape, np.float32)
        kernels.gather(_flat(plane), voxels, depths, cells, least, polar)
        offsets = np.zeros((SECTORS, counts.size), np.float32)
        kernels.measure(polar, counts, np.float32(self.noise), np.float32(self.limit), offsets)
        return offsets

    def remove(self, plane: Array, at: int, out: Array) -> None:
        from kdthresh._picture.rings import kernels

        offsets, places = self.offsets(plane, at), _places(self.centre, plane.shape)
        limits = np.iinfo(out.dtype) if out.dtype.kind in "iu" else None
        low, high, half = (limits.min, limits.max, 0.5) if limits else (-np.inf, np.inf, 0.0)
        if half:
            offsets = np.floor(offsets + half).astype(np.int32 if out.itemsize < 4 else np.int64)
            low, high = offsets.dtype.type(low), offsets.dtype.type(min(high, 2**62))
        kernels.subtract(_flat(plane), places, offsets.ravel(), low, high, out.reshape(-1))


_ALL_INSIDE = np.empty(0, np.int32)


def _flat(plane: Array) -> Array:
    flat = plane.reshape(-1)
    flat.flags.writeable = False
    return flat


def _extent(centre: tuple[float, float], shape: tuple[int, ...]) -> tuple[int, int, float, float]:
    """Return the view's first half voxel of radius, their count, its first angle and span."""
    ys, xs = (np.array([0, side - 1]) - at for side, at in zip(shape, centre, strict=True))
    nearest = math.hypot(np.clip(0, *ys), np.clip(0, *xs))
    first, last = int(2 * nearest), int(2 * math.hypot(abs(ys).max(), abs(xs).max())) + 1
    if not nearest:
        return first, last - first + 1, -math.pi, 2 * math.pi
    middle = math.atan2(ys.mean(), xs.mean())
    turns = (np.arctan2(ys[:, None], xs) - middle + math.pi) % (2 * math.pi) - math.pi
    return first, last - first + 1, middle + turns.min() - 1e-6, float(np.ptp(turns)) + 2e-6


@lru_cache(maxsize=2)
def _rays(
    centre: tuple[float, float], shape: tuple[int, ...], stride: int
) -> tuple[Array, Array, Array]:
    """Return the voxel and the cell at each ray and radius, and the share of them that differ."""
    from kdthresh._picture.rings import kernels

    first, count, start, span = _extent(centre, shape)
    voxels, cells = np.empty((2, RAYS, count), np.int32)
    kernels.rays(*map(float, centre), shape[0], shape[1], stride, first, start, span, voxels, cells)
    arcs = span * (first + np.arange(count) + 1) / 2
    return voxels, cells, (0.7 * arcs / RAYS).clip(None, 1).astype(np.float32)


@lru_cache(maxsize=1)
def _places(centre: tuple[float, float], shape: tuple[int, ...]) -> Array:
    """Return each voxel's index among the offsets."""
    from kdthresh._picture.rings import kernels

    places = np.empty(shape, np.uint32)
    kernels.places(*map(float, centre), *_extent(centre, shape), SECTORS, places)
    return places.ravel()
