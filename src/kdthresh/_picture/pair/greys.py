"""Match the two scans' grey values on what cannot have changed, and find an open pore's gain.

Saturation makes nothing darker. So in a plot of saturated against dry grey values, the unchanged
materials lie on one line through the solid, and the others lie above it. The line's `slope` is in
saturated grey values per dry contrast. The material that fixes the slope is the `anchor`.
"""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any

import numpy as np
from scipy import ndimage

from kdthresh._diagnostics import Diagnostic, pairs
from kdthresh._picture.pair.field import FieldFitter
from kdthresh._picture.pair.model import Field
from kdthresh._voxels import Array

NEAR = 0.15
"""Grey values that differ by less than this fraction of the contrast belong to one material."""
DARK = 0.25
"""A voxel of the dry scan is void below this fraction of the contrast."""
FAINT = 0.12
"""A gain below this fraction of the contrast could be the scanner's drift."""
FLAT = 0.4
"""This fraction of the probes, those with the least gradient, is taken to lie in one material."""
MIN_FRACTION, MIN_PROBES = 0.005, 20
"""A material needs this fraction and this number of the flat probes."""
HARDENING_ERROR = 0.1
"""Beam hardening of one whole contrast adds this much uncertainty, times the porosity's root."""


class Reference(StrEnum):
    """What the slope or an open pore's gain was measured on. The values appear in notes."""

    AIR = "air"
    HOLDER = "the holder"
    MINERAL = "another mineral"
    UNFILLED_PORES = "pores that did not fill"
    OPEN_PORES = "the sample's open pores"
    BATH = "the fluid round the sample"


@dataclass(frozen=True, eq=False)
class Probes:
    """Smoothed grey values and their gradients, at points that both scans cover."""

    places: Array
    inside: Array
    unsmoothed: Array
    """There is a row for each scan."""
    dry: Array
    wet: Array
    dry_slopes: Array
    wet_slopes: Array

    def flattest(self, among: Array) -> Array:
        dry, wet = (each / _noise(each[among]) for each in (self.dry_slopes, self.wet_slopes))
        steepness = np.hypot(dry, wet)
        return among & (steepness <= (np.quantile(steepness[among], FLAT) if among.any() else 0))


def _noise(slopes: Array) -> float:
    """Return the gradient that noise alone causes."""
    return float(np.quantile(slopes, 0.2) + 1e-3 * slopes.mean() + 1e-30) if slopes.size else 1.0


@dataclass(frozen=True, eq=False)
class Match:
    """`gain` is an open pore's. Gains are fractions of `span`, the dry scan's contrast."""

    dry: Field
    wet: Field
    span: float
    gain: float
    gain_error: float
    is_gain_guessed: bool
    gain_source: Reference | None
    anchor: Reference | None
    porous: list[tuple[float, float]]
    """Each microporous material has a gain and a volume fraction."""
    open: float
    unfilled: float
    porosity_error: float
    warnings: list[Diagnostic]


