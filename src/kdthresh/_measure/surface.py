"""The sample's outer surface: its area, and the depth below it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from kdthresh._voxels import Array

SMOOTHING = 0.7
"""A Gaussian of this many points turns a staircase into the slope that it stands for."""


@dataclass(frozen=True, eq=False)
class Surface:
    """It is known on a lattice of voxels. The stack's faces and its padding are no surface."""

    inside: Array
    """This flags the lattice's points in the sample. It has an axis for each of `steps`."""
    seen: Array
    """This flags those that were measured."""
    steps: tuple[int, ...]
    """The points lie this many voxels apart, from the voxel `corner` on."""
    corner: tuple[int, ...]
    voxel_size: tuple[float, ...]

    @property
    def _pitch(self) -> list[float]:
        return [step * size for step, size in zip(self.steps, self.voxel_size, strict=True)]

    @cached_property
    def area(self) -> float:
        """In a single slice, this is the outline's length."""
        parts = (each.astype(np.float32) for each in (self.inside, self.seen))
        sums, weights = (ndimage.gaussian_filter(each, SMOOTHING) for each in parts)
        smooth = sums / weights.clip(1e-6)
        axes = [axis for axis, length in enumerate(smooth.shape) if length > 1]
        squares = [np.gradient(smooth, self._pitch[axis], axis=axis) ** 2 for axis in axes]
        slopes = np.sqrt(sum(squares, np.zeros_like(smooth)))
        return float(slopes[self.seen].sum(dtype=float)) * math.prod(self._pitch)

    def depths(self, voxels: Array) -> Array:
        """Return how far each voxel, one to a row, lies below the surface; NaN if there is none."""
        if not (self.seen & ~self.inside).any():
            return np.full(len(voxels), np.nan)
        places = (voxels - np.array(self.corner)) / self.steps
        return ndimage.map_coordinates(self._depths, places.T, order=1, mode="nearest")

    @cached_property
    def _depths(self) -> Array:
        distances = ndimage.distance_transform_edt(self.inside | ~self.seen, self._pitch)
        return (distances - min(self._pitch) / 2).clip(0)
