"""Thresholds at the crossings of a fitted mixture: the paper's own ideal threshold.

Each class is a Student-t peak. All share one tail weight, which spans Cauchy to Gaussian. Where
it pays, each pair of classes also gets a ramp of partial-volume voxels between their greys.
"""

from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np
from scipy import special

from kdthresh._method.cleaning import MODEL_ERROR, Curve
from kdthresh._method.histogram import Floats
from kdthresh._method.least_squares import Point, Schedule, levenberg_marquardt

WIDTH_PULL, WEIGHT_PULL = 3.0, 3.5
"""How hard log-widths and log-weights are drawn together; it matters only for few voxels."""
RAMP_COST = 12.0
"""The deviance that each ramp must save."""

# The model
FULLY_RAMPED = 5
"""Among more classes, ramps between distant ones cannot be told apart."""
INDEPENDENT_STRETCHES = 32
"""The model's error is shared along so many parts of the curve, however fine its bins."""
TAIL_LEVEL = 0.01
"""Of the highest peak: added to each count's allowance, so that tails do not rule the fit."""
TAIL_LIMIT = 6
"""At ±6 the peaks are Cauchy and Gaussian already, and the fit would only drift."""
NARROWEST = 0.4
"""In bins. A narrower peak could hide between two."""
LEAST_GAP, LEAST_COUNT = 1e-3, 1e-3
"""They keep a ramp between equal centres, and the logarithm of an empty bin, finite."""

# The first guess
QUARTILE_RANGE = 1.35
"""A Gaussian's, in standard deviations."""
LEAST_SHARE = 1e-6
"""Gives an empty class a weight that has a logarithm."""
RAMP_SHARE = 0.1
"""Of the smaller class: partial-volume voxels are a minority."""
LIGHT_TAIL, HEAVY_TAIL = -2.0, 0.0
"""About 8 and 2 degrees of freedom: ramps explain what heavy tails must without them."""

# The fit
NUDGE = 1e-5
"""The step of the finite differences: far above round-off, far below any curvature."""
SCHEDULE = Schedule(60, first_damping=10.0, least_damping=1e-2, factors=(0.03, 0.3, 3, 100, 1e4))
"""The damping never reaches zero, because some parameters may have no effect."""
CONVERGED = 1e-4
"""A step that saves less than this share of the cost is the last."""
CROSSING_POINTS = 401
"""Between two centres: they place a crossing to a 400th of the gap."""
TIE = 1e-9
"""Cuts whose gains differ by only round-off are equal, and the middle one is taken."""


@dataclass(frozen=True, eq=False)
class Mixture:
    components: Floats
    """Expected counts of each class, on the curve's bins."""
    crossings: Floats


def fit_mixture(curve: Curve, cuts: Floats) -> Mixture:
    """Fit one class between each pair of cuts, and return where neighbours cross."""
    plain = _Model(curve, cuts.size + 1, ramps=False)
    ramped = _Model(curve, cuts.size + 1, ramps=True)
    without_ramps, with_ramps = plain.fit(cuts), ramped.fit(cuts)
    if with_ramps.cost + RAMP_COST * len(ramped.pairs) < without_ramps.cost:
        return ramped.mixture(with_ramps.parameters)
    return plain.mixture(without_ramps.parameters)


