"""Fit the preparation of a stack, from its coarse view and a few small blocks."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kdthresh._phases.contrast import Contrast
from kdthresh._picture.coarse.bricks import Brick
from kdthresh._picture.coarse.cells import Cells, Overview, few, plausible
from kdthresh._picture.coarse.spacing import slice_spacing
from kdthresh._picture.filters.fit import MAD_TO_SIGMA, size_filters
from kdthresh._picture.filters.model import Filters
from kdthresh._picture.outline.fit import Finding
from kdthresh._picture.outline.model import Envelope
from kdthresh._picture.preparation.contrast import find_contrast, has_halos
from kdthresh._picture.preparation.model import PORE_EDGE, RIM, Preparation, Scale, choose_scales
from kdthresh._picture.shading.fit import fit_shading
from kdthresh._picture.shading.model import Shading
from kdthresh._picture.steps import Steps
from kdthresh._voxels import Array, is_short_integer

SHADING_DOUBT = 0.02
"""The porosity that may be off, for each contrast's worth of shading that was taken out."""
SHELL = 3
"""Cells under the surface, in which the outline may have lost pores or gained air."""


@dataclass(frozen=True)
class Bounds:
    """What a fit needs to know of the region."""

    envelope: Envelope | None
    margin: float
    is_padded: bool

    def cells(self, overview: Overview) -> tuple[Cells, Cells]:
        """Return the sections and the thumbnails, with NaN outside."""
        sections, thumbnails = map(self._inside, (overview.sections, overview.thumbnails))
        return sections if np.isfinite(sections.greys).any() else thumbnails, thumbnails

    def _inside(self, cells: Cells) -> Cells:
        inside = cells.allowed
        if self.envelope:
            # A patch reaches one voxel beyond its middle.
            inside = inside & self.envelope.covers(*cells.axes, self.margin + 1)
        return replace(cells, greys=np.where(inside, cells.greys, np.float32(np.nan)))


def fit_preparation(
    overview: Overview,
    inside: tuple[Cells, Cells],
    blocks: list[Brick],
    found: Finding,
    bounds: Bounds,
    steps: Steps,
    sign: int,
    dtype: np.dtype[Any],
    voxel_size: tuple[float, ...] | None,
) -> Preparation:
    """`inside` is what `bounds` leave of the overview. `sign` is -1 where pores are bright."""
    air, (sections, thumbnails) = found.air, inside
    limits = plausible(overview.thumbnails.greys)
    bricks = [(sign * block.greys).clip(*limits) for block in blocks]
    if np.nanmin(sections.greys) == np.nanmax(sections.greys) and air is None:
        raise ValueError(
            "The image is constant: it has 1 grey, and 2 classes need 2. "
            "Choose another image or region."
        )
    contrast = rough = find_contrast(sections, air, bricks)
    shares, shading = _shares(sections, rough), Shading(rough)
    if steps.shading and rough.caveat != "solid":
        surface = _surface(found.envelope, bounds, overview.sections)
        shading = fit_shading(shares, _shares(thumbnails, rough), surface, rough)
    quantum = _quantum(bricks, dtype)
    if shading.corrects:
        even = rough.void + rough.span * shading.evened(shares.greys, *shares.axes)
        sections = replace(sections, greys=even)
        bricks = [
            rough.void + rough.span * shading.evened(rough.share(brick), *block.axes)
            for brick, block in zip(bricks, blocks, strict=True)
        ]
        contrast = find_contrast(sections, air, bricks)

    if not contrast.caveat and has_halos(contrast.share(sections.greys)):
        contrast = replace(contrast, caveat="halos")

    width = None if steps.denoise == "auto" else steps.denoise
    sizes = _sizes(voxel_size, slice_spacing(thumbnails))
    filters = size_filters([contrast.share(b).astype(np.float32) for b in bricks], sizes, width)
    doubt = math.hypot(
        _outline_doubt(_shares(sections, contrast), bounds),
        SHADING_DOUBT
        * (shading.along + shading.across)
        * _mean_porosity(sections, contrast) ** 0.5,
    )
    pore_edge = _pore_edge(contrast.share(few(sections.greys)))
    low, high = sorted(sign * float(end(sections.greys)) for end in (np.nanmin, np.nanmax))
    contrast, frame = (
        replace(c, void=sign * c.void, solid=sign * c.solid) for c in (contrast, rough)
    )
    shading = replace(shading, frame=frame)
    rim = _rim(filters) if steps.rims else None
    scales = choose_scales(contrast, low, high, quantum)
    made = Preparation(contrast, shading, filters, rim, *scales, round(doubt, 5), pore_edge)
    if not made.alters_greys:
        made = replace(made, bins=_own_bins(made.bins, dtype))
    return made