def match_greys(probes: Probes, corrected: Array, air: float) -> Match:
    """`corrected` is the dry scan at the probes, with its void at 0 and its densest rock at 1."""
    inside = probes.inside
    apart = np.abs(corrected - 1)
    is_solid = probes.flattest(inside & (apart <= max(NEAR, np.quantile(apart[inside], 0.03))))
    fitter = FieldFitter(probes.places[inside])
    wet_field, wet_solids, inliers = fitter.fit(probes.wet[inside], is_solid[inside])
    dry_field, dry_solids, inliers = fitter.fit(probes.dry[inside], inliers)
    # Smoothing carries a little of the pores into even the flattest solid, so correct for that.
    lifts = (probes.unsmoothed[:, inside] - [dry_solids, wet_solids])[:, inliers].mean(axis=1)
    dry_field, wet_field = map(Field.lifted, (dry_field, wet_field), lifts)
    dry_solids, wet_solids = dry_solids + lifts[0], wet_solids + lifts[1]
    dry_solid, wet_solid = dry_solids[inliers].mean(), wet_solids[inliers].mean()
    noise_ratio = _noise(probes.wet_slopes[is_solid]) / _noise(probes.dry_slopes[is_solid])

    outside = probes.flattest(~inside)
    dry_outside = (probes.dry[outside] - air) / (dry_solid - air)
    around = _materials(dry_outside, probes.wet[outside] - wet_solid, 0.1)
    # Beam hardening lifts the pores above the air, but not this far: the "void" is a porous phase.
    if len(around) and (darker := around[0, 0]) < -2 * NEAR:
        air, around[:, 0] = air + darker * (dry_solid - air), (around[:, 0] - darker) / (1 - darker)
    span = float(dry_solid - air)
    flat = probes.flattest(inside)[inside]
    dry, above = (probes.dry[inside] - air) / (dry_solids - air), probes.wet[inside] - wet_solids
    seen = within = _materials(dry[flat], above[flat], MIN_FRACTION)
    # Small pores have no flat probes, so they must be added as a material.
    if (dark := dry < DARK).sum() > MIN_PROBES and within[:, 0].min() > DARK:
        seen = np.vstack([within, [np.median(dry[dark]), np.median(above[dark]), 0]])
    hardening = np.ptp(np.quantile(dry_solids[inliers], [0.02, 0.98])) / span
    same_scale = span if abs(wet_solid - dry_solid) < NEAR * span else None
    slope, anchor, warnings = _slope(seen, around, same_scale, noise_ratio * span, hardening)

    wet_air = wet_solid - slope
    wet_spans = (wet_solids - wet_air).clip(0.2 * slope)
    wet = (probes.wet[inside] - wet_air) / wet_spans
    gains = wet - dry
    materials = np.array([[d, 1 + w / slope - d, fraction] for d, w, fraction in within])
    steepness = probes.dry_slopes[inside]
    gain, error, source = _pore_gain(dry, gains, steepness, materials, around, slope)
    is_unchanged = gain < FAINT
    is_swapped = _has_air(within, around, probes.places[inside][flat], dry[flat], above[flat])
    is_swapped |= gain < -FAINT or (materials[:, 1] < -2 * FAINT * materials[:, 0].clip(1)).any()
    if is_swapped or is_unchanged:
        warnings = [pairs.SWAPPED() if is_swapped else pairs.UNCHANGED()]
    elif anchor is Reference.AIR:
        if abs(wet_air - air) < 0.02 * span and slope - span > FAINT * span:
            warnings = [pairs.SOLID_BRIGHTER(fraction=slope / span - 1)]
    elif np.mean(gains) > gain / 2:
        warnings = [pairs.MOSTLY_BRIGHTER()]

    gain = 1.0 if is_unchanged else gain
    porosities = gains / gain
    # Unless air is the anchor, a lighter mineral's gain of 0 is assumed and not measured.
    lighter = abs(np.mean(1 - dry - porosities)) / gain
    lighter *= 0.01 if anchor is Reference.AIR else 0.05
    # With beam hardening, grey values are not proportional to density, least of all at the surface.
    hardening = max(hardening, np.ptp(np.quantile(wet_spans[inliers], [0.02, 0.98])) / slope)
    nonlinear = HARDENING_ERROR * hardening * max(porosities.mean(), 0) ** 0.5
    if source is Reference.BATH:
        error = np.hypot(error, hardening * gain)
    stayed = materials[(np.abs(materials[:, 1]) < NEAR * gain) & (materials[:, 0] > DARK), 0]
    # Single voxels find a small pore's wall. Smoothed ones separate it from a mineral's noise.
    voxels = (probes.unsmoothed[:, inside] - [[air], [wet_air]]) / [dry_solids - air, wet_spans]
    is_dark = (voxels.mean(axis=0) < 0.5) & ((dry + wet) / 2 < stayed.min(initial=1) - 0.1)
    return Match(
        replace(dry_field, air=float(air)),
        replace(wet_field, air=float(wet_air), limits=wet_field.limits.clip(wet_air + 0.2 * slope)),
        span,
        gain,
        gain_error=error if source else gain / 2,
        is_gain_guessed=not (source or is_unchanged),
        gain_source=None if is_unchanged else source,
        anchor=anchor,
        porous=_porous(materials[:, 1:], gain),
        open=float(np.mean(porosities > 1 - NEAR)),
        unfilled=float(np.mean(is_dark & (dry < 0.7) & (porosities < 0.5))),
        porosity_error=1.0 if is_swapped or is_unchanged else float(np.hypot(lighter, nonlinear)),
        warnings=warnings,
    )


def _materials(dry: Array, wet: Array, min_fraction: float) -> Array:
    """Return the joint histogram's peaks, darkest first, as rows of (dry, wet, volume fraction)."""
    if dry.size < MIN_PROBES:
        return np.empty((0, 3))
    low, high = np.quantile(wet, [0.001, 0.999])
    rows = np.rint(dry.clip(-1, 5) / 0.04).astype(int) + 30
    columns = np.rint((wet.clip(low, high) - low) / ((high - low) / 40 + 1e-30)).astype(int) + 5
    counts = np.bincount(rows * 52 + columns, minlength=162 * 52).reshape(-1, 52).astype(float)
    smooth = ndimage.gaussian_filter(counts, (1, 1.5))
    found = []
    for y, x in np.argwhere((smooth == ndimage.maximum_filter(smooth, (7, 9))) & (smooth > 0)):
        near = (np.abs(rows - y) <= 3) & (np.abs(columns - x) <= 6)
        if near.sum() >= max(min_fraction * dry.size, MIN_PROBES):
            found.append((np.median(dry[near]), np.median(wet[near]), near.mean()))
    return np.array(found or [(np.median(dry), np.median(wet), 1)])


