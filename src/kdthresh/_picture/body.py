"""Find the sample among air, holders and tubes: the thickest body, closed over its own pores."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from kdthresh._picture.envelope import Envelope, runs_of
from kdthresh._picture.matter import dense_cells, slice_spacing
from kdthresh._picture.morphology import closed, depths_in, dilated, distances, without_holes
from kdthresh._picture.overview import Cells, Overview, few
from kdthresh._picture.padding import convex_outline
from kdthresh._picture.tube import wall_depth, wall_pores
from kdthresh._voxels import Array

EMPTY = 0.1
"""A slice with less than this share of the usual matter lies beyond the sample's end."""
TIGHT, WIDE = 1.5, 5.0
"""In pore radii: the ball that joins the grains, and the one that spans pores at the surface."""
LONG = 3
"""How much longer than wide that second ball is."""
CONVEX = 1.5
"""Cells: a footprint that keeps so close to its convex hull has no hollow."""
APART, CHANCE = 2.5, 0.02
"""Sections that are so many pore radii apart are independent; and how unlikely it must be that
all of them have a pore in one place, before that place is taken for air."""
THIN = 0.2
"""Of the body's thickness: a holder's wall is thinner."""
TWIN = 0.6
"""Of the body's thickness: a second piece that is as thick is sample too."""
RISEN, SHELLS = 0.85, 4
"""Voxels are partly air until the grey has risen so far, as seen over so many cells of depth."""
MOST_WALLS = 2
EMPTY_SIDE = 0.04
"""Of the view: so much air on its border is reported."""
_WALL = (
    "An even wall, {:.0f} voxels thick, was taken for a tube and left out. If it is the sample's "
    "own skin, give a negative --margin or a mask."
)
_SIDE = (
    "About {:.0%} of the view is one open space on its border, and is counted as pore, since no "
    "air surrounds the sample. If that is air beside the sample, give a mask."
)


@dataclass(frozen=True, eq=False)
class Finding:
    envelope: Envelope
    air: float | None = None
    """The grey of the air that was left out, turned as the overview is."""
    doubts: tuple[str, ...] = ()


def find_sample(overview: Overview, slices: range) -> Finding:
    sections, thumbnails = overview.sections, overview.thumbnails
    dense, cut = dense_cells(sections.greys)
    view = np.isfinite(sections.greys)
    spacing = slice_spacing(thumbnails)
    spacing *= float(np.median(np.diff(sections.slices)) if len(view) > 1 else 1) / sections.stride
    body, room, walls = view, view, 0
    doubts: list[str] = []
    while cut is not None:
        body = _body(dense & room, room, spacing)
        depths = depths_in(body)
        wall = wall_depth(sections.greys, dense, depths) if walls < MOST_WALLS else 0
        if not wall:
            break
        room, walls = depths > wall, walls + 1
        doubts = [_WALL.format(wall * sections.stride)]

    held = np.isin(np.array(slices), thumbnails.slices)
    air = view & ~body
    if cut is None or not air.any():
        if cut is not None and (share := _empty_share(dense, view)) > EMPTY_SIDE:
            doubts.append(_SIDE.format(share))
        return Finding(Envelope(runs_of(~held, slices[0])), None, tuple(doubts))
    outward = distances(body)
    if not walls:
        body |= wall_pores(sections.greys, body, outward)
    air &= ~body
    within = _within_ends(thumbnails, sections, body, cut)
    held[thumbnails.slices[~within] - slices[0]] = False
    used = np.asarray(body.any(axis=(1, 2)))
    if not within.all() and spacing < math.inf:
        body[used] = ndimage.minimum_filter1d(body[used], 3, axis=0, mode="nearest")
    # Where the sample meets padding it has no surface, and nothing needs to come off.
    inset = _inset(sections, depths - outward, walls)
    if (~view & (outward <= 1)).any():
        body |= ~view & (outward < distances(air))
    used[np.argmax(used) : len(used) - np.argmax(used[::-1])] = True
    kept = body[used]
    envelope = Envelope(
        runs_of(~held, slices[0]),
        None if kept.all() else kept,
        tuple(sections.slices[used].tolist()),
        sections.stride,
        inset,
    )
    grey = _air_grey(sections, air & ~dense)
    return Finding(envelope, grey, tuple(doubts))


def _body(dense: Array, view: Array, spacing: float) -> Array:
    """Return the sample's cells; the whole view, but for empty ends, if no air surrounds it."""
    amounts = dense.sum(axis=(1, 2))
    if not amounts.any():
        return view.copy()
    live = np.flatnonzero(amounts > EMPTY * np.quantile(amounts[amounts > 0], 0.9))
    rim = view & ~ndimage.minimum_filter(view, (1, 5, 5), mode="constant")
    part = slice(live[0], live[-1] + 1)
    core = _core(dense[part]) & view[part]
    share = dense[part][core].mean()
    body = np.zeros_like(view)
    # A cut-out has as much matter on its border as within, however large its pores are.
    if dense[part][rim[part]].mean() < 0.6 * share:
        ends = bool(part.start > 0), bool(part.stop < len(dense))
        body = _thickest(dense, part, core, spacing, ends) & view
        if _is_surrounded((body & dense)[part], rim[part], dense[body].mean()):
            return body
    # Slices of one large pore, as between a few fibres, are no end.
    body[:] = view
    if share > 0.3:
        body[: part.start] = body[part.stop :] = False
    return body


