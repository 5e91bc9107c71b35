"""Distances, closing and opening on a stack of sections, with balls of any radius.

scipy's distance transform would take longer than all the rest of an automatic run.
"""

import math

import numpy as np
from scipy import ndimage

from kdthresh._voxels import Array

IN_PLANE = np.pad(ndimage.generate_binary_structure(2, 1)[None], [(1, 1), (0, 0), (0, 0)])
"""Joins cells within a section only."""


def some_sections(cells: Array) -> Array:
    """Return up to eight, for a statistic that needs no more."""
    return cells[:: -(-len(cells) // 8)]


def distances(seeds: Array) -> Array:
    """Return each cell's distance to the nearest seed in its own section."""
    return np.sqrt(_squares(seeds))


def depths_in(body: Array) -> Array:
    """Return each cell's distance to the body's surface or to the section's border."""
    return distances(~np.pad(body, [(0, 0), (1, 1), (1, 1)]))[:, 1:-1, 1:-1]


def dilated(cells: Array, radius: float, spacing: float = math.inf) -> Array:
    """`spacing` is the distance between sections, in cells."""
    from kdthresh._picture.coarse import kernels

    squares = _squares(cells)
    if spacing > radius:
        return squares <= radius**2
    out = np.zeros(cells.shape, bool)
    flat = len(cells), -1
    kernels.balls(squares.reshape(flat), radius, spacing, out.reshape(flat))
    return out


def closed(
    cells: Array, radius: float, spacing: float = math.inf, ends: tuple[bool, bool] = (False, False)
) -> Array:
    """Fill what a ball cannot reach. It has room all round, and beyond the true `ends`."""
    room = math.ceil(radius) + 1
    before, after = (math.ceil(room / spacing) * end for end in ends)
    box = (slice(None), *_bounds(cells))
    padded = np.pad(cells[box], [(before, after), (room, room), (room, room)])
    filled = ~dilated(~dilated(padded, radius, spacing), radius, spacing)
    out = np.zeros_like(cells)
    out[box] = filled[before : before + len(cells), room:-room, room:-room]
    return out


def without_holes(cells: Array) -> Array:
    pieces, count = ndimage.label(~cells, IN_PLANE)
    is_hole = np.ones(count + 1, bool)
    is_hole[pieces[:, [0, -1]]] = is_hole[pieces[:, :, [0, -1]]] = False
    return cells | is_hole[pieces]


def _bounds(cells: Array) -> list[slice]:
    seen = np.asarray(cells.any(axis=0))
    spans = (np.flatnonzero(seen.any(axis=axis)) for axis in (1, 0))
    return [slice(span[0], span[-1] + 1) if span.size else slice(0, 1) for span in spans]


def _squares(seeds: Array) -> Array:
    from kdthresh._picture.coarse import kernels

    out = np.empty(seeds.shape, np.float32)
    kernels.column_distances(np.ascontiguousarray(seeds), out)
    kernels.row_distances(out.reshape(-1, seeds.shape[-1]))
    return out
