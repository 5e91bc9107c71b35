"""The balls of a whole stack, and the pores' local thickness as a lazy array."""

import math
from collections.abc import Iterable

import numpy as np

from kdthresh._measure.sizes.ball import LARGEST, PORE
from kdthresh._measure.sizes.blocks import Balls, Painting
from kdthresh._measure.stack import Stack
from kdthresh._volume.machinery.blocks import slabs_of, whole
from kdthresh._volume.machinery.parallel import run
from kdthresh._volume.machinery.spool import Packed, Spool
from kdthresh._volume.machinery.streamed import Streamed
from kdthresh._voxels import Array, Box, box_shape

BLOCK_VOXELS, THIN, THICK = 1 << 24, 4, 32
"""One task covers about this many voxels, in between THIN and THICK slices."""


class Packing:
    """Stores each slice's phases and balls, from which its local thickness can be computed."""

    def __init__(self, stack: Stack, sides: tuple[float, ...]) -> None:
        self.stack, self.sides, self.spool = stack, sides, Spool()
        self.slices = range(stack.slices.start, stack.slices.stop)
        self.depth = min(max(BLOCK_VOXELS // math.prod(stack.shape[-2:]), THIN), THICK)
        self.blocks = _cut(self.slices, self.depth)
        self._reached: dict[int, list[range]] = {}
        self._outside = Packed.of(np.zeros(stack.shape[-2:], np.int8))

    def add(self, balls: Iterable[Balls]) -> None:
        for each in balls:
            own = self._reached.setdefault(each.centre, [])
            key = each.centre, len(own)
            self.spool["fields", *key], self.spool["squares", *key] = each.fields, each.squares
            own.append(each.slices)

    def phases(self, slices: range) -> list[Packed]:
        return [self.spool["phases", z] if z in self.slices else self._outside for z in slices]

    def painting(self, slices: range) -> Painting:
        balls = [
            Balls(z, reached, self.spool["fields", z, i], self.spool["squares", z, i])
            for z in range(slices[0] - LARGEST, slices[-1] + LARGEST)
            for i, reached in enumerate(self._reached.get(z, ()))
            if reached[0] <= slices[-1] and reached[-1] >= slices[0]
        ]
        return Painting(slices, self.phases(slices), balls, self.sides)


class SizeMap(Streamed):
    """Holds the diameter of the largest ball that contains each pore voxel, and 0 elsewhere."""

    def __init__(
        self, packing: Packing, unit: float, within: tuple[float, float] = (0, math.inf)
    ) -> None:
        self.shape, self.dtype = packing.stack.labels.shape, np.dtype(np.float32)
        self._packing, self._unit, self._within = packing, unit, within

    def only(self, low: float, high: float) -> "SizeMap":
        """Return the map of the pores from one diameter to just under another."""
        return SizeMap(self._packing, self._unit, (low, high))

    def read(self, box: Box) -> Array:
        out = np.zeros(box_shape(box), self.dtype)
        volume, slices = self._packing.stack.volume_in(box, out)
        inside = [z for z in slices if z in self._packing.slices]

        def fill(part: range) -> None:
            planes = self._packing.painting(part).planes()
            for z, (squares, phases) in zip(part, planes, strict=True):
                sizes = 2 * self._unit * np.sqrt(squares[box[-2:]], dtype=float)
                is_shown = (sizes >= self._within[0]) & (sizes < self._within[1])
                volume[slices.index(z)] = sizes * (is_shown & (phases[box[-2:]] == PORE))

        if inside:
            wanted = range(inside[0], inside[-1] + 1, slices.step)
            list(run(fill, _cut(wanted, self._packing.depth)))
        return out

    def slabs(self) -> list[Box]:
        return slabs_of(whole(self.shape), max(self._packing.depth // 2, 1))


def _cut(slices: range, depth: int) -> list[range]:
    return [slices[start : start + depth] for start in range(0, len(slices), depth)]
