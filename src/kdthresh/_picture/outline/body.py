"""Find the sample among air and holders: the thickest body, closed over its own pores."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from kdthresh._picture.coarse.morphology import (
    closed,
    depths_in,
    dilated,
    distances,
    some_sections,
    without_holes,
)
from kdthresh._picture.outline.matter import rim_of, thickest_part
from kdthresh._picture.outline.samples import joined, pieces_of, widest_crack
from kdthresh._picture.outline.spaces import DOUBT, FAR, LARGEST_PORE, mouths, pore_radii, usual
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
TWIN, SMALL_TWIN = 0.6, 0.3
"""Of the body's thickness: a second piece that is as thick is sample too; and a compact one."""
FREE = 0.15
"""Of the body's share of matter: a border with less has only holders and specks on it."""
SMALL = 0.3
"""Of the view: so small a body that is cut by its border may be a few fibres of a cut-out."""
LEAK = 0.04
"""A surface that is more porous than the inside by this much has bridged a hollow of the shape."""
WHOLE = "all of the view lies inside the sample"
_LIMBS = np.pad(np.ones((1, 3, 3), bool), [(1, 1), (0, 0), (0, 0)])


@dataclass(frozen=True, eq=False)
class Mounting:
    """One way to tell what is sample."""

    samples: list[Array]
    description: str = ""
    """How it differs from the best."""
    is_plausible: bool = True
    """False where only a user's point can speak for it."""

    @property
    def body(self) -> Array:
        return self.samples[0] if len(self.samples) == 1 else np.any(self.samples, axis=0)


def find_body(dense: Array, view: Array, spacing: float) -> list[Mounting]:
    """Return the best mounting, and then others. Bores are still filled."""
    amounts = dense.sum(axis=(1, 2))
    if not amounts.any():
        return [Mounting([view.copy()])]
    is_live = amounts > EMPTY * np.quantile(amounts[amounts > 0], 0.9)
    part = slice(np.argmax(is_live), len(is_live) - np.argmax(is_live[::-1]))
    core = thickest_part(dense[part]) & view[part]
    share, rim = dense[part][core].mean() if core.any() else 0.0, rim_of(view)
    whole, pores = view.copy(), usual(pore_radii(dense[part], view[part]))
    # Slices of one large pore, as between a few fibres, are no end.
    if has_room := FAR * pores < min(dense.shape[1:]) / 2:
        whole[: part.start] = whole[part.stop :] = False

    def is_open(far: float) -> Array:
        opened = np.ones_like(view)
        opened[part] = mouths(dense[part], view[part], pores, far, spacing)
        return opened

    sealed, is_outside, is_sure = dense, True, True
    if dense[part][rim[part]].mean() >= FREE * share:
        if not (opened := is_open(FAR / DOUBT))[part].any():
            return [Mounting([whole])]
        # A view of a few pores cannot show that a void is far larger than they are.
        if is_outside := has_room and bool((wider := is_open(FAR))[part].any()):
            opened, is_sure = wider, bool(is_open(FAR * DOUBT)[part].any())
        # Where the border cuts the sample, the pores that it opens are still pores.
        sealed = dense | (rim & ~opened)
    found = _thickest(dense, sealed, view, is_live, core, spacing, pores)
    body = found[0].body
    if not ndimage.minimum_filter(some_sections(body[part]), (1, 5, 5), mode="constant").any():
        return [Mounting([whole])]
    within, beyond = (dense[cells].mean() if cells.any() else 0.0 for cells in (body, view & ~body))
    if not is_outside or beyond >= CLUTTER * within:
        description = "the open space on the border of the view is air beside the sample"
        return [Mounting([whole]), Mounting([body], description, beyond < CLUTTER * within)]
    is_sure &= body.mean() >= SMALL or (body & rim).sum() <= 0.02 * rim.sum()
    return [*found, Mounting([whole], WHOLE, not is_sure)]


