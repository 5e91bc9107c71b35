"""The one pass over the voxels: a histogram, and a compact summary of each slice."""

import math
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from kdthresh._volume.blocks import as_rows, boxes, holds_futures
from kdthresh._volume.grid import NOT_FINITE, Grid
from kdthresh._volume.parallel import Progress, run
from kdthresh._volume.region import Region
from kdthresh._voxels import Array, ArrayLike, Box, box_shape

TASK_VOXELS = 1 << 25
"""Boxes are handed out in batches of about this size, so that merging costs little."""


@dataclass(eq=False)
class Tally:
    grid: Grid
    edges: Array
    """The bins at which the summaries' coarse bins begin, and the last one's end."""
    counts: Array
    strays: Array
    """The sums of the greys below and above the grid."""

    @classmethod
    def empty(cls, grid: Grid, edges: Array | None = None) -> "Tally":
        """Whatever the edges, signs change at one of them, and NaN has a coarse bin to itself."""
        needed = [0, grid.size // 2, grid.size - (not grid.exact), grid.size]
        edges = np.union1d(needed, needed if edges is None else edges)
        return cls(grid, edges, np.zeros(grid.size, np.int64), np.zeros(2))

    @property
    def not_finite(self) -> int:
        return 0 if self.grid.exact else int(self.counts[NOT_FINITE])

    def add(self, greys: Array, inside: Array | None) -> Array:
        """Count a block. Return for each slice its coarse counts, then its sum of bin numbers."""
        from kdthresh._volume import kernels

        rows, flags, grid = as_rows(greys), as_rows(inside), self.grid
        summaries = np.zeros((len(rows), self.edges.size), np.int64)
        outputs = self.edges, self.counts, summaries
        if grid.exact:
            kernels.count_integers(
                rows.view(f"u{rows.itemsize}"), flags, -int(grid.first), *outputs
            )
        else:
            kernels.count_binned(rows, flags, grid.width, grid.first, *outputs, self.strays)
        return summaries.reshape(*greys.shape[:-2], -1)


@dataclass(frozen=True)
class _Counter:
    data: ArrayLike
    region: Region
    grid: Grid
    edges: Array | None

    def __call__(self, batch: list[Box]) -> tuple[Tally, list[Array]]:
        tally = Tally.empty(self.grid, self.edges)
        summaries = []
        for box in batch:
            greys, inside = self.region.read(self.data, box)
            if self.edges is not None:
                summaries.append(tally.add(greys, inside))
            elif inside is None or inside.size == greys.size:
                # With no summaries to keep, a box of many small slices counts as one.
                tally.add(greys.reshape(1, -1), inside if inside is None else inside.reshape(1, -1))
            else:
                tally.add(greys, inside)
        return tally, summaries


def count(
    data: ArrayLike,
    region: Region,
    grid: Grid,
    edges: Array | None,
    progress: Progress,
    client: Any = None,
) -> tuple[Tally, Array]:
    """Count the region's voxels. Without `edges`, the summaries that come back are empty."""
    pieces = boxes(data, region.box, whole_slices=region.needs_whole_slices)
    largest = max(math.prod(box_shape(box)) for box in pieces[:64])
    size = max(1, min(TASK_VOXELS // largest, len(pieces) // 16))
    batches = [pieces[start : start + size] for start in range(0, len(pieces), size)]
    total = Tally.empty(grid, edges)
    summaries = np.zeros((*data.shape[:-2], 0 if edges is None else total.edges.size), np.int64)
    outcomes = run(_Counter(data, region, grid, edges), batches, usable(client, data, region))
    with closing(outcomes):
        for done, (batch, (tally, parts)) in enumerate(zip(batches, outcomes, strict=True), 1):
            total.counts += tally.counts
            total.strays += tally.strays
            for box, part in zip(batch, parts, strict=False):
                summaries[box[:-2]] += part
            progress(done / len(batches))
    return total, summaries


def usable(client: Any, data: ArrayLike, region: Region) -> Any:
    """Return the client, unless workers cannot read the voxels for themselves."""
    in_memory = isinstance(data, np.ndarray)
    return None if in_memory or holds_futures(data) or holds_futures(region.mask) else client
