"""Read a few whole slices, and search them for ring artefacts."""

import math
from dataclasses import replace

import numpy as np

from kdthresh._picture.coarse.cells import Cells, few
from kdthresh._picture.outline.model import Envelope
from kdthresh._picture.rings.fit import find_rings
from kdthresh._picture.rings.model import Rings
from kdthresh._volume.look.coarse_view import middle_frame
from kdthresh._volume.machinery.blocks import box_at
from kdthresh._volume.region import Region
from kdthresh._voxels import ArrayLike

VOXELS, SLICES = 3 << 20, (2, 16)
"""About this many voxels are read, in a number of slices within this range."""


def rings_in(
    data: ArrayLike, region: Region, sections: Cells, surface: Envelope, air: float | None
) -> Rings | None:
    """Search the whole sample and nothing outside it, whatever the user's region."""
    inside = np.isfinite(sections.greys) & surface.covers(*sections.axes, 1)
    sizes, greys = inside.sum(axis=(1, 2)), few(sections.greys[inside])
    if not greys.size:
        return None
    void, solid = np.quantile(greys, [0.002, 0.9])
    full = sections.slices[sizes > sizes.max() / 2]
    count = min(np.clip(VOXELS // math.prod(data.shape[-2:]), *SLICES), full.size)
    slices = full[((np.arange(count) + 0.5) * full.size / count).astype(int)]
    own = replace(region, mask=None, cylinder=None, envelope=surface, margin=1)
    frame, shape = middle_frame(region), data.shape[-2:]
    planes, flags = [], []
    for at in slices:
        plane, held = own.read(data, (*frame[:-3], *box_at([at]), *frame[-2:])[-len(frame) :])
        planes.append(plane.reshape(shape))
        flags.append(np.ones(shape, bool) if held is None else held.reshape(shape) > 0)
    contrast = float(solid - (void if air is None else min(void, air)))
    return find_rings(np.array(planes), slices, np.array(flags), surface, contrast)
