"""A small block of a stack, at full resolution."""

from dataclasses import dataclass

import numpy as np

from kdthresh._voxels import Array


@dataclass(frozen=True, eq=False)
class Brick:
    greys: Array
    """Shape (z, y, x); NaN outside the region."""
    corner: tuple[int, int, int]

    @property
    def axes(self) -> list[Array]:
        return [at + np.arange(n) for at, n in zip(self.corner, self.greys.shape, strict=True)]
