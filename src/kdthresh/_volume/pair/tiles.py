"""A scan from which any box is cheap to read."""

import itertools
import math
from contextlib import closing

import numpy as np

from kdthresh._volume.machinery.blocks import boxes, chunk_shape, from_corner, read, runs, whole
from kdthresh._volume.machinery.parallel import Progress, run
from kdthresh._volume.machinery.spool import Packed, Spool
from kdthresh._voxels import Array, ArrayLike, Box, LazyArray, box_shape

SIDE = 128


def in_tiles(data: ArrayLike, progress: Progress) -> ArrayLike:
    """A tilted slab cuts many slices, which would each be decoded whole, again and again."""
    chunks = chunk_shape(data)
    return Tiles(data, progress) if chunks and math.prod(chunks[-2:]) > SIDE**2 else data


class Tiles(LazyArray):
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

        with closing(run(store, slabs)) as stored:
            for done, self.dtype in enumerate(stored, 1):
                progress(done / len(slabs))

    def read(self, box: Box) -> Array:
        dense = tuple(slice(part.start, part.stop, 1) for part in box)
        out, corner = np.empty(box_shape(dense), self.dtype), [part.start for part in box]
        for slab in self._slabs:
            slices = slice(max(slab.start, box[0].start), min(slab.stop, box[0].stop))
            if slices.start >= slices.stop:
                continue
            for piece in itertools.product([slices], *(runs(part, SIDE) for part in dense[1:])):
                y, x = (part.start // SIDE for part in piece[1:])
                tile = self._spool[slab.start, y, x].unpacked()
                out[from_corner(piece, corner)] = tile[
                    from_corner(piece, (slab.start, y * SIDE, x * SIDE))
                ]
        return out[tuple(slice(None, None, part.step) for part in box)]
