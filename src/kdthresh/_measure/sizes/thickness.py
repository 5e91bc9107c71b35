"""The passes that measure local thickness (Hildebrand and Rüegsegger, 1997) and surface area.

The labels are read once. What the later passes need is kept in a temporary file, so that no block
needs a halo as deep as the largest pore.
"""

import math
import operator
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from kdthresh._measure.sizes.ball import LARGEST, PORE, SOLID
from kdthresh._measure.sizes.blocks import HALO, SQUARES, Search, far_steps, step_on
from kdthresh._measure.sizes.size_map import Packing, SizeMap
from kdthresh._measure.stack import Stack
from kdthresh._volume.machinery.parallel import Progress, no_progress, run
from kdthresh._volume.machinery.spool import Packed
from kdthresh._voxels import Array

WIDEST = 32_000
"""A slice may be this many voxels across, since a ball's position is stored in 16 bits."""
RELIABLE = 3
"""Sizes under this many voxels depend more on the blur and the grid than on the sample."""
BARS = 40


@dataclass(frozen=True, eq=False)
class Sizes:
    """Lengths are in the unit of the `sides`."""

    sides: tuple[float, ...]
    """The voxel size. A single slice has two sides."""
    diameters: Array
    counts: Array
    """The number of voxels of each diameter, with a row for the pores and a row for the solid."""
    area: float
    map: SizeMap

    @property
    def limit(self) -> float:
        """The largest diameter that is measured. Thicker parts are counted at it."""
        return 2 * LARGEST * min(self.sides)

    @property
    def reliable_from(self) -> float:
        return RELIABLE * max(self.sides)

    @property
    def has_both(self) -> bool:
        """Whether there is both pore and solid. Without a surface, nothing bounds a ball."""
        return bool(self.counts.any(axis=1).all())

    def largest(self, phase: int) -> float:
        return float(self.diameters[self.counts[phase] > 0][-1])

    def histogram(self, phase: int | None = None) -> tuple[Array, Array]:
        """Return edges and counts, in bins one voxel wide, or as suits a plot of one phase."""
        width, largest = min(self.sides), self.diameters[-1]
        if phase is not None:
            largest = self.largest(phase)
            width *= math.ceil(largest / width / BARS)
        # Edges lie just under whole numbers, since rounding may have put a diameter there.
        edges = (np.arange(self.diameters[-1] / width + 2) - 1e-6).clip(0) * width
        counts = [np.histogram(self.diameters, edges, weights=row)[0] for row in self.counts]
        kept = np.array(counts)[:, : np.searchsorted(edges, largest, "right")]
        return edges[: kept.shape[1] + 1], kept


def measure_sizes(
    stack: Stack,
    voids: tuple[int, ...],
    sides: tuple[float, ...],
    progress: Progress = no_progress,
    client: Any = None,
) -> Sizes:
    if max(stack.shape[-2:]) > WIDEST:
        raise ValueError(f"Sizes need slices of at most {WIDEST:,} voxels a side. Crop the scan.")
    unit = min(sides)
    # A single slice is given a huge voxel depth, which turns its balls into discs.
    packing = Packing(stack, (LARGEST, *(side / unit for side in sides))[-3:])
    spool, blocks = packing.spool, packing.blocks
    starts = {block.start for block in blocks}
    steps = far_steps(stack.shape[-2:])
    progress(0)
    with closing(stack.map_blocks(partial(_phases, voids), client)) as parts:
        for z, phases in enumerate(chain.from_iterable(parts), stack.slices.start):
            if z in starts:
                spool["above", z] = Packed.of(steps)
                progress(0.2 * packing.slices.index(z) / len(packing.slices))
            spool["phases", z] = phases
            steps = step_on(steps, phases.unpacked())

    areas: list[float] = []
    with closing(run(operator.call, _searches(packing), client)) as outcomes:
        for done, (balls, own) in enumerate(outcomes, 1):
            packing.add(balls)
            areas += own
            progress(0.2 + 0.4 * done / len(blocks))
    counts = np.zeros((2, SQUARES.size), np.int64)
    with closing(run(operator.call, map(packing.painting, blocks), client)) as tallies:
        for done, tally in enumerate(tallies, 1):
            counts += tally
            progress(0.6 + 0.4 * done / len(blocks))
    seen = counts.any(axis=0)
    area = math.fsum(areas) * (unit**2 if len(sides) == 3 else unit / LARGEST)
    diameters = 2 * unit * np.sqrt(SQUARES[seen], dtype=float)
    size_map = SizeMap(packing, unit if counts.any(axis=1).all() else 0.0)
    return Sizes(sides, diameters, counts[:, seen], area, size_map)


def _phases(voids: tuple[int, ...], labels: Array, _: slice) -> list[Packed]:
    planes = []
    for plane in labels:
        phases = (plane > 0).view(np.int8) * np.int8(SOLID)
        for label in voids:
            phases += (plane == label).view(np.int8) * np.int8(PORE - SOLID)
        planes.append(Packed.of(phases))
    return planes


def _searches(packing: Packing) -> Iterator[Search]:
    """Go from the last block to the first, carrying along the distances to what lies below."""
    steps = far_steps(packing.stack.shape[-2:])
    for block in packing.blocks[::-1]:
        phases = packing.phases(range(block.start - HALO, block.stop + HALO))
        above = packing.spool["above", block.start]
        yield Search(block, phases, above, Packed.of(steps), packing.sides)
        for each in phases[HALO:-HALO][::-1]:
            steps = step_on(steps, each.unpacked())
