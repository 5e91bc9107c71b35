"""Read voxels with ring artefacts removed. That needs whole slices, whatever the box."""

from typing import Any

import numpy as np

from kdthresh._picture.rings.model import Rings
from kdthresh._volume.machinery.blocks import slice_range, whole
from kdthresh._volume.region import Region
from kdthresh._voxels import Array, ArrayLike, Box


def read_without(
    rings: Rings | None, data: ArrayLike, region: Region, box: Box
) -> tuple[Array, Array | None]:
    """Read like `Region.read`. The flags are set before correcting, so padding stays padding."""
    if rings is None:
        return region.read(data, box)
    greys, flags = region.read(data, (*box[:-2], *whole(data.shape)[-2:]))
    out = np.empty(greys.shape, greys.dtype)
    planes = (part.reshape(-1, *greys.shape[-2:]) for part in (greys, out))
    for at, plane, target in zip(slice_range(box), *planes, strict=True):
        rings.remove(plane, at, target)
    crop: Any = (..., *box[-2:])
    return out[crop], None if flags is None else flags[crop]
