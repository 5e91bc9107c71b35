"""The passes that measure local thickness (Hildebrand and Rüegsegger, 1997) and wall area.

The labels are read once. What the later passes need of them waits in a spool, so that no block
needs a halo as deep as the largest pore.
"""

import math
import operator
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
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
"""Voxels across a slice: a ball's place is stored in 16 bits."""


@dataclass(frozen=True, eq=False)
class Sizes:
    """Lengths are in the unit of the `sides`."""

    sides: tuple[float, ...]
    """Of a voxel; two where a single slice was measured."""
    diameters: Array
    counts: Array
    """The voxels of each diameter: a row for the pores, and one for the solid."""
    area: float
    map: SizeMap

    @property
    def limit(self) -> float:
        """Thicker parts get this diameter."""
        return 2 * LARGEST * min(self.sides)

    @property
    def has_both(self) -> bool:
        """Without a wall, nothing bounds a ball."""
        return bool(self.counts.any(axis=1).all())

    def largest(self, phase: int) -> float:
        return float(self.diameters[self.counts[phase] > 0][-1])


def measure_sizes(
    stack: Stack,
    voids: tuple[int, ...],
    sides: tuple[float, ...],
    progress: Progress = no_progress,
    client: Any = None,
) -> Sizes:
    if max(stack.shape[-2:]) > WIDEST:
        raise ValueError(
            f"Sizes are measured in slices of up to {WIDEST:,} voxels a side. Crop it."
        )
    unit = min(sides)
    # So far apart, a single slice's balls are discs.
    packing = Packing(stack, (LARGEST, *(side / unit for side in sides))[-3:])
    spool, blocks = packing.spool, packing.blocks
    starts, steps = {block.start for block in blocks}, far_steps(stack.shape[-2:])
    progress(0)
    with closing(_phases(_Reader(stack, voids), client)) as planes:
        for z, phases in enumerate(planes, stack.slices.start):
            if z in starts:
                spool["above", z] = Packed.of(steps)
                progress(0.2 * packing.slices.index(z) / len(packing.slices))
            spool["phases", z], steps = phases, step_on(steps, phases.unpacked())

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
    size_map = SizeMap(packing, unit * bool(counts.any(axis=1).all()))
    return Sizes(sides, diameters, counts[:, seen], area, size_map)


@dataclass(frozen=True)
class _Reader:
    stack: Stack
    voids: tuple[int, ...]

    def __call__(self, slab: slice) -> list[Packed]:
        return list(map(self.packed, self.stack.read(slab)))

    def packed(self, labels: Array) -> Packed:
        phases = (labels > 0).view(np.int8) * np.int8(SOLID)
        for label in self.voids:
            phases += (labels == label).view(np.int8) * np.int8(PORE - SOLID)
        return Packed.of(phases)


def _phases(reader: _Reader, client: Any) -> Generator[Packed]:
    if client is None:
        # The threads share one slab, so that more cores do not mean more slabs in memory.
        for slab in reader.stack.slabs():
            yield from run(reader.packed, reader.stack.read(slab))
        return
    with closing(run(reader, reader.stack.slabs(), client)) as slabs:
        for planes in slabs:
            yield from planes


def _searches(packing: Packing) -> Iterator[Search]:
    """From the last block to the first, which carries the steps from below along."""
    steps = far_steps(packing.stack.shape[-2:])
    for block in packing.blocks[::-1]:
        phases = packing.phases(range(block.start - HALO, block.stop + HALO))
        above = packing.spool["above", block.start]
        yield Search(block, phases, above, Packed.of(steps), packing.sides)
        for each in phases[HALO:-HALO][::-1]:
            steps = step_on(steps, each.unpacked())
