"""Fit the preparation of a stack, from its coarse view and a few small blocks."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kdthresh._phases.priors import RARE, SHOWN
from kdthresh._phases.readings import Reading
from kdthresh._picture.coarse.bricks import Brick
from kdthresh._picture.coarse.cells import Cells, Overview, few, plausible
from kdthresh._picture.coarse.contrast import Contrast
from kdthresh._picture.coarse.probes import MIDDLE, SIDE, Probes, windows_in
from kdthresh._picture.coarse.spacing import slice_spacing
from kdthresh._picture.filters.fit import MAD_TO_SIGMA, size_filters
from kdthresh._picture.filters.model import Filters
from kdthresh._picture.outline.fit import Finding
from kdthresh._picture.outline.model import Envelope
from kdthresh._picture.preparation.materials import Evidence
from kdthresh._picture.preparation.model import PORE_EDGE, RIM, Preparation, Scale, choose_scales
from kdthresh._picture.shading.fit import fit_shading
from kdthresh._picture.shading.model import Shading
from kdthresh._picture.steps import Steps
from kdthresh._voxels import Array, is_short_integer

SHADING_DOUBT = 0.02
"""The porosity that may be off, for each contrast's worth of shading that was taken out."""
MERGED = (0.45, 0.75)
"""The solid's purity at which no flat place is trusted to be pure, and at which all are."""
SECOND_ROCK = (1.6, 0.2)
"""A solid that is less dense and more common than this has pores of its own, as a bed has."""
FEW_PROBES = 2000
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
    evidence = Evidence(*_probes_inside(overview.probes, bounds, bricks, blocks, limits))
    readings = evidence.readings(air)
    shading = Shading(_contrast(readings[0]))
    if steps.shading and not evidence.is_exact:
        surface = _surface(found.envelope, bounds, overview.sections)
        shading, readings = _evened(evidence, readings, air, inside, surface)
    contrast, rough, quantum = _contrast(readings[0]), shading.frame, _quantum(bricks, dtype)
    if shading.corrects:
        even = shading.evened(_shares(sections, rough).greys, *sections.axes)
        sections = replace(sections, greys=rough.void + rough.span * even)
        bricks = [
            rough.void + rough.span * shading.evened(rough.share(brick), *block.axes)
            for brick, block in zip(bricks, blocks, strict=True)
        ]

    width = None if steps.denoise == "auto" else steps.denoise
    sizes = _sizes(voxel_size, slice_spacing(thumbnails))
    solid = readings[0].solid
    noise = solid.noise / contrast.span
    filters = size_filters(
        [contrast.share(b).astype(np.float32) for b in bricks],
        contrast.share(evidence.some(*shading.at(*evidence.places))),
        sizes,
        width,
        noise,
    )
    rim = _rim(filters) if steps.rims else None
    trust = _trust(readings[0])
    filters = replace(filters, edge=round(filters.edge * trust, 3))
    doubt = math.hypot(
        _outline_doubt(_shares(sections, contrast), bounds),
        SHADING_DOUBT
        * (shading.along + shading.across)
        * _mean_porosity(sections, contrast) ** 0.5,
    )
    pore_edge = _pore_edge(contrast.share(few(sections.greys)), readings[0], trust)
    low, high = sorted(sign * float(end(sections.greys)) for end in (np.nanmin, np.nanmax))
    contrast, frame = (
        replace(c, void=sign * c.void, solid=sign * c.solid) for c in (contrast, rough)
    )
    shading = replace(shading, frame=frame)
    readings = tuple(each if sign > 0 else each.mirrored() for each in readings)
    # Smoothing fills the gaps between the scan's own greys.
    scales = choose_scales(
        contrast, low, high, quantum / (4 if min(filters.widths[1:]) > 0.4 else 1)
    )
    made = Preparation(
        contrast, shading, filters, rim, *scales, round(doubt, 5), pore_edge, readings
    )
    if not made.alters_greys:
        made = replace(made, bins=_own_bins(made.bins, dtype))
    return made


def _evened(
    evidence: Evidence,
    readings: tuple[Reading, ...],
    air: float | None,
    inside: tuple[Cells, Cells],
    surface: Envelope,
) -> tuple[Shading, tuple[Reading, ...]]:
    """Return the shading, and the readings of the greys without it."""
    best, (sections, thumbnails) = readings[0], inside
    kept, spread = Shading(_contrast(best)), evidence.spread(np.ones(1), np.zeros(1))
    # Where the peaks have merged, flat places follow the porosity. Only hardening is then told
    # from it, by the surface. With no contrast to measure by, another mineral would pass for it.
    is_merged = best.solid.purity < MERGED[0] and best.void.purity < SHOWN / 2 < 4 * best.void.share
    is_unknown = best.unseen == "solid" or (best.unseen == "void" and len(best.materials) > 2)
    if is_unknown or (is_merged and surface.body is None):
        return kept, readings
    thumbnails = thumbnails.pick(slice(1)) if is_merged else thumbnails
    # Strong shading can mislead the first reading. The second then gives the frame.
    for _ in range(2):
        frame = _contrast(readings[0])
        shading = fit_shading(_shares(sections, frame), _shares(thumbnails, frame), surface, frame)
        correction = shading.at(*evidence.places)
        # A correction that blurs the histogram, or doubles the contrast, has followed the sample.
        if (
            not shading.corrects
            or shading.across > 1
            or (own := evidence.spread(*correction)) >= spread
        ):
            break
        kept, spread, readings = shading, own, evidence.readings(air, *correction)
        if abs(_contrast(readings[0]).span / frame.span - 1) < 1 / 3:
            break
    return kept, readings


