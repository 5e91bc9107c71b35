"""Distances and neighbours within each of a stack of sections.

scipy's distance transform is about three times slower.
"""

import numpy as np
from scipy import ndimage

from kdthresh._voxels import Array

IN_PLANE = np.pad(ndimage.generate_binary_structure(2, 1)[None], [(1, 1), (0, 0), (0, 0)])
"""This structuring element connects cells within a section only."""


def distances(seeds: Array) -> Array:
    """Return each cell's distance to the nearest seed in its own section."""
    return np.sqrt(_squares(seeds))


def beside(cells: Array) -> Array:
    """Return the cells' neighbours in their section. scipy's dilation is far slower."""
    near = np.zeros_like(cells)
    near[..., 1:] |= cells[..., :-1]
    near[..., :-1] |= cells[..., 1:]
    near[..., 1:, :] |= cells[..., :-1, :]
    near[..., :-1, :] |= cells[..., 1:, :]
    return near & ~cells


def _squares(seeds: Array) -> Array:
    from kdthresh._picture.coarse import kernels

    out = np.empty(seeds.shape, np.float32)
    kernels.column_distances(np.ascontiguousarray(seeds), out)
    kernels.row_distances(out.reshape(-1, seeds.shape[-1]))
    return out
