"""A cheap look for what the plain histogram cannot handle. It changes nothing, and only warns."""

import numpy as np
from scipy import ndimage

from kdthresh._method.cleaning import FEW_GREYS
from kdthresh._picture.coarse.sections import Sections
from kdthresh._picture.hardening.fit import UPPER
from kdthresh._picture.outline.matter import dense_cells, otsu, rim_of, thickest_part
from kdthresh._picture.padding.drawn import find_cut_out, find_lettering
from kdthresh._picture.padding.model import Padding
from kdthresh._voxels import Array

SIDE, PLANES = 128, 3
UNEVEN = "uneven brightness within the slices"
LEAST_CELLS = 200
STRONG = 0.12
"""Of the contrast: shading that moves the plain porosity by some hundredths."""
CUT_OUT = 0.02
"""Of the field of view: so much of the fill inside it makes a hollow worth reporting."""
THIN_WALLS = 0.4
"""In a slice, a foam has a smaller share of its walls away from both faces."""
FULL_SLICE = 0.25
"""The share of matter from which a slice shows the solid's grey."""


def signs_in_slices(
    sample: Sections, inside: list[Array | None], padding: Padding | None, sign: int, masked: bool
) -> list[str]:
    """Name what a few slices show. `inside` holds their flags; `sign` is -1 for bright pores."""
    picks = np.unique(np.linspace(0, len(sample.planes) - 1, PLANES).astype(int))
    shape, step = sample.planes.shape[1:], -(-max(sample.planes.shape[1:]) // SIDE)
    if min(shape) < max(16 * step, 32):
        return []
    everywhere = np.ones(shape, bool)
    flags = np.array(
        [everywhere if (own := inside[i]) is None else own.reshape(shape) != 0 for i in picks]
    )
    few = Sections([sample.boxes[i] for i in picks], sample.planes[picks])
    points = few.planes[:, 1:-1:step, 1:-1:step]
    view = flags[:, 1:-1:step, 1:-1:step] & np.isfinite(points)
    if np.unique(points[view]).size <= FEW_GREYS:
        return []
    patches = (
        few.planes[:, y : y - 2 or None : step, x : x - 2 or None : step]
        for y, x in np.ndindex(3, 3)
    )
    with np.errstate(invalid="ignore"):
        greys = np.where(view, sign * sum(patch.astype(float) for patch in patches) / 9, np.nan)
    if (view := np.isfinite(greys)).sum() < LEAST_CELLS:
        return []
    dense, cut = dense_cells(greys)
    signs = []
    if not masked:
        if cut is not None and _has_air(dense, view):
            signs.append("air round the sample")
        if padding and np.mean(points[view] == padding.value) > CUT_OUT and find_cut_out(few):
            signs.append("a hollow in the cut-out")
        if find_lettering(few, only_white=True):
            signs.append("burnt-in lettering")
    if not signs and dense[view].mean() > 2 * FULL_SLICE and _radial_shading(greys, view) > STRONG:
        signs.append(UNEVEN)
    if not signs and dense[view].mean() < FULL_SLICE and _has_thin_walls(few, greys, sign):
        signs.append("walls too thin to reach the solid's grey")
    return signs


def _has_air(dense: Array, view: Array) -> bool:
    core, rim = thickest_part(dense) & view, rim_of(view)
    share = dense[core].mean() if core.any() else 0.0
    # A table or a holder may cross the border.
    return _is_surrounded(dense, rim, share) or bool(
        share > 0.7 and dense[rim].mean() < 0.3 * share
    )


def _has_thin_walls(sample: Sections, greys: Array, sign: int) -> bool:
    height, width = sample.planes.shape[1:]
    middle = sample.planes[
        :,
        max(height // 2 - SIDE, 0) : height // 2 + SIDE,
        max(width // 2 - SIDE, 0) : width // 2 + SIDE,
    ]
    void, solid = np.nanquantile(greys, [0.4, 0.998])
    walls = sign * middle.astype(float) > (void + solid) / 2
    cores = ndimage.binary_erosion(walls, np.ones((1, 3, 3), bool), border_value=1)
    return bool(walls.mean() > 0.02 and cores.sum() < THIN_WALLS * walls.sum())


def _radial_shading(greys: Array, view: Array) -> float:
    y, x = np.ogrid[-1 : 1 : greys.shape[1] * 1j, -1 : 1 : greys.shape[2] * 1j]
    radii, greys = np.broadcast_to(np.hypot(y, x), greys.shape)[view], greys[view]
    levels = [np.quantile(greys[ring], 0.8) for ring in np.array_split(np.argsort(radii), 5)]
    contrast = np.median(levels) - np.quantile(greys, 0.01)
    return float((levels[-1] - levels[0]) / contrast) if contrast > 0 else 0.0


def signs_along_stack(counts: Array, greys: Array) -> list[str]:
    """Name what each slice's coarse histogram shows. `greys` ascend from pore to solid."""
    counts = counts[counts.any(axis=1)]
    voxels, total = counts.sum(axis=1), counts.sum(axis=0)
    if len(counts) < 2 or np.count_nonzero(total) <= FEW_GREYS or np.median(voxels) < 32 * 32:
        return []
    is_blank = counts.max(axis=1) == voxels
    signs = ["blank slices"] * bool(is_blank.any())
    counts, voxels = counts[~is_blank], voxels[~is_blank]
    if len(counts) < 2:
        return signs
    below = np.cumsum(counts.sum(axis=0)) / voxels.sum()
    spread = np.interp(np.linspace(0.001, 0.95, 400), below, greys)
    cut, apart = otsu(spread)
    matter = counts * (greys > cut)
    shares = matter.sum(axis=1) / voxels
    if np.median(shares) > FULL_SLICE and min(shares[0], shares[-1]) < 0.05 * np.median(shares):
        signs.append("empty slices at an end")
    matter = np.cumsum(matter[shares > FULL_SLICE], axis=1)
    levels = greys[np.argmax(matter >= UPPER * matter[:, -1:], axis=1)]
    if (
        not signs
        and levels.size > 1
        and np.ptp(np.quantile(levels, [0.02, 0.98])) > STRONG * apart > 0
    ):
        signs.append("uneven brightness along the stack")
    return signs


def _is_surrounded(matter: Array, rim: Array, share: float) -> bool:
    """A sample that is wider than the view still leaves all four corners to the air."""
    if matter[rim].mean() < 0.15 * share:
        return True
    rows, columns = (max(side // 12, 2) for side in matter.shape[1:])
    corners = [matter[:, ::y, ::x][:, :rows, :columns] for y in (1, -1) for x in (1, -1)]
    return bool(rim[:, 0, 0].any()) and all(corner.mean() < 0.02 * share for corner in corners)