def _own_bins(bins: Scale, dtype: np.dtype[Any]) -> Scale:
    """Where labels compare the scan's own greys, no bin edge may lie on one of them."""
    if is_short_integer(dtype):
        return Scale(float(np.iinfo(dtype).min if dtype.kind == "i" else 0), 1.0)
    return Scale(bins.first + bins.step / 7, bins.step)


def _rim(filters: Filters) -> tuple[float, float]:
    """Noise that is not smoothed must not pass for an edge."""
    begins = max(RIM[0], filters.edge)
    return begins, round(begins + RIM[1] - RIM[0], 3)


def _pore_edge(shares: Array) -> tuple[float, float]:
    """A mottled solid must not pass for pores. Its bright side shows how mottled it is."""
    above = shares[(shares > 1) & (shares < PORE_EDGE[1])] - 1
    scatter = MAD_TO_SIGMA * float(np.median(above)) if above.size else 0.0
    return round(float(np.clip(1 - 3.5 * scatter, 0.6, PORE_EDGE[0])), 3), PORE_EDGE[1]


def _shares(cells: Cells, contrast: Contrast) -> Cells:
    return replace(cells, greys=contrast.share(cells.greys).astype(np.float32))


def _surface(outline: Envelope, bounds: Bounds, sections: Cells) -> Envelope:
    """Return what the depth is measured from: the sample's surface, or else the padding's."""
    if outline.body is not None:
        return outline
    view = np.isfinite(sections.greys)
    if not bounds.is_padded or view.all():
        return Envelope(stride=sections.stride)
    return Envelope((), view, tuple(sections.slices.tolist()), sections.stride)


def _quantum(bricks: list[Array], dtype: np.dtype[np.generic]) -> float:
    """Return the step between the greys of an integer type, which may have been stretched."""
    if dtype.kind == "f":
        return 0.0
    greys = np.unique(np.concatenate([few(brick, 20_000) for brick in bricks]))
    steps = np.diff(greys[np.isfinite(greys)]).astype(np.int64)
    return float(np.gcd.reduce(steps)) if steps.size > 16 else 1.0


def _sizes(voxel_size: tuple[float, ...] | None, spacing: float) -> tuple[float, float, float]:
    """A header may be wrong, as when only every 50th slice was kept: the wider spacing holds."""
    z, y, x = (voxel_size[-1], *voxel_size)[-3:] if voxel_size else (1, 1, 1)
    z = max(z, spacing * min(y, x)) if spacing > 1 else z
    shortest = min(z, y, x)
    return z / shortest, y / shortest, x / shortest


def _mean_porosity(cells: Cells, contrast: Contrast) -> float:
    seen = few(cells.greys)
    return (
        float(np.mean(contrast.share(seen[np.isfinite(seen)]) < 0.75))
        if np.isfinite(seen).any()
        else 0
    )


def _outline_doubt(shares: Cells, bounds: Bounds) -> float:
    """Return how the porosity would move with the outer shell, and with pores it misses."""
    envelope = bounds.envelope
    if envelope is None or envelope.body is None:
        return 0.0
    inside = np.isfinite(shares.greys)
    inner = inside & envelope.covers(*shares.axes, bounds.margin + SHELL * shares.stride)
    if not inner.any():
        return 0.0
    whole, core = (1 - shares.greys[part].clip(0, 1).mean() for part in (inside, inner))
    return float(math.hypot(whole - core, 0.015 * whole))
