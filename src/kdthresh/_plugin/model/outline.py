"""The region's outline as a line to look at."""

import numpy as np

from kdthresh._volume.machinery.blocks import read, widened
from kdthresh._volume.region import Region
from kdthresh._voxels import Array, ArrayLike, Box, LazyArray, box_shape

LINE = 1 / 300
"""A line of this fraction of a slice's side is visible while the whole slice is in view."""
KEPT_VOXELS = 1 << 25


class OutlineBand(LazyArray):
    """1 in a thin band just outside the region on each slice, else 0."""

    def __init__(self, region: Region, data: ArrayLike) -> None:
        """`data` may be a coarser level."""
        self.shape, self.dtype = tuple(data.shape), np.dtype(np.uint8)
        self._region, self._data = region, data

    def read(self, box: Box) -> Array:
        width = max(1, round(LINE * max(self.shape[-2:])))
        wide = (*box[:-2], *widened(box[-2:], (width, width), self.shape[-2:]))
        _, flags = self._region.read(self._data, wide)
        if flags is None:
            return np.zeros(box_shape(box), self.dtype)
        inside = flags != 0
        band = np.broadcast_to(grown(inside, width) & ~inside, box_shape(wide))
        rows, columns = (
            slice(own.start - at.start, own.stop - at.start, own.step)
            for own, at in zip(box[-2:], wide[-2:], strict=True)
        )
        return band[..., rows, columns].astype(self.dtype)


class LastRead(LazyArray):
    """Keeps the slice in view, so that another outline is drawn on it without reading."""

    def __init__(self, data: ArrayLike) -> None:
        self.shape, self.dtype, self._data = tuple(data.shape), np.dtype(data.dtype), data
        self._kept: tuple[Box, Array] | None = None

    def read(self, box: Box) -> Array:
        if (kept := self._kept) and kept[0] == box:
            return kept[1]
        block = read(self._data, box)
        if block.size <= KEPT_VOXELS:
            self._kept = box, block
        return block


def grown(flags: Array, by: int) -> Array:
    """Dilate each slice by a square. On a large slice, scipy is too slow to follow a drag."""
    out = flags.copy()
    for lines in (out, out.swapaxes(-1, -2)):
        done = 0
        while done < by:
            step = min(done + 1, by - done)
            lines[..., step:] |= lines[..., :-step]
            lines[..., :-step] |= lines[..., step:]
            done += step
    return out
