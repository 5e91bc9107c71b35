"""The largest box inside the region, whose axes are the stack's."""

import itertools
import math
from functools import cache

import numpy as np

from kdthresh._voxels import Array, Box, LazyArray, box_shape

TRIED = 7
"""First and last slices that are tried before the best pair is refined."""


class Pillars:
    """For each row and column, the longest run of slices inside the region."""

    def __init__(self, plane: tuple[int, ...], first: int) -> None:
        self._plane, self._next = plane, first
        self._begun, self._starts, self._stops = np.zeros((3, math.prod(plane)), np.int32)
        self._last = np.packbits(np.zeros(math.prod(plane), bool))

    def add(self, slices: Array) -> None:
        """Each row has one slice's flags, as packed bits."""
        for flags in slices:
            changed = np.flatnonzero(flags != self._last)
            was, now = (np.unpackbits(each[changed]) for each in (self._last, flags))
            places = (8 * changed[:, None] + np.arange(8)).ravel()
            self._begun[places[now > was]], ended = self._next, places[now < was]
            ended = ended[
                self._next - self._begun[ended] > (self._stops[ended] - self._starts[ended])
            ]
            self._starts[ended], self._stops[ended] = self._begun[ended], self._next
            self._last, self._next = flags, self._next + 1

    def largest_box(self) -> Box:
        """It is the largest in its slices, and no small move of either end gives a larger one."""
        from kdthresh._measure.connectivity.kernels import largest_rectangle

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

        shares = np.linspace(0, 1, TRIED)
        ends = best(*(np.quantile(e[stops > 0], shares, method="lower") for e in (starts, stops)))
        step = (ends[1] - ends[0]) // TRIED + 1
        while step:
            moved = best(*np.add.outer(ends, [0, -step, step]))
            ends, step = moved, step // 2 if moved == ends else step
        return box(ends)


class Cropped(LazyArray):
    """Some rows and columns of every slice."""

    def __init__(self, labels: LazyArray, plane: Box) -> None:
        self.shape, self.dtype = (*labels.shape[:-2], *box_shape(plane)), labels.dtype
        self._labels, self._plane, self.chunks = labels, plane, labels.chunks

    def read(self, box: Box) -> Array:
        moved = (
            slice(part.start + own.start, part.stop + own.start, part.step)
            for part, own in zip(box[-2:], self._plane, strict=True)
        )
        return self._labels.read((*box[:-2], *moved))
