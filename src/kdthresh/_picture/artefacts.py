"""Quick checks for artefacts that the plain histogram cannot handle. They only lead to warnings."""

from enum import StrEnum

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from kdthresh._method.cleaning import FEW_GREYS
from kdthresh._picture.coarse.matter import border_of, dense_cells, otsu, thickest_part
from kdthresh._picture.coarse.samples import Sections
from kdthresh._picture.hardening.fit import SOLID_QUANTILE
from kdthresh._picture.padding.fit import find_cut_out, find_lettering
from kdthresh._picture.padding.model import Padding
from kdthresh._voxels import Array

SIDE, PLANES = 128, 3
MIN_CELLS = 200
STRONG = 0.12
"""Beam hardening or drift of this fraction of the contrast moves the porosity by hundredths."""
CUT_OUT = 0.02
"""A hollow is reported where padding fills this fraction of the field of view."""
THIN_WALLS = 0.4
"""Walls are thin where less than this fraction of them survives an erosion by one pixel."""
FULL_SLICE = 0.25
"""A slice needs this fraction of matter to show the solid's grey value."""


class Sign(StrEnum):
    """Each value completes the sentence "The scan seems to have ..."."""

    AIR = "air round the sample"
    HOLLOW = "a hollow in the cut-out"
    LETTERING = "burnt-in lettering"
    UNEVEN_SLICES = "uneven brightness within the slices"
    THIN_WALLS = "walls too thin to reach the solid's grey value"
    BLANK_SLICES = "blank slices"
    EMPTY_END = "empty slices at an end"
    UNEVEN_STACK = "uneven brightness along the stack"


def signs_in_slices(
    sample: Sections, inside: list[Array | None], padding: Padding | None, sign: int, masked: bool
) -> list[Sign]:
    """Check a few slices. `inside` holds their masks, and `sign` is -1 for bright pores."""
    picks = np.unique(np.linspace(0, len(sample.planes) - 1, PLANES).astype(int))
    shape = sample.planes.shape[1:]
    step = -(-max(shape) // SIDE)
    if min(shape) < max(16 * step, 32):
        return []
    masks = (inside[i] for i in picks)
    flags = np.array([np.ones(shape, bool) if m is None else m.reshape(shape) != 0 for m in masks])
    few = Sections([sample.boxes[i] for i in picks], sample.planes[picks])
    points = few.planes[:, 1:-1:step, 1:-1:step]
    view = flags[:, 1:-1:step, 1:-1:step] & np.isfinite(points)
    if np.unique(points[view]).size <= FEW_GREYS:
        return []
    patches = sliding_window_view(few.planes, (1, 3, 3))[:, ::step, ::step]
    with np.errstate(invalid="ignore"):
        greys = np.where(view, sign * patches.astype(float).mean(axis=(3, 4, 5)), np.nan)
    if (view := np.isfinite(greys)).sum() < MIN_CELLS:
        return []
    dense, cut = dense_cells(greys)
    signs = []
    if not masked:
        if cut is not None and _has_air(dense, view):
            signs.append(Sign.AIR)
        if padding and np.mean(points[view] == padding.value) > CUT_OUT and find_cut_out(few):
            signs.append(Sign.HOLLOW)
        if find_lettering(few, only_white=True):
            signs.append(Sign.LETTERING)
    if not signs and dense[view].mean() > 2 * FULL_SLICE and _cupping(greys, view) > STRONG:
        signs.append(Sign.UNEVEN_SLICES)
    if not signs and dense[view].mean() < FULL_SLICE and _has_thin_walls(few, greys, sign):
        signs.append(Sign.THIN_WALLS)
    return signs


def _has_air(dense: Array, view: Array) -> bool:
    core, border = thickest_part(dense) & view, border_of(view)
    fraction = dense[core].mean() if core.any() else 0.0
    # The limit is looser for a dense sample, because a table or a holder may cross the border.
    if dense[border].mean() < (0.3 if fraction > 0.7 else 0.15) * fraction:
        return True
    # A sample that is wider than the view still leaves air in all four corners.
    rows, columns = (max(side // 12, 2) for side in dense.shape[1:])
    corners = [dense[:, ::y, ::x][:, :rows, :columns] for y in (1, -1) for x in (1, -1)]
    return bool(border[:, 0, 0].any()) and all(each.mean() < 0.02 * fraction for each in corners)


def _has_thin_walls(sample: Sections, greys: Array, sign: int) -> bool:
    rows, columns = (slice(max(n // 2 - SIDE, 0), n // 2 + SIDE) for n in sample.planes.shape[1:])
    void, solid = np.nanquantile(greys, [0.4, 0.998])
    walls = sign * sample.planes[:, rows, columns].astype(float) > (void + solid) / 2
    cores = ndimage.binary_erosion(walls, np.ones((1, 3, 3), bool), border_value=1)
    return bool(walls.mean() > 0.02 and cores.sum() < THIN_WALLS * walls.sum())


def _cupping(greys: Array, view: Array) -> float:
    y, x = np.ogrid[-1 : 1 : greys.shape[1] * 1j, -1 : 1 : greys.shape[2] * 1j]
    radii, greys = np.broadcast_to(np.hypot(y, x), greys.shape)[view], greys[view]
    levels = [np.quantile(greys[ring], 0.8) for ring in np.array_split(np.argsort(radii), 5)]
    contrast = np.median(levels) - np.quantile(greys, 0.01)
    return float((levels[-1] - levels[0]) / contrast) if contrast > 0 else 0.0


def signs_along_stack(counts: Array, greys: Array) -> list[Sign]:
    """Check each slice's coarse histogram. `greys` ascend from pore to solid."""
    counts = counts[counts.any(axis=1)]
    voxels, total = counts.sum(axis=1), counts.sum(axis=0)
    if len(counts) < 2 or np.count_nonzero(total) <= FEW_GREYS or np.median(voxels) < 32 * 32:
        return []
    is_blank = counts.max(axis=1) == voxels
    signs = [Sign.BLANK_SLICES] if is_blank.any() else []
    counts, voxels = counts[~is_blank], voxels[~is_blank]
    if len(counts) < 2:
        return signs
    below = np.cumsum(counts.sum(axis=0)) / voxels.sum()
    cut, apart = otsu(np.interp(np.linspace(0.001, 0.95, 400), below, greys))
    matter = counts * (greys > cut)
    fractions = matter.sum(axis=1) / voxels
    usual = np.median(fractions)
    if usual > FULL_SLICE and min(fractions[0], fractions[-1]) < 0.05 * usual:
        signs.append(Sign.EMPTY_END)
    matter = np.cumsum(matter[fractions > FULL_SLICE], axis=1)
    levels = greys[np.argmax(matter >= SOLID_QUANTILE * matter[:, -1:], axis=1)]
    drift = np.ptp(np.quantile(levels, [0.02, 0.98])) if levels.size > 1 else 0
    return [Sign.UNEVEN_STACK] if not signs and drift > STRONG * apart > 0 else signs
