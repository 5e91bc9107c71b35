"""Cut the grey scale into runs of one role, so that the most marked voxels have theirs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from kdthresh._analysis.strokes import Stroke
from kdthresh._method.histogram import Floats

LEVELS = 400
"""The marked grey values are rounded to at most this many."""
CUT_COST = 0.15
"""A cut must win this much of a stroke, so that a stray tenth does not get a class."""
LEAST_PART = 0.25
"""Less of a stroke than this, in one run of its role, is taken to have strayed there."""
MAIN_PART, FRINGE = 0.6, 0.5
"""An edge overshoots by less than the second fraction of the contrast. So near to its neighbour,
a run must hold the first fraction of some stroke."""
DISTINCT = 3.0
"""Marks that differ by fewer standard deviations of the noise may well lie in one material."""


@dataclass(frozen=True, eq=False)
class Part:
    """Those voxels of a stroke that lie in one run of its role."""

    stroke: Stroke
    greys: Floats

    @cached_property
    def alike(self) -> Floats:
        """The values that show its material. A lone click borrows its neighbours'."""
        around = self.stroke.around
        if not around.size:
            return self.greys
        return around[np.argsort(np.abs(around - np.median(self.greys)))[: -(-around.size // 3)]]

    @cached_property
    def level(self) -> float:
        return float(np.median(self.alike))

    @cached_property
    def spread(self) -> float:
        """The standard deviation, from quantiles that a stray tenth does not reach."""
        return float(np.ptp(np.quantile(self.alike, [0.16, 0.84]))) / 2


@dataclass(frozen=True, eq=False)
class Run:
    role: str
    parts: tuple[Part, ...]
    """From dark to bright."""


@dataclass(frozen=True, eq=False)
class Runs:
    runs: tuple[Run, ...]
    """From dark to bright."""
    cuts: Floats

    @property
    def roles(self) -> list[str]:
        return [run.role for run in self.runs]

    @property
    def borders(self) -> list[tuple[Part, Part]]:
        """The nearest parts on the two sides of each cut."""
        return [(dark.parts[-1], bright.parts[0]) for dark, bright in pairwise(self.runs)]


def find_runs(strokes: Sequence[Stroke], noise: float) -> Runs:
    """Each stroke weighs the same. `noise` is the standard deviation of the prepared values."""
    greys = np.concatenate([each.greys for each in strokes])
    levels = np.unique(np.quantile(greys, np.linspace(0, 1, LEVELS), method="nearest"))
    levels = np.union1d(levels, [np.median(each.greys) for each in strokes])
    edges = (levels[1:] + levels[:-1]) / 2
    weights = np.zeros((2, levels.size))
    for each in strokes:
        counts = np.bincount(np.searchsorted(edges, each.greys), minlength=levels.size)
        weights[int(each.role == "solid")] += counts / each.greys.size
    is_solid = _cheapest_roles(weights)
    changes = np.flatnonzero(np.diff(is_solid))
    cuts = [_middle_of_gap(levels, weights.sum(axis=0) > 0, int(at)) for at in changes]
    roles = ["solid" if own else "void" for own in is_solid[[0, *(changes + 1)]]]
    while True:
        bounds = pairwise([-np.inf, *cuts, np.inf])
        runs = [_run(strokes, role, *limits) for role, limits in zip(roles, bounds, strict=True)]
        if (weakest := _weakest(runs, noise)) is None:
            return Runs(tuple(runs), np.array(cuts))
        # Its neighbours join, or the one neighbour that it has takes its place.
        del cuts[max(weakest - 1, 0) : weakest + 1]
        del roles[weakest : weakest + 2 if 0 < weakest < len(roles) - 1 else weakest + 1]


def _cheapest_roles(weights: Floats) -> np.ndarray:
    """Return 1 for each level that is to be solid, by Viterbi's algorithm."""
    costs, switched = np.zeros(2), []
    for missed in weights[::-1].T:
        switched.append(costs[::-1] + CUT_COST < costs)
        costs = np.minimum(costs, costs[::-1] + CUT_COST) + missed
    path = [int(costs.argmin())]
    for has_switched in switched[:0:-1]:
        path.append(path[-1] ^ int(has_switched[path[-1]]))
    return np.array(path[::-1])


def _middle_of_gap(levels: Floats, is_marked: np.ndarray, after: int) -> float:
    below, above = levels[: after + 1][is_marked[: after + 1]], levels[after + 1 :]
    return float(below[-1] + above[is_marked[after + 1 :]][0]) / 2


def _run(strokes: Sequence[Stroke], role: str, low: float, high: float) -> Run:
    parts = [
        Part(each, each.greys[(each.greys > low) & (each.greys <= high)])
        for each in strokes
        if each.role == role
    ]
    kept = (part for part in parts if part.greys.size >= LEAST_PART * part.stroke.greys.size)
    return Run(role, tuple(sorted(kept, key=lambda part: part.level)))


def _weakest(runs: list[Run], noise: float) -> int | None:
    """Return a run of strays or of an edge's fringe, or one that noise alone may have set apart."""
    if len(runs) == 1:
        return None
    sizes = [sum(part.greys.size / part.stroke.greys.size for part in run.parts) for run in runs]
    if min(sizes) == 0:
        return int(np.argmin(sizes))
    gaps = np.diff([_median(run) for run in runs])
    for index, gap in ((0, gaps[0]), (len(runs) - 1, gaps[-1])):
        largest = max(part.greys.size / part.stroke.greys.size for part in runs[index].parts)
        if largest < MAIN_PART and gap < FRINGE * gaps.max():
            return index
    doubtful = {
        index + side for index, gap in enumerate(gaps) if gap <= DISTINCT * noise for side in (0, 1)
    }
    return min(sorted(doubtful), key=sizes.__getitem__, default=None)


def _median(run: Run) -> float:
    return float(np.median([part.level for part in run.parts]))
