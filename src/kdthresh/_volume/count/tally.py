"""The histogram of plain or of prepared voxels, and a compact summary of each slice."""

import threading
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kdthresh._analysis.formula import Moments
from kdthresh._method.histogram import Histogram
from kdthresh._picture.preparation.model import Preparation
from kdthresh._picture.preparation.packing import KINDS, LAST_BIN
from kdthresh._volume.count.grid import NOT_FINITE, Grid
from kdthresh._volume.machinery.blocks import as_rows
from kdthresh._volume.prepared.packed import PackedVoxels
from kdthresh._voxels import Array

COARSE_BINS = 128
COARSE_SPAN = (-0.5, 1.5)
"""Most thresholds lie in this range, where void is 0 and solid is 1, so its bins are narrow."""
_ADDING = threading.Lock()


@dataclass(eq=False)
class Tally:
    grid: Grid
    edges: Array
    """The edges of the summaries' coarse bins, as indices of the grid's bins."""
    counts: Array
    off_grid: Array
    """The sums of the grey values that lie below and above the grid."""
    by_slice: bool

    @classmethod
    def empty(cls, grid: Grid, edges: Array | None = None) -> "Tally":
        """Edges are added where the sign changes, and to give NaN a coarse bin to itself."""
        needed = [0, grid.size // 2, grid.size if grid.exact else NOT_FINITE, grid.size]
        by_slice = edges is not None
        edges = np.union1d(needed, needed if edges is None else edges)
        return cls(grid, edges, np.zeros(grid.size, np.int64), np.zeros(2), by_slice)

    def blank(self) -> "Tally":
        return replace(self, counts=np.zeros_like(self.counts), off_grid=np.zeros(2))

    @property
    def totals(self) -> tuple[Array, ...]:
        return self.counts, self.off_grid

    @property
    def summary_shape(self) -> tuple[int, ...]:
        return (self.edges.size if self.by_slice else 0,)

    @cached_property
    def histogram(self) -> Histogram:
        """Ask for it only once all is counted."""
        return self.grid.histogram(self.counts, self.off_grid)

    @property
    def not_finite(self) -> int:
        return 0 if self.grid.exact else int(self.counts[NOT_FINITE])

    def add(self, greys: Array, inside: Array | None) -> Array:
        """Count a block. Return for each slice its coarse counts, then its sum of bin numbers."""
        from kdthresh._volume.count import kernels

        if not self.by_slice and (inside is None or inside.size == greys.size):
            # With no summaries to keep, a box of many small slices counts as one.
            greys, inside = greys.reshape(1, -1), None if inside is None else inside.reshape(1, -1)
        rows, flags, grid = as_rows(greys), as_rows(inside), self.grid
        summaries = np.zeros((len(rows), self.edges.size), np.int64)
        outputs = self.edges, self.counts, summaries
        if grid.exact:
            unsigned = rows.view(f"u{rows.itemsize}")
            kernels.count_integers(unsigned, flags, -int(grid.first), *outputs)
        else:
            kernels.count_binned(rows, flags, grid.width, grid.first, *outputs, self.off_grid)
        return summaries.reshape(*greys.shape[:-2], -1)


def _coarse_edges(preparation: Preparation) -> Array:
    contrast, bins = preparation.contrast, preparation.bins
    minerals = np.geomspace(COARSE_SPAN[1], 2 * COARSE_SPAN[1], COARSE_BINS // 6)
    fractions = np.append(np.linspace(*COARSE_SPAN, COARSE_BINS - 1), minerals)
    greys = contrast.void + contrast.span * fractions
    inner = np.rint((greys - bins.first) / bins.step).clip(0, LAST_BIN).astype(np.int64)
    return np.union1d(inner, [0, LAST_BIN + 1])


@dataclass(frozen=True, eq=False)
class PreparedTally:
    packed: PackedVoxels
    table: Array
    """For each bin and kind, the voxel count and the sum of the quantised unsmoothed values."""
    edges: Array
    """The edges of the summaries' coarse bins, as indices of the table's bins."""

    @classmethod
    def empty(cls, packed: PackedVoxels) -> "PreparedTally":
        table = np.zeros((LAST_BIN + 1, KINDS, 2), np.int64)
        return cls(packed, table, _coarse_edges(packed.preparation))

    def blank(self) -> "PreparedTally":
        return replace(self, table=np.zeros_like(self.table))

    @property
    def totals(self) -> tuple[Array, ...]:
        return (self.table,)

    @property
    def summary_shape(self) -> tuple[int, ...]:
        return self.edges.size - 1, KINDS, 2

    def add(self, values: Array, inside: Array | None) -> Array:
        """Count a 3D strip, on any thread. Return each slice's table in coarse bins."""
        from kdthresh._volume.count import kernels

        summaries = np.zeros((len(values), *self.summary_shape), np.int64)
        first, part = kernels.count_packed(values.reshape(len(values), -1), self.edges, summaries)
        with _ADDING:
            self.table[first : first + len(part)] += part
        return summaries

    @cached_property
    def bins(self) -> slice:
        occupied = np.flatnonzero(self.table[..., 0].any(axis=1))
        return slice(int(occupied[0]), int(occupied[-1]) + 1) if occupied.size else slice(0, 0)

    @cached_property
    def moments(self) -> Moments:
        counts, steps = self.table[self.bins].T
        greys = self.packed.bin_greys[self.bins].astype(float)
        histogram = Histogram(counts.sum(axis=0), greys)
        return Moments(histogram, counts.astype(float), self.sums(counts, steps))

    def sums(self, counts: Array, steps: Array) -> Array:
        before = self.packed.preparation.before
        return counts * before.first + steps * before.step
