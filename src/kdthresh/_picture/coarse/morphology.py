"""Distances, closing and opening on a stack of sections, with balls of any radius.

scipy's distance transform and hole filling are about three times slower.
"""

import math

import numpy as np
from scipy import ndimage

from kdthresh._voxels import Array

IN_PLANE = np.pad(ndimage.generate_binary_structure(2, 1)[None], [(1, 1), (0, 0), (0, 0)])
"""This structuring element connects cells within a section only."""


def distances(seeds: Array) -> Array:
    """Return each cell's distance to the nearest seed in its own section."""
    return np.sqrt(_squares(seeds))


def depths_in(body: Array) -> Array:
    """Return each cell's distance to the body's surface or to the section's border."""
    return distances(~np.pad(body, [(0, 0), (1, 1), (1, 1)]))[:, 1:-1, 1:-1]


def dilated(cells: Array, radius: float, spacing: float = math.inf) -> Array:
    """`spacing` is the distance between sections, in cells."""
    squares = _squares(cells)
    out = squares <= np.float32(radius**2)
    for offset in range(1, min(int(radius / spacing) + 1, len(cells))):
        near = squares <= np.float32(radius**2 - (offset * spacing) ** 2)
        out[offset:] |= near[:-offset]
        out[:-offset] |= near[offset:]
    return out


def closed(
    cells: Array, radius: float, spacing: float = math.inf, ends: tuple[bool, bool] = (False, False)
) -> Array:
    """Fill what a ball cannot reach. It can pass round the sides, and each end that is true."""
    room = math.ceil(radius) + 1
    before, after = (math.ceil(room / spacing) if end else 0 for end in ends)
    footprint = np.any(cells, axis=0, keepdims=True).view(np.uint8)
    if not (boxes := ndimage.find_objects(footprint)):
        return cells.copy()
    box = (slice(None), *boxes[0][1:])
    padded = np.pad(cells[box], [(before, after), (room, room), (room, room)])
    filled = ~dilated(~dilated(padded, radius, spacing), radius, spacing)
    out = np.zeros_like(cells)
    out[box] = filled[before : before + len(cells), room:-room, room:-room]
    return out


def beside(cells: Array) -> Array:
    """Return the cells' neighbours in their section. scipy's dilation is far slower."""
    near = np.zeros_like(cells)
    near[..., 1:] |= cells[..., :-1]
    near[..., :-1] |= cells[..., 1:]
    near[..., 1:, :] |= cells[..., :-1, :]
    near[..., :-1, :] |= cells[..., 1:, :]
    return near & ~cells


def without_holes(cells: Array) -> Array:
    pieces, count = ndimage.label(~cells, IN_PLANE)
    is_hole = np.ones(count + 1, bool)
    is_hole[pieces[:, [0, -1]]] = is_hole[pieces[:, :, [0, -1]]] = False
    return cells | is_hole[pieces]


def _squares(seeds: Array) -> Array:
    from kdthresh._picture.coarse import kernels

    out = np.empty(seeds.shape, np.float32)
    kernels.column_distances(np.ascontiguousarray(seeds), out)
    kernels.row_distances(out.reshape(-1, seeds.shape[-1]))
    return out
