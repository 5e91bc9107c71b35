"""From an interpretation to classes. The thresholds are minima of the paper's density."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from kdthresh._analysis.materials.interpretations import Interpretation, Material
from kdthresh._method.histogram import Floats, snap
from kdthresh._method.levels import Level
from kdthresh._method.porosity import class_moments
from kdthresh._method.scale_space import FITTED, STEPS_PER_OCTAVE
from kdthresh._method.search import Cut, Search
from kdthresh._method.thresholds import Thresholds, in_greys, placed, require_greys

WINDOW = 0.2
"""A threshold is sought this fraction of the gap to either side of two phases' midpoint."""
FLOOR = 1.25
"""A valley's floor is where the density is below this multiple of its minimum."""
EMPTY_VALLEY = 0.05
"""A density below this fraction of the tallest peak separates phases even with no minimum."""
INNERMOST = 0.03
"""Marks move a threshold no nearer to a material than this fraction of the gap."""
NEAR = 0.16
"""A class with no material takes the role of an end point within this fraction of the contrast."""


@dataclass(frozen=True, eq=False)
class Classes:
    """A class keeps its role and its material when the user moves its thresholds."""

    cuts: list[Cut]
    roles: tuple[str, ...]
    materials: tuple[Material | None, ...]

    def thresholds(self, search: Search, placement: str) -> Thresholds:
        cuts, components = placed(search, self.cuts, placement)
        # With few grey values, two cuts may fall into the same gap between them.
        if all(self.materials) and all(np.diff(found := on_bin_edges(search, cuts)) > 0):
            return Thresholds(found, tuple(cut.evidence for cut in cuts), FITTED, components)
        require_greys(search.histogram, len(self.roles))
        return replace(in_greys(search, cuts, FITTED), components=components)

    def levels(
        self, interpretation: Interpretation, greys: Floats, roles: tuple[str, ...]
    ) -> list[Level | None]:
        """Return each class's grey value: that of its usual material, unless its role changed."""
        rows = zip(self.materials, _held(interpretation, greys), self.roles, roles, strict=True)
        own = (usual if found == role and usual else held for usual, held, found, role in rows)
        return [material.level if material else None for material in own]


def find_classes(search: Search, interpretation: Interpretation, count: int) -> Classes:
    """Cut between the materials. For any further classes, take the paper's other minima."""
    pairs = list(pairwise(interpretation.materials))
    # The border of the pores comes first, then the solid's, then those within one role.
    pairs.sort(key=lambda p: (p[0].role == p[1].role, p[0].role != "void", -p[1].fraction))
    cuts = [_cut_between_marks(search, a, b) for a, b in pairs[: count - 1]]
    spare = search.walk(count)[0] if len(cuts) < count - 1 else []
    while len(cuts) < count - 1:
        cuts.append(max(spare, key=lambda cut: min(abs(cut.position - c.position) for c in cuts)))
        spare.remove(cuts[-1])
    cuts.sort(key=lambda cut: cut.position)
    greys = search.curve.grey(np.array([cut.position for cut in cuts]))
    materials, (counts, sums) = _held(interpretation, greys), class_moments(search, greys)
    means = np.where(counts > 0, sums / counts.clip(1), np.append(greys, greys[-1]))
    void = [m for m in interpretation.materials if m.role == "void"][-1].level.grey
    places = (means - void) / (interpretation.solid.level.grey - void)
    roles = tuple(
        own.role if own else "void" if place < NEAR else "solid" if place > 1 - NEAR else "porous"
        for own, place in zip(materials, places, strict=True)
    )
    return Classes(cuts, roles, materials)


def _held(interpretation: Interpretation, greys: Floats) -> tuple[Material | None, ...]:
    """Return the material that stands for each class: the void or the solid, or the largest."""
    held: list[Material | None] = [None] * (greys.size + 1)
    for each in sorted(
        interpretation.materials, key=lambda m: (m is interpretation.solid, m.fraction)
    ):
        held[np.searchsorted(greys, each.level.grey)] = each
    return tuple(held)


def on_bin_edges(search: Search, cuts: list[Cut]) -> Floats:
    """Put each cut on a bin edge. It may lie beyond the histogram: a dense sample has no void."""
    centers = search.histogram.centers
    greys = search.curve.grey(np.array([cut.position for cut in cuts]))
    return np.where(
        (greys < centers[0]) | (greys > centers[-1]), greys, snap(search.histogram, greys)
    )


def _cut_between_marks(search: Search, first: Material, second: Material) -> Cut:
    """The usual cut holds unless it lies among the marked grey values of either material."""
    dark, bright = sorted((first, second), key=lambda each: each.level.grey)
    ends = search.curve.position(np.array([dark.level.grey, bright.level.grey]))
    cut = _cut(search, dark, bright, float(ends.mean()), WINDOW * float(np.ptp(ends)))
    low = search.curve.position(dark.holds[1]) if dark.holds else -np.inf
    high = search.curve.position(bright.holds[0]) if bright.holds else np.inf
    if dark.role == bright.role or low <= cut.position <= high:
        return cut
    wanted = np.clip(cut.position, low, high) if np.isinf(high - low) else (low + high) / 2
    # Each material must stay in its own class, even where their marks overlap.
    room = INNERMOST * np.ptp(ends)
    return Cut(float(np.clip(wanted, ends[0] + room, ends[1] - room)), "manual")


def _cut(search: Search, first: Material, second: Material, middle: float, reach: float) -> Cut:
    """Take the minimum nearest to the middle, at the scale nearest to the fitted one."""
    for scale in (*range(FITTED, FITTED + 2 * STEPS_PER_OCTAVE), *range(FITTED - 1, -1, -1)):
        if (minima := search.space.between(scale, middle - reach, middle + reach)).size:
            nearest = float(minima[np.argmin(np.abs(minima - middle))])
            floor = _along_floor(search.space.curves[max(scale, FITTED)], nearest, middle)
            return Cut(floor, "valley" if scale >= FITTED else "deconvolved")
    if not search.histogram.centers[0] <= search.curve.grey(middle) <= search.histogram.centers[-1]:
        return Cut(middle, "weak")
    fit = search.space.curves[FITTED]
    height = np.interp(middle, np.arange(fit.size), fit, left=0, right=0)
    if height < EMPTY_VALLEY * fit.max():
        return Cut(middle, "valley")
    return Cut(middle, "deconvolved" if min(first.fraction, second.fraction) > 0 else "weak")


def _along_floor(density: Floats, minimum: float, middle: float) -> float:
    """Move from the minimum towards the midpoint, as far as the valley's floor reaches.

    In a broad valley the lowest point is set by noise, while the midpoint cuts each edge in half.
    """
    way = np.linspace(minimum, middle, 64)
    heights = np.interp(way, np.arange(density.size), density)
    is_floor = np.append(heights <= FLOOR * heights[0] + 1e-4 * density.max(), False)
    return float(way[np.argmin(is_floor) - 1])
