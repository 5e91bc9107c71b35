"""Take off what the sample is mounted in, layer by layer, and keep what else it could be."""

from dataclasses import dataclass, replace

import numpy as np

from kdthresh._picture.coarse.cells import few
from kdthresh._picture.coarse.morphology import depths_in
from kdthresh._picture.outline.body import Mounting, find_body
from kdthresh._picture.outline.matter import cut_below_pores, dense_cells
from kdthresh._picture.outline.spaces import cavities, pore_radii
from kdthresh._picture.outline.tube import jacket_cut, light_wall, wall_depth, wall_pores
from kdthresh._voxels import Array

MOST_WALLS = 2
FILLS = 0.4
"""Of the room in a jacket: what is smaller is a dense part of the sample, and not all of it."""


@dataclass(frozen=True, eq=False)
class Mountings:
    each: list[Mounting]
    """Best first."""
    dense: Array
    first: Array
    """The matter with its walls still on."""
    air: Array
    surface: Array | None
    """The cells whose edge shows how deep the air reaches. None within a wall."""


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

    room, skins, first = view, list[Mounting](), dense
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
                # The jacket's edge passes through the sample's grey, and would seal a gap in.
                room = depths_in(room) > 1.5
                dense, _ = dense_cells(np.where(room, greys, np.float32(np.nan)))
        elif wall:
            room = depths > wall
            dense = dense & room
        else:
            break
        # A bath that fills the view has no far side, as a skin has.
        skins.append(Mounting([body], "the wall round the sample is its own skin", air.size > 99))
        found = find_body(dense, room, spacing)
        is_part = found[0].body.sum() < FILLS * room.sum() and len(found[0].samples) == 1
        if is_part and room is not view:
            found, dense = [Mounting([room])], room

    best = found[0]
    surface = None if skins else best.body
    if not skins and (view & ~best.body).any() and len(best.samples) == 1:
        best = Mounting([best.body | wall_pores(greys, best.body)])
    each = [*_hollowed(best, dense, spacing), *found[1:], *skins]
    outermost = skins[0] if skins else each[0]
    surface = None if surface is None else surface & each[0].body
    return Mountings(each, dense, first, view & ~outermost.body & ~first, surface)


def _hollowed(filled: Mounting, dense: Array, spacing: float) -> list[Mounting]:
    """Take the bores out, and follow with each cavity told the other way."""
    found = [
        cavity
        for sample in filled.samples
        for cavity in cavities(dense, sample, pore_radii(dense & sample, sample), spacing)
    ]

    def without(is_out: list[bool]) -> Mounting:
        out = [cavity.cells for cavity, flag in zip(found, is_out, strict=True) if flag]
        return Mounting([each & ~np.any(out, axis=0) for each in filled.samples]) if out else filled

    mountings = [without([each.is_bore for each in found])]
    for is_bore, description in (
        (True, "the bore is a pore of the sample"),
        (False, "the large cavity is a bore, and so outside"),
    ):
        if own := [each for each in found if each.is_bore == is_bore]:
            is_plausible = not all(each.is_sure for each in own)
            is_out = [
                not is_bore or (is_plausible and each.is_sure and each.is_bore) for each in found
            ]
            mountings.append(
                replace(without(is_out), description=description, is_plausible=is_plausible)
            )
    return mountings
