"""Open and closed pores as an array, for a viewer."""

import numpy as np

from kdthresh._measure.connectivity.pieces import Labeller
from kdthresh._measure.stack import Stack
from kdthresh._volume.machinery.parallel import run
from kdthresh._voxels import Array, Box, LazyArray, box_shape

OPEN, CLOSED = 1, 2


class Openness(LazyArray):
    """Holds OPEN or CLOSED in a pore, and 0 elsewhere. Reading labels a block's pores again."""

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
        from kdthresh._measure.connectivity import kernels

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
