"""The thresholds between phases: minima of the paper's density, chosen by the phases."""

from dataclasses import replace
from itertools import pairwise
from typing import Literal

import numpy as np

from kdthresh._method.histogram import Floats, snap
from kdthresh._method.scale_space import FITTED, STEPS_PER_OCTAVE
from kdthresh._method.search import Cut, Search
from kdthresh._method.thresholds import Thresholds, in_greys, placed, require_greys
from kdthresh._phases.phases import Phase

WINDOW = 0.2
"""Of the way between two phases: how far from the middle their threshold is sought."""
FLOOR = 1.25
"""Of a valley's lowest density: so far up, its floor reaches."""
EMPTY_VALLEY = 0.05
"""Of the tallest peak: so low, the density parts two phases even with no minimum."""


def thresholds_between(
    search: Search, phases: list[Phase], classes: int | Literal["auto"], placement: str
) -> Thresholds:
    require_greys(search.histogram, classes)
    classes = len(phases) if classes == "auto" else classes
    cuts, components = placed(search, cuts_between(search, phases, classes), placement)
    # With few greys, two cuts may fall between the same two.
    if classes <= len(phases) and all(np.diff(found := _beside_greys(search, cuts)) > 0):
        return Thresholds(found, tuple(cut.evidence for cut in cuts), FITTED, components)
    require_greys(search.histogram, classes)
    return replace(in_greys(search, cuts, FITTED), components=components)


def _beside_greys(search: Search, cuts: list[Cut]) -> Floats:
    """Put each cut on a bin edge. It may lie beyond all greys: a dense sample has no void."""
    centers = search.histogram.centers
    greys = search.curve.grey(np.array([cut.position for cut in cuts]))
    return np.where(
        (greys < centers[0]) | (greys > centers[-1]), greys, snap(search.histogram, greys)
    )


def cuts_between(search: Search, phases: list[Phase], classes: int) -> list[Cut]:
    """Return C−1 cuts, ascending: between phases, the most telling first, then the walk's."""
    pairs = list(pairwise(phases))
    # The void's border comes first, then the solid's, then those of porous phases and minerals.
    pairs.sort(key=lambda p: (p[0].role != "void", p[0].role == "solid", not p[1].is_main))
    cuts = [_cut(search, a, b) for a, b in pairs[: classes - 1]]
    if len(cuts) < classes - 1:
        spare, _ = search.walk(classes)
        for _ in range(classes - 1 - len(cuts)):
            best = max(spare, key=lambda cut: min(abs(cut.position - c.position) for c in cuts))
            spare.remove(best)
            cuts.append(best)
    return sorted(cuts, key=lambda cut: cut.position)


def _cut(search: Search, first: Phase, second: Phase) -> Cut:
    """Take the minimum nearest to the middle, at the scale nearest to the fitted one."""
    ends = search.curve.position(np.array([first.level.grey, second.level.grey]))
    middle, reach = float(ends.mean()), WINDOW * float(np.ptp(ends))
    for scale in (*range(FITTED, FITTED + 2 * STEPS_PER_OCTAVE), *range(FITTED - 1, -1, -1)):
        if (minima := search.space.between(scale, middle - reach, middle + reach)).size:
            nearest = float(minima[np.argmin(np.abs(minima - middle))])
            floor = _along_floor(search.space.curves[max(scale, FITTED)], nearest, middle)
            return Cut(floor, "valley" if scale >= FITTED else "deconvolved")
    fit = search.space.curves[FITTED]
    height = np.interp(middle, np.arange(fit.size), fit, left=0, right=0)
    if height < EMPTY_VALLEY * fit.max():
        return Cut(middle, "valley")
    return Cut(middle, "deconvolved" if first.has_peak and second.has_peak else "weak")


def _along_floor(density: Floats, minimum: float, middle: float) -> float:
    """In a broad valley the lowest point is chance. An edge is cut in half at the middle."""
    way = np.linspace(minimum, middle, 64)
    heights = np.interp(way, np.arange(density.size), density)
    is_floor = np.append(heights <= FLOOR * heights[0] + 1e-4 * density.max(), False)
    return float(way[np.argmin(is_floor) - 1])
