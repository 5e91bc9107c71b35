"""Find the largest axis-aligned box inside the region."""

import itertools
import math
from functools import cache

import numpy as np

from kdthresh._measure.connectivity.kernels import largest_rectangle
from kdthresh._voxels import Array, Box, box_shape

TRIED = 7
"""This many first and last slices are tried before the best pair is refined."""


class InnerBox:
    """Keeps the longest run of slices inside the region for each row and column."""

    def __init__(self, plane: tuple[int, ...], first: int) -> None:
        self._plane, self._next = plane, first
        self._begun, self._starts, self._stops = np.zeros((3, math.prod(plane)), np.int32)
        self._last = np.packbits(np.zeros(math.prod(plane), bool))

    def add(self, slices: Array) -> None:
        """Take the next slices of the region's mask, each as one row of packed bits."""
        for flags in slices:
            changed = np.flatnonzero(flags != self._last)
            was, now = (np.unpackbits(each[changed]) for each in (self._last, flags))
            places = (8 * changed[:, None] + np.arange(8)).ravel()
            self._begun[places[now > was]] = self._next
            ended = places[now < was]
            best = ended[self._next - self._begun[ended] > self._stops[ended] - self._starts[ended]]
            self._starts[best], self._stops[best] = self._begun[best], self._next
            self._last = flags
            self._next += 1

    def largest(self) -> Box:
        """Return a box that is the largest in its slices, and a local optimum in its two ends."""
        self.add(np.zeros_like(self._last)[None])
        starts, stops = (each.reshape(self._plane) for each in (self._starts, self._stops))

        @cache
        def box(ends: tuple[int, int]) -> Box:
            y0, y1, x0, x1 = largest_rectangle((starts <= ends[0]) & (stops >= ends[1]))
            return slice(*ends, 1), slice(y0, y1, 1), slice(x0, x1, 1)

        def best(firsts: Array, lasts: Array) -> tuple[int, int]:
            pairs = itertools.product(firsts.tolist(), lasts.tolist())
            return max(
                ((first, last) for first, last in pairs if first < last),
                key=lambda ends: math.prod(box_shape(box(ends))),
            )

        levels = np.linspace(0, 1, TRIED)
        ends = best(*(np.quantile(e[stops > 0], levels, method="lower") for e in (starts, stops)))
        step = (ends[1] - ends[0]) // TRIED + 1
        while step:
            moved = best(*np.add.outer(ends, [0, -step, step]))
            ends, step = moved, step // 2 if moved == ends else step
        return box(ends)
