"""The pass that finds the pores, and which of them are open or run through."""

import math
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kdthresh._measure.base import Labelled
from kdthresh._measure.connectivity import checked_connectivity
from kdthresh._measure.connectivity.inner_box import Cropped, Pillars
from kdthresh._measure.connectivity.openness import Openness
from kdthresh._measure.connectivity.pieces import Labeller, Pieces
from kdthresh._measure.connectivity.representative import BoxCounter, Variation
from kdthresh._measure.connectivity.seams import Joiner
from kdthresh._measure.connectivity.table import PoreTable
from kdthresh._measure.stack import Stack
from kdthresh._volume.machinery.parallel import Progress, no_progress, run
from kdthresh._voxels import Array, Box, box_shape

FIRST_PASS = 0.6
"""Of the progress."""


@dataclass(frozen=True, eq=False)
class Pores:
    """The resolved pores of a region. All amounts are numbers of voxels."""

    connectivity: int
    voxels: int
    """Those of the region."""
    open: int
    closed: int
    through: tuple[int, ...]
    """For each axis; a single slice has two."""
    table: PoreTable
    variations: list[Variation]
    openness: Openness
    box: Box
    """The largest inside the region, on three axes."""
    through_box: tuple[float, ...]
    """The shares of that box that run through it."""

    @property
    def ndim(self) -> int:
        return len(self.through)


def find_pores(
    labelled: Labelled,
    connectivity: int | None = None,
    progress: Progress = no_progress,
    client: Any = None,
) -> Pores:
    labeller = Labeller(labelled.pores, checked_connectivity(connectivity))
    return connect(Stack.within(labelled.labels, labelled.box), labeller, progress, client)


def connect(
    stack: Stack, labeller: Labeller, progress: Progress = no_progress, client: Any = None
) -> Pores:
    joiner, boxes = Joiner(labeller.connectivity), BoxCounter(stack.shape)
    table, voxels, shown = PoreTable(stack.labels.shape, stack.frame), 0, 0.0
    first, stop = stack.slices.start, stack.slices.stop
    slices, rows, columns = (np.zeros(n, bool) for n in (stop, *stack.shape[-2:]))
    pillars = Pillars(stack.shape[-2:], first)
    progress(0)
    with closing(_Scanner(stack, labeller).all_blocks(client)) as blocks:
        for block in blocks:
            table.append(joiner.add(block, is_last=block.slices.stop == stop))
            boxes.add(block.cells, block.slices.stop - block.slices.start)
            pillars.add(block.inside)
            voxels += block.voxels
            for seen, own in zip(
                (slices[block.slices], rows, columns), block.occupied, strict=True
            ):
                seen |= own
            # Unless the region fills the slices, its largest box is likely to be read again.
            done = block.slices.stop - first
            is_full = voxels == done * math.prod(stack.shape[-2:])
            shown = max(shown, done / (stop - first) * (1 if is_full else FIRST_PASS))
            progress(shown)
    if not voxels:
        raise ValueError("The region is empty, so it has no pore space. Choose another region.")
    bounds = np.array([np.flatnonzero(seen)[[0, -1]] for seen in (slices, rows, columns)]).T
    if len(stack.shape) == 3 and slices.sum() == 1:
        # A mask left a single slice, whose pores would all lie open to the slices beside it.
        only = int(bounds[0, 0])
        return connect(replace(stack, slices=slice(only, only + 1, 1)), labeller)
    closed, opened, *through = _sort_out(table, bounds, len(stack.shape))
    is_open = joiner.by_piece(np.concatenate([batch["open"] for batch in table.batches]))
    openness = Openness(stack, labeller, is_open)
    box, shares = pillars.largest_box(), tuple(each / voxels for each in through)
    if math.prod(box_shape(box)) < voxels:
        inner = Stack(Cropped(stack.labels, box[1:]), stack.frame, box[0])
        boxed = connect(inner, labeller, lambda done: progress(shown + done * (1 - shown)), client)
        # A box of one slice is measured in 2D, where every pore runs through along z.
        shares = ((boxed.open + boxed.closed) / boxed.voxels, *boxed.through_box)[-len(through) :]
    elif shown < 1:
        progress(1)
    figures = voxels, opened, closed, (*through,)
    return Pores(labeller.connectivity, *figures, table, boxes.curve(), openness, box, shares)


def _sort_out(table: PoreTable, bounds: Array, ndim: int) -> list[int]:
    """Open the pores at the faces of the region's bounding box, whose corners are `bounds`.

    Return the voxels in closed pores, in open ones, and in those that run through on each axis.
    """
    totals = np.zeros(2 + ndim, np.int64)
    for batch in table.batches:
        low, high = (batch["start"] == bounds[0])[:, -ndim:], (batch["stop"] > bounds[1])[:, -ndim:]
        batch["open"] |= (low | high).any(axis=1)
        totals += batch["voxels"] @ np.column_stack([~batch["open"], batch["open"], low & high])
    return totals.tolist()


@dataclass(frozen=True)
class _Scanner:
    stack: Stack
    labeller: Labeller

    def all_blocks(self, client: Any) -> Generator[Pieces]:
        if client is None:
            # The threads share one slab, so that more cores do not mean more slabs in memory.
            for slab in self.stack.slabs():
                yield from self._blocks(slab, threaded=True)
            return
        with closing(run(self, self.stack.slabs(), client)) as slabs:
            for blocks in slabs:
                yield from blocks

    def __call__(self, slab: slice) -> list[Pieces]:
        return list(self._blocks(slab, threaded=False))

    def _blocks(self, slab: slice, *, threaded: bool) -> Generator[Pieces]:
        labels, blocks = self.stack.read(slab), self.stack.blocks(slab)

        def label(block: slice) -> Pieces:
            own = labels[block.start - slab.start : block.stop - slab.start]
            return self.labeller.pieces(own, block, self.stack.slices.start)

        yield from run(label, blocks) if threaded else map(label, blocks)
