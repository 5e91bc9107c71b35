"""A smooth surface, held as a few coarse sections and interpolated between them.

The corrections for beam hardening and rings measure depths from it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from kdthresh._picture.coarse.morphology import distances
from kdthresh._voxels import Array

PARTS = 16
"""Depths are whole sixteenths of a cell, so that every machine draws the same surface."""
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

    @cached_property
    def _depths(self) -> Array:
        assert self.body is not None
        body = np.moveaxis(self.body, self.axis, 0)
        signed = np.where(body, distances(~body) - 0.5, 0.5 - distances(body))
        parts = np.rint(signed.clip(-DEEPEST, DEEPEST) * PARTS).astype(np.int32)
        for axis in (1, 2):
            parts = ndimage.correlate1d(parts, [1, 2, 1], axis, mode="nearest")
        return np.moveaxis(parts // 16, 0, self.axis).astype(np.int16, order="C")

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

    def covers(self, slices: Array, rows: Array, columns: Array, margin: float = 0) -> Array:
        """Return flags that broadcast to these coordinates."""
        held = held_slices(self.gaps, slices)
        if self.body is None:
            return held[:, None, None]
        flags = np.zeros((slices.size, rows.size, columns.size), bool)
        for i in np.flatnonzero(held):
            depths = self.section(int(slices[i]))
            flag_deeper(depths, self.stride, self.inset + margin, rows, columns, flags[i])
        return flags


def flag_deeper(
    depths: Array, stride: int, least: float, rows: Array, columns: Array, out: Array
) -> None:
    """Flag the voxels of a slice that are over `least` voxels deep, from its cells' depths."""
    from kdthresh._picture.coarse import kernels

    starts = columns.searchsorted(np.arange(depths.shape[1] + 1) * stride)
    kernels.flag_deeper(depths, rows, columns, starts, stride, round(least * PARTS / stride), out)


def held_slices(gaps: tuple[Run, ...], slices: Array) -> Array:
    held = np.ones(slices.shape, bool)
    for start, stop in gaps:
        held &= (slices < start) | (slices >= stop)
    return held


def runs_of(flags: Array, first: int = 0) -> tuple[Run, ...]:
    steps = first + np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return tuple((int(start), int(stop)) for start, stop in steps.reshape(-1, 2))
