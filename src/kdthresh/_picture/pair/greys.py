"""Match the two scans' greys on what cannot have changed, and find an open pore's gain.

Filling makes nothing darker. So in the plane of dry against saturated greys, all that stayed lies
on one line through the solid, and all else lies above it. A `slope` is that of a line through the
solid: saturated greys for each contrast of the dry scan.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from kdthresh._picture.pair.field import Fitter
from kdthresh._picture.pair.model import Field
from kdthresh._voxels import Array

FLAT = 0.4
"""The share of the probes that are taken to lie in one material."""
NEAR = 0.15
"""Of the contrast: greys that are nearer are one material's."""
DARK = 0.25
"""Of the contrast: a darker voxel of the dry scan is void."""
FAINT = 0.12
"""Of the contrast: a smaller gain is within what a scanner drifts."""
COMMON, FEWEST = 0.005, 20
"""The share and the number of flat probes that make a material."""

UNCHANGED = (
    "The pores are no brighter in the second scan, so both seem to be dry, or both saturated. "
    "The porosity means nothing: give one scan of each kind."
)
SWAPPED = (
    "Some of the sample is darker in the second scan, so the two seem to be swapped. The porosity "
    "means nothing: give the dry scan first, and the other as the saturated one."
)
UNPROVEN = (
    "Nothing shows that the pores have filled: no air, holder or second mineral gives the scans a "
    "common grey scale. They may be two dry scans, or swapped. Check that the second is saturated."
)
ALL_POROUS = (
    "Air has the same grey in both scans, but the solid is {:.0%} of the contrast brighter in the "
    "second. If the scanner's settings were the same, the solid itself has pores, which are missed."
)


@dataclass(frozen=True, eq=False)
class Probes:
    """Smoothed greys at places that both scans cover."""

    places: Array
    dry: Array
    wet: Array
    dry_slopes: Array
    wet_slopes: Array
    inside: Array
    unsmoothed: Array
    """A row for each scan."""

    def flats(self, among: Array) -> Array:
        steepness = np.hypot(
            *(each / _typical(each[among]) for each in (self.dry_slopes, self.wet_slopes))
        )
        return among & (steepness <= (np.quantile(steepness[among], FLAT) if among.any() else 0))


def _typical(slopes: Array) -> float:
    """Return the slope that noise alone makes."""
    return float(np.quantile(slopes, 0.2) + 1e-3 * slopes.mean() + 1e-30) if slopes.size else 1.0


@dataclass(frozen=True, eq=False)
class Match:
    """Gains are in contrasts of the dry scan."""

    dry: Field
    wet: Field
    span: float
    gain: float
    """Of an open pore."""
    gain_doubt: float
    source: str
    """Of that gain; empty where it is a guess."""
    anchor: str
    porous: list[tuple[float, float]]
    """Each microporous material's gain and share."""
    open: float
    unfilled: float
    doubt: float
    """How far the match may put the porosity off."""
    doubts: list[str]


