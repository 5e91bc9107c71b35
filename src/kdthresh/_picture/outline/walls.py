"""Tell a tube, a jacket or a bath from the sample in it.

Such a wall is even, has no pores, differs from the sample in grey value, and ends sharply.
"""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import ndimage

from kdthresh._picture.coarse.cells import few
from kdthresh._picture.outline.grid import Grid, between
from kdthresh._picture.outline.view import BRIGHTEST, DARKEST, View
from kdthresh._voxels import Array

FAINT = 0.15
"""Anything within this fraction of the contrast of the darkest grey value is void."""
UNLIKE = 0.05
"""Materials differ by at least this fraction of the contrast."""
NOISE = 3.0
"""They also differ by this many standard deviations."""
EVEN = 0.9
"""A wall has one grey value over this fraction of its surface."""
SHARP = 0.45
"""Over this much of the change from wall to sample lies at their edge, and less beyond it.

Beam hardening is gradual.
"""
BLUR = 2
"""This many voxels on each side of an edge hold some of both materials."""
HELD = 0.2
"""A sample is at least this fraction as wide as its wall."""


@dataclass(frozen=True, eq=False)
class Wall:
    room: Array
    """This flags the cells that it encloses."""
    matter: Array
    """This flags the sample's matter."""
    greys: tuple[float, float]
    """The range of its own grey values."""
    cut: float
    """The sample's matter is brighter than this."""


def scatter(greys: Array) -> float:
    """Return a standard deviation that outliers do not change."""
    return 1.48 * float(np.median(np.abs(greys - np.median(greys))))


def find_wall(view: View, within: Array) -> Wall | None:
    """Look for a wall just under the surface of all the matter that is `within`."""
    grid, greys = view.grid, view.greys
    darkest, brightest = np.quantile(few(greys[within]), [DARKEST, BRIGHTEST])
    darkest += (NOISE - 1 / 2) * view.noise
    is_dense = within & (greys > darkest + FAINT * (brightest - darkest))
    blur = round(BLUR / grid.cell)
    tolerance = FAINT * (brightest - darkest)
    if not is_dense.any() or not (tube := _outer_layer(grid, greys, is_dense, blur, tolerance)):
        return None
    across, inner, shell = tube
    level, least = float(np.median(greys[shell])), UNLIKE * (brightest - darkest)
    smooth = ndimage.uniform_filter(np.where(inner, greys, level), 3, axes=grid.axes)
    is_unlike = inner & (np.abs(smooth - level) > max(NOISE / 2 * scatter(greys[shell]), least))

    # The sample's solid is whatever else there is much of in the middle.
    depths = across.distances(~inner)
    middle, width = depths > 2 * HELD * depths.max(), float(depths.max())
    bulk, enough = grid.shrunk(is_unlike & is_dense), HELD**2 / 2 * np.count_nonzero(inner)
    has_void = np.count_nonzero(bulk & middle) > enough or np.mean(inner[within]) < EVEN
    if not has_void:  # With no air in view, the darkest thing may be a rock in a denser jacket.
        bulk, darkest, is_dense = grid.shrunk(is_unlike), -math.inf, within
    if np.count_nonzero(bulk & middle) <= enough:
        return None
    solid = float(np.median(few(greys[bulk & middle])))
    slopes = view.padded(view.overview.sections.slopes) / np.median(view.scales[:, 1])
    flat = NOISE * np.median(few(slopes[shell])) + FAINT * abs(solid - level)
    if np.median(few(slopes[bulk & middle])) > flat:  # Those are only the edges of pores.
        return None
    # Pores darken a dense wall beside them, so its edge is taken nearer to the solid.
    is_light = level < solid
    edge = (level + solid) / 2 if is_light else (level + 2 * solid) / 3
    low, high = ((darkest + level) / 2, edge) if is_light else (edge, math.inf)

    tested = greys if abs(solid - level) > 2 * NOISE * view.noise else smooth
    contents = is_unlike & ((tested < low) | (tested > high))
    kept = grid.joined_to(grid.shrunk(is_unlike), contents)
    joined = ~across.reached(kept, 2 * grid.cell)
    joined = across.joined_to(across.distances(~joined) > HELD * width, joined)
    # Where a pore narrows to the wall, it takes on a light wall's grey value.
    if not is_light:  # Beside a pore, a dense wall's face takes on the solid's grey value.
        is_void = greys < (darkest + level) / 2
        joined &= across.shrunk(joined) | is_void | ~across.beside(is_void & joined)
    # Noise makes bumps on the edge, and the ball would rest on them.
    room = ~across.reached(across.grown(across.shrunk(across.shrunk(joined)), 2), HELD * width)
    is_wall, wall = ~room & (greys > low) & (greys < high), inner & ~grid.grown(room, blur)
    if not (room.any() and wall.any()) or np.mean(is_wall[shell]) < EVEN:
        return None
    if np.mean(contents[wall]) > (1 - EVEN) / 2 or np.mean(room[contents]) < EVEN:  # It has pores.
        return None
    # A matrix round many small pockets is no wall.
    largest = np.bincount(grid.pieces(room)[0][room]).max()
    if largest < HELD**2 * np.count_nonzero(within & is_dense):
        return None
    # A skin has the grey value of what it holds. A bore lacks the texture that any rock has.
    if np.count_nonzero(grid.shrunk(joined & ~is_unlike)) > np.count_nonzero(bulk & joined):
        return None
    if not has_void and contents[joined].all():
        return None
    held = grid.shrunk(room & is_dense) & (greys > level - least if is_light else True)
    lining, near, deeper = _greys_across(grid, greys, room, held, blur)
    near = solid if math.isnan(near) else near  # a gap lies between them
    step, beyond = (near - lining) / (solid - level), abs((deeper - near) / (solid - level))
    if not SHARP < step < 2 - SHARP or beyond > SHARP * step:
        return None
    cut = edge if is_light else (darkest + solid) / 2
    matter = (greys > cut) & (room if is_light else grid.shrunk(room) & (greys < edge))
    return Wall(room, matter, (float(low), float(high)), float(cut))


