"""How coarse and how dense some matter is. Every length that the outline uses follows from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from kdthresh._picture.outline.grid import Grid, between
from kdthresh._voxels import Array

DENSE = 0.01
"""Matter that is less porous than this has no pore size that matters."""
LOOSE = 0.45
"""Grains or fibres are loose if they fill less than this fraction of the space that they span."""
THICKEST = 0.7
"""Matter is thickest where it has this fraction of its greatest density."""
LARGE = 0.9
"""This quantile of the voids' radii stands for the large ones."""


@dataclass(frozen=True, eq=False)
class Texture:
    grid: Grid
    matter: Array

    @cached_property
    def clearance(self) -> Array:
        """Each cell's distance to matter. It is 0 beyond the view."""
        return self.grid.distances(self.matter) * self.grid.seen

    @cached_property
    def sides(self) -> Array:
        """Along how many axes each cell has matter on both sides."""
        return np.add.reduce([between(self.matter, axis) for axis in self.grid.axes], 0, "u1")

    @cached_property
    def density(self) -> Array:
        """The fraction of matter round each cell, within a tenth of the view's width."""
        grid = self.grid
        sizes = [round(grid.width / 10 / pitch) * 2 + 1 for pitch in grid.pitch]
        parts = (each.astype(np.float32) for each in (self.matter, grid.seen))
        sums, weights = (ndimage.uniform_filter(each, sizes) for each in parts)
        return sums / weights.clip(1 / 2) * grid.seen

    @cached_property
    def is_loose(self) -> bool:
        return bool(np.mean(self.matter[self.sides > 0]) < LOOSE)

    @cached_property
    def pore(self) -> float:
        """The radius of the large pores where matter is thickest, away from gaps and air."""
        is_thick = self.density > THICKEST * self.density.max()
        radii = self.clearance[is_thick & ~self.matter & (self.sides > 1)]
        if radii.size <= DENSE * np.count_nonzero(is_thick):
            return self.grid.cell
        return float(np.quantile(radii, (1 + LARGE) / 2))

    @cached_property
    def widest(self) -> float:
        """The radius of the large voids anywhere among the matter. Each void counts once."""
        clearance, grid = self.clearance, self.grid
        is_middle = clearance >= ndimage.maximum_filter(clearance, 3, axes=grid.axes)
        middles, count = grid.pieces(is_middle & (clearance > 0) & (self.sides > 0), True)
        radii = np.zeros(count + 1)
        radii[middles] = clearance
        return max(float(np.quantile(radii[1:], LARGE)) if count else 0, self.pore)
