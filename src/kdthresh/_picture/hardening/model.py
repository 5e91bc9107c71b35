"""How the grey values of void and solid vary with position."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kdthresh._picture.coarse.contrast import Contrast
from kdthresh._picture.coarse.envelope import Envelope
from kdthresh._voxels import Array

POWERS = ((1, 0), (0, 1), (2, 0), (1, 1), (0, 2))
"""The exponents of y and x in a slice's polynomial. Both run from -1 to 1 across the slice."""


@dataclass(frozen=True, eq=False)
class Cupping:
    """The rise in the solid's grey value within a slice, as a fraction of the contrast."""

    surface: Envelope
    """The rise is computed on its sections. It has no body if no surface is in view."""
    shape: tuple[int, int]
    """The shape of a section, in cells."""
    depths: tuple[float, ...]
    rises: tuple[float, ...]
    """The rise at each of the `depths` below the surface. It is linear between them."""
    tilts: tuple[float, ...]
    """The polynomial's coefficient for each of `POWERS`."""
    limits: tuple[float, float]
    """The least and the greatest rise where there was solid to measure it."""
    lift: float
    """The void's rise, as a fraction of the solid's."""
    shrink: tuple[float, float] = (1.0, 1.0)
    """The factors by which a displayed copy is smaller, along the stack and across it."""

    @property
    def stride(self) -> float:
        return self.surface.stride / self.shrink[1]

    @cached_property
    def field(self) -> Array:
        """The rise in each cell, with shape (sections, y, x)."""
        y, x = np.linspace(-1, 1, self.shape[0])[:, None], np.linspace(-1, 1, self.shape[1])
        terms = (w * y**a * x**b for w, (a, b) in zip(self.tilts, POWERS, strict=True))
        plane = sum(terms, np.zeros(self.shape))
        planes = [plane + self.rises[0]]
        if self.surface.body is not None:
            depths = map(self.surface.depth, self.surface.slices)
            planes = [plane + np.interp(depth, self.depths, self.rises) for depth in depths]
        return np.array(planes, np.float32).clip(*self.limits)

    def places(self, slices: Array) -> Array:
        """Return where slices lie among the field's sections, as fractions."""
        if self.surface.body is None:
            return np.zeros(slices.size)
        sections = self.surface.slices
        return np.interp(slices * self.shrink[0], sections, np.arange(len(sections)))

    def cells(self, slices: Array, rows: Array, columns: Array) -> tuple[Array, ...]:
        """Return the nearest indices along each axis of the field. They may lie beyond its ends."""
        picks = self.places(slices), rows / self.stride, columns / self.stride
        return tuple(np.rint(pick).astype(int) for pick in picks)


@dataclass(frozen=True, eq=False)
class Hardening:
    """The correction, in normalised grey values: the void of `frame` is 0 and its solid is 1."""

    frame: Contrast
    first: int = 0
    voids: tuple[float, ...] = (0.0,)
    solids: tuple[float, ...] = (1.0,)
    """The end points of each slice from `first` on. Slices beyond take those of the nearest."""
    cupping: Cupping | None = None

    def levels(self, slices: Array) -> tuple[Array, Array]:
        index = (slices - self.first).clip(0, len(self.solids) - 1)
        return np.array(self.voids)[index], np.array(self.solids)[index]

    @property
    def along(self) -> float:
        """The drift of the end points along the stack."""
        return float(max(np.ptp(self.solids), np.ptp(self.voids)))

    @property
    def across(self) -> float:
        return self.cupping.limits[1] - self.cupping.limits[0] if self.cupping else 0.0

    @property
    def corrects(self) -> bool:
        return bool(self.along or self.cupping)

    def shrunk(self, factors: tuple[float, ...], slices: int) -> "Hardening":
        """Return this for a copy of `slices` slices that is smaller by `factors` in z, y and x."""
        voids, solids = self.levels((np.arange(slices) * factors[0]).astype(int))
        cupping = self.cupping and replace(self.cupping, shrink=(factors[0], factors[-1]))
        return Hardening(self.frame, 0, tuple(voids), tuple(solids), cupping)

    def at(self, slices: Array, rows: Array, columns: Array) -> tuple[Array, Array]:
        """Return the gain and the offset that correct the grey values at these points."""
        void, solid = self.levels(slices)
        rise, lift = np.zeros(1), 0.0
        if cupping := self.cupping:
            cells = cupping.cells(slices, rows, columns)
            rise = cupping.field.ravel()[np.ravel_multi_index(cells, cupping.field.shape, "clip")]
            lift = cupping.lift
        gain = 1 / ((solid - void) * (1 + (1 - lift) * rise))
        darkest = self.frame.void + self.frame.span * (void + lift * rise * (solid - void))
        return gain, self.frame.void - gain * darkest

    def corrected(self, greys: Array, slices: Array, rows: Array, columns: Array) -> Array:
        """Correct a coarse view. The compiled pass does the same for every voxel."""
        void, solid = (level[:, None, None].astype(np.float32) for level in self.levels(slices))
        rise, lift = np.zeros(1, np.float32), 0.0
        if cupping := self.cupping:
            rise, lift = cupping.field, cupping.lift
            for axis, cells in enumerate(cupping.cells(slices, rows, columns)):
                rise = rise.take(cells, axis, mode="clip")
        return ((greys - void) / (solid - void) - lift * rise) / (1 + (1 - lift) * rise)
