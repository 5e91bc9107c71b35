"""Read the prepared grey values round the user's points."""

import numpy as np

from kdthresh._analysis.marks import Mark
from kdthresh._settings import Point
from kdthresh._volume.machinery.halos import widened
from kdthresh._volume.prepared.packed import PackedVoxels

REACH, FRACTION = 2, 0.25
"""A point stands for the darkest or brightest fraction of the voxels within reach, so that an
edge or a noisy voxel under it does no harm."""


def read_mark(voxels: PackedVoxels, sign: int, point: Point) -> Mark | None:
    """Return None outside the region. `sign` is -1 where pores are bright."""
    reach = [REACH if own else 0 for own in voxels.preparation.filters.reach]
    voxel = tuple(slice(at, at + 1, 1) for at in point.within(voxels.shape))
    box = widened(voxel, (*[0] * len(voxel), *reach)[-len(voxel) :], voxels.shape)
    block, _ = voxels.block(box)
    if not block[tuple(at.start - part.start for at, part in zip(voxel, box, strict=True))]:
        return None
    greys = sign * voxels.greys(block[block > 0]).astype(float)
    low, dark, bright, high = np.quantile(greys, [0, FRACTION, 1 - FRACTION, 1]).tolist()
    if point.kind == "pore":
        return Mark(point, dark, low, dark)
    return Mark(point, bright, bright, high)
