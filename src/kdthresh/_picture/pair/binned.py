"""A part of a scan at a lower resolution, and where it lies."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from kdthresh._voxels import Array

BLUR = 0.8
"""A Gaussian this many cells wide removes noise, and detail that interpolation would get wrong."""


def transformed(matrix: Array, points: Array) -> Array:
    """Apply a 4 × 4 matrix to points, one a row."""
    return points @ matrix[:3, :3].T + matrix[:3, 3]


def affine(linear: Array, source: Array, target: Array) -> Array:
    """Return the 4 × 4 matrix with this linear part that takes one point to another."""
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = linear, target - linear @ source
    return matrix


def bin_means(greys: Array, factors: Array) -> Array:
    """Voxels that do not fill a whole cell are dropped. scikit-image's version is far slower."""
    for axis, factor in enumerate(factors):
        count, before = greys.shape[axis] // factor, (slice(None),) * axis
        parts = [greys[*before, i : count * factor : factor] for i in range(factor)]
        greys = parts[0].astype(np.float32)
        for part in parts[1:]:
            greys += part
    return greys / np.float32(factors.prod())


def blurred(greys: Array, width: float | Array) -> Array:
    """Apply a Gaussian filter that ignores NaN and leaves it in place."""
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
    """The shape is (channels, z, y, x). Cells that are left out hold NaN."""
    corner: Array
    factors: Array

    @classmethod
    def of(cls, channels: Array, corner: Array, factors: Array) -> "Binned":
        return cls(np.array([blurred(each, BLUR) for each in channels]), corner, factors)

    def indices(self, cells: Array) -> Array:
        """Return the voxel coordinates of these cells' centres."""
        return self.corner + (cells + 0.5) * self.factors - 0.5

    def at(self, indices: Array, channel: int = 0) -> Array:
        cells = (indices - self.corner + 0.5) / self.factors - 0.5
        return ndimage.map_coordinates(self.channels[channel], cells.T, order=1, cval=np.nan)
