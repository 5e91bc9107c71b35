"""Fit the preparation of a stack, from its coarse view and a few small blocks."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from kdthresh._analysis.materials.interpretations import Interpretation
from kdthresh._analysis.materials.priors import RARE, VISIBLE_PURITY
from kdthresh._picture.coarse.cells import Cells, Overview, few, plausible, slice_spacing
from kdthresh._picture.coarse.contrast import Contrast
from kdthresh._picture.coarse.envelope import Envelope
from kdthresh._picture.coarse.samples import Brick
from kdthresh._picture.filters.fit import MAD_TO_SIGMA, size_filters
from kdthresh._picture.hardening.fit import fit_hardening
from kdthresh._picture.hardening.model import Hardening
from kdthresh._picture.outline.fit import Finding, surface_of
from kdthresh._picture.preparation.bounds import Bounds, probes_inside
from kdthresh._picture.preparation.model import PORE_EDGE, Preparation, Scale, choose_scales
from kdthresh._picture.preparation.probe_statistics import ProbeStatistics
from kdthresh._picture.rings.model import Rings
from kdthresh._settings import Steps
from kdthresh._voxels import Array, is_short_integer

HARDENING_UNCERTAINTY = 0.02
"""The uncertainty in porosity for each whole contrast of beam hardening or drift removed."""
SHELL = 3
"""The depth under the surface, in cells, in which the outline may have lost pores or gained air."""
MERGED = (0.45, 0.75)
"""No flat place is trusted to be pure below the first purity, and all are above the second."""
SECOND_ROCK = (1.6, 0.2)
"""A second solid below this relative density and above this volume fraction has its own pores."""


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
    """`inside` is the overview within `bounds`. `sign` is -1 where pores are bright."""
    sections, thumbnails = inside
    limits = plausible(overview.thumbnails.greys)
    bricks = [(sign * block.greys).clip(*limits) for block in blocks]
    if np.nanmin(sections.greys) == np.nanmax(sections.greys) and found.air is None:
        raise ValueError(
            "The image is constant: it has 1 grey value, and 2 classes need 2. "
            "Choose another image or region."
        )
    probes = ProbeStatistics(*probes_inside(overview.probes, bounds, bricks, blocks, limits))
    interpretations = probes.interpretations(found.air)
    hardening = Hardening(_contrast(interpretations[0]))
    if steps.hardening and not probes.is_exact:
        surface = surface_of(found, bounds.is_padded, overview.sections)
        hardening, interpretations = _corrected(probes, interpretations, found.air, inside, surface)
    best = interpretations[0]
    contrast, frame = _contrast(best), hardening.frame
    quantum = _quantum(bricks, dtype)
    if hardening.corrects:
        even = hardening.corrected(_normalised(sections, frame).greys, *sections.axes)
        sections = replace(sections, greys=frame.void + frame.span * even)
        bricks = [
            frame.void + frame.span * hardening.corrected(frame.normalised(brick), *block.axes)
            for brick, block in zip(bricks, blocks, strict=True)
        ]

    filters = size_filters(
        [contrast.normalised(brick).astype(np.float32) for brick in bricks],
        contrast.normalised(probes.corrected_windows(*hardening.at(*probes.places))),
        _sizes(voxel_size, slice_spacing(thumbnails)),
        None if steps.denoise == "auto" else steps.denoise or 0.0,
        best.solid.noise / contrast.span,
    )
    partial_volume = filters.partial_volume_range if steps.partial_volume else None
    trust = _trust_in_flats(best)
    filters = replace(filters, edge=round(filters.edge * trust, 3))
    from_hardening = HARDENING_UNCERTAINTY * (hardening.along + hardening.across)
    from_hardening *= _mean_porosity(sections, contrast) ** 0.5
    from_outline = _outline_uncertainty(_normalised(sections, contrast), bounds)
    uncertainty = round(math.hypot(from_outline, from_hardening), 5)
    pore_edge = _pore_edge_limits(contrast.normalised(few(sections.greys)), best, trust)

    # So far pores have been dark. Return to the scan's own grey values.
    low, high = sorted(sign * float(end(sections.greys)) for end in (np.nanmin, np.nanmax))
    contrast = replace(contrast, void=sign * contrast.void, solid=sign * contrast.solid)
    frame = replace(frame, void=sign * frame.void, solid=sign * frame.solid)
    hardening = replace(hardening, frame=frame)
    interpretations = tuple(each if sign > 0 else each.mirrored() for each in interpretations)
    if min(filters.widths[1:]) > 0.4:
        quantum /= 4  # Smoothing fills the gaps between the scan's own grey values.
    scales = choose_scales(contrast, low, high, quantum)
    made = Preparation(contrast, hardening, filters, partial_volume, *scales, uncertainty)
    made = replace(made, pore_edge=pore_edge, interpretations=interpretations, rings=rings)
    return made if made.alters_greys else replace(made, bins=_own_bins(made.bins, dtype))


def _corrected(
    probes: ProbeStatistics,
    interpretations: tuple[Interpretation, ...],
    air: float | None,
    inside: tuple[Cells, Cells],
    surface: Envelope,
) -> tuple[Hardening, tuple[Interpretation, ...]]:
    """Return the beam-hardening and drift correction, and the interpretations after it."""
    sections, thumbnails = inside
    best = interpretations[0]
    kept, entropy = Hardening(_contrast(best)), probes.entropy(np.ones(1), np.zeros(1))
    # Where the peaks have merged, flat places follow the porosity. Only cupping can then be
    # recognised, by its depth below the surface.
    is_void_blurred = best.void.purity < VISIBLE_PURITY / 2 < 4 * best.void.fraction
    is_merged = best.solid.purity < MERGED[0] and is_void_blurred
    # If the contrast is unknown, another mineral could be mistaken for beam hardening.
    is_unknown = best.guessed == "solid" or (best.guessed == "void" and len(best.materials) > 2)
    if is_unknown or (is_merged and surface.body is None):
        return kept, interpretations
    thumbnails = thumbnails.pick(slice(1)) if is_merged else thumbnails
    # Strong hardening can mislead the first interpretation. The second then gives the frame.
    for _ in range(2):
        frame = _contrast(interpretations[0])
        views = _normalised(sections, frame), _normalised(thumbnails, frame)
        hardening = fit_hardening(*views, surface, frame)
        # A correction that doubles the contrast, or blurs the histogram, has followed the sample.
        if not hardening.corrects or hardening.across > 1:
            break
        correction = hardening.at(*probes.places)
        if (new_entropy := probes.entropy(*correction)) >= entropy:
            break
        kept, entropy = hardening, new_entropy
        interpretations = probes.interpretations(air, *correction)
        if abs(_contrast(interpretations[0]).span / frame.span - 1) < 1 / 3:
            break
    return kept, interpretations


def _contrast(interpretation: Interpretation) -> Contrast:
    void, solid = interpretation.void.level, interpretation.solid.level
    return Contrast(void.grey, solid.grey, interpretation.guessed)


def _own_bins(bins: Scale, dtype: np.dtype[Any]) -> Scale:
    """Return bins for a scan that is not altered. No bin edge may lie on one of its values."""
    if is_short_integer(dtype):
        return Scale(float(np.iinfo(dtype).min if dtype.kind == "i" else 0), 1.0)
    return Scale(bins.first + bins.step / 7, bins.step)


def _normalised(cells: Cells, contrast: Contrast) -> Cells:
    return replace(cells, greys=contrast.normalised(cells.greys).astype(np.float32))


def _quantum(bricks: list[Array], dtype: np.dtype[np.generic]) -> float:
    """Return the step between the values of an integer scan, which may have been stretched."""
    if dtype.kind == "f":
        return 0.0
    greys = np.unique(np.concatenate([few(brick, 20_000) for brick in bricks]))
    steps = np.diff(greys[np.isfinite(greys)]).astype(np.int64)
    return float(np.gcd.reduce(steps)) if steps.size > 16 else 1.0


def _sizes(voxel_size: tuple[float, ...] | None, spacing: float) -> tuple[float, float, float]:
    """Return relative voxel sizes. Measured spacing overrules a header that ignores lost slices."""
    z, y, x = (voxel_size[-1], *voxel_size)[-3:] if voxel_size else (1, 1, 1)
    z = max(z, spacing * min(y, x)) if spacing > 1 else z
    shortest = min(z, y, x)
    return z / shortest, y / shortest, x / shortest


def _mean_porosity(cells: Cells, contrast: Contrast) -> float:
    seen = few(cells.greys)
    seen = seen[np.isfinite(seen)]
    return float(np.mean(contrast.normalised(seen) < 0.75)) if seen.size else 0


def _outline_uncertainty(cells: Cells, bounds: Bounds) -> float:
    """Return the porosity's uncertainty from the outer shell and from pores the outline misses."""
    # The solid's own surface spans no pores, so it can miss none.
    if not (bounds.outline and bounds.outline.has_surface) or bounds.outline.radius == 0:
        return 0.0
    inside = np.isfinite(cells.greys)
    inner = inside & bounds.covers(cells.axes, SHELL * cells.stride)
    if not inner.any():
        return 0.0
    whole, core = (1 - cells.greys[part].clip(0, 1).mean() for part in (inside, inner))
    return float(math.hypot(whole - core, 0.015 * whole))


