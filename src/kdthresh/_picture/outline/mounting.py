"""Remove what the sample is mounted in, layer by layer. Alternatives follow the best result."""

from dataclasses import dataclass

import numpy as np

from kdthresh._picture.coarse.cells import few
from kdthresh._picture.coarse.morphology import depths_in
from kdthresh._picture.outline.body import Mounting, find_body
from kdthresh._picture.outline.matter import cut_below_pores, dense_cells
from kdthresh._picture.outline.spaces import Cavity, cavities, pore_radii
from kdthresh._picture.outline.tube import jacket_cut, light_wall, wall_depth, wall_pores
from kdthresh._voxels import Array

MOST_WALLS = 2
FILLS = 0.4
"""A body that fills less than this fraction of its jacket is only a dense part of the sample."""


@dataclass(frozen=True, eq=False)
class Mountings:
    each: list[Mounting]
    dense: Array
    first: Array
    """These are the dense cells before any wall was removed."""
    air: Array
    surface: Array | None
    """The edge of these cells shows how deep the air's blur reaches. It is None inside a wall."""


def find_mountings(greys: Array, spacing: float) -> Mountings:
    """`greys` are sections across the sample's axis, with NaN beyond the view."""
    view = np.isfinite(greys)
    dense, cut = dense_cells(greys)
    found = [Mounting([view])]
    if cut is not None:
        found = find_body(dense, view, spacing)
        outside = view & ~found[0].body
        # Where only the ends were left out, all that is light was taken for air.
        if outside.any() and not outside[found[0].body.any(axis=(1, 2))].any():
            outside = view
        if (lower := cut_below_pores(greys, dense, outside)) is not None:
            dense = greys > lower
            found = find_body(dense, view, spacing)

    room, first = view, dense
    skins: list[Mounting] = []
    for _ in range(MOST_WALLS):
        body = found[0].body
        depths = depths_in(body)
        tube = None if skins or cut is None else light_wall(greys, body, depths)
        if tube is not None and (dense & tube).any():
            dense = first = dense & ~tube
            found = find_body(dense, room, spacing)
            body = found[0].body
            depths = depths_in(body)
        air = few(greys[view & ~body])
        wall, has_gap = (0, False) if cut is None else wall_depth(greys, dense, depths)
        level = float(np.median(air)) if air.size > 99 else None
        if not has_gap and (jacket := jacket_cut(greys, depths, level)):
            grey, is_denser = jacket
            dense = greys > grey
            if is_denser:
                room = find_body((greys < grey) & (depths > 2), view, spacing)[0].body & body
                # The jacket's edge passes through the sample's grey value, and would seal in a gap.
                room = depths_in(room) > 1.5
                dense, _ = dense_cells(np.where(room, greys, np.float32(np.nan)))
        elif wall:
            room = depths > wall
            dense = dense & room
        else:
            break
        # A skin has air outside it. A bath that fills the view has none.
        skins.append(Mounting([body], "the wall round the sample is its own skin", air.size > 99))
        found = find_body(dense, room, spacing)
        is_part = found[0].body.sum() < FILLS * room.sum() and len(found[0].samples) == 1
        if is_part and room is not view:
            found, dense = [Mounting([room])], room

    best = found[0]
    surface = None if skins else best.body
    if not skins and (view & ~best.body).any() and len(best.samples) == 1:
        best = Mounting([best.body | wall_pores(greys, best.body)])
    each = [*_without_bores(best, dense, spacing), *found[1:], *skins]
    outermost = skins[0] if skins else each[0]
    surface = None if surface is None else surface & each[0].body
    return Mountings(each, dense, first, view & ~outermost.body & ~first, surface)


def _without_bores(filled: Mounting, dense: Array, spacing: float) -> list[Mounting]:
    """Return the mounting without its bores, then the alternatives for bores and other cavities."""
    found = [
        cavity
        for sample in filled.samples
        for cavity in cavities(dense, sample, pore_radii(dense & sample, sample), spacing)
    ]

    def without(removed: list[Cavity]) -> Mounting:
        if not removed:
            return filled
        outside = np.any([each.cells for each in removed], axis=0)
        return Mounting([each & ~outside for each in filled.samples])

    bores = [each for each in found if each.is_bore]
    mountings = [without(bores)]
    if bores:
        certain = [each for each in bores if each.is_certain]
        is_plausible = len(certain) < len(bores)
        samples = without(certain if is_plausible else []).samples
        mountings.append(Mounting(samples, "the bore is a pore of the sample", is_plausible))
    if len(bores) < len(found):
        description = "the large cavity is a bore, and so outside"
        mountings.append(Mounting(without(found).samples, description))
    return mountings
