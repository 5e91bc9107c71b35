"""One slice's region as shapes, and what the user changes by editing them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kdthresh._painting import OUTSIDE, SOLID, Painting
from kdthresh._plugin.model.outline import grown
from kdthresh._volume.crop import crop_of
from kdthresh._volume.machinery.blocks import box_at, whole
from kdthresh._volume.region import Region
from kdthresh._voxels import Array, ArrayLike

WORKING_SIDE = 512
TOLERANCE = 1 / 300
"""A polygon strays from the outline by this fraction of the slice's side, to have few corners."""
MAX_PIECES, SPECK = 12, 16
"""An outline gets at most this many shapes, and none for a contour of so few points."""

Shape = tuple[str, Array]
"""napari's name for the kind of shape, and the (y, x) corners."""


@dataclass(frozen=True, eq=False)
class Sketch:
    """Its coordinates are the whole image's."""

    shapes: Sequence[Shape]
    """As the user has left them."""
    traced: Painting
    """What the shapes covered before any edit."""
    found: Painting
    """The slice's region with nothing drawn."""
    reach: int
    """The traced shapes lie within this many voxels of the region's edge."""
    earlier: Painting
    """What had been drawn when the shapes were traced."""
    original: Painting
    """What had been drawn before there were any shapes. It returns when they are removed."""

    def drawn(self, shape: tuple[int, ...]) -> Painting:
        """Return the setting `drawn` for an image of this shape."""
        now, traced = rasterised(self.shapes, shape) != 0, self.traced.plane(0, shape) != 0
        # A change reaches across the traced edge, or a sliver would stay between it and the true.
        added = grown(now & ~traced, self.reach) & now
        removed = grown(traced & ~now, self.reach) & ~now
        plane, found = self.earlier.plane(0, shape), self.found.plane(0, shape) != 0
        # Where an earlier change is drawn back, each slice gets its own outline again.
        is_back = (added & found & (plane == OUTSIDE)) | (removed & ~found & (plane == SOLID))
        plane[added], plane[removed], plane[is_back] = SOLID, OUTSIDE, 0
        return _painting(plane)


def trace(data: ArrayLike, region: Region, number: int, drawn: Painting) -> Sketch:
    """Outline the whole stack's slice `number`, with its holes. `data` and `region` are a box's."""
    crop = crop_of(data)
    index = [int(i) for i in np.unravel_index(crop.nearest_slice(number), data.shape[:-2])]
    side = max(data.shape[-2:])
    step = math.ceil(side / WORKING_SIDE)
    inside = _flags(data, region, index)
    if not inside.any():
        raise ValueError("This slice holds none of the region. Go to one that does, to draw there.")
    if (cylinder := region.cylinder) and region.mask is None and not region.drawn:
        centre = np.add(cylinder.centre, np.multiply(cylinder.tilt, index[-1] if index else 0))
        radius = cylinder.radius - region.margin
        shapes = [("ellipse", _corners(centre - radius, centre + radius))]
    else:
        shapes = _polygons(inside, step)
    # napari keeps single precision, and a shape that is not touched must cover the same voxels.
    shapes = [(kind, (corners + crop.offset[1:]).astype(np.float32)) for kind, corners in shapes]
    found = np.zeros(crop.whole[-2:], np.uint8)
    found[crop.box[-2:]] = _flags(data, replace(region, drawn=Painting()), index)
    traced, reach = rasterised(shapes, crop.whole), math.ceil(2 * TOLERANCE * side) + step + 1
    return Sketch(shapes, _painting(traced), _painting(found), reach, drawn, drawn)


def rasterised(shapes: Sequence[Shape], shape: tuple[int, ...]) -> Array:
    """Return one slice that holds every closed shape. One inside another cuts a hole in it."""
    from PIL import Image, ImageDraw

    height, width = shape[-2:]
    drawn = []
    for kind, corners in shapes:
        if kind in ("line", "path"):
            continue
        points = np.asarray(corners, float)
        if kind == "ellipse":
            angles = np.linspace(0, 2 * np.pi, 720)[:, None]
            axes = (points[[1, 3]] - points[0]) / 2
            points = points.mean(axis=0) + np.cos(angles) * axes[0] + np.sin(angles) * axes[1]
        canvas = Image.new("1", (width, height))
        ImageDraw.Draw(canvas).polygon(np.rint(points[:, ::-1]).ravel().tolist(), fill=1)
        drawn.append(np.asarray(canvas))
    drawn.sort(key=np.count_nonzero, reverse=True)
    mask = np.zeros((height, width), np.uint8)
    for index, own in enumerate(drawn):
        # A shape drawn twice is no hole.
        around = [other for other in drawn[:index] if other[own].all() and other.sum() > own.sum()]
        mask[own] = len(around) % 2 == 0
    return mask


def _flags(data: ArrayLike, region: Region, index: list[int]) -> Array:
    plane = data.shape[-2:]
    _, flags = region.read(data, (*box_at(index), *whole(plane)))
    return np.ones(plane, bool) if flags is None else flags.reshape(plane) != 0


def _polygons(flags: Array, step: int) -> list[Shape]:
    from skimage.measure import approximate_polygon, find_contours

    last = np.subtract(flags.shape, 1)
    everything = [("rectangle", _corners(np.zeros(2), last))]
    if flags.all():
        return everything
    inside = np.pad(flags[::step, ::step], 1)
    pieces = sorted(find_contours(inside, 0.9), key=len, reverse=True)[:MAX_PIECES]
    # Specks, such as voxels that are not finite, are not worth a shape.
    pieces = [piece for piece in pieces if len(piece) > min(SPECK, len(pieces[0]) - 1)]
    tolerance = max(TOLERANCE * max(inside.shape), 1)  # or each voxel's step would be a corner
    polygons = (approximate_polygon(piece, tolerance)[:-1] for piece in pieces)
    shapes = [("polygon", ((p - 1) * step).clip(0, last)) for p in polygons if len(p) > 2]
    return shapes or everything


def _corners(low: Array, high: Array) -> Array:
    return np.array([low, (low[0], high[1]), high, (high[0], low[1])], float)


def _painting(plane: Array) -> Painting:
    return Painting().with_planes(plane.shape, [(0, plane)])
