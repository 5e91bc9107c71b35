"""Find the sample among air and holders: the thickest body, closed over its own pores."""

import numpy as np
from scipy import ndimage

from kdthresh._picture.coarse.morphology import closed, depths_in, dilated, distances, without_holes
from kdthresh._picture.outline.matter import is_surrounded, rim_of, thickest_part
from kdthresh._picture.padding.model import convex_outline
from kdthresh._voxels import Array

EMPTY = 0.1
"""A slice with less than this share of the usual matter lies beyond the sample's end."""
CLUTTER = 0.3
"""Of the body's share of matter: with more beyond it, it is only a dense part of a cut-out."""
TIGHT, WIDE = 1.5, 5.0
"""In pore radii: the ball that joins the grains, and the one that spans pores at the surface."""
LONG = 3
"""How much longer than wide that second ball is."""
CONVEX = 1.5
"""Cells: a footprint that keeps so close to its convex hull has no hollow."""
APART, CHANCE = 2.5, 0.05
"""Sections that are so many pore radii apart are independent; and how unlikely it must be that
all of them have a pore in one place, before that place is taken for air."""
THIN = 0.2
"""Of the body's thickness: a holder's wall is thinner."""
TWIN = 0.6
"""Of the body's thickness: a second piece that is as thick is sample too."""
LEAK = 0.04
"""A surface that is more porous than the inside by this much has bridged a hollow of the shape."""
_LIMBS = np.pad(np.ones((1, 3, 3), bool), [(1, 1), (0, 0), (0, 0)])


def find_body(dense: Array, view: Array, spacing: float) -> Array:
    """Return the sample's cells; the whole view, but for empty ends, if no air surrounds it."""
    amounts = dense.sum(axis=(1, 2))
    if not amounts.any():
        return view.copy()
    live = np.flatnonzero(amounts > EMPTY * np.quantile(amounts[amounts > 0], 0.9))
    rim = rim_of(view)
    part = slice(live[0], live[-1] + 1)
    core = thickest_part(dense[part]) & view[part]
    share = dense[part][core].mean()
    body = np.zeros_like(view)
    # A cut-out has as much matter on its border as within, however large its pores are.
    if dense[part][rim[part]].mean() < 0.6 * share:
        ends = bool(part.start > 0), bool(part.stop < len(dense))
        body = _thickest(dense, part, core, spacing, ends) & view
        within, beyond = (
            dense[cells].mean() if cells.any() else 0.0 for cells in (body, view & ~body)
        )
        if beyond < CLUTTER * within and is_surrounded((body & dense)[part], rim[part], within):
            return body
    # Slices of one large pore, as between a few fibres, are no end.
    body[:] = view
    if share > 0.3:
        body[: part.start] = body[part.stop :] = False
    return body


def _thickest(
    dense: Array, part: slice, core: Array, spacing: float, ends: tuple[bool, bool]
) -> Array:
    some = slice(None, None, -(-len(core) // 8))
    gaps = distances(dense[part][some])[core[some]]
    porosity = float(np.mean(gaps > 0)) if gaps.size else 0.0
    # The odd pore in a dense sample says nothing of its surface.
    radius = float(np.quantile(gaps[gaps > 0], 0.95)) if porosity > 0.01 else 0.0
    radius = min(radius, min(dense.shape[1:]) / 8)
    joined = closed(dense, TIGHT * radius, spacing, ends) if radius else dense
    # Where no section has matter there is no pore, but a groove, or the gap to a holder.
    trials = len(core) * min(spacing / (APART * radius), 1) if radius else 0
    matter = dense.any(axis=0) if max(porosity, 0.25) ** trials < CHANCE else True
    body, thickness = _without_holder(without_holes(joined & matter), part)
    wide = min(max(WIDE * radius, 0.1 * thickness), thickness)
    # With no hollow to bridge by mistake, a ball that is long along the stack misses more pores.
    if _is_convex(body[part].mean(axis=0) > 0.5, radius):
        return without_holes(
            closed(body, wide, spacing / (1 if any(ends) else LONG), ends) & matter
        )
    smooth = closed(body, wide, spacing, ends) & matter
    depths, solid = depths_in(smooth[part][some]), dense[part][some]
    shell = (depths > 1) & (depths <= 3)
    if shell.any() and (depths > 3).any() and solid[shell].mean() < solid[depths > 3].mean() - LEAK:
        smooth = closed(body, wide * 0.6, spacing, ends) & matter
    return without_holes(smooth)


def _without_holder(joined: Array, part: slice) -> tuple[Array, float]:
    """Return the thick pieces with their corners and knobs, and the depth of the thickest."""
    depths = depths_in(joined)
    thickness = float(np.quantile(depths[part].max(axis=(1, 2)), 0.9))
    pieces, _ = ndimage.label(depths > THIN * thickness)
    is_thick = np.zeros(pieces.max() + 1, bool)
    is_thick[pieces[depths >= TWIN * thickness]] = True
    thick = is_thick[pieces]
    reach = distances(thick)
    trunk = reach <= THIN * thickness + 1
    # Corners and knobs come back. What runs on far from the trunk is a holder.
    limbs, count = ndimage.label(joined & ~trunk, _LIMBS)
    is_holder = np.zeros(count + 1, bool)
    is_holder[limbs[reach > 2 * THIN * thickness + 2]] = True
    is_attached = np.zeros(count + 1, bool)
    is_attached[limbs[reach <= THIN * thickness + 2]] = True
    is_knob = is_attached & ~is_holder
    is_knob[0] = False
    body = (joined & trunk) | is_knob[limbs]
    holder = (is_holder & is_attached)[limbs] & (limbs > 0)
    if np.mean(holder[part].any(axis=(1, 2))) > 0.6:
        # Where the sample rests on it, the holder is a low bump that only a large ball misses.
        rounded = dilated(depths >= 0.9 * thickness, 0.9 * thickness + 1)
        body &= rounded | (depths > THIN * thickness) | ~dilated(holder, thickness)
    return body, thickness


def _is_convex(footprint: Array, radius: float) -> bool:
    axes = [np.arange(side) for side in footprint.shape]
    hull = convex_outline(footprint, *axes).covers(*axes)
    return bool(
        footprint.any() and distances(footprint[None])[0, hull].max() <= max(CONVEX, 0.7 * radius)
    )
