"""Match the two scans' greys on what cannot have changed, and find an open pore's gain."""

from dataclasses import dataclass, replace

import numpy as np

from kdthresh._picture.pair.field import Fitter
from kdthresh._picture.pair.model import Field
from kdthresh._picture.pair.witnesses import (
    COMMON,
    DARK,
    FAINT,
    FEWEST,
    NEAR,
    find_materials,
    is_swapped,
    unchanged_slope,
)
from kdthresh._voxels import Array

FLAT = 0.4
"""The share of the probes that are taken to lie in one material."""

HARDENING_DOUBT = 0.1
"""Of the porosity's root, for each contrast's worth of shading in either scan."""
BATH = "the fluid round the sample"
UNCHANGED = (
    "The pores are no brighter in the second scan, so both seem to be dry, or both saturated. "
    "The porosity means nothing: give one scan of each kind."
)
SWAPPED = (
    "Some of the sample is darker in the second scan, so the two seem to be swapped. The porosity "
    "means nothing: give the dry scan first, and the other as the saturated one."
)
MIRRORED = (
    "More than half of the sample has got brighter. If the scans are swapped, that is the rock, "
    "and the porosity is that of the solid. Check that the first scan is the dry one."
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
    uncertainty: float
    """How far the match may put the porosity off."""
    doubts: list[str]


def match_greys(probes: Probes, shares: Array, air: float) -> Match:
    """`shares` are the dry greys as that scan alone reads them, with its densest rock at 1."""
    inside, flat = probes.inside, probes.flats(probes.inside)
    apart = np.abs(shares - 1)
    is_solid = probes.flats(inside & (apart <= max(NEAR, np.quantile(apart[inside], 0.03))))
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
    around = find_materials(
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
    within = find_materials(dry[flat], above[flat], COMMON)
    is_alike, dark = abs(wet_solid - dry_solid) < NEAR * span, dry < DARK
    hardening = np.ptp(np.quantile(dry_solids[held], [0.02, 0.98])) / span
    leeway = min(0.05 + hardening, 0.25)
    # Small pores are nowhere flat.
    small = [[np.median(dry[dark]), np.median(above[dark]), 0]] if dark.sum() > FEWEST else []
    seen = np.vstack([within, *small * bool(within[:, 0].min() > DARK)])
    slope, anchor, doubts = unchanged_slope(
        seen, around, span if is_alike else None, ratio * span, leeway
    )
    is_turned = is_swapped(within, around, probes.places[inside][flat], dry[flat], above[flat])

    wet_air = wet_solid - slope
    wet_spans = (wet_solids - wet_air).clip(0.2 * slope)
    wet = (probes.wet[inside] - wet_air) / wet_spans
    gains, materials = wet - dry, np.array([[d, 1 + w / slope - d, n] for d, w, n in within])
    steepness = probes.dry_slopes[inside]
    gain, gain_doubt, source = _open_gain(dry, gains, steepness, materials, around, slope)
    is_odd = gain < FAINT
    is_darker = (materials[:, 1] < -2 * FAINT * materials[:, 0].clip(1)).any() or gain < -FAINT
    if is_darker or is_turned:
        doubts = [SWAPPED]
    elif is_odd:
        doubts = [UNCHANGED]
    elif anchor == "air" and abs(wet_air - air) < 0.02 * span < FAINT * span < slope - span:
        doubts += [ALL_POROUS.format(slope / span - 1)]
    elif anchor != "air" and np.mean(gains) > gain / 2:
        doubts = [MIRRORED]
    gain = 1.0 if is_odd else gain
    porosities = gains / gain
    # Where air was not the anchor, a lighter mineral's gain of 0 is assumed, and not measured.
    lighter = abs(np.mean(1 - dry - porosities)) / gain * (0.01 if anchor == "air" else 0.05)
    # Under hardening, greys are no longer in proportion to density, least of all at the surface.
    hardening = max(hardening, np.ptp(np.quantile(wet_spans[held], [0.02, 0.98])) / slope)
    bent = HARDENING_DOUBT * hardening * max(porosities.mean(), 0) ** 0.5
    gain_doubt = np.hypot(gain_doubt, hardening * gain * (source == BATH)) if source else gain / 2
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
        1.0 if {SWAPPED, UNCHANGED} & {*doubts} else float(np.hypot(lighter, bent)),
        doubts,
    )


def _open_gain(
    dry: Array, gains: Array, steepness: Array, materials: Array, around: Array, slope: float
) -> tuple[float, float, str]:
    """A voxel that is nine tenths pore has nine tenths of the gain."""
    dark = np.flatnonzero(np.abs(dry) < DARK)
    if materials[:, 0].min() < DARK and materials[:, 1].max() < FAINT:
        return float(materials[materials[:, 0].argmin(), 1]), 0.0, ""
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
            return float(gain), 0.04 * gain, BATH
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
