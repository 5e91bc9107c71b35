"""The coarse view as the outline needs it: on an even grid, and on one grey scale."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from kdthresh._picture.coarse.cells import Cells, Overview, few, slice_spacing
from kdthresh._picture.outline.grid import Grid
from kdthresh._voxels import Array

FEWEST_SECTIONS = 8
"""Fewer sections than this show no shape in depth, so each is outlined by itself."""
SEARCH_CELLS = 450_000
"""A view with more cells is halved along each axis for the search, though not for the result."""
NOISY = 0.07
"""Cells or slices that differ from their neighbours by this much of the range are evened out."""
DARKEST, BRIGHTEST = 0.005, 0.98
"""These quantiles give the range of the grey values."""


@dataclass(frozen=True, eq=False)
class View:
    overview: Overview
    grid: Grid
    greys: Array
    """These are NaN beyond the view."""
    noise: float
    scales: Array
    """The offset and the gain that return to each slice's own greys. One row may serve for all."""

    @cached_property
    def search(self) -> Grid:
        """The grid on which many radii can be tried quickly."""
        steps = (
            (picks[-1] - 2) / (picks.size - 3) if picks.size > 3 else 1 for picks in self._picks
        )
        pitch = tuple(float(own * step) for own, step in zip(self.grid.pitch, steps, strict=True))
        return Grid(self.reduced(self.grid.seen), pitch)

    @cached_property
    def is_exact(self) -> bool:
        """Whether each voxel is a cell."""
        sections, thumbnails = self.overview.sections, self.overview.thumbnails
        return sections.stride == 1 and len(sections.slices) == len(thumbnails.slices)

    def reduced(self, cells: Array) -> Array:
        for axis, picks in enumerate(self._picks):
            cells = cells.take(picks, axis)
        return cells

    def enlarged(self, cells: Array) -> Array:
        for axis, picks in reversed(list(enumerate(self._picks))):
            nearest = np.interp(np.arange(picks[-1] + 1), picks, np.arange(picks.size))
            cells = cells.take(np.rint(nearest).astype(int), axis)
        return cells

    @cached_property
    def _picks(self) -> list[Array]:
        picks = [np.arange(length) for length in self.greys.shape]
        for axis in self.grid.axes if self.greys.size > SEARCH_CELLS else ():
            last = picks[axis][-1]
            inner = np.linspace(1, last - 1, (last + 1) // 2).round().astype(int)
            picks[axis] = np.unique([0, *inner, last])
        return picks

    def padded(self, cells: Array) -> Array:
        return np.pad(cells, _border(self.grid.pitch))

    def unpadded(self, cells: Array) -> Array:
        return cells[slice(1, -1) if 0 in self.grid.axes else slice(None), 1:-1, 1:-1]

    def cell_at(self, slice_: int, row: int, column: int) -> tuple[int, ...]:
        sections = self.overview.sections
        section = int(np.argmin(np.abs(sections.slices - slice_))) + (0 in self.grid.axes)
        return section, *(round(at / sections.stride) + 1 for at in (row, column))


def view_of(overview: Overview) -> View:
    sections, scales = overview.sections, _scales(overview.thumbnails)
    apart = math.inf
    if len(sections.slices) >= FEWEST_SECTIONS:
        apart = slice_spacing(overview.thumbnails) * float(np.mean(np.diff(sections.slices)))
    pitch = apart, float(sections.stride), float(sections.stride)
    offsets, gains = scales[sections.slices.clip(None, len(scales) - 1)].T[..., None, None]
    greys = np.pad((sections.greys - offsets) / gains, _border(pitch), constant_values=np.nan)
    grid = Grid(np.isfinite(greys), pitch)
    # In a flat place, the slope of a patch is about as large as the noise in its mean.
    noise = float(np.quantile(few((sections.slopes / gains)[np.isfinite(sections.greys)]), 0.3))
    if noise > NOISY * np.ptp(np.quantile(few(greys[grid.seen]), [DARKEST, BRIGHTEST])):
        parts = np.nan_to_num(greys), grid.seen.astype(np.float32)
        sums, weights = (ndimage.gaussian_filter(each, 1.5, axes=grid.axes) for each in parts)
        greys, noise = np.divide(sums, weights, out=greys, where=grid.seen), noise / 2
    return View(overview, grid, greys, noise, scales)


def _border(pitch: tuple[float, ...]) -> list[tuple[int, int]]:
    return [(1, 1) if each < math.inf else (0, 0) for each in pitch]


def _scales(thumbnails: Cells) -> Array:
    """Slices may have been saved with a contrast of their own."""
    rows = np.sort([few(plane, 2000) for plane in thumbnails.greys], axis=1)
    picks = np.isfinite(rows).sum(axis=1, keepdims=True) * [1 - BRIGHTEST, BRIGHTEST]
    low, high = np.nan_to_num(np.take_along_axis(rows, picks.astype(int), 1).T)
    is_usable = len(rows) >= FEWEST_SECTIONS and (low < high).all()
    if not is_usable or np.median(np.abs(np.diff(high, 2))) <= NOISY * np.median(high - low):
        return np.array([[0, 1]], np.float32)
    slices = np.arange(thumbnails.slices[-1] + 1)
    own = [np.interp(slices, thumbnails.slices, each) for each in (low, high - low)]
    return np.transpose(own).astype(np.float32)
