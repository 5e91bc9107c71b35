"""Convert voxels to physical lengths and volumes, where the voxel size is known."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from kdthresh._measure.base import Labelled
from kdthresh._voxels import Array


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
