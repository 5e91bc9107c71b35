"""Check a mounting against the points that a user has marked, and correct it to fit them."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from kdthresh._picture.coarse.morphology import closed, dilated, distances, without_holes
from kdthresh._picture.outline.body import Mounting
from kdthresh._picture.outline.spaces import WIDE_VOID, pore_radii, typical_radius
from kdthresh._voxels import Array

SAG = 0.06
"""A pore at the surface may lie outside the outline by this fraction of the view's width."""
INSIDE = 2
"""An outside point that is at most this many cells deep in the sample lies on its edge."""

Cell = tuple[int, ...]
Point = tuple[Cell, bool]
"""It holds a cell, and whether the user marked it as outside."""


def _around(cells: Array, cell: Cell, reach: int) -> Array:
    return cells[tuple(slice(max(at - reach, 0), at + reach + 1) for at in cell)]


def misses(mounting: Mounting, points: tuple[Point, ...]) -> list[Point]:
    """Return the points that are clearly on the wrong side of the mounting's surface."""
    body = mounting.body
    sag = int(max(SAG * min(body.shape[1:]), 2 * INSIDE))
    return [
        (cell, is_outside)
        for cell, is_outside in points
        if (_around(body, cell, INSIDE if is_outside else sag) == is_outside).all()
    ]


def corrected(
    mounting: Mounting, points: tuple[Point, ...], greys: Array, dense: Array, spacing: float
) -> Mounting:
    """Remove the medium that an outside point lies in, and add the piece under any other."""
    view = np.isfinite(greys)
    pores = max(typical_radius(pore_radii(dense, view)), 1)
    for point in points:
        if not misses(mounting, (point,)):
            continue
        cell, is_outside = point
        if is_outside:
            medium = _medium(cell, greys, dense, pores, spacing)
            left = [each & ~medium for each in mounting.samples]
            if (np.any(left, axis=0) & dense).any():
                mounting = replace(mounting, samples=[each for each in left if each.any()])
        else:
            pieces, _ = ndimage.label(without_holes(closed(dense, pores, spacing)) & ~mounting.body)
            if pieces[cell]:
                piece = without_holes(closed(pieces == pieces[cell], WIDE_VOID * pores, spacing))
                added = piece & view & ~mounting.body
                mounting = replace(mounting, samples=[*mounting.samples, added])
    return mounting


def _medium(cell: Cell, greys: Array, dense: Array, pores: float, spacing: float) -> Array:
    """Return the wide body of like grey values round a cell, without the pores that open on it."""
    is_like = ~dense
    if dense[cell]:
        near = _around(greys, cell, 1)
        is_like = np.abs(greys - np.nanmedian(near)) < 4 * np.nanstd(near)
        is_like = ndimage.uniform_filter(is_like.astype(np.float32), (1, 3, 3)) > 0.5
    gaps = distances(~is_like[cell[0]][None])[0]
    # The widest place near the point sets the ball's size, so a point beside a wall works too.
    widest = _around(gaps, cell[1:], 2 * int(pores) + 3).max()
    radius = float(np.clip(0.6 * widest, 1, WIDE_VOID * pores))
    middles, _ = ndimage.label(~dilated(~is_like, radius, spacing))
    own = _around(middles, cell, int(2 * radius) + 1)
    if not own.any():
        return np.zeros_like(dense)
    return dilated(middles == np.argmax(np.bincount(own[own > 0])), radius + 1, spacing)