def _trust_in_flats(interpretation: Interpretation) -> float:
    """Return how surely a flat place is pure. Where none is, every voxel counts as an edge."""
    void, purity = interpretation.void, interpretation.solid.purity
    if void.fraction > 0.5:  # In a foam, the flat places are void.
        purity = max(purity, void.purity)
    # Rare pores mix with little of the solid.
    pores = sum(m.fraction for m in interpretation.materials if m.role != "solid")
    is_rare = np.interp(pores, [RARE / 2, RARE], [1, 0])
    return float(max(np.interp(purity, MERGED, [0, 1]), is_rare))


def _pore_edge_limits(greys: Array, best: Interpretation, trust: float) -> tuple[float, float]:
    """Adapt `PORE_EDGE` so that a mottled solid, judged by its bright side, is not called pore."""
    darker, denser = PORE_EDGE
    brightest_solid = denser
    void, solid = best.void.level.grey, best.solid.level.grey
    for other in best.materials:
        place = (other.level.grey - void) / (solid - void)
        if 1 < place < SECOND_ROCK[0] and other.fraction > SECOND_ROCK[1]:
            brightest_solid = min(brightest_solid, (1 + place) / 2)
            denser = max(denser, place + 1 - darker)
    above = greys[(greys > 1) & (greys < brightest_solid)] - 1
    scatter = MAD_TO_SIGMA * float(np.median(above)) if above.size else 0.0
    darker = float(np.clip(1 - 3.5 * scatter, 0.6, darker))
    return round(PORE_EDGE[1] + trust * (darker - PORE_EDGE[1]), 3), round(denser, 3)