def match_greys(probes: Probes, shares: Array, air: float) -> Match:
    """`shares` are the dry greys as that scan alone reads them, with its densest rock at 1."""
    inside, flat = probes.inside, probes.flats(probes.inside)
    is_solid = flat & (np.abs(shares - 1) <= max(NEAR, np.quantile(np.abs(shares - 1)[flat], 0.03)))
    fitter = Fitter(probes.places[inside])
    wet_field, wet_solids, held = fitter.fit(probes.wet[inside], is_solid[inside])
    dry_field, dry_solids, held = fitter.fit(probes.dry[inside], held)
    # Smoothing carries a little of the pores into even the flattest solid.
    lifts = (probes.unsmoothed[:, inside] - [dry_solids, wet_solids])[:, held].mean(axis=1)
    dry_field, wet_field = map(Field.lifted, (dry_field, wet_field), lifts)
    dry_solids, wet_solids = dry_solids + lifts[0], wet_solids + lifts[1]
    dry_solid, wet_solid = dry_solids[held].mean(), wet_solids[held].mean()
    ratio = _typical(probes.wet_slopes[is_solid]) / _typical(probes.dry_slopes[is_solid])

    round_it = probes.flats(~inside)
    around = _materials(
        (probes.dry[round_it] - air) / (dry_solid - air),
        probes.wet[round_it] - wet_solid,
        0.1,
    )
    # Hardening lifts the pores above the air, but not so far: that "void" is a porous phase.
    if len(around) and around[0, 0] < -2 * NEAR:
        darker = around[0, 0]
        air, around[:, 0] = air + darker * (dry_solid - air), (around[:, 0] - darker) / (1 - darker)
    span, flat = float(dry_solid - air), flat[inside]
    dry, above = (probes.dry[inside] - air) / (dry_solids - air), probes.wet[inside] - wet_solids
    within = _materials(dry[flat], above[flat], COMMON)
    is_alike = abs(wet_solid - dry_solid) < NEAR * span
    leeway = min(0.05 + np.ptp(np.quantile(dry_solids[held], [0.02, 0.98])) / span, 0.25)
    slope, anchor, doubts = _slope(within, around, span if is_alike else None, ratio * span, leeway)

    wet_air = wet_solid - slope
    wet_spans = (wet_solids - wet_air).clip(0.2 * slope)
    wet = (probes.wet[inside] - wet_air) / wet_spans
    gains, materials = wet - dry, np.array([[d, 1 + w / slope - d, n] for d, w, n in within])
    steepness = probes.dry_slopes[inside]
    gain, gain_doubt, source = _open_gain(dry, gains, steepness, materials, around, slope)
    is_odd = gain < FAINT
    if (materials[:, 1] < -2 * FAINT * materials[:, 0].clip(1)).any() or gain < -FAINT:
        doubts = [SWAPPED]
    elif is_odd:
        doubts = [UNCHANGED]
    elif anchor == "air" and abs(wet_air - air) < 0.02 * span < FAINT * span < slope - span:
        doubts += [ALL_POROUS.format(slope / span - 1)]
    gain = 1.0 if is_odd else gain
    porosities = gains / gain
    # Where air was not the anchor, a lighter mineral's gain of 0 is assumed, and not measured.
    lighter = abs(np.mean(1 - dry - porosities)) / gain * (0.01 if anchor == "air" else 0.05)
    stayed = materials[(np.abs(materials[:, 1]) < NEAR * gain) & (materials[:, 0] > DARK), 0]
    # Single voxels find a small pore's wall. Smoothed ones tell it from a light mineral's noise.
    own = (probes.unsmoothed[:, inside] - [[air], [wet_air]]) / [dry_solids - air, wet_spans]
    is_dark = (own.mean(axis=0) < 0.5) & ((dry + wet) / 2 < stayed.min(initial=1) - 0.1)
    is_unfilled = is_dark & (dry < 0.7) & (porosities < NEAR)
    return Match(
        replace(dry_field, air=float(air)),
        replace(wet_field, air=float(wet_air), limits=wet_field.limits.clip(wet_air + 0.2 * slope)),
        span,
        gain,
        gain_doubt,
        "nothing" if is_odd else source,
        anchor,
        _porous(materials[:, 1:], gain),
        float(np.mean(porosities > 1 - NEAR)),
        float(is_unfilled.mean()),
        1.0 if {SWAPPED, UNCHANGED} & {*doubts} else float(lighter),
        doubts,
    )


