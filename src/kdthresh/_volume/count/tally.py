"""The histogram of a scan's own grey values, and a compact summary of each slice."""

from dataclasses import dataclass, replace

import numpy as np

from kdthresh._volume.count.grid import NOT_FINITE, Grid
from kdthresh._volume.machinery.blocks import as_rows
from kdthresh._voxels import Array


@dataclass(eq=False)
class Tally:
    grid: Grid
    edges: Array
    """The edges of the summaries' coarse bins, as indices of the grid's bins."""
    counts: Array
    strays: Array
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
        return replace(self, counts=np.zeros_like(self.counts), strays=np.zeros(2))

    @property
    def totals(self) -> tuple[Array, ...]:
        return self.counts, self.strays

    @property
    def summary_shape(self) -> tuple[int, ...]:
        return (self.edges.size if self.by_slice else 0,)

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
            kernels.count_binned(rows, flags, grid.width, grid.first, *outputs, self.strays)
        return summaries.reshape(*greys.shape[:-2], -1)