def _empty_share(dense: Array, view: Array) -> float:
    """Return the share of the view in spaces on its border that are far wider than the pores."""
    some = slice(None, None, -(-len(dense) // 8))
    dense, view = dense[some], view[some]
    gaps = distances(dense | ~view).clip(None, max(dense.shape))
    ridges = (gaps > 1) & (gaps >= ndimage.maximum_filter(gaps, (1, 3, 3)))
    if not ridges.any() or dense[view].mean() < 0.25:
        return 0.0
    radius = max(WIDE / 2 * float(np.median(gaps[ridges])), min(dense.shape[1:]) / 12)
    spaces = dilated(gaps > radius, radius) & view
    is_open = ~without_holes(~spaces & view) & view
    return float(np.median(is_open.sum(axis=(1, 2)) / view.sum(axis=(1, 2)).clip(1)))


def _core(dense: Array) -> Array:
    """Return where matter is thickest, in a view so blurred that sleeves and tables fade."""
    step = -(-max(dense.shape[1:]) // 64)
    small = dense[:, ::step, ::step].astype(np.float32)
    sigma = min(small.shape[1:]) / 12
    blurred = ndimage.gaussian_filter(small.mean(axis=0), sigma, mode="constant")
    core = (blurred >= 0.7 * blurred.max()).repeat(step, 0).repeat(step, 1)
    return np.broadcast_to(core[: dense.shape[1], : dense.shape[2]], dense.shape)


def _thickest(
    dense: Array, part: slice, core: Array, spacing: float, ends: tuple[bool, bool]
) -> Array:
    gaps = distances(dense[part])[core]
    pores = few(gaps[gaps > 0])
    # The odd pore in a dense sample says nothing of its surface.
    radius = float(np.quantile(pores, 0.95)) if pores.size and np.mean(gaps > 0) > 0.01 else 0.0
    radius = min(radius, min(dense.shape[1:]) / 8)
    joined = closed(dense, TIGHT * radius, spacing, ends) if radius else dense
    # Where no section has matter there is no pore, but a groove, or the gap to a holder.
    trials = (part.stop - part.start) * min(spacing / (APART * radius), 1) if radius else 0
    matter = dense.any(axis=0) if max(np.mean(gaps > 0), 0.25) ** trials < CHANCE else True
    joined = without_holes(joined & matter)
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
    wide = min(max(WIDE * radius, 0.1 * thickness), thickness)
    # With no hollow to bridge by mistake, a ball that is long along the stack misses more pores.
    is_long = not any(ends) and _is_convex(body[part].mean(axis=0) > 0.5)
    return without_holes(closed(body, wide, spacing / (LONG if is_long else 1), ends) & matter)


def _is_convex(footprint: Array) -> bool:
    axes = [np.arange(side) for side in footprint.shape]
    hull = convex_outline(footprint, *axes).covers(*axes)
    return bool(footprint.any() and distances(footprint[None])[0, hull].max() <= CONVEX)


_LIMBS = np.pad(np.ones((1, 3, 3), bool), [(1, 1), (0, 0), (0, 0)])


def _is_surrounded(matter: Array, rim: Array, share: float) -> bool:
    """A sample that is wider than the view still leaves all four corners to the air."""
    if matter[rim].mean() < 0.15 * share:
        return True
    rows, columns = (max(side // 12, 2) for side in matter.shape[1:])
    corners = [matter[:, ::y, ::x][:, :rows, :columns] for y in (1, -1) for x in (1, -1)]
    return bool(rim[:, 0, 0].any()) and all(corner.mean() < 0.02 * share for corner in corners)


def _within_ends(thumbnails: Cells, sections: Cells, body: Array, cut: float) -> Array:
    """Flag the slices between the sample's ends, less the one that each end runs through."""
    used = np.asarray(body.any(axis=(1, 2)))
    within = np.ones(thumbnails.slices.size, bool)
    if used[0] and used[-1]:
        return within
    step = thumbnails.stride // sections.stride
    amounts = ((thumbnails.greys > cut) & np.asarray(body.any(axis=0))[::step, ::step]).sum(
        axis=(1, 2)
    )
    live = np.flatnonzero(amounts > EMPTY * np.quantile(amounts[amounts > 0], 0.9))
    if live[-1] - live[0] > 2:
        within[: (live[0] + 1) * (not used[0])] = False
        within[live[-1] if not used[-1] else within.size :] = False
    else:
        within[: live[0]] = within[live[-1] + 1 :] = False
    return within


def _inset(sections: Cells, signed: Array, walls: int) -> float:
    """Return the depth at which the mean grey has all but risen to the body's."""
    near = (np.abs(signed) < SHELLS + 0.5) & np.isfinite(sections.greys)
    shells = np.rint(signed[near]).astype(int) + SHELLS
    sizes = np.bincount(shells, minlength=2 * SHELLS + 1)
    means = np.bincount(shells, sections.greys[near], sizes.size) / sizes.clip(1)
    cells = 0.5
    if sizes[SHELLS - 2] and sizes[SHELLS + 1 :].all() and not walls:
        outside, rising = means[SHELLS - 2], np.maximum.accumulate(means[SHELLS + 1 :])
        wanted = outside + RISEN * (rising[-1] - outside)
        cells = float(np.interp(wanted, rising, np.arange(SHELLS) + 0.5))
    # A coarse cell adds its own doubt.
    return round(max((cells + 0.5) * sections.stride - 0.7, 0.8), 2)


def _air_grey(sections: Cells, air: Array) -> float | None:
    """A light tube passes for air too, so take the darker part."""
    greys = few(sections.greys[air])
    # Padding that the air is clipped into says less than the air itself.
    measured = greys[few(sections.slopes[air]) > 0]
    greys = measured if measured.size > 0.2 * greys.size else greys
    if greys.size < 20:
        return None
    return float(np.median(greys[greys <= np.quantile(greys, 0.8)]))