class _Model:
    """Parameters, in order: centres, log-widths, log-weights, the tail, ramps' log-weights."""

    def __init__(self, curve: Curve, classes: int, *, ramps: bool) -> None:
        self.curve, self.classes = curve, classes
        span = classes if classes <= FULLY_RAMPED else 1
        pairs = [(i, j) for i, j in combinations(range(classes), 2) if ramps and j - i <= span]
        self.pairs = np.array(pairs, dtype=int).reshape(-1, 2)
        self.t = np.arange(curve.counts.size, dtype=float)
        # Counting noise, plus an error that the model is allowed however many voxels there are.
        slack = np.hypot(MODEL_ERROR, curve.ripple) * np.sqrt(
            curve.counts.size / INDEPENDENT_STRETCHES
        )
        self.trust = 1 / np.sqrt(1 + slack**2 * (curve.counts + TAIL_LEVEL * curve.counts.max()))

    def start(self, cuts: Floats) -> Floats:
        curve = self.curve
        bounds = curve.mass_below([-np.inf, *cuts, np.inf])
        shares = np.linspace(bounds[:-1], bounds[1:], 5)[1:4]
        low, centres, high = np.interp(shares, curve.mass_below(self.t), self.t)
        widths = np.maximum((high - low) / QUARTILE_RANGE, 1.0)
        widths = np.sqrt(widths * np.median(widths))
        weights = np.maximum(np.diff(bounds), LEAST_SHARE) * curve.counts.sum()
        ramps = RAMP_SHARE * weights[self.pairs].min(axis=1)
        tail = LIGHT_TAIL if ramps.size else HEAVY_TAIL
        return np.concatenate([centres, np.log(widths), np.log(weights), [tail], np.log(ramps)])

    def _unpack(self, theta: Floats) -> tuple[Floats, ...]:
        c = self.classes
        centres, widths, weights, tail, ramps = np.split(
            theta[..., None], [c, 2 * c, 3 * c, 3 * c + 1], axis=-2
        )
        freedom = 1 + np.exp(-tail.clip(-TAIL_LIMIT, TAIL_LIMIT))
        return centres, np.hypot(np.exp(widths), NARROWEST), np.exp(weights), freedom, np.exp(ramps)

    def _terms(self, theta: Floats) -> tuple[Floats, Floats]:
        """Return the peaks and the ramps, for any number of parameter sets at once."""
        centres, widths, weights, freedom, ramps = self._unpack(theta)
        z = (self.t - centres) / widths
        height = weights / (widths * np.sqrt(freedom) * special.beta(0.5, freedom / 2))
        peaks = height * np.exp(-(freedom + 1) / 2 * np.log1p(z**2 / freedom))
        if not self.pairs.size:
            return peaks, peaks[..., :0, :]
        i, j = self.pairs.T
        passed = special.ndtr(z)
        gaps = np.maximum(np.abs(centres[..., j, :] - centres[..., i, :]), LEAST_GAP)
        return peaks, ramps * np.abs(passed[..., i, :] - passed[..., j, :]) / gaps

    def _residuals(self, theta: Floats) -> Floats:
        peaks, ramps = self._terms(theta)
        counts = self.curve.counts
        fit = peaks.sum(axis=-2) + ramps.sum(axis=-2) + LEAST_COUNT
        deviance = 2 * (fit - counts + special.xlogy(counts, counts) - counts * np.log(fit))
        misfit = np.sign(fit - counts) * np.sqrt(deviance.clip(0)) * self.trust
        c = self.classes
        widths, weights = theta[..., c : 2 * c], theta[..., 2 * c : 3 * c]
        pulls = [
            WIDTH_PULL * (widths - widths.mean(axis=-1, keepdims=True)),
            WEIGHT_PULL * (weights - weights.mean(axis=-1, keepdims=True)),
        ]
        return np.concatenate([misfit, *pulls], axis=-1)

    def fit(self, cuts: Floats) -> Point:
        start = self.start(cuts)
        scale = np.ones(start.size)  # A centre moves in units of its peak's first width.
        scale[: self.classes] = np.exp(start[self.classes : 2 * self.classes])

        def jacobian(theta: Floats, residuals: Floats) -> Floats:
            return ((self._residuals(theta + NUDGE * np.diag(scale)) - residuals) / NUDGE).T

        def evaluate(thetas: Floats) -> list[Point]:
            rows = zip(thetas, self._residuals(thetas), strict=True)
            return [Point(*row, partial(jacobian, *row)) for row in rows]

        def take_steps(theta: Floats, steps: Floats) -> list[Point]:
            longest = np.abs(steps).max(axis=1, keepdims=True)
            return evaluate(theta + scale * steps / longest.clip(1))

        def is_done(old_cost: float, new_cost: float, _: float) -> bool:
            return old_cost - new_cost < CONVERGED * new_cost

        return levenberg_marquardt(evaluate(start[None])[0], take_steps, is_done, SCHEDULE)

    def mixture(self, theta: Floats) -> Mixture:
        """Share each ramp between its two classes: a voxel belongs to what fills most of it."""
        centres, widths, *_ = self._unpack(theta)
        components, ramps = self._terms(theta)
        for (i, j), ramp in zip(self.pairs, ramps, strict=True):
            middle = (centres[i] + centres[j]) / 2
            share = special.ndtr((self.t - middle) / np.sqrt(widths[i] * widths[j]))
            share = share if centres[j] > centres[i] else 1 - share
            components[i] += ramp * (1 - share)
            components[j] += ramp * share
        order = np.argsort(centres[:, 0])
        components, ends = components[order], centres[order, 0].clip(0, self.t[-1])
        crossings = [
            _crossing(components[k] - components[k + 1], ends[k], ends[k + 1])
            for k in range(self.classes - 1)
        ]
        return Mixture(components, np.array(crossings))


def _crossing(excess: Floats, low: float, high: float) -> float:
    """Return the cut between two centres that mislabels the fewest voxels."""
    fine = np.linspace(low, high, CROSSING_POINTS)[1:-1]
    gain = np.cumsum(np.interp(fine, np.arange(excess.size), excess))
    return float(np.median(fine[gain >= gain.max() - TIE * np.abs(gain).max()]))