def _slope(
    within: Array, around: Array, same_scale: float | None, by_noise: float, hardening: float
) -> tuple[float, Reference | None, list[Diagnostic]]:
    """With no anchor, use the slope of equal grey scales, or else the one that the noise gives."""

    def lines(found: Array, dark: Reference, other: Reference) -> list[tuple[Any, ...]]:
        """Return each material's slope, its dry grey value, and what it is taken for."""
        # Anything much darker than air is an edge fringe, and not a material.
        kept = (row for row in found if -2 * NEAR < row[0] < 1 - DARK or row[0] > 1 + NEAR)
        return [(w / (d - 1), d, dark if d < DARK else other) for d, w, _ in kept]

    inner = lines(within, Reference.UNFILLED_PORES, Reference.MINERAL)
    every = inner + lines(around, Reference.AIR, Reference.HOLDER)
    darker = [line for line in every if line[1] < 1]
    denser = max((line for line in every if line[1] > 1), default=None)
    filled = min((slope for slope, dry, _ in inner if dry < 1), default=None)
    # Beam hardening lifts the grey values within a sample, so an anchor inside it is better.
    if steepest := max(darker, default=None):
        leeway = min(0.05 + hardening, 0.25)
        near = [line for line in darker if line[0] > (1 - leeway) * steepest[0]]
        steepest = max(near, key=lambda line: (line in inner, -line[1]), default=steepest)
    for slope, _, anchor in filter(None, (steepest, denser)):
        if slope > 0.2 * by_noise and (filled is None or filled < (1 - FAINT) * slope):
            return slope, anchor, []
    # With no anchor, trust only a gain that no change of the scanner's settings could mimic.
    is_clear = filled is not None and filled < (0.55 * same_scale if same_scale else 0.2 * by_noise)
    slope = same_scale or max(by_noise, 1.5 * (filled or 0))
    return slope, None, [] if is_clear else [pairs.SATURATION_UNCONFIRMED()]


def _has_air(within: Array, around: Array, places: Array, first: Array, second: Array) -> bool:
    """Whether it is the second scan that has air round the sample and in its pores."""
    near = NEAR / 2 * np.ptp(np.concatenate([within, around])[:, 1])
    darkest = within[within[:, 1] <= within[:, 1].min() + near]
    if len(around):
        is_air = abs(around[:, 1].min() - darkest[:, 1].min()) < 3 * near
        return bool(is_air and around[:, 0].min() < min(within[:, 0].min() - DARK, DARK))
    # A sample in a bath may show no outline in the first scan. It then shows one in the second.
    radii = np.linalg.norm(places[:, 1:] - places[:, 1:].mean(axis=0), axis=1)
    inner, outer = np.quantile(radii, [0.05, 0.7])
    is_darkest = second < darkest[:, 1].max() + 2 * near
    is_round = is_darkest[radii >= outer].mean() > 0.9 > 2 * is_darkest[radii <= inner].mean()
    return bool(is_round and np.median(first[is_darkest]) > within[:, 0].min() + DARK)


def _pore_gain(
    dry: Array, gains: Array, steepness: Array, materials: Array, around: Array, slope: float
) -> tuple[float, float, Reference | None]:
    """Return an open pore's gain, its error, and what it was measured on. A guess has no source."""
    dark = np.flatnonzero(np.abs(dry) < DARK)
    if materials[:, 0].min() < DARK and materials[:, 1].max() < FAINT:
        return float(materials[materials[:, 0].argmin(), 1]), 0.0, None
    if dark.size >= max(MIN_PROBES, 2e-4 * dry.size):
        # A voxel that is nine tenths pore has nine tenths of the gain.
        full = gains[dark] / (1 - dry[dark])
        most = np.quantile(full, 0.9)
        is_filled = full > (most / 2 if most > 2 * FAINT else -np.inf)
        full, steep = full[is_filled], steepness[dark[is_filled]]
        best = float(np.median(full[steep <= np.quantile(steep, 0.3)]))
        if best > FAINT or materials[:, 1].max() < FAINT:
            return best, float(np.hypot(best - np.median(full), 0.012 * best)), Reference.OPEN_PORES
    for level, above, _ in around[around[:, 0] < DARK]:
        if (gain := 1 + above / slope - level) > max(FAINT, 0.9 * materials[:, 1].max()):
            return float(gain), 0.04 * gain, Reference.BATH
    # Assume that the material that gained most is a porous form of the solid.
    level, gain, _ = materials[np.argmax(materials[:, 1])]
    return float(gain / max(1 - level, DARK) if gain > FAINT / 2 else gain), 0.0, None


def _porous(materials: Array, full: float) -> list[tuple[float, float]]:
    """Keep the common materials whose gains differ from 0, an open pore's and each other's."""
    kept: list[tuple[float, float]] = []
    for gain, fraction in materials[np.argsort(-materials[:, 1])]:
        nearest = min(abs(other - gain) for other in (0, full, *(each for each, _ in kept)))
        if 0 < gain < full and fraction > 4 * MIN_FRACTION and nearest > NEAR * full:
            kept.append((float(gain), float(fraction)))
    return sorted(kept, reverse=True)
