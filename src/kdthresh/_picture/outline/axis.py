"""Find the axis that the sample stood on. Tubes, bores and holders all run along it."""

import numpy as np

from kdthresh._picture.coarse.cells import few
from kdthresh._picture.outline.matter import dense_cells
from kdthresh._voxels import Array

BLOCKS = 16
"""The longest side has this many blocks. Pores average out in a block; the mounting does not."""
THINNEST = 2
"""A stack thinner than this many blocks shows too little of its sides."""
CLEARLY = 0.7
"""Most stacks are stored upright, so another axis's misfit must be smaller by this factor."""


def standing_axis(greys: Array) -> int:
    """Return the axis along which the cross-section of the matter changes least."""
    step = max(min(min(greys.shape) // BLOCKS, max(greys.shape) // 80), 1)
    greys = greys[::step, ::step, ::step]
    side = -(-max(greys.shape) // BLOCKS)
    if min(greys.shape) < max(THINNEST * side, BLOCKS):
        return 0
    dense, cut = dense_cells(greys)
    if cut is None:  # in a bath, the pores alone may show where the sample is
        dense = greys > np.nanquantile(few(greys, 20_000), 0.05)
    blocks: Array = dense.view(np.uint8)
    for axis, length in enumerate(dense.shape):
        starts = np.linspace(0, length, length // side, endpoint=False).astype(int)
        sizes = np.diff(starts, append=length).reshape(-1, *[1] * (2 - axis))
        blocks = np.add.reduceat(blocks, starts, axis, np.float32) / sizes
    misfits = []
    for axis in range(3):
        rows = np.moveaxis(blocks, axis, 0).reshape(blocks.shape[axis], -1)
        misfits.append(np.linalg.eigvalsh(rows @ rows.T)[:-1].sum() / (CLEARLY if axis else 1))
    # A cut-out shows no shape but its pores, and is all inside whichever axis is chosen.
    is_shaped = abs(min(misfits)) < 0.5 * blocks.var() * blocks.size
    return int(np.argmin(misfits)) if is_shaped else 0
