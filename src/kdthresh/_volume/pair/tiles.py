"""Keep a scan in small tiles, so that any box of it is cheap to read."""

import itertools
import math

import numpy as np

from kdthresh._volume.machinery.blocks import boxes, chunk_shape, read, runs, whole, within
from kdthresh._volume.machinery.parallel import Progress, run_all
from kdthresh._volume.machinery.spool import Packed, Spool
from kdthresh._voxels import Array, ArrayLike, Box, LazyArray, box_shape

SIDE = 128


def in_tiles(data: ArrayLike, progress: Progress) -> ArrayLike:
    """A tilted slab cuts many slices, and each would otherwise be decoded whole many times."""
    chunks = chunk_shape(data)
    return TiledScan(data, progress) if chunks and math.prod(chunks[-2:]) > SIDE**2 else data


class TiledScan(LazyArray):
    is_local = True

    def __init__(self, data: ArrayLike, progress: Progress) -> None:
        self.shape, self._spool = tuple(data.shape), Spool()
        slabs = boxes(data, whole(self.shape), whole_slices=True)
        self._slabs = [slab[0] for slab in slabs]

        def store(slab: Box) -> np.dtype[np.generic]:
            greys = read(data, slab)
            for rows, columns in itertools.product(*(runs(part, SIDE) for part in slab[1:])):
                key = slab[0].start, rows.start // SIDE, columns.start // SIDE
                self._spool[key] = Packed.of(greys[:, rows, columns])
            return greys.dtype

        self.dtype = run_all(store, slabs, progress)[-1]

    def read(self, box: Box) -> Array:
        dense = tuple(slice(part.start, part.stop, 1) for part in box)
        out = np.empty(box_shape(dense), self.dtype)
        for slab in self._slabs:
            slices = slice(max(slab.start, box[0].start), min(slab.stop, box[0].stop))
            if slices.start >= slices.stop:
                continue
            for piece in itertools.product([slices], *(runs(part, SIDE) for part in dense[1:])):
                y, x = (part.start // SIDE for part in piece[1:])
                tile = self._spool[slab.start, y, x].unpacked()
                stored = slab, slice(y * SIDE, None), slice(x * SIDE, None)
                out[within(piece, box)] = tile[within(piece, stored)]
        return out[tuple(slice(None, None, part.step) for part in box)]
