"""Find where the outside enters the view. Everywhere else, the view's border cuts the sample.

Air is a void on the border that is far wider than the sample's pores. So is a straight bore.
"""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy import ndimage

from kdthresh._picture.outline.grid import Grid
from kdthresh._picture.outline.texture import Texture
from kdthresh._voxels import Array

WIDE = 4.0
"""A void of this many pore radii is no pore. Half as many are enough for a straight bore."""
NARROWEST = 1 / 14
"""A void whose radius is below this fraction of the view's width is a pore, even if alone."""
LEEWAY = 1.5
"""Within this factor of a limit, the opposite decision is offered as an alternative."""
NEARLY = 0.85
"""A bore keeps this fraction of its width. These are also the odds of a void that is in doubt."""
FEW = 4
"""More voids or limbs of one size than this are the sample's own pattern."""


@dataclass(frozen=True, eq=False)
class Opening:
    cells: Array
    odds: float
    """Above 1 it is outside, and below 1 it is a pore."""
    radius: float | None = None
    """Only a void that has the sample all round it has one."""


def find_openings(texture: Texture, traces: Array | None = None) -> list[Opening]:
    """`traces` flags the cells with any matter in them, however faint."""
    grid, least = texture.grid, NARROWEST * texture.grid.width
    wide = max(WIDE * texture.widest, least)
    air = _air(grid, texture.matter, WIDE / 2 * texture.widest, wide)
    sure = [each.cells for each in air if each.odds > 1]
    is_several = any(not (first & second).any() for first, second in combinations(sure, 2))
    if texture.is_loose and not is_several:
        air = [each if _is_whole_side(grid, each) else _doubted(each) for each in air]
    if traces is not None and is_several:
        air = _without_marrow(
            grid, air, _air(grid, traces, WIDE / 2 * texture.widest, wide), traces
        )
    return [*air, *_cavities(texture, least, has_air=any(each.odds > 1 for each in air))]


def _air(grid: Grid, matter: Array, narrow: float, wide: float) -> list[Opening]:
    """The border is searched in a belt round each axis, so that a flat stack hides no air."""
    found: list[Opening] = []
    on_one_face: list[Opening] = []
    is_cut = grid.beside(matter) & grid.rim
    rim = grid.distances(is_cut).clip(None, max(grid.sides)) * grid.rim
    for across in reversed(list(combinations(grid.axes, 2))):
        (along,) = {0, 1, 2} - set(across)
        belt = grid.beside(grid.seen, across) & grid.rim
        clearance = grid.distances(belt & is_cut) * belt
        pieces, _ = grid.pieces(clearance > narrow, is_diagonal=True)
        boxes = ndimage.find_objects(pieces)
        for number in np.unique(pieces[clearance > max(wide / LEEWAY, narrow)]):
            lengths = np.array([part.stop - part.start for part in boxes[number - 1]])
            is_flat = min(lengths[list(across)]) == 1
            if is_flat and along in grid.axes and lengths[along] + 2 < belt.shape[along]:
                continue  # It has matter all round it, and is judged as a cavity.
            own = pieces == number
            cells = grid.balls(grid.joined_to(own, own | (rim > narrow)), rim) & grid.rim
            (on_one_face if is_flat else found).append(Opening(cells, clearance[own].max() / wide))
        if not (belt & is_cut).any():
            break  # Air surrounds the sample, so no other belt can add to it.
    # A void that meets only one face may be a large pore, unless there is another like it.
    most = max(NEARLY, sorted([0, 0, *(each.odds for each in on_one_face)])[-2])
    return [*found, *(replace(each, odds=min(each.odds, most)) for each in on_one_face)]


def _doubted(opening: Opening) -> Opening:
    return replace(opening, odds=min(opening.odds, NEARLY))


def _is_whole_side(grid: Grid, opening: Opening) -> bool:
    """Among loose fibres, one void of any width may be chance, unless it takes a whole side."""
    sides = ((axis, end) for axis in grid.axes for end in (0, -1))
    faces = [opening.cells.take(end, a)[grid.rim.take(end, a)] for a, end in sides]
    return opening.odds > WIDE or any(face.size and face.all() for face in faces)


def _without_marrow(
    grid: Grid, air: list[Opening], empty: list[Opening], traces: Array
) -> list[Opening]:
    """Beside air that is `empty` of traces, a void that is strewn with them is a pore."""
    cells = [each.cells for each in empty if each.odds > 1]
    kept = []
    for each in air:
        is_empty = not cells or any((each.cells & other).any() for other in cells)
        is_strewn = np.mean(traces[grid.beside(each.cells)]) < 1 / 2  # a support would fill it
        kept.append(_doubted(each) if is_strewn and not is_empty else each)
    return kept


def _cavities(texture: Texture, least: float, has_air: bool) -> list[Opening]:
    """Return the few widest voids that have matter all round them."""
    grid, clearance = texture.grid, texture.clearance * (texture.sides > 1)
    wide = max(WIDE * texture.pore, least)
    pieces, _ = grid.pieces(clearance > max(WIDE / 2 * texture.pore, least), is_diagonal=True)
    boxes = enumerate(ndimage.find_objects(pieces), 1)
    radii = np.array([clearance[box][pieces[box] == number].max() for number, box in boxes])
    found = []
    for number, radius in enumerate(radii.tolist(), 1):
        if np.count_nonzero(radii > radius / LEEWAY) > FEW * grid.sections:
            continue
        ridge = (pieces == number) & (clearance > NEARLY * radius)
        places = grid.places_of(ridge)
        offset = grid.places_of(texture.matter).mean(axis=0) - places.mean(axis=0)
        is_central = np.linalg.norm(offset) < radius / 2
        # A flat stack cannot show a void's length, but a bore lies in the middle.
        is_bore = is_central and radius > wide
        if 0 in grid.axes and min(grid.sides) > radius / 2:
            enough = np.minimum(WIDE / 2 * radius, NEARLY * np.array(grid.sides))
            is_bore = (np.ptp(places, axis=0) > enough).any() and (has_air or is_central)
        if is_bore or radius > wide / LEEWAY:
            cells = grid.balls(ridge, LEEWAY * clearance)
            found.append(Opening(cells, WIDE if is_bore else NEARLY, radius))
    return found
