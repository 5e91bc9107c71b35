"""Find a cylindrical sample inside its tube or ring of air."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from kdthresh._picture.coarse.samples import Sections
from kdthresh._picture.padding.model import Padding, convex_outline
from kdthresh._voxels import Array

WORKING_SIDE = 512
OUT_OF_ROUND = 0.04
"""A section's outline may stray from its circle by this fraction of the radius."""
ANGLES = np.linspace(0, 2 * np.pi, 360, endpoint=False)
DIRECTIONS = np.column_stack([np.sin(ANGLES), np.cos(ANGLES)])


@dataclass(frozen=True)
class Cylinder:
    centre: tuple[float, float]
    """This is (y, x) on slice 0."""
    tilt: tuple[float, float]
    """The centre moves this far from one slice to the next."""
    radius: float

    def covers(self, slices: Array, rows: Array, columns: Array, margin: float) -> Array:
        y, x = (np.array(self.centre) + np.outer(slices, self.tilt)).T[:, :, None]
        room = max(self.radius - margin, 0) ** 2 - (rows - y) ** 2
        half = np.where(room >= 0, np.sqrt(room.clip(0)), -1)
        starts = np.searchsorted(columns, x - half)
        widths = (np.searchsorted(columns, x + half, "right") - starts).clip(0)
        lengths = np.stack([starts, widths, columns.size - starts - widths], axis=-1)
        flags = np.resize(np.array([0, 1, 0], np.uint8), lengths.size)
        return np.repeat(flags, lengths.ravel()).reshape(slices.size, rows.size, columns.size)


def find_cylinder(sample: Sections, padding: Padding | None, void: str) -> Cylinder | None:
    """Fit a circle to each sampled slice, and a straight axis through their centres."""
    found = []
    shrink = -(-max(sample.planes.shape[1:]) // WORKING_SIDE)
    step = max(sample.stride) * shrink
    for box, plane in zip(sample.boxes, sample.planes, strict=True):
        rows, columns = (np.arange(0, part.stop, step) for part in box[-2:])
        greys = plane[np.ix_(rows // sample.stride[0], columns // sample.stride[1])].astype(float)
        view = np.isfinite(greys)
        if padding and padding.outline:
            view &= padding.outline.covers(rows, columns)
        circle = _section(greys if void == "dark" else -greys, view)
        if circle is not None:
            found.append([box[-3].start if len(box) > 2 else 0, *circle * step])
    if 2 * len(found) <= len(sample.planes):
        return None
    slices, *centres, radii = np.transpose(found)
    # Take the median slope of all pairs, so that one chipped slice cannot tilt the axis.
    runs = slices[:, None] - slices
    slopes = [(c[:, None] - c)[runs > 0] / runs[runs > 0] for c in centres]
    tilt = [float(np.median(each)) if each.size else 0.0 for each in slopes]
    y, x = (float(np.median(c - t * slices)) for c, t in zip(centres, tilt, strict=True))
    return Cylinder((y, x), (tilt[0], tilt[1]), float(np.median(radii)))


def _section(greys: Array, view: Array) -> Array | None:
    """Return (y, x, radius) of the dense matter in a slice, peeling off the walls round it."""
    from skimage.filters import threshold_otsu

    if min(greys.shape) < 16 or not view.any():
        return None
    greys = ndimage.gaussian_filter(np.where(view, greys, greys[view].min()), 1.0)
    y, x = np.ogrid[: greys.shape[0], : greys.shape[1]]
    for _ in range(4):
        if not view.any():
            break
        seen = greys[view]
        # Clip the values, so that a dense mineral does not draw the threshold above the sample.
        level = threshold_otsu(seen.clip(None, np.quantile(seen, 0.95)))
        circle = _enclosing_circle(ndimage.binary_opening((greys > level) & view))
        if circle is None:
            break
        wall = _wall_thickness(greys, circle, np.ptp(np.quantile(seen, [0.02, 0.98])))
        if not wall:
            return circle
        view = view & (np.hypot(y - circle[0], x - circle[1]) < circle[2] - wall - 1)
    return None


def _enclosing_circle(dense: Array) -> Array | None:
    pieces, _ = ndimage.label(dense)
    # Specks of noise in the air would stretch the outline.
    dense = dense & (np.bincount(pieces.ravel()) > max(dense.size // 20_000, 8))[pieces]
    if not dense.any():
        return None
    outline = convex_outline(dense, *map(np.arange, dense.shape))
    # In direction u, a circle reaches to its radius plus its centre · u.
    reach = (np.array(outline.left + outline.right) @ DIRECTIONS.T).max(axis=0)
    design = np.column_stack([DIRECTIONS, np.ones(ANGLES.size)])
    weights = np.ones(ANGLES.size)
    for _ in range(8):
        circle = np.linalg.lstsq(design * weights[:, None], reach * weights)[0]
        misfit = np.abs(reach - design @ circle)
        weights = 1 / np.hypot(1, misfit / (1 + 2 * np.median(misfit)))
    is_round = np.quantile(misfit, 0.8) < OUT_OF_ROUND * circle[2]
    return circle if is_round and circle[2] > 0.1 * min(dense.shape) else None


def _wall_thickness(greys: Array, circle: Array, contrast: float) -> float:
    """Return the depth of an even ring at the circle's edge that ends sharply, or 0."""
    depths = np.arange(2.0, 0.4 * circle[2])
    if depths.size < 4:
        return 0.0
    points = circle[:2, None, None] + (circle[2] - depths)[:, None] * DIRECTIONS.T[:, None, :]
    rings = ndimage.map_coordinates(greys, points, order=1, mode="nearest")
    level = np.median(rings[1])
    noise = 1.5 * np.median(np.abs(rings[1] - level))
    unlike = (np.abs(rings - level) > max(4 * noise, 0.1 * contrast)).mean(axis=1)[1:]
    begins, ends = np.argmax(unlike > 0.1), np.argmax(unlike > 0.4)
    is_wall = noise < 0.1 * contrast and 0 < begins <= ends < begins + 2 + 0.03 * circle[2]
    return float(depths[1 + ends] + 1) if is_wall else 0.0
