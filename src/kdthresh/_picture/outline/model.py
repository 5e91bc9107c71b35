"""The sample's outline, held as a few coarse sections and interpolated between them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from kdthresh._picture.coarse.morphology import distances
from kdthresh._voxels import Array

PARTS = 16
"""Depths are whole sixteenths of a cell, so that every machine draws the same outline."""
DEEPEST = 2000

Run = tuple[int, int]
"""It holds a start and a stop."""


@dataclass(frozen=True, eq=False)
class Envelope:
    """Recipes store these fields. How they become voxels must therefore never change."""

    gaps: tuple[Run, ...] = ()
    """These slices are blank, or lie beyond the sample's ends."""
    body: Array | None = None
    """This flags the cells inside, as (sections, y, x). It is None if the sample fills the view."""
    slices: tuple[int, ...] = ()
    """The sections lie at these slices."""
    stride: int = 1
    inset: float = 0.0
    """This many voxels under the surface are partly air, and are left out."""
    axis: int = 0
    """The sample stood on this axis. Depths are measured across it."""
    samples: tuple["Envelope", ...] = ()
    """If there are several samples, these are their own outlines, in order."""
    description: str = ""
    """For an alternative outline, this clause follows "It may be that"."""

    @cached_property
    def _depths(self) -> Array:
        assert self.body is not None
        body = np.moveaxis(self.body, self.axis, 0)
        signed = np.where(body, distances(~body) - 0.5, 0.5 - distances(body))
        parts = np.rint(signed.clip(-DEEPEST, DEEPEST) * PARTS).astype(np.int32)
        for axis in (1, 2):
            parts = ndimage.correlate1d(parts, [1, 2, 1], axis, mode="nearest")
        return np.moveaxis(parts // 16, 0, self.axis).astype(np.int16, order="C")

    @property
    def middle(self) -> tuple[int, int, int]:
        """Return the centroid's slice, row and column."""
        assert self.body is not None
        z, y, x = (cells.mean() for cells in np.nonzero(self.body))
        z = np.interp(z, np.arange(len(self.slices)), self.slices)
        return round(float(z)), round(y * self.stride), round(x * self.stride)

    def section(self, at: int) -> Array:
        after = min(int(np.searchsorted(self.slices, at)), len(self.slices) - 1)
        start, stop = self.slices[max(after - 1, 0)], self.slices[after]
        second = self._depths[after].astype(np.int32)
        if not start < at < stop:
            return second
        first = self._depths[after - 1].astype(np.int32)
        return first + (second - first) * (at - start) // (stop - start)

    def depth(self, at: int) -> Array:
        """Return how many voxels each cell of a slice lies below the surface."""
        return self.section(at) * (self.stride / PARTS)

    def holds(self, slices: Array) -> Array:
        held = np.ones(slices.shape, bool)
        for start, stop in self.gaps:
            held &= (slices < start) | (slices >= stop)
        return held

    def covers(self, slices: Array, rows: Array, columns: Array, margin: float = 0) -> Array:
        """Return flags that broadcast to these coordinates."""
        from kdthresh._picture.outline import kernels

        held = self.holds(slices)
        if self.body is None:
            return held[:, None, None]
        flags = np.zeros((slices.size, rows.size, columns.size), bool)
        least = round((self.inset + margin) * PARTS / self.stride)
        starts = columns.searchsorted(np.arange(self.body.shape[2] + 1) * self.stride)
        for i in np.flatnonzero(held):
            depths = self.section(int(slices[i]))
            kernels.flag_deeper(depths, rows, columns, starts, self.stride, least, flags[i])
        return flags


def runs_of(flags: Array, first: int = 0) -> tuple[Run, ...]:
    steps = first + np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return tuple((int(start), int(stop)) for start, stop in steps.reshape(-1, 2))


@dataclass(frozen=True)
class Cylinder:
    centre: tuple[float, float]
    """This is (y, x) on slice 0."""
    tilt: tuple[float, float]
    """The centre moves this far from one slice to the next."""
    radius: float

    def covers(self, slices: Array, rows: Array, columns: Array, margin: float) -> Array:
        y, x = (np.array(self.centre) + np.outer(slices, self.tilt)).T[:, :, None]
        room = max(self.radius - margin, 0) ** 2 - (rows - y) ** 2
        half = np.where(room >= 0, np.sqrt(room.clip(0)), -1)
        starts = np.searchsorted(columns, x - half)
        widths = (np.searchsorted(columns, x + half, "right") - starts).clip(0)
        lengths = np.stack([starts, widths, columns.size - starts - widths], axis=-1)
        flags = np.resize(np.array([0, 1, 0], np.uint8), lengths.size)
        return np.repeat(flags, lengths.ravel()).reshape(slices.size, rows.size, columns.size)
