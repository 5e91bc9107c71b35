"""The materials in a prepared scan: how many there are, their greys and their roles."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from kdthresh._method.histogram import Floats, Histogram, class_bounds
from kdthresh._method.levels import Level
from kdthresh._method.search import MAX_CLASSES
from kdthresh._phases.contrast import Contrast
from kdthresh._phases.peaks import Peak, find_peaks, quantiles

TAIL = 6.0
"""In widths of a peak: noise does not reach further."""
LIFTED = 0.36
"""Of the way from air to solid: hardening and blur brighten a pore no more than this."""
DISTINCT = 0.16
"""Of the contrast: peaks that are closer are one material."""
LEAST_PHASE, LEAST_MINERAL = 0.015, 0.001
"""Shares of the voxels."""
DENSE = 1.4
"""Of the contrast: from here on, a mineral."""
THIN_PHASE = (0.3, 0.7)
"""Where a phase too thin for flat places can be told from what snapped edges leave behind."""
LEVEL_DOUBT, GUESSED_DOUBT = 0.01, 0.1
"""Of the contrast, for a level that has a peak and for one that has none."""


@dataclass(frozen=True)
class Phase:
    level: Level
    role: str
    is_main: bool = False
    """Whether it is the void or the solid that sets the contrast."""
    has_peak: bool = True


def find_phases(
    histogram: Histogram, flat: Floats, contrast: Contrast, snapped: bool
) -> list[Phase]:
    """Return the phases from void to densest. `flat` counts the voxels that are on no edge."""
    order = slice(None, None, 1 if contrast.span > 0 else -1)
    at, counts = contrast.share(histogram.centers)[order], histogram.counts[order].astype(float)
    peaks = find_peaks(at, flat[order].astype(float), 1.0)

    def phase(place: float, doubt: float, role: str, is_main: bool = False) -> Phase:
        level = Level(contrast.void + place * contrast.span, doubt * abs(contrast.span))
        return Phase(level, role, is_main, doubt != GUESSED_DOUBT)

    def main(place: float, role: str) -> tuple[Phase, float]:
        near = [peak for peak in peaks if abs(peak.grey - place) < DISTINCT]
        if not near and role == "void":
            near = [peak for peak in peaks if 0 < peak.grey < LIFTED][:1]
        if not near:
            if role == "void" and counts[at < 0.5].any():
                # Small pores have no flat place, and their deepest voxels tell best.
                place = min(place, quantiles(at[at < 0.5], counts[at < 0.5], [0.25])[0])
            return phase(place, GUESSED_DOUBT, role, True), 0.0
        peak = max(near, key=lambda peak: peak.share)
        return phase(peak.grey, np.hypot(LEVEL_DOUBT, peak.width / 5), role, True), peak.width

    (void, _), (solid, width) = main(0, "void"), main(1, "solid")
    darkest = (void.level.grey - contrast.void) / contrast.span + DISTINCT
    middle = [p for p in peaks if darkest < p.grey < 1 - DISTINCT and p.share >= LEAST_PHASE]
    if snapped and not middle:
        middle = [peak for peak in find_peaks(at, counts, 1.0) if _is_thin_phase(peak, at, counts)]
    # With thin walls or fringes, a grey between the levels is no sign of another material.
    middle = [] if contrast.caveat in ("solid", "fringes") else _apart(middle)
    lighter = _apart([p for p in peaks if 1 + DISTINCT < p.grey < DENSE and p.share > LEAST_PHASE])
    denser = [] if contrast.caveat == "halos" else [peak.grey for peak in lighter]
    start = max(DENSE, max(denser, default=1) + TAIL * width)
    dense, further = (counts[at > start + by].sum() for by in (0, 2 * width))
    # The solid's own tail dies away; a mineral's greys go on.
    is_mineral = dense >= LEAST_MINERAL * counts.sum() and further > dense / 3
    if is_mineral and contrast.caveat not in ("solid", "halos"):
        denser.append(float(quantiles(at[at > start], counts[at > start], [0.6])[0]))
    return [
        void,
        *(phase(peak.grey, LEVEL_DOUBT, "porous") for peak in middle),
        solid,
        *(phase(place, GUESSED_DOUBT, "solid") for place in denser),
    ][:MAX_CLASSES]


def _apart(peaks: list[Peak]) -> list[Peak]:
    kept: list[Peak] = []
    for peak in sorted(peaks, key=lambda peak: -peak.share):
        if all(abs(peak.grey - other.grey) > DISTINCT for other in kept):
            kept.append(peak)
    return sorted(kept, key=lambda peak: peak.grey)


def _is_thin_phase(peak: Peak, at: Floats, counts: Floats) -> bool:
    """A coat has one grey of its own. Struts and cracks have any, as their thickness varies."""
    own, *beside = (counts[np.abs(at - peak.grey - by) < 0.06].sum() for by in (0, -0.16, 0.16))
    stands_out = own > 1.5 * max(beside) and own > LEAST_PHASE * counts.sum()
    return THIN_PHASE[0] < peak.grey < THIN_PHASE[1] and stands_out


def roles_of(histogram: Histogram, thresholds: Floats, phases: list[Phase]) -> tuple[str, ...]:
    """Give each class the role of its phase, or if it holds none, of what its grey is near."""
    void, solid = (phase.level.grey for phase in phases if phase.is_main)
    bounds, roles = class_bounds(histogram, thresholds), []
    for index, (start, stop) in enumerate(pairwise(bounds)):
        held = [p for p in phases if np.searchsorted(thresholds, p.level.grey) == index]
        counts = histogram.counts[start:stop]
        mean = counts @ histogram.centers[start:stop] / counts.sum() if counts.any() else np.nan
        place = (mean - void) / (solid - void)
        if held:
            roles.append(max(held, key=lambda phase: phase.is_main).role)
        else:
            roles.append(
                "void" if place < DISTINCT else "solid" if place > 1 - DISTINCT else "porous"
            )
    roles[0], roles[-1] = ("void", "solid") if void < solid else ("solid", "void")
    return tuple(roles)


def levels_of(
    thresholds: Floats, roles: tuple[str, ...], phases: list[Phase]
) -> tuple[Level, Level] | None:
    """Return the closest pair of phases in a void and a solid class; None if there is none."""
    voids, solids = (
        [p.level for p in phases if roles[np.searchsorted(thresholds, p.level.grey)] == role]
        for role in ("void", "solid")
    )
    pairs = [(void, solid) for void in voids for solid in solids]
    return min(pairs, key=lambda pair: abs(pair[0].grey - pair[1].grey), default=None)
