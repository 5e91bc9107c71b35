"""The pass that finds the pores, and which of them are open or percolate."""

import math
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from kdthresh._measure.connectivity import kernels
from kdthresh._measure.connectivity.inner_box import InnerBox
from kdthresh._measure.connectivity.pieces import Labeller
from kdthresh._measure.connectivity.representative import BoxCounter, Variation
from kdthresh._measure.connectivity.seams import Joiner
from kdthresh._measure.connectivity.table import PoreTable
from kdthresh._measure.stack import Stack
from kdthresh._volume.machinery.parallel import Progress, no_progress, run
from kdthresh._voxels import Array, Box, LazyArray, box_shape

OPEN, CLOSED = 1, 2
FIRST_PASS = 0.6
"""The first pass takes this fraction of the progress bar if a second is to follow."""


class Openness(LazyArray):
    """Holds OPEN or CLOSED in a pore, and 0 elsewhere. Each read finds a block's pores again."""

    def __init__(self, stack: Stack, labeller: Labeller, is_open: list[Array]) -> None:
        """`is_open` has an array for each block, with a flag for each piece of a pore in it."""
        self.shape, self.dtype = stack.labels.shape, np.dtype(np.uint8)
        self._stack, self._labeller, self._is_open = stack, labeller, is_open
        self._blocks = [block for slab in stack.slabs() for block in stack.blocks(slab)]
        self._latest: tuple[int, Array] | None = None

    def read(self, box: Box) -> Array:
        out = np.zeros(box_shape(box), self.dtype)
        volume, slices = self._stack.volume_in(box, out)
        numbers = np.array(slices)
        limits = np.searchsorted(numbers, [(block.start, block.stop) for block in self._blocks])

        def fill(index: int) -> None:
            own = slice(*limits[index])
            planes = self._painted(index)[:, box[-2], box[-1]]
            volume[own] = planes[numbers[own] - self._blocks[index].start]

        list(run(fill, np.flatnonzero(limits[:, 0] < limits[:, 1]).tolist()))
        return out

    def _painted(self, index: int) -> Array:
        if (latest := self._latest) and latest[0] == index:
            return latest[1]
        void = self._labeller.is_void(self._stack.read(self._blocks[index]))
        runs, pieces, count = self._labeller.number(void)
        if count != self._is_open[index].size:
            raise ValueError("The image has changed since its pores were found. Measure it again.")
        values = np.where(self._is_open[index], OPEN, CLOSED).astype(self.dtype)[pieces]
        painted = np.zeros(void.shape, self.dtype)
        kernels.paint(runs.first, runs.spans, values, painted.reshape(-1, self.shape[-1]))
        self._latest = index, painted
        return painted


@dataclass(frozen=True, eq=False)
class Pores:
    """The resolved pores of a region. All amounts are numbers of voxels."""

    connectivity: int
    voxels: int
    """The size of the region."""
    open: int
    closed: int
    through: tuple[int, ...]
    """The voxels in percolating pores, for each axis. A single slice has two axes."""
    table: PoreTable
    variations: list[Variation]
    openness: Openness
    box: Box
    """The largest box inside the region. It has three axes."""
    through_box: tuple[float, ...]
    """The percolating porosities of that box."""

    @property
    def ndim(self) -> int:
        return len(self.through)


def connect(
    stack: Stack, labeller: Labeller, progress: Progress = no_progress, client: Any = None
) -> Pores:
    """Read the labels once, and return their pores."""
    first, stop, plane = stack.slices.start, stack.slices.stop, stack.shape[-2:]
    joiner = Joiner(labeller.connectivity)
    boxes = BoxCounter(stack.shape)
    table = PoreTable(stack.labels.shape, stack.frame)
    inner_box = InnerBox(plane, first)
    slices, rows, columns = (np.zeros(n, bool) for n in (stop, *plane))
    voxels, shown = 0, 0.0
    progress(0)
    with closing(stack.map_blocks(partial(labeller.pieces, origin=first), client)) as blocks:
        for block in blocks:
            table.append(joiner.add(block, is_last=block.slices.stop == stop))
            boxes.add(block.cells, block.slices.stop - block.slices.start)
            inner_box.add(block.inside)
            voxels += block.voxels
            slices[block.slices] = block.occupied[0]
            rows |= block.occupied[1]
            columns |= block.occupied[2]
            # Unless the region fills the slices, its largest box is likely to be read again.
            done = block.slices.stop - first
            is_full = voxels == done * math.prod(plane)
            shown = max(shown, done / (stop - first) * (1 if is_full else FIRST_PASS))
            progress(shown)
    if not voxels:
        raise ValueError("The region is empty, so it has no pore space. Choose another region.")
    bounds = np.array([np.flatnonzero(seen)[[0, -1]] for seen in (slices, rows, columns)]).T
    if len(stack.shape) == 3 and slices.sum() == 1:
        # A mask left a single slice, whose pores would all be open to the slices beside it.
        only = int(bounds[0, 0])
        return connect(replace(stack, slices=slice(only, only + 1, 1)), labeller)
    closed, opened, *through = _mark_open(table, bounds, len(stack.shape))
    is_open = joiner.by_piece(np.concatenate([batch["open"] for batch in table.batches]))
    openness = Openness(stack, labeller, is_open)
    box = inner_box.largest()
    in_box = tuple(each / voxels for each in through)
    if math.prod(box_shape(box)) < voxels:
        inner = replace(stack, slices=box[0], plane=box[1:])
        boxed = connect(inner, labeller, lambda done: progress(shown + done * (1 - shown)), client)
        # A box of one slice is measured in 2D, where every pore percolates along z.
        in_box = ((boxed.open + boxed.closed) / boxed.voxels, *boxed.through_box)[-len(through) :]
    elif shown < 1:
        progress(1)
    figures = voxels, opened, closed, tuple(through)
    return Pores(labeller.connectivity, *figures, table, boxes.curve(), openness, box, in_box)


def _mark_open(table: PoreTable, bounds: Array, ndim: int) -> list[int]:
    """Mark as open the pores that touch the region's bounding box, whose corners are `bounds`.

    Return the voxels in closed pores, in open ones, and in those that percolate along each axis.
    """
    totals = np.zeros(2 + ndim, np.int64)
    for batch in table.batches:
        low, high = (batch["start"] == bounds[0])[:, -ndim:], (batch["stop"] > bounds[1])[:, -ndim:]
        batch["open"] |= (low | high).any(axis=1)
        totals += batch["voxels"] @ np.column_stack([~batch["open"], batch["open"], low & high])
    return totals.tolist()
