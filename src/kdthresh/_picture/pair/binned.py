"""A part of a scan at a lower resolution, and where it lies."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from kdthresh._voxels import Array

BLUR = 0.8
"""In cells. It takes off noise, and what interpolation would get wrong."""


def moved(matrix: Array, points: Array) -> Array:
    """Apply a 4 × 4 matrix to points, one a row."""
    return points @ matrix[:3, :3].T + matrix[:3, 3]


def about(linear: Array, source: Array, target: Array) -> Array:
    """Return the 4 × 4 matrix with this linear part that takes one point to another."""
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = linear, target - linear @ source
    return matrix


def bin_means(greys: Array, factors: Array) -> Array:
    """What does not fill a cell is dropped."""
    for axis, factor in enumerate(factors):
        count, before = greys.shape[axis] // factor, (slice(None),) * axis
        parts = [greys[*before, i : count * factor : factor] for i in range(factor)]
        greys = parts[0].astype(np.float32)
        for part in parts[1:]:
            greys += part
    return greys / np.float32(factors.prod())


def blurred(greys: Array, width: float | Array) -> Array:
    """NaN stays, and takes no part."""
    known = np.isfinite(greys)
    if known.all():
        return ndimage.gaussian_filter(greys, width, truncate=2.5)
    sums, weights = (
        ndimage.gaussian_filter(each, width, output=np.float32, truncate=2.5)
        for each in (np.where(known, greys, 0), known.astype(np.float32))
    )
    return np.where(known, sums / weights.clip(1e-6), np.float32(np.nan))


@dataclass(frozen=True, eq=False)
class Binned:
    channels: Array
    """Shape (channels, z, y, x); NaN where nothing counts."""
    corner: Array
    factors: Array

    @classmethod
    def of(cls, channels: Array, corner: Array, factors: Array) -> "Binned":
        return cls(np.array([blurred(each, BLUR) for each in channels]), corner, factors)

    def indices(self, cells: Array) -> Array:
        """Return the scan's own indices of cells' middles."""
        return self.corner + (cells + 0.5) * self.factors - 0.5

    def at(self, indices: Array, channel: int = 0) -> Array:
        cells = (indices - self.corner + 0.5) / self.factors - 0.5
        return ndimage.map_coordinates(self.channels[channel], cells.T, order=1, cval=np.nan)