def _trust(reading: Reading) -> float:
    """Return how surely a flat place is pure. Where none is, every voxel counts as an edge."""
    void, pores = reading.void, sum(m.share for m in reading.materials if m.role != "solid")
    # Of a foam, the void is what is flat. And pores that are rare mix with little of the solid.
    purity = max(reading.solid.purity, void.purity * (void.share > 0.5))
    is_rare = np.interp(pores, [RARE / 2, RARE], [1, 0])
    return float(max(np.interp(purity, MERGED, [0, 1]), is_rare))


def _contrast(reading: Reading) -> Contrast:
    return Contrast(reading.void.level.grey, reading.solid.level.grey, reading.unseen)


def _probes_inside(
    probes: Probes,
    bounds: Bounds,
    bricks: list[Array],
    blocks: list[Brick],
    limits: tuple[float, float],
) -> tuple[Array, Array]:
    """Return the windows whose middles are inside, and their slices, rows and columns."""
    inside = np.isfinite(probes.windows[..., MIDDLE, MIDDLE]).all(axis=(-2, -1))
    if bounds.envelope:
        inside &= bounds.envelope.covers(*probes.axes, bounds.margin + 2)
    windows = probes.windows[inside]
    places = np.array([axis[at] for axis, at in zip(probes.axes, np.nonzero(inside), strict=True)])
    # A small region has few of the probes, but holds the blocks.
    for brick, block in zip(bricks, blocks, strict=True) if len(windows) < FEW_PROBES else ():
        rows, columns = (np.arange(max(side - 1, 1)) for side in brick.shape[1:])
        more = np.array([windows_in(plane, rows, columns) for plane in brick[::3]], np.float32)
        at = np.nonzero(np.isfinite(more[..., SIDE // 2 - 1, SIDE // 2 - 1]))
        windows = np.concatenate([windows, more[at]])
        places = np.hstack([places, (np.transpose(at) * [3, 1, 1] + block.corner).T])
    is_wild = ~((windows.min(axis=(1, 2)) >= limits[0]) & (windows.max(axis=(1, 2)) <= limits[1]))
    wild = windows[is_wild]
    own = wild[:, SIDE // 2 - 1, SIDE // 2 - 1, None, None].clip(*limits)
    windows[is_wild] = np.where((wild >= limits[0]) & (wild <= limits[1]), wild, own)
    return windows, places


def _own_bins(bins: Scale, dtype: np.dtype[Any]) -> Scale:
    """Where labels compare the scan's own greys, no bin edge may lie on one of them."""
    if is_short_integer(dtype):
        return Scale(float(np.iinfo(dtype).min if dtype.kind == "i" else 0), 1.0)
    return Scale(bins.first + bins.step / 7, bins.step)


def _rim(filters: Filters) -> tuple[float, float]:
    """Noise that is not smoothed must not pass for an edge."""
    begins = max(RIM[0], filters.edge)
    return begins, round(begins + RIM[1] - RIM[0], 3)


def _shares(cells: Cells, contrast: Contrast) -> Cells:
    return replace(cells, greys=contrast.share(cells.greys).astype(np.float32))


def _pore_edge(shares: Array, reading: Reading, trust: float) -> tuple[float, float]:
    """A mottled solid must not pass for pores. Its bright side shows how mottled it is."""
    (darker, denser), own = PORE_EDGE, PORE_EDGE[1]
    for other in reading.materials:
        place = (other.level.grey - reading.void.level.grey) / _contrast(reading).span
        if 1 < place < SECOND_ROCK[0] and other.share > SECOND_ROCK[1]:
            own, denser = min(own, (1 + place) / 2), max(denser, place + 1 - darker)
    above = shares[(shares > 1) & (shares < own)] - 1
    scatter = MAD_TO_SIGMA * float(np.median(above)) if above.size else 0.0
    darker = float(np.clip(1 - 3.5 * scatter, 0.6, darker))
    return round(PORE_EDGE[1] + trust * (darker - PORE_EDGE[1]), 3), round(denser, 3)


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