def _outer_layer(
    grid: Grid, greys: Array, is_dense: Array, blur: int, tolerance: float
) -> tuple[Grid, Array, Array] | None:
    """Return a tube's cross-sections, the cells under its blurred surface, and the outermost.

    The tube lies along the axis round which that layer is most even.
    """
    # A speck of noise has air beside it along every axis.
    gaps = [grid.beside(grid.seen & ~is_dense, [axis]).view(np.uint8) for axis in grid.axes]
    is_firm = is_dense & (sum(gaps) < len(gaps))
    spans = {axis: between(is_firm, axis) for axis in grid.axes}
    best, found = 0.0, None
    for axes in combinations(grid.axes, 2):
        across, outside = grid.across(axes), ~(spans[axes[0]] & spans[axes[1]])
        outside |= grid.beside(outside & grid.seen)
        for _ in range(blur):
            outside = across.beside(outside) | grid.beside(outside & grid.seen)
        shell = across.beside(outside) & ~outside & grid.seen
        if shell.any():
            evenness = np.mean(np.abs(greys[shell] - np.median(greys[shell])) < tolerance)
            if evenness > best and np.mean(is_dense[shell]) > EVEN:
                best, found = evenness, (across, grid.seen & ~outside, shell)
    return found


def _greys_across(grid: Grid, greys: Array, room: Array, solid: Array, blur: int) -> list[float]:
    """Return the greys of a wall's inner face, of the solid beside it, and of that deeper in."""
    blurred = grid.beside(grid.grown(room, blur - 1)) if blur else room
    near = grid.grown(grid.seen & ~room, 2 * blur + 2)
    layers = (
        grid.beside(blurred) & ~blurred & grid.seen,
        solid & near,
        solid & grid.grown(near, 2 * blur + 2) & ~near,
    )
    return [float(np.median(few(greys[each]))) if each.any() else math.nan for each in layers]
