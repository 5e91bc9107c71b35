"""What a user's points say of the outline: they choose a mounting, or mend the best one."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from kdthresh._picture.coarse.morphology import closed, dilated, distances, without_holes
from kdthresh._picture.outline.body import Mounting
from kdthresh._picture.outline.spaces import FAR, pore_radii, usual
from kdthresh._voxels import Array

SAG = 0.06
"""Of the view: so far outside an outline may a pore at its surface lie."""
INSIDE = 2
"""Cells: an outside point that is no deeper in the sample lies on its edge."""

Cell = tuple[int, ...]
Spot = tuple[Cell, bool]
"""A cell, and whether it is outside."""


def misses(mounting: Mounting, spots: tuple[Spot, ...]) -> list[Spot]:
    body = mounting.body
    sag, missed = max(SAG * min(body.shape[1:]), 2 * INSIDE), []
    for cell, is_outside in spots:
        if body[cell] == is_outside:
            reach = INSIDE if is_outside else int(sag)
            near = body[tuple(slice(max(at - reach, 0), at + reach + 1) for at in cell)]
            missed += [(cell, is_outside)] * bool((near == is_outside).all())
    return missed


def mended(
    mounting: Mounting, spots: tuple[Spot, ...], greys: Array, dense: Array, spacing: float
) -> Mounting:
    """Take off the medium that an outside point lies in, and add the piece under any other."""
    view = np.isfinite(greys)
    pores = max(usual(pore_radii(dense, view)), 1)
    for spot in spots:
        if not misses(mounting, (spot,)):
            continue
        cell, is_outside = spot
        if is_outside:
            medium = _medium(cell, greys, dense, pores, spacing)
            left = [each & ~medium for each in mounting.samples]
            if (np.any(left, axis=0) & dense).any():
                mounting = replace(mounting, samples=[each for each in left if each.any()])
        else:
            pieces, _ = ndimage.label(without_holes(closed(dense, pores, spacing)) & ~mounting.body)
            if pieces[cell]:
                piece = without_holes(closed(pieces == pieces[cell], FAR * pores, spacing)) & view
                mounting = replace(mounting, samples=[*mounting.samples, piece & ~mounting.body])
    return mounting


def _medium(cell: Cell, greys: Array, dense: Array, pores: float, spacing: float) -> Array:
    """Return what has the cell's grey and joins it widely, unlike the pores that open into it."""
    near = greys[tuple(slice(max(at - 1, 0), at + 2) for at in cell)]
    grey = np.nanmedian(near)
    is_like = ~dense
    if dense[cell]:
        is_like = np.abs(greys - grey) < 4 * np.nanstd(near)
        is_like = ndimage.uniform_filter(is_like.astype(np.float32), (1, 3, 3)) > 0.5
    gaps = distances(~is_like[cell[0]][None])[0]
    # Its widest place near the point sets the ball, so a point beside the wall does as well.
    around = gaps[
        tuple(slice(max(at - 2 * int(pores) - 3, 0), at + 2 * int(pores) + 4) for at in cell[1:])
    ]
    radius = float(np.clip(0.6 * around.max(), 1, FAR * pores))
    middles, _ = ndimage.label(~dilated(~is_like, radius, spacing))
    reach = int(2 * radius) + 1
    own = middles[tuple(slice(max(at - reach, 0), at + reach + 1) for at in cell)]
    if not own.any():
        return np.zeros_like(dense)
    return dilated(middles == np.argmax(np.bincount(own[own > 0])), radius + 1, spacing)
