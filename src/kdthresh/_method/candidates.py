"""Find and rank the places where the histogram supports a threshold."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from kdthresh._method.cleaning import MODEL_ERROR, Curve
from kdthresh._method.curvature import bends
from kdthresh._method.density import smooth
from kdthresh._method.histogram import Floats
from kdthresh._method.scale_space import FITTED, ScaleSpace

Evidence = Literal["valley", "deconvolved", "weak", "manual"]

VALLEY_Z = 3.5
"""A valley must be this many standard errors deep, which noise seldom is even among many minima."""
VALLEY_MASS = 0.001
"""A valley with a smaller mass is slight: it outranks a shoulder only if it is also one itself."""
CLASS_MASS = 0.0025
"""The smallest fraction of the voxels that counts as a class of its own."""
LONG_LIFE, SHORT_LIFE = FITTED - 4, FITTED - 16
"""The scales that a shoulder's minimum must reach to count as a class, and to be used at all."""
ANY_MASS = 1e-9
"""This is above zero, so that no candidate is taken twice."""
TIE_BREAK = 1e-6
"""The weight of the widest scale, which is too small to reorder valleys of different depths."""
DEPTH_WIDTHS = (0.2, 0.5, 1, 2, 4)
"""Depth is measured after smoothing by these kernel widths, to suit narrow and broad valleys."""
WIDEST_SMOOTHING = 1 / 8
"""Smoothing by more than this fraction of the curve would blur the peaks into its ends."""
DEPTH_ERROR = MODEL_ERROR / 2
"""The relative error of a depth, in which the errors of two nearby counts partly cancel."""
DENT_HEIGHT = 0.7
"""A slight valley whose floor is above this fraction of the lower peak is only a dent."""


@dataclass(frozen=True)
class Candidate:
    position: float
    low: float
    high: float
    """The modes on either side, between which the minimum is sought at each scale."""
    evidence: Evidence


def rank(curve: Curve, space: ScaleSpace) -> tuple[list[Candidate], int]:
    """Return the candidates, best first, and how many of them certainly separate classes."""
    valleys = _valleys(curve, space)
    ranked = [valley for mass, valley in valleys if mass >= VALLEY_MASS]
    slight = [valley for mass, valley in valleys if mass < VALLEY_MASS]
    shoulders = _shoulders(curve, space, ranked, slight)
    lasting = [s for s in shoulders if s.evidence != "weak" and _lifetime(space, s) >= LONG_LIFE]
    _append_by_mass(curve, ranked, lasting, CLASS_MASS)
    certain = len(ranked)
    _append_by_mass(curve, ranked, shoulders, CLASS_MASS)
    _append_by_mass(curve, ranked, slight, ANY_MASS)
    _append_by_mass(curve, ranked, [replace(s, evidence="weak") for s in shoulders], VALLEY_MASS)
    return ranked, certain


def _valleys(curve: Curve, space: ScaleSpace) -> list[tuple[float, Candidate]]:
    """Return the fitted KD's minima that are deeper than noise, by falling mass.

    A valley's mass is the fraction of the curve that its smaller peak holds above the valley floor.
    """
    fit, minima = space.curves[FITTED], space.minima[FITTED]
    # Empty valleys are equally deep; there the widest scale prefers the broader one.
    heights = space.height(FITTED, minima) + TIE_BREAK * space.height(-1, minima)
    widths = space.sigmas[FITTED] * np.array(DEPTH_WIDTHS)
    level, variance = _smoothed(curve, widths.clip(curve.finest, fit.size * WIDEST_SMOOTHING))
    found = []
    for index, (position, height) in enumerate(zip(minima, heights, strict=True)):
        # Each side reaches to the next minimum that is deeper than this one.
        start = int(minima[:index][heights[:index] <= height].max(initial=0))
        stop = int(minima[index + 1 :][heights[index + 1 :] < height].min(initial=fit.size - 1))
        at = int(position)
        sides = slice(start, at + 1), slice(at + 1, stop + 1)
        low, high = (side.start + int(np.argmax(fit[side])) for side in sides)
        depth = level[:, [low, high]] - level[:, [at]]
        noise = variance[:, [low, high]] + variance[:, [at]] + (DEPTH_ERROR * height) ** 2
        if (depth / np.sqrt(noise)).max(axis=0).min() > VALLEY_Z:
            mass = min((fit[side] - height).clip(0).sum() for side in sides) / fit.sum()
            # Neighbouring voxels are alike, so a single grain can leave a shallow dent.
            is_dent = mass < VALLEY_MASS and height > DENT_HEIGHT * fit[[low, high]].min()
            found.append((mass, Candidate(position, low, high, "weak" if is_dent else "valley")))
    return sorted(found, key=lambda pair: -pair[0])


def _smoothed(curve: Curve, widths: Floats) -> tuple[Floats, Floats]:
    """Return the smoothed counts and their variance, one row per width."""
    inside = smooth(np.ones(curve.counts.size), widths)
    peak = 1 / (np.sqrt(2 * np.pi) * widths[:, None])
    # One voxel's worth is added, so that an empty stretch is not taken as free of noise.
    variance = smooth(curve.variance, widths / np.sqrt(2)).clip(0) * peak / np.sqrt(2) + peak**2
    return smooth(curve.counts, widths) / inside, variance / inside**2


def _shoulders(
    curve: Curve, space: ScaleSpace, taken: list[Candidate], slight: list[Candidate]
) -> list[Candidate]:
    """Return where classes meet with no clear valley, but with a minimum at inverse scales."""
    found: list[Candidate] = []
    for bend in bends(curve, space.sigmas[FITTED]):
        if any(bend.low < other.position < bend.high for other in [*taken, *found]):
            continue
        # A plateau between two peaks may be a phase, or only their partial-volume voxels.
        evidence: Evidence = "deconvolved" if bend.between_peaks else "weak"
        shoulder = Candidate(bend.position, bend.low, bend.high, evidence)
        dents = (valley for valley in slight if bend.low < valley.position < bend.high)
        inside = (replace(valley, evidence="valley") for valley in dents)
        if _lifetime(space, shoulder) >= SHORT_LIFE:
            found.append(next(inside, shoulder) if bend.between_peaks else shoulder)
    return found


def _lifetime(space: ScaleSpace, candidate: Candidate) -> int:
    """Return the widest scale, up to the fitted one, with a minimum between the modes, or -1."""
    scales = range(FITTED, -1, -1)
    return next((s for s in scales if space.between(s, candidate.low, candidate.high).size), -1)


def _append_by_mass(
    curve: Curve, ranked: list[Candidate], pool: list[Candidate], least: float
) -> None:
    """Keep adding the candidate that splits the most voxels off its class."""
    positions = np.array([candidate.position for candidate in pool])
    while pool:
        cuts = np.sort([-np.inf, *(candidate.position for candidate in ranked), np.inf])
        above = np.searchsorted(cuts, positions)
        below = curve.mass_below([cuts[above - 1], positions, cuts[above]])
        masses = np.diff(below, axis=0).min(axis=0)
        if masses.max() < least:
            return
        ranked.append(pool[int(np.argmax(masses))])
