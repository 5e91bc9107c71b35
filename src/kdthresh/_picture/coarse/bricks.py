"""A small block of a stack, at full resolution."""

from dataclasses import dataclass

import numpy as np

from kdthresh._voxels import Array


@dataclass(frozen=True, eq=False)
class Brick:
    greys: Array
    """The shape is (z, y, x). Voxels outside the region hold NaN."""
    corner: tuple[int, int, int]

    @property
    def axes(self) -> list[Array]:
        return [at + np.arange(n) for at, n in zip(self.corner, self.greys.shape, strict=True)]
