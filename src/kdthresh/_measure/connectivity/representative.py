"""The representative elementary volume: how the porosity varies among boxes of growing size."""

from dataclasses import dataclass, field
from itertools import takewhile

import numpy as np

from kdthresh._voxels import Array

CELL = 4
"""Voxels are counted in cells of this many voxels a side. Every box is made of whole cells."""
FEWEST_BOXES = 8
"""The standard deviation among fewer boxes is itself uncertain by more than a quarter."""
TOLERANCE = 0.01


@dataclass(frozen=True)
class Variation:
    """The standard deviation of the resolved porosity among the boxes wholly inside the region."""

    side: int
    boxes: int
    deviation: float


def representative_side(curve: list[Variation]) -> int | None:
    """Return the side from which the deviation stays under TOLERANCE, or None if it never does."""
    settled = takewhile(lambda each: each.deviation < TOLERANCE, reversed(curve))
    return min((each.side for each in settled), default=None)


@dataclass
class _Boxes:
    side: int
    before: Array | int = 0
    """The counts of all the slices before the layer of boxes that is being filled."""
    moments: Array = field(default_factory=lambda: np.zeros(3))


class BoxCounter:
    """Takes the cells in order of slice, and holds one layer of boxes of each size."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._ndim = len(shape)
        self._plane = shape[-2] // CELL, shape[-1] // CELL
        sides = (CELL * factor << power for power in range(32) for factor in (1, 3))
        self._sizes = [_Boxes(side) for side in sorted(sides) if side <= min(shape)]
        self._columns = np.zeros((2, *self._plane), np.int64)
        self._slices = 0

    def add(self, cells: Array, slices: int) -> None:
        stop = self._slices + slices
        for layer in cells.swapaxes(0, 1):
            self._columns += layer[:, : self._plane[0], : self._plane[1]]
            self._slices = min(self._slices - self._slices % CELL + CELL, stop)
            for boxes in self._sizes:
                if self._ndim == 2 or self._slices % boxes.side == 0:
                    self._close_layer(boxes)

    def _close_layer(self, boxes: _Boxes) -> None:
        step = boxes.side // CELL
        rows, columns = (length // step for length in self._plane)
        cells = self._columns[:, : rows * step, : columns * step]
        strips = cells.reshape(2, rows, step, -1).sum(axis=2)
        counts = np.einsum("...i->...", strips.reshape(2, rows, columns, step))
        void, outside = counts - boxes.before
        boxes.before = counts
        porosity = void[outside == 0] / boxes.side**self._ndim
        boxes.moments += porosity.size, porosity.sum(), (porosity**2).sum()

    def curve(self) -> list[Variation]:
        curve = []
        for boxes in self._sizes:
            number, total, squares = boxes.moments
            if number >= FEWEST_BOXES:
                variance = max(squares - total**2 / number, 0) / (number - 1)
                curve.append(Variation(boxes.side, int(number), float(variance**0.5)))
        return curve
