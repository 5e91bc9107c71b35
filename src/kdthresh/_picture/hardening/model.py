"""How the greys of void and solid vary with place."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kdthresh._picture.coarse.contrast import Contrast
from kdthresh._picture.outline.model import Envelope
from kdthresh._voxels import Array

POWERS = ((1, 0), (0, 1), (2, 0), (1, 1), (0, 2))
"""Of y and x, each from -1 to 1 across the slice."""


@dataclass(frozen=True, eq=False)
class Cupping:
    """How much brighter the solid is within a slice, as a share of the contrast."""

    surface: Envelope
    """Its sections carry the field. It has no body where the sample has no surface in view."""
    shape: tuple[int, int]
    """Of a section, in cells."""
    depths: tuple[float, ...]
    rises: tuple[float, ...]
    """At each of the depths below the surface; linear between them."""
    tilts: tuple[float, ...]
    """The weight of each of `POWERS`."""
    limits: tuple[float, float]
    """The least and the greatest rise where there was solid to measure it."""
    lift: float
    """The void's rise, as a share of the solid's."""
    shrink: tuple[float, float] = (1.0, 1.0)
    """Along and across the stack, where this serves a smaller copy of the image."""

    @property
    def stride(self) -> float:
        return self.surface.stride / self.shrink[1]

    @cached_property
    def field(self) -> Array:
        """Shape (sections, y, x)."""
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
        return np.interp(
            slices * self.shrink[0], self.surface.slices, np.arange(len(self.surface.slices))
        )


@dataclass(frozen=True, eq=False)
class Hardening:
    """In shares of its `frame`, whose void is at 0 and whose solid is at 1."""

    frame: Contrast
    first: int = 0
    voids: tuple[float, ...] = (0.0,)
    solids: tuple[float, ...] = (1.0,)
    """The two levels of each slice, from the `first`. Slices beyond take the nearest's."""
    cupping: Cupping | None = None

    def levels(self, slices: Array) -> tuple[Array, Array]:
        index = (slices - self.first).clip(0, len(self.solids) - 1)
        return np.array(self.voids)[index], np.array(self.solids)[index]

    @property
    def along(self) -> float:
        """How far the levels move along the stack."""
        return float(max(np.ptp(self.solids), np.ptp(self.voids)))

    @property
    def across(self) -> float:
        return self.cupping.limits[1] - self.cupping.limits[0] if self.cupping else 0.0

    def rise(self, slices: Array, rows: Array, columns: Array) -> Array:
        """Return the bowl at the cells nearest to these coordinates."""
        if self.cupping is None:
            return np.zeros((1, 1, 1), np.float32)
        field, stride = self.cupping.field, self.cupping.stride
        picks = self.cupping.places(slices), rows / stride, columns / stride
        for axis, pick in enumerate(picks):
            field = field.take(np.rint(pick).astype(int), axis, mode="clip")
        return field

    @property
    def corrects(self) -> bool:
        return bool(self.along or self.cupping)

    def shrunk(self, factors: tuple[float, ...], slices: int) -> "Hardening":
        """Return this for a copy of so many slices, smaller by factors along z, y and x."""
        voids, solids = self.levels((np.arange(slices) * factors[0]).astype(int))
        cupping = self.cupping and replace(self.cupping, shrink=(factors[0], factors[-1]))
        return Hardening(self.frame, 0, tuple(voids), tuple(solids), cupping)

    def at(self, slices: Array, rows: Array, columns: Array) -> tuple[Array, Array]:
        """Return the gain and the offset that even the greys at these points."""
        (void, solid), rise, lift = self.levels(slices), np.zeros(1), 0.0
        if cupping := self.cupping:
            picks = np.rint(
                [cupping.places(slices), rows / cupping.stride, columns / cupping.stride]
            )
            cells = np.ravel_multi_index(tuple(picks.astype(int)), cupping.field.shape, "clip")
            rise, lift = cupping.field.ravel()[cells], cupping.lift
        gain, frame = 1 / ((solid - void) * (1 + (1 - lift) * rise)), self.frame
        darkest = frame.void + frame.span * (void + lift * rise * (solid - void))
        return gain, frame.void - gain * darkest

    def evened(self, shares: Array, slices: Array, rows: Array, columns: Array) -> Array:
        """Correct a coarse view. The compiled pass does the same for every voxel."""
        void, solid = (level[:, None, None].astype(np.float32) for level in self.levels(slices))
        rise, lift = self.rise(slices, rows, columns), self.cupping.lift if self.cupping else 0.0
        return ((shares - void) / (solid - void) - lift * rise) / (1 + (1 - lift) * rise)
