"""The sample's outline as a recipe stores it: coarse cells, and a test for each surface voxel."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kdthresh._picture.coarse.cells import cell_starts
from kdthresh._picture.coarse.envelope import PARTS, Run, flag_deeper, held_slices
from kdthresh._picture.outline.grid import Grid
from kdthresh._picture.outline.states import BESIDE, SURFACE
from kdthresh._voxels import Array, read_only

STEEP = 0.3
"""The first voxel of matter makes at least this fraction of the rise in grey value."""
DEEPEST_SKIN = 8


@dataclass(frozen=True, eq=False)
class Outline:
    """Recipes store these fields. How they become voxels must therefore never change."""

    gaps: tuple[Run, ...] = ()
    """These slices are blank."""
    cells: Array | None = None
    """Each cell's state, as (sections, y, x). It is None if the sample fills the view."""
    slices: tuple[int, ...] = ()
    """The sections lie at these slices."""
    stride: int = 1
    spacing: float | None = None
    """The distance between sections, in voxels. It is None if they are unrelated."""
    crests: Array | None = None
    """For a cell with the outside above or below it: how far its densest slice is from its own."""
    surroundings: tuple[tuple[float, float], ...] = ()
    """The range of the grey values round the sample: one for all slices, or one for each."""
    skin: int = 0
    """This many voxels under the surface are partly empty."""
    sign: int = 1
    """This is -1 where pores are bright."""
    axis: int = 0
    """The sample changes least along this axis."""
    radius: float | None = None
    """That of the ball that wrapped the sample, in voxels."""
    samples: tuple["Outline", ...] = ()
    """If there are several samples, these are their own outlines, in order."""
    description: str = ""
    """For an alternative outline, this clause follows "It may be that"."""
    is_plausible: bool = True
    """If this is false, an alternative is listed but does not widen the porosity's range."""

    @property
    def has_surface(self) -> bool:
        return self.cells is not None

    @property
    def inset(self) -> float:
        """This many voxels under the surface are left out."""
        return 0.0

    @property
    def halo(self) -> int:
        """A voxel's flag depends on the grey values within this many rows and columns."""
        return 3 * self.stride + 2 if self.surroundings else 0

    @cached_property
    def body(self) -> Array:
        assert self.cells is not None
        return self.cells >= SURFACE

    @property
    def middle(self) -> tuple[int, int, int]:
        """Return the centroid's slice, row and column."""
        z, y, x = (cells.mean() for cells in np.nonzero(self.body))
        z = np.interp(z, np.arange(len(self.slices)), self.slices)
        return round(float(z)), round(y * self.stride), round(x * self.stride)

    def holds(self, slices: Array) -> Array:
        """Flag the slices that have some of the sample."""
        held = held_slices(self.gaps, slices)
        return held if self.cells is None else held & self._is_used[self._nearest(slices)]

    def covers(self, slices: Array, rows: Array, columns: Array, margin: float = 0) -> Array:
        """Return flags that broadcast to these coordinates. They are right to within a cell."""
        held = held_slices(self.gaps, slices)
        if self.cells is None:
            return held[:, None, None]
        flags = np.zeros((slices.size, rows.size, columns.size), bool)
        sections = self._depths if margin >= 0 else self._signed_depths
        places = np.interp(slices, self.slices, np.arange(len(self.slices)))
        for i in np.flatnonzero(held):
            first, second = (sections[way(places[i])] for way in (math.floor, math.ceil))
            depths = np.rint(first + (second - first) * (places[i] % 1)).astype(np.int32)
            flag_deeper(depths, self.stride, margin, rows, columns, flags[i])
        return flags

    def inside(
        self, greys: Array, slices: Array, rows: Array, columns: Array, margin: float
    ) -> Array:
        """Flag a block's voxels exactly, except within the `halo` of where it was cut."""
        from kdthresh._picture.outline import kernels

        if self.cells is None or margin < 0:
            return self.covers(slices, rows, columns, margin)
        planes = read_only(greys.reshape(-1, slices.size, rows.size, columns.size))
        flags, limits = np.zeros(planes.shape, np.uint8), self.surroundings or ((0, 0),)
        starts = [
            (cell_starts(count, self.stride) - axis[0]).clip(0, axis.size)
            for count, axis in zip(self.cells.shape[1:], (rows, columns), strict=True)
        ]
        sections = self._nearest(slices)
        for i in np.flatnonzero(held_slices(self.gaps, slices)):
            states, is_open = (
                read_only(self.cells[sections[i]]),
                self._is_open(sections[i], slices[i]),
            )
            low, high = map(float, limits[min(slices[i], len(limits) - 1)])
            for plane, out in zip(planes[:, i], flags[:, i], strict=True):
                kernels.draw_surface(
                    plane, states, is_open, *starts, low, high, 2 * self.stride, out
                )
        if margin:
            flags &= self.covers(slices, rows, columns, margin)
        return flags.reshape(greys.shape)

    def without_skin(self, greys: Array, flags: Array, sign: int) -> Array:
        """Return a 3D block in which the partly empty voxels have the grey of those behind them.

        It is right except within `skin` voxels of where the block was cut.
        """
        from kdthresh._picture.outline import kernels

        # The solid's own surface is all matter. A wider envelope also ends in the mouths of pores.
        out, least = greys.copy(), STEEP if self.radius else 0.0
        depths = np.array([self.skin * (self.spacing is not None), self.skin, self.skin])
        kernels.fill_skin(read_only(greys), read_only(flags), depths, sign, least, out)
        return out

    def _is_open(self, section: int, at: int) -> Array:
        """Flag the cells in which only the outside lies between this slice and the next section."""
        assert self.cells is not None
        is_open = np.zeros(self.cells.shape[1:], bool)
        for way in (-1, 1):
            if self.crests is not None and 0 <= section + way < len(self.cells):
                is_nearer = way * (at - self.slices[section]) > way * self.crests[section]
                is_open |= is_nearer & (self.cells[section + way] <= BESIDE)
        return is_open

    def _nearest(self, slices: Array) -> Array:
        return np.searchsorted(self._borders, slices)

    @cached_property
    def _borders(self) -> Array:
        return np.convolve(self.slices, [0.5, 0.5], "valid")[: len(self.slices) - 1]

    @cached_property
    def _is_used(self) -> Array:
        return np.asarray(self.body.any(axis=(1, 2)))

    @cached_property
    def _depths(self) -> Array:
        """How far each cell lies under the surface, in parts of a cell. Faces are no surface."""
        return self._distances(~self.body) - np.int16(PARTS // 2) * ~self.body

    @cached_property
    def _signed_depths(self) -> Array:
        return np.where(self.body, self._depths, -self._distances(self.body))

    def _distances(self, seeds: Array) -> Array:
        grid = Grid(seeds, ((self.spacing or math.inf) / self.stride, 1.0, 1.0))
        return np.rint((grid.distances(seeds) - 0.5).clip(0, 1000) * PARTS).astype(np.int16)
