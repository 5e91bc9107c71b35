"""Fit the preparation of a stack, from its coarse view and a few small blocks."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from kdthresh._analysis.materials.interpretations import Interpretation
from kdthresh._analysis.materials.priors import SHOWN
from kdthresh._picture.coarse.bricks import Brick
from kdthresh._picture.coarse.cells import Cells, Overview, few, plausible
from kdthresh._picture.coarse.contrast import Contrast
from kdthresh._picture.coarse.spacing import slice_spacing
from kdthresh._picture.filters.fit import size_filters
from kdthresh._picture.hardening.fit import fit_hardening
from kdthresh._picture.hardening.model import Hardening
from kdthresh._picture.outline.fit import Finding, surface_of
from kdthresh._picture.outline.model import Envelope
from kdthresh._picture.preparation.bounds import Bounds, probes_inside
from kdthresh._picture.preparation.gates import MERGED, pore_gate, rim_gate, trust_in_flats
from kdthresh._picture.preparation.materials import Evidence
from kdthresh._picture.preparation.model import Preparation, Scale, choose_scales
from kdthresh._picture.rings.model import Rings
from kdthresh._settings import Steps
from kdthresh._voxels import Array, is_short_integer

SHADING_DOUBT = 0.02
"""The porosity that may be off, for each contrast's worth of shading that was taken out."""
SHELL = 3
"""Cells under the surface, in which the outline may have lost pores or gained air."""


def fit_preparation(
    overview: Overview,
    inside: tuple[Cells, Cells],
    blocks: list[Brick],
    found: Finding,
    bounds: Bounds,
    steps: Steps,
    rings: Rings | None,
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
    evidence = Evidence(*probes_inside(overview.probes, bounds, bricks, blocks, limits))
    interpretations = evidence.interpretations(air)
    hardening = Hardening(_contrast(interpretations[0]))
    if steps.hardening and not evidence.is_exact:
        surface = surface_of(found.envelope, bounds.is_padded, overview.sections)
        hardening, interpretations = _evened(evidence, interpretations, air, inside, surface)
    contrast, rough, quantum = (
        _contrast(interpretations[0]),
        hardening.frame,
        _quantum(bricks, dtype),
    )
    if hardening.corrects:
        even = hardening.evened(_shares(sections, rough).greys, *sections.axes)
        sections = replace(sections, greys=rough.void + rough.span * even)
        bricks = [
            rough.void + rough.span * hardening.evened(rough.share(brick), *block.axes)
            for brick, block in zip(bricks, blocks, strict=True)
        ]

    width = None if steps.denoise == "auto" else steps.denoise
    sizes = _sizes(voxel_size, slice_spacing(thumbnails))
    solid = interpretations[0].solid
    noise = solid.noise / contrast.span
    filters = size_filters(
        [contrast.share(b).astype(np.float32) for b in bricks],
        contrast.share(evidence.some(*hardening.at(*evidence.places))),
        sizes,
        width,
        noise,
    )
    rim = rim_gate(filters) if steps.partial_volume else None
    trust = trust_in_flats(interpretations[0])
    filters = replace(filters, edge=round(filters.edge * trust, 3))
    uncertainty = math.hypot(
        _outline_doubt(_shares(sections, contrast), bounds),
        SHADING_DOUBT
        * (hardening.along + hardening.across)
        * _mean_porosity(sections, contrast) ** 0.5,
    )
    pore_edge = pore_gate(contrast.share(few(sections.greys)), interpretations[0], trust)
    low, high = sorted(sign * float(end(sections.greys)) for end in (np.nanmin, np.nanmax))
    contrast, frame = (
        replace(c, void=sign * c.void, solid=sign * c.solid) for c in (contrast, rough)
    )
    hardening = replace(hardening, frame=frame)
    interpretations = tuple(each if sign > 0 else each.mirrored() for each in interpretations)
    # Smoothing fills the gaps between the scan's own greys.
    scales = choose_scales(
        contrast, low, high, quantum / (4 if min(filters.widths[1:]) > 0.4 else 1)
    )
    made = Preparation(
        contrast,
        hardening,
        filters,
        rim,
        *scales,
        round(uncertainty, 5),
        pore_edge,
        interpretations,
        rings,
    )
    if not made.alters_greys:
        made = replace(made, bins=_own_bins(made.bins, dtype))
    return made


def _evened(
    evidence: Evidence,
    interpretations: tuple[Interpretation, ...],
    air: float | None,
    inside: tuple[Cells, Cells],
    surface: Envelope,
) -> tuple[Hardening, tuple[Interpretation, ...]]:
    """Return the shading, and the readings of the greys without it."""
    best, (sections, thumbnails) = interpretations[0], inside
    kept, spread = Hardening(_contrast(best)), evidence.spread(np.ones(1), np.zeros(1))
    # Where the peaks have merged, flat places follow the porosity. Only hardening is then told
    # from it, by the surface. With no contrast to measure by, another mineral would pass for it.
    is_merged = (
        best.solid.purity < MERGED[0] and best.void.purity < SHOWN / 2 < 4 * best.void.fraction
    )
    is_unknown = best.guessed == "solid" or (best.guessed == "void" and len(best.materials) > 2)
    if is_unknown or (is_merged and surface.body is None):
        return kept, interpretations
    thumbnails = thumbnails.pick(slice(1)) if is_merged else thumbnails
    # Strong shading can mislead the first reading. The second then gives the frame.
    for _ in range(2):
        frame = _contrast(interpretations[0])
        hardening = fit_hardening(
            _shares(sections, frame), _shares(thumbnails, frame), surface, frame
        )
        correction = hardening.at(*evidence.places)
        # A correction that blurs the histogram, or doubles the contrast, has followed the sample.
        if (
            not hardening.corrects
            or hardening.across > 1
            or (own := evidence.spread(*correction)) >= spread
        ):
            break
        kept, spread, interpretations = hardening, own, evidence.interpretations(air, *correction)
        if abs(_contrast(interpretations[0]).span / frame.span - 1) < 1 / 3:
            break
    return kept, interpretations


def _contrast(interpretation: Interpretation) -> Contrast:
    return Contrast(
        interpretation.void.level.grey, interpretation.solid.level.grey, interpretation.guessed
    )


def _own_bins(bins: Scale, dtype: np.dtype[Any]) -> Scale:
    """Where labels compare the scan's own greys, no bin edge may lie on one of them."""
    if is_short_integer(dtype):
        return Scale(float(np.iinfo(dtype).min if dtype.kind == "i" else 0), 1.0)
    return Scale(bins.first + bins.step / 7, bins.step)


def _shares(cells: Cells, contrast: Contrast) -> Cells:
    return replace(cells, greys=contrast.share(cells.greys).astype(np.float32))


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
