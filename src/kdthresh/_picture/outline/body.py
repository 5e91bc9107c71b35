"""Find the sample among air and holders: the thickest body, closed over its own pores."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from kdthresh._picture.coarse.cells import some_sections
from kdthresh._picture.coarse.morphology import closed, depths_in, dilated, distances, without_holes
from kdthresh._picture.outline import spaces
from kdthresh._picture.outline.matter import border_of, thickest_part
from kdthresh._picture.outline.samples import join_cracked, pieces_of
from kdthresh._picture.outline.spaces import LARGEST_PORE, LEEWAY, WIDE_VOID
from kdthresh._picture.padding.model import convex_hull
from kdthresh._voxels import Array

EMPTY = 0.1
"""A section with less than this fraction of the usual matter lies beyond the sample's end."""
CLUTTER = 0.3
"""If the rest of the view is this dense, relative to the body, the scan is a cut-out."""
TIGHT, WIDE = 1.5, 5.0
"""These balls, in pore radii, join the grains and span the pores at the surface."""
LONG = 3
"""On a convex sample, the wide ball is this many times as long as it is wide."""
CONVEX = 1.5
"""A footprint that stays within this many cells of its convex hull has no hollow."""
APART = 2.5
"""Sections this many pore radii apart are independent."""
CHANCE = 0.05
"""A place that is empty in every section is air, unless pores line up with this probability."""
THIN = 0.2
"""A holder's wall is thinner than this fraction of the body's thickness."""
TWIN, SMALL_TWIN = 0.6, 0.3
"""Another piece is sample if it is this thick, relative to the body. A compact one needs less."""
FREE = 0.15
"""A border that is less dense than this, relative to the body, has only holders and specks."""
SMALL = 0.3
"""A body below this fraction of the view, and cut by its border, may be fibres of a cut-out."""
CRACK = 0.16
"""A crack is no wider than this fraction of the sample's radius."""
LEAK = 0.04
"""A surface that is more porous than the inside by this much has bridged a hollow of the shape."""
_DIAGONAL = np.pad(np.ones((1, 3, 3), bool), [(1, 1), (0, 0), (0, 0)])


@dataclass(frozen=True, eq=False)
class Mounting:
    """One interpretation of which cells are sample."""

    samples: list[Array]
    description: str = ""
    """This clause says how it differs from the best, and follows "It may be that"."""
    is_plausible: bool = True
    """If this is false, only a user's point can select it."""
    is_whole_view: bool = False
    """This marks the alternative that the view has no outside at all."""

    @property
    def body(self) -> Array:
        return self.samples[0] if len(self.samples) == 1 else np.any(self.samples, axis=0)


def find_body(dense: Array, view: Array, spacing: float) -> list[Mounting]:
    """Return the best mounting, and then others. Bores are still filled."""
    amounts = dense.sum(axis=(1, 2))
    if not amounts.any():
        return [Mounting([view.copy()])]
    has_matter = amounts > EMPTY * np.quantile(amounts[amounts > 0], 0.9)
    part = _first_to_last(has_matter)
    core = thickest_part(dense[part]) & view[part]
    fraction = dense[part][core].mean() if core.any() else 0.0
    border = border_of(view)
    pores = spaces.typical_radius(spaces.pore_radii(dense[part], view[part]))
    whole = view.copy()
    # Sections through one large pore, as between a few fibres, are not the sample's end.
    if has_room := WIDE_VOID * pores < min(dense.shape[1:]) / 2:
        whole[: part.start] = whole[part.stop :] = False

    def is_open(far: float) -> Array:
        opened = np.ones_like(view)
        opened[part] = spaces.openings(dense[part], view[part], pores, far, spacing)
        return opened

    sealed = dense
    is_outside = is_certain = True
    if dense[part][border[part]].mean() >= FREE * fraction:
        if not (opened := is_open(WIDE_VOID / LEEWAY))[part].any():
            return [Mounting([whole])]
        # A view of a few pores cannot show that a void is far larger than they are.
        if is_outside := has_room and bool((wider := is_open(WIDE_VOID))[part].any()):
            opened, is_certain = wider, bool(is_open(WIDE_VOID * LEEWAY)[part].any())
        # Where the border cuts the sample, the pores that it opens are still pores.
        sealed = dense | (border & ~opened)
    gaps = _pore_distances(dense[part], core, pores)
    found = _thickest(dense, sealed, view, has_matter, gaps, spacing)
    body = found[0].body
    if not ndimage.minimum_filter(some_sections(body[part]), (1, 5, 5), mode="constant").any():
        return [Mounting([whole])]
    within, beyond = (dense[cells].mean() if cells.any() else 0.0 for cells in (body, view & ~body))
    if not is_outside or beyond >= CLUTTER * within:
        description = "the open space on the border of the view is air beside the sample"
        return [Mounting([whole]), Mounting([body], description, beyond < CLUTTER * within)]
    is_certain &= body.mean() >= SMALL or (body & border).sum() <= 0.02 * border.sum()
    description = "all of the view lies inside the sample"
    return [*found, Mounting([whole], description, not is_certain, is_whole_view=True)]