def _thickest(
    dense: Array,
    sealed: Array,
    view: Array,
    is_live: Array,
    core: Array,
    spacing: float,
    pores: float,
) -> list[Mounting]:
    part = slice(np.argmax(is_live), len(is_live) - np.argmax(is_live[::-1]))
    gaps = distances(some_sections(dense[part]))
    largest = max(LARGEST_PORE * pores, 3)
    gaps = gaps[some_sections(core) & ~dilated(gaps > largest, largest)]
    porosity = float(np.mean(gaps > 0)) if gaps.size else 0.0
    # The odd pore in a dense sample says nothing of its surface.
    radius = float(np.quantile(gaps[gaps > 0], 0.95)) if porosity > 0.01 else 0.0
    radius = min(radius, min(dense.shape[1:]) / 8)
    tight = closed(sealed, TIGHT * radius, spacing, _ends(is_live)) if radius else sealed
    # Where no section has matter there is no pore, but a groove, or the gap to a holder.
    trials = is_live.sum() * min(spacing / (APART * radius), 1) if radius else 0
    is_telling = max(porosity, 0.25) ** trials < CHANCE
    matter = sealed.any(axis=0) if is_telling else True
    # Nor is a section with no matter, unless it proves to be a crack.
    is_gap = ~is_live
    is_gap[: part.start] = is_gap[part.stop :] = False
    body, thickness = _without_holder(without_holes(tight & matter & ~is_gap[:, None, None]), part)
    pieces, crack = pieces_of(body, THIN * thickness), widest_crack(body)
    found: list[Mounting] = []
    for width in (crack, crack * DOUBT**2, crack / DOUBT)[: 1 + 2 * (len(pieces) > 1)]:
        samples = joined(pieces, width, spacing)
        if not found or len(samples) != len(found[0].samples):
            description = "the gap is a crack in one sample"
            description = description if width > crack else "the crack is a gap between two samples"
            own = (_closed(each, dense, radius, width, spacing, is_telling) for each in samples)
            found.append(Mounting([each & view for each in own], description))
    return found


def _ends(is_used: Array) -> tuple[bool, bool]:
    return not is_used[0], not is_used[-1]


def _closed(
    body: Array, dense: Array, radius: float, crack: float, spacing: float, is_telling: bool
) -> Array:
    """Close one sample over the pores and cracks at its surface."""
    amounts = body.sum(axis=(1, 2))
    is_used = amounts > EMPTY * amounts.max()
    ends, some = _ends(is_used), some_sections(np.flatnonzero(is_used))
    if not some.size:
        return body
    thickness = float(depths_in(body[some]).max())
    wide = max(min(max(WIDE * radius, 0.1 * thickness), thickness), crack / 2 + 1)
    matter = closed(np.asarray(body.any(axis=0))[None], crack / 2 + 1) if is_telling else True
    # With no hollow to bridge by mistake, a ball that is long along the stack misses more pores.
    if _is_convex(body[is_used].mean(axis=0) > 0.5, radius):
        return without_holes(
            closed(body, wide, spacing / (1 if any(ends) else LONG), ends) & matter
        )
    smooth = closed(body, wide, spacing, ends) & matter
    depths, solid = depths_in(smooth[some]), dense[some]
    shell = (depths > 1) & (depths <= 3)
    if shell.any() and (depths > 3).any() and solid[shell].mean() < solid[depths > 3].mean() - LEAK:
        smooth = closed(body, max(wide * 0.6, crack / 2 + 1), spacing, ends) & matter
    return without_holes(smooth)


def _without_holder(tight: Array, part: slice) -> tuple[Array, float]:
    """Return the thick pieces with their corners and knobs, and the depth of the thickest."""
    depths = depths_in(tight)
    thickness = float(np.quantile(depths[part].max(axis=(1, 2)), 0.9))
    pieces, _ = ndimage.label(depths > THIN * thickness)
    is_thick = np.zeros(pieces.max() + 1, bool)
    is_thick[pieces[depths >= TWIN * thickness]] = True
    for number in set(np.unique(pieces[depths >= SMALL_TWIN * thickness])) - {0}:
        if not is_thick[number]:
            own = np.where(pieces == number, depths, 0)[part]
            # A table or a sleeve is far longer than it is thick.
            is_thick[number] = (own > 0).sum(axis=(1, 2)).max() < 2 * np.pi * own.max() ** 2
    thick = is_thick[pieces]
    reach = distances(thick)
    trunk = reach <= THIN * thickness + 1
    # Corners and knobs come back. What runs on far from the trunk is a holder.
    limbs, count = ndimage.label(tight & ~trunk, _LIMBS)
    is_holder = np.zeros(count + 1, bool)
    is_holder[limbs[reach > 2 * THIN * thickness + 2]] = True
    is_attached = np.zeros(count + 1, bool)
    is_attached[limbs[reach <= THIN * thickness + 2]] = True
    is_knob = is_attached & ~is_holder
    is_knob[0] = False
    body = (tight & trunk) | is_knob[limbs]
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
