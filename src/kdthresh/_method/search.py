"""The search of the scale space for C−1 minima: the paper's Algorithm 2, with safeguards."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from kdthresh._method.candidates import Candidate, Evidence, rank
from kdthresh._method.cleaning import clean
from kdthresh._method.density import fit_density
from kdthresh._method.histogram import Floats, Histogram
from kdthresh._method.scale_space import FITTED, STEPS_PER_OCTAVE, scale_space

Window = tuple[float, float]

MAX_CLASSES = 16
DEEPENING = 2
"""A minimum first appears as an inflection, and is a valley this many scales further down."""
END_PARTS = 10
"""A pile-up of clipped voxels is compared with the nearest of this many parts of the curve."""
PILE_RATIO, PILE_FRACTION = 4, 0.005
"""A clipped phase outweighs that part by this factor, and exceeds this fraction of the curve."""
FLAT = 1e-6
"""A valley's floor is level to within this fraction of the peak, and is cut in its middle."""


@dataclass(frozen=True)
class Cut:
    position: float
    evidence: Evidence


class Search:
    """Holds what does not depend on the number of classes, so changing that number is quick."""

    def __init__(self, histogram: Histogram) -> None:
        self.histogram = histogram
        self.curve = clean(histogram)
        self.density = fit_density(self.curve)
        self.space = scale_space(self.density)
        self.candidates, certain = rank(self.curve, self.space)
        self.supported_classes = int(np.clip(certain + 1, 2, MAX_CLASSES))

    @cached_property
    def cumulative(self) -> Floats:
        """The voxel count (first row) and the sum of grey values (second) below each bin edge."""
        counts = self.histogram.counts.astype(float)
        sums = np.cumsum([counts, counts * self.histogram.centers], axis=1)
        return np.pad(sums, [(0, 0), (1, 0)])

    def walk(self, classes: int) -> tuple[list[Cut], int]:
        """Return C−1 cuts, ascending, and the scale at which they are minima."""
        chosen = sorted(self.candidates[: classes - 1], key=lambda candidate: candidate.position)
        windows = _windows(chosen)
        scale = self._resolving_scale(chosen, windows)
        cuts = [self._cut(*pair, scale) for pair in zip(chosen, windows, strict=True)]
        cuts += self._clipped_phases()[: classes - 1 - len(cuts)]
        cuts += self._equal_parts([cut.position for cut in cuts], classes - 1 - len(cuts))
        return sorted(cuts, key=lambda cut: cut.position), scale

    def _resolving_scale(self, chosen: list[Candidate], windows: list[Window]) -> int:
        """Walk down until each window holds a minimum, or up until each holds only one."""

        def counts(scale: int) -> list[int]:
            return [self.space.between(scale, *window).size for window in windows] or [1]

        if any(candidate.evidence != "valley" for candidate in chosen):
            birth = max(range(FITTED + 1), key=lambda s: (np.count_nonzero(counts(s)), s))
            deeper = max(birth - DEEPENING, 0)
            return deeper if min(counts(deeper)) > 0 else birth
        scale, limit = FITTED, FITTED + STEPS_PER_OCTAVE
        while scale < limit and max(counts(scale)) > 1 and min(counts(scale + 1)) > 0:
            scale += 1
        return scale

    def _cut(self, candidate: Candidate, window: Window, scale: int) -> Cut:
        minima = self.space.between(scale, *window)
        if not minima.size:
            return Cut(candidate.position, "weak")
        # Deconvolution ripples a flat valley: stay with the minimum that the counts support.
        cost = self.space.height(scale, minima) if scale >= FITTED else minima - candidate.position
        return Cut(float(minima[np.argmin(np.abs(cost))]), candidate.evidence)

    def _clipped_phases(self) -> list[Cut]:
        """Cut off a pile-up that is too large to be the tail of the peak beside it."""
        fit = self.space.curves[FITTED]
        cuts = []
        for pile, inwards in zip(self.curve.clipped, (fit, fit[::-1]), strict=True):
            beside = inwards[: fit.size // END_PARTS].sum()
            if pile > max(PILE_RATIO * beside, PILE_FRACTION * fit.sum()):
                slope = inwards[: np.argmax(inwards) + 1]
                at = np.median(np.flatnonzero(slope <= slope.min() + FLAT * fit.max()))
                cuts.append((-pile, at if inwards is fit else fit.size - 1 - at))
        return [Cut(float(at), "valley") for _, at in sorted(cuts)]

    def _equal_parts(self, cuts: list[float], missing: int) -> list[Cut]:
        """Guess the cuts that have no evidence, by dividing the largest classes equally."""
        bounds = self.curve.mass_below([-np.inf, *sorted(cuts), np.inf])
        parts = np.ones(len(cuts) + 1, dtype=int)
        for _ in range(missing):
            parts[np.argmax(np.diff(bounds) / parts)] += 1
        below = [np.linspace(bounds[i], bounds[i + 1], n + 1)[1:-1] for i, n in enumerate(parts)]
        edges = np.arange(self.curve.counts.size + 1) - 0.5
        positions = np.interp(np.concatenate(below), self.curve.mass_below(edges), edges)
        return [Cut(float(position), "weak") for position in positions]


def _windows(chosen: list[Candidate]) -> list[Window]:
    """Give each of the sorted candidates an interval that overlaps no other."""
    bounds = [[candidate.low, candidate.high] for candidate in chosen]
    for i, (left, right) in enumerate(pairwise(chosen)):
        if left.high > right.low:
            modes = [m for m in (left.high, right.low) if left.position < m < right.position]
            border = float(np.mean(modes or [left.position, right.position]))
            bounds[i][1], bounds[i + 1][0] = min(left.high, border), max(right.low, border)
    return [(low, high) for low, high in bounds]