def _pore_distances(dense: Array, core: Array, pores: float) -> Array:
    """Return each core cell's distance to matter, leaving out voids that are larger than pores."""
    gaps = distances(some_sections(dense))
    largest = max(LARGEST_PORE * pores, 3)
    return gaps[some_sections(core) & ~dilated(gaps > largest, largest)]


def _thickest(
    dense: Array, sealed: Array, view: Array, has_matter: Array, gaps: Array, spacing: float
) -> list[Mounting]:
    part = _first_to_last(has_matter)
    porosity = float(np.mean(gaps > 0)) if gaps.size else 0.0
    # A few pores in a dense sample say nothing about the roughness of its surface.
    radius = float(np.quantile(gaps[gaps > 0], 0.95)) if porosity > 0.01 else 0.0
    radius = min(radius, min(dense.shape[1:]) / 8)
    ends = not has_matter[0], not has_matter[-1]
    tight = closed(sealed, TIGHT * radius, spacing, ends) if radius else sealed
    # A hollow that runs the whole length of the sample is a groove or the gap to a holder.
    trials = has_matter.sum() * min(spacing / (APART * radius), 1) if radius else 0
    is_long = max(porosity, 0.25) ** trials < CHANCE
    matter = sealed.any(axis=0) if is_long else True
    # A section with no matter is outside too, unless it proves to be a crack.
    is_gap = ~has_matter
    is_gap[: part.start] = is_gap[part.stop :] = False
    body, thickness = _without_holder(without_holes(tight & matter & ~is_gap[:, None, None]), part)
    pieces = pieces_of(body, THIN * thickness)
    crack = CRACK * float(np.sqrt(body.sum(axis=(1, 2)).max() / np.pi))
    found: list[Mounting] = []
    for width in (crack, crack * LEEWAY**2, crack / LEEWAY):
        samples = join_cracked(pieces, width, spacing)
        if not found or len(samples) != len(found[0].samples):
            description = "the gap is a crack in one sample"
            description = description if width > crack else "the crack is a gap between two samples"
            own = (_closed(each, dense, radius, width, spacing, is_long) for each in samples)
            found.append(Mounting([each & view for each in own], description))
    return found


def _first_to_last(flags: Array) -> slice:
    return slice(np.argmax(flags), len(flags) - np.argmax(flags[::-1]))


def _closed(
    body: Array, dense: Array, radius: float, crack: float, spacing: float, is_long: bool
) -> Array:
    """Close one sample over the pores and cracks at its surface."""
    amounts = body.sum(axis=(1, 2))
    is_used = amounts > EMPTY * amounts.max()
    if not is_used.any():
        return body
    ends = not is_used[0], not is_used[-1]
    some = some_sections(np.flatnonzero(is_used))
    thickness = float(depths_in(body[some]).max())
    wide = max(min(max(WIDE * radius, 0.1 * thickness), thickness), crack / 2 + 1)
    matter = closed(np.asarray(body.any(axis=0))[None], crack / 2 + 1) if is_long else True
    # A convex sample has no hollow to bridge by mistake, so a long ball can span more pores.
    footprint = body[is_used].mean(axis=0) > 0.5
    hollows = distances(footprint[None])[0, convex_hull(footprint)]
    if footprint.any() and hollows.max() <= max(CONVEX, 0.7 * radius):
        along = spacing if any(ends) else spacing / LONG
        return without_holes(closed(body, wide, along, ends) & matter)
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
    reach = distances(is_thick[pieces])
    trunk = reach <= THIN * thickness + 1
    # Restore the corners and knobs. Anything that extends far from the thick pieces is a holder.
    limbs, count = ndimage.label(tight & ~trunk, _DIAGONAL)
    is_holder, is_attached = np.zeros((2, count + 1), bool)
    is_holder[limbs[reach > 2 * THIN * thickness + 2]] = True
    is_attached[limbs[reach <= THIN * thickness + 2]] = True
    is_attached[0] = False
    body = (tight & trunk) | (is_attached & ~is_holder)[limbs]
    holder = (is_attached & is_holder)[limbs]
    if np.mean(holder[part].any(axis=(1, 2))) > 0.6:
        # Where the sample rests on it, the holder is a low bump that only a large ball misses.
        rounded = dilated(depths >= 0.9 * thickness, 0.9 * thickness + 1)
        body &= rounded | (depths > THIN * thickness) | ~dilated(holder, thickness)
    return body, thickness
