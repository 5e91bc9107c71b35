"""Fit the outline and the preparation of a stack, from one look at it and a few small blocks."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from kdthresh._method.phases import Contrast
from kdthresh._picture.contrast import find_contrast, has_halos
from kdthresh._picture.envelope import Envelope
from kdthresh._picture.matter import slice_spacing
from kdthresh._picture.outline_fit import Finding
from kdthresh._picture.overview import Cells, Overview, few, plausible
from kdthresh._picture.preparation import PORE_EDGE, RIM, Preparation, Scale, choose_scales
from kdthresh._picture.shading import Shading
from kdthresh._picture.shading_fit import fit_shading
from kdthresh._picture.texture import MAD_TO_SIGMA, Filters, size_filters
from kdthresh._volume.grid import is_short_integer
from kdthresh._volume.overview import middle_frame, slice_range
from kdthresh._volume.parallel import run
from kdthresh._volume.region import Region
from kdthresh._volume.steps import Steps
from kdthresh._voxels import Array, ArrayLike, Box

BRICKS, BRICK = 6, (7, 80, 80)
"""How many blocks show the noise and the edges, and their shape."""
SHADING_DOUBT = 0.02
"""The porosity that may be off, for each contrast's worth of shading that was taken out."""
SHELL = 3
"""Cells under the surface, in which the outline may have lost pores or gained air."""


def fit_preparation(
    data: ArrayLike,
    region: Region,
    overview: Overview,
    found: Finding,
    sign: int,
    steps: Steps,
    voxel_size: tuple[float, ...] | None,
) -> tuple[Preparation, list[Box]]:
    """Return the preparation, and the blocks that it was sized on."""
    air = found.air
    sections, thumbnails = (
        _inside(cells, region) for cells in (overview.sections, overview.thumbnails)
    )
    if not np.isfinite(sections.greys).any():
        sections = thumbnails
    boxes = _brick_boxes(sections, middle_frame(region))
    limits = plausible(overview.thumbnails.greys)
    bricks = [(sign * b).clip(*limits) for b in run(lambda box: _brick(data, region, box), boxes)]
    if np.nanmin(sections.greys) == np.nanmax(sections.greys) and air is None:
        raise ValueError(
            "The image is constant: it has 1 grey, and 2 classes need 2. "
            "Choose another image or region."
        )
    contrast = rough = find_contrast(sections, air, bricks)
    shares, shading = _shares(sections, rough), Shading(rough)
    if steps.shading and rough.caveat != "solid":
        surface = _surface(found.envelope, region, overview.sections)
        shading = fit_shading(shares, _shares(thumbnails, rough), surface, rough)
    quantum = _quantum(bricks, data.dtype)
    if shading.corrects:
        even = rough.void + rough.span * shading.evened(shares.greys, *shares.axes)
        sections = replace(sections, greys=even)
        bricks = [
            rough.void + rough.span * shading.evened(rough.share(brick), *_axes(box))
            for brick, box in zip(bricks, boxes, strict=True)
        ]
        contrast = find_contrast(sections, air, bricks)

    if not contrast.caveat and has_halos(contrast.share(sections.greys)):
        contrast = replace(contrast, caveat="halos")

    width = None if steps.denoise == "auto" else steps.denoise
    sizes = _sizes(voxel_size, slice_spacing(thumbnails))
    filters = size_filters([contrast.share(b).astype(np.float32) for b in bricks], sizes, width)
    doubt = math.hypot(
        _outline_doubt(_shares(sections, contrast), region),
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
        made = replace(made, bins=_own_bins(made.bins, data.dtype))
    return made, boxes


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


def _inside(cells: Cells, region: Region) -> Cells:
    inside = cells.allowed
    if region.envelope:
        # A patch reaches one voxel beyond its middle.
        inside = inside & region.envelope.covers(*cells.axes, region.margin + 1)
    greys = np.where(inside, cells.greys, np.float32(np.nan))
    return replace(cells, greys=greys)


def _shares(cells: Cells, contrast: Contrast) -> Cells:
    return replace(cells, greys=contrast.share(cells.greys).astype(np.float32))


def _surface(outline: Envelope, region: Region, sections: Cells) -> Envelope:
    """Return what the depth is measured from: the sample's surface, or else the padding's."""
    if outline.body is not None:
        return outline
    view = np.isfinite(sections.greys)
    if region.padding is None or view.all():
        return Envelope(stride=sections.stride)
    return Envelope((), view, tuple(sections.slices.tolist()), sections.stride)


def _brick_boxes(cells: Cells, frame: Box) -> list[Box]:
    """Spread the blocks evenly over the cells that are inside."""
    inside = np.flatnonzero(np.isfinite(cells.greys))
    if not inside.size:
        raise ValueError(
            "The region is empty: no voxel is inside it. Choose a smaller margin, another mask "
            "or other slices."
        )
    # The golden ratio keeps them from lining up on the same rows.
    shares = (0.31 + np.arange(BRICKS) * (5**0.5 - 1) / 2) % 1
    picks = np.unravel_index(inside[(shares * inside.size).astype(int)], cells.greys.shape)
    boxes = {}
    for middle in zip(
        *(axis[pick] for axis, pick in zip(cells.axes, picks, strict=True)), strict=True
    ):
        sides = BRICK if len(slice_range(frame)) > 2 else (1, 2 * BRICK[1], 2 * BRICK[2])
        box = []
        for part, at, side in zip(frame[::-1], middle[::-1], sides[::-1], strict=False):
            start = int(max(min(at - side // 2, part.stop - side), part.start))
            box.append(slice(start, min(start + side, part.stop), 1))
        boxes[str(box)] = (*frame[:-3], *box[::-1])
    return list(boxes.values())


def _brick(data: ArrayLike, region: Region, box: Box) -> Array:
    greys, inside = region.read(data, box)
    brick = greys.reshape(-1, *greys.shape[-2:]).astype(float)
    inside = np.isfinite(brick) & (
        True if inside is None else inside.reshape(-1, *brick.shape[1:]) != 0
    )
    return np.where(inside, brick, np.nan)


def _axes(box: Box) -> list[Array]:
    return [np.array(slice_range(box)), *(np.arange(p.start, p.stop) for p in box[-2:])]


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


def _outline_doubt(shares: Cells, region: Region) -> float:
    """Return how the porosity would move with the outer shell, and with pores it misses."""
    envelope = region.envelope
    if envelope is None or envelope.body is None:
        return 0.0
    inside = np.isfinite(shares.greys)
    inner = inside & envelope.covers(*shares.axes, region.margin + SHELL * shares.stride)
    if not inner.any():
        return 0.0
    whole, core = (1 - shares.greys[part].clip(0, 1).mean() for part in (inside, inner))
    return float(math.hypot(whole - core, 0.015 * whole))
