"""Restrict the coarse view and the probes to the region that is analysed."""

from dataclasses import dataclass, replace

import numpy as np

from kdthresh._picture.coarse.cells import Cells, Overview
from kdthresh._picture.coarse.samples import MIDDLE, SIDE, Brick, Probes, windows_in
from kdthresh._picture.outline.model import Outline
from kdthresh._voxels import Array

FEW_PROBES = 2000


@dataclass(frozen=True)
class Bounds:
    """What a fit needs to know of the region."""

    outline: Outline | None
    margin: float
    is_padded: bool

    def covers(self, axes: tuple[Array, Array, Array], depth: float) -> Array:
        """Flag the points that lie this far below the surface's partly empty voxels."""
        assert self.outline
        for skin in (self.outline.skin + (self.outline.stride - 1) / 2, 0):
            flags = self.outline.covers(*axes, max(self.margin, skin) + depth)
            if flags.any():  # Thin walls may be all skin.
                return flags
        return self.outline.covers(*axes, self.margin)

    def cells(self, overview: Overview) -> tuple[Cells, Cells]:
        """Return the sections and the thumbnails, with NaN outside."""
        sections, thumbnails = map(self._inside, (overview.sections, overview.thumbnails))
        return sections if np.isfinite(sections.greys).any() else thumbnails, thumbnails

    def _inside(self, cells: Cells) -> Cells:
        inside = cells.allowed
        if self.outline:
            # A patch reaches one voxel beyond its middle.
            inside = inside & self.covers(cells.axes, 1)
        return replace(cells, greys=np.where(inside, cells.greys, np.float32(np.nan)))


def probes_inside(
    probes: Probes,
    bounds: Bounds,
    bricks: list[Array],
    blocks: list[Brick],
    limits: tuple[float, float],
) -> tuple[Array, Array]:
    """Return the windows whose middles are inside, and their slices, rows and columns."""
    inside = np.isfinite(probes.windows[..., MIDDLE, MIDDLE]).all(axis=(-2, -1))
    if bounds.outline:
        inside &= bounds.covers(probes.axes, 2)
    windows = probes.windows[inside]
    places = np.array([axis[at] for axis, at in zip(probes.axes, np.nonzero(inside), strict=True)])
    if len(windows) < FEW_PROBES:  # A small region holds few probes, so add some from the blocks.
        for brick, block in zip(bricks, blocks, strict=True):
            rows, columns = (np.arange(max(side - 1, 1)) for side in brick.shape[1:])
            more = np.array([windows_in(plane, rows, columns) for plane in brick[::3]], np.float32)
            at = np.nonzero(np.isfinite(more[..., SIDE // 2 - 1, SIDE // 2 - 1]))
            windows = np.concatenate([windows, more[at]])
            places = np.hstack([places, (np.transpose(at) * [3, 1, 1] + block.corner).T])
    # Voxels that are NaN or beyond the limits take the grey value of their window's middle.
    is_wild = ~((windows.min(axis=(1, 2)) >= limits[0]) & (windows.max(axis=(1, 2)) <= limits[1]))
    wild = windows[is_wild]
    own = wild[:, SIDE // 2 - 1, SIDE // 2 - 1, None, None].clip(*limits)
    windows[is_wild] = np.where((wild >= limits[0]) & (wild <= limits[1]), wild, own)
    return windows, places
