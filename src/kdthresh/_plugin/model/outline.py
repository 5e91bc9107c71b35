"""The region's outline: as a line to look at, and as shapes that a user can correct."""

import numpy as np

from kdthresh._volume.machinery.blocks import full_resolution_axes
from kdthresh._volume.region import Region
from kdthresh._voxels import Array, ArrayLike, Box, LazyArray, box_shape

WORKING_SIDE = 512
MAX_PIECES, SPECK = 12, 16
"""An outline gets at most this many shapes, and none for a contour of so few points."""

Shape = tuple[str, Array]
"""napari's name for the kind of shape, and the (y, x) corners."""


class OutlineBand(LazyArray):
    """1 in a thin band just outside the sample, else 0. It needs none of the image's voxels."""

    def __init__(self, region: Region, shape: tuple[int, ...]) -> None:
        """`shape` may be that of a coarser level."""
        self.shape, self.dtype, self._region = tuple(shape), np.dtype(np.uint8), region
        # It must be visible while the whole slice is in view.
        self._width = max(1.5, max(region.shape[-2:]) / 300)

    def read(self, box: Box) -> Array:
        region = self._region
        assert region.outline
        axes = full_resolution_axes(box, region.shape, self.shape)
        slices, rows, columns = [np.zeros(1, int), *axes][-3:]
        wide, own = (
            region.outline.covers(slices, rows, columns, region.margin - by)
            for by in (self._width, 0)
        )
        band = wide & ~own
        if region.slices:
            band[(slices < region.slices[0]) | (slices >= region.slices[1])] = False
        return np.broadcast_to(band if len(box) > 2 else band[0], box_shape(box)).astype(np.uint8)


def outline(data: ArrayLike, region: Region, number: int) -> list[Shape]:
    """Outline slice `number`, in C order, with its holes. An empty slice gets a rectangle."""
    from skimage.measure import approximate_polygon, find_contours

    index = [int(i) for i in np.unravel_index(number, data.shape[:-2])]
    if region.cylinder and region.mask is None:
        cylinder = region.cylinder
        centre = np.add(cylinder.centre, np.multiply(cylinder.tilt, index[-1] if index else 0))
        radius = cylinder.radius - region.margin
        return [("ellipse", _corners(centre - radius, centre + radius))]
    step = -(-max(data.shape[-2:]) // WORKING_SIDE)
    box = (*(slice(i, i + 1, 1) for i in index), *(slice(0, n, step) for n in data.shape[-2:]))
    _, flags = region.read(data, box)
    last = np.subtract(data.shape[-2:], 1)
    if flags is None or flags.all() or not flags.any():
        return [("rectangle", _corners(np.zeros(2), last))]
    inside = np.pad(flags.reshape(flags.shape[-2:]) != 0, 1)
    pieces = sorted(find_contours(inside, 0.9), key=len, reverse=True)[:MAX_PIECES]
    # Specks, such as voxels that are not finite, are not worth a shape.
    pieces = [piece for piece in pieces if len(piece) > min(SPECK, len(pieces[0]) - 1)]
    # A polygon with few corners is easier to correct.
    polygons = (approximate_polygon(piece, max(inside.shape) / 300)[:-1] for piece in pieces)
    shapes = [("polygon", ((p - 1) * step).clip(0, last)) for p in polygons if len(p) > 2]
    return shapes or [("rectangle", _corners(np.zeros(2), last))]


def _corners(low: Array, high: Array) -> Array:
    return np.array([low, (low[0], high[1]), high, (high[0], low[1])], float)
