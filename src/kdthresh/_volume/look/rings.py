"""Read the few whole slices in which the rings are looked for."""

import math
from dataclasses import replace

import numpy as np

from kdthresh._picture.coarse.cells import Cells, few
from kdthresh._picture.outline.model import Envelope
from kdthresh._picture.rings.fit import find_rings
from kdthresh._picture.rings.model import Rings
from kdthresh._volume.look.coarse_view import middle_frame
from kdthresh._volume.region import Region
from kdthresh._voxels import ArrayLike

VOXELS, SLICES = 3 << 20, (2, 16)


def rings_in(
    data: ArrayLike, region: Region, sections: Cells, surface: Envelope, air: float | None
) -> Rings | None:
    """Whatever the user's region, they are sought all over the sample, and only there."""
    inside = np.isfinite(sections.greys) & surface.covers(*sections.axes, 1)
    sizes, greys = inside.sum(axis=(1, 2)), few(sections.greys[inside])
    if not greys.size:
        return None
    void, solid = np.quantile(greys, [0.002, 0.9])
    full = sections.slices[sizes > sizes.max() / 2]
    count = min(np.clip(VOXELS // math.prod(data.shape[-2:]), *SLICES), full.size)
    slices = full[((np.arange(count) + 0.5) * full.size / count).astype(int)]
    own = replace(region, mask=None, cylinder=None, envelope=surface, margin=1)
    frame, planes, flags = middle_frame(region), [], []
    for at in slices:
        box = (*frame[:-3], slice(at, at + 1, 1), *frame[-2:])[-len(frame) :]
        plane, held = own.read(data, box)
        planes.append(plane.reshape(data.shape[-2:]))
        flags.append(
            np.ones(data.shape[-2:], bool) if held is None else held.reshape(data.shape[-2:]) > 0
        )
    contrast = float(solid - min(void, void if air is None else air))
    return find_rings(np.array(planes), slices, np.array(flags), surface, contrast)