def _materials(dry: Array, wet: Array, least: float) -> Array:
    """Return the peaks among flat probes, dark to bright: the two greys and the share."""
    if dry.size < FEWEST:
        return np.empty((0, 3))
    low, high = np.quantile(wet, [0.001, 0.999])
    step, rows = (high - low) / 40 + 1e-30, np.rint(dry.clip(-1, 5) / 0.04).astype(int) + 30
    columns = np.rint((wet.clip(low, high) - low) / step).astype(int) + 5
    counts = np.bincount(rows * 52 + columns, minlength=162 * 52).reshape(-1, 52).astype(float)
    smooth, found = ndimage.gaussian_filter(counts, (1, 1.5)), []
    for row, column in np.argwhere(
        (smooth == ndimage.maximum_filter(smooth, (7, 9))) & (smooth > 0)
    ):
        near = (np.abs(rows - row) <= 3) & (np.abs(columns - column) <= 6)
        if near.sum() >= max(least * dry.size, FEWEST):
            found.append((np.median(dry[near]), np.median(wet[near]), near.mean()))
    return np.array(found or [(np.median(dry), np.median(wet), 1)])


def _slope(
    within: Array, around: Array, alike: float | None, by_noise: float, leeway: float
) -> tuple[float, str, list[str]]:
    """Return the slope of what stayed, and what showed it. `alike` is that of equal scales."""

    def lines(materials: Array, dark: str, other: str) -> list[tuple[float, float, str]]:
        kept = materials[np.abs(materials[:, 0] - 1) > DARK]
        return [(w / (d - 1), d, dark if d < DARK else other) for d, w, _ in kept]

    own = lines(within, "pores that did not fill", "another mineral")
    outer = lines(around, "air", "the holder")
    darker, denser = ([e for e in own + outer if (e[1] > 1) == side] for side in (False, True))
    filled = min((slope for slope, dry, _ in own if dry < 1), default=None)
    steepest = max(darker, default=None) or max(denser, default=None)
    # Hardening lifts the greys within a sample, so what stayed inside is the better witness.
    if steepest:
        near = [line for line in darker if line[0] > (1 - leeway) * steepest[0]]
        steepest = max(near, key=lambda line: (line in own, -line[1]), default=steepest)
    for slope, _, name in filter(None, (steepest, max(denser, default=None))):
        if slope > 0.2 * by_noise and (filled is None or filled < (1 - FAINT) * slope):
            return slope, name, []
    if alike:
        return alike, "", []
    if (
        filled is not None
        and filled < 0.2 * by_noise
        and within[within[:, 0] > 0.5, 2].sum() > 0.4 * within[:, 2].sum()
    ):
        return by_noise, "", []
    return max(by_noise, 1.5 * (filled or 0)), "", [UNPROVEN]


def _open_gain(
    dry: Array, gains: Array, steepness: Array, materials: Array, around: Array, slope: float
) -> tuple[float, float, str]:
    """A voxel that is nine tenths pore has nine tenths of the gain."""
    dark = np.flatnonzero(dry < DARK)
    if dark.size >= max(FEWEST, 2e-4 * dry.size):
        wholes = gains[dark] / (1 - dry[dark])
        most = np.quantile(wholes, 0.9)
        is_filled = wholes > (most / 2 if most > 2 * FAINT else -np.inf)
        wholes, steep = wholes[is_filled], steepness[dark[is_filled]]
        best = float(np.median(wholes[steep <= np.quantile(steep, 0.3)]))
        if best > FAINT or materials[:, 1].max() < FAINT:
            return best, float(np.hypot(best - np.median(wholes), 0.012 * best)), "its open pores"
    for level, above, _ in around[around[:, 0] < DARK]:
        if (gain := 1 + above / slope - level) > max(FAINT, 0.9 * materials[:, 1].max()):
            return float(gain), 0.04 * gain, "the fluid round the sample"
    # As if the material that gained most were made of the solid.
    level, gain, _ = materials[np.argmax(materials[:, 1])]
    return float(gain / max(1 - level, DARK) if gain > FAINT / 2 else gain), 0.0, ""


def _porous(materials: Array, whole: float) -> list[tuple[float, float]]:
    kept: list[tuple[float, float]] = []
    for gain, share in materials[np.argsort(-materials[:, 1])]:
        others = np.array([0, whole, *(each for each, _ in kept)])
        if 0 < gain < whole and share > 4 * COMMON and np.abs(others - gain).min() > NEAR * whole:
            kept.append((float(gain), float(share)))
    return sorted(kept, reverse=True)
