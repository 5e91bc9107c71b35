"""Thresholds at the crossings of a fitted mixture: the paper's own ideal threshold.

Each class is a Student-t peak. All have one tail weight, from Cauchy to Gaussian. If it improves
the fit enough, pairs of classes also get a ramp: a plateau of partial-volume voxels between them.
"""

from functools import partial
from itertools import combinations

import numpy as np
from scipy import special

from kdthresh._method.cleaning import MODEL_ERROR, Curve
from kdthresh._method.histogram import Floats
from kdthresh._method.least_squares import Point, Schedule, levenberg_marquardt

WIDTH_PULL, WEIGHT_PULL = 3.0, 3.5
"""These penalise unequal log-widths and log-weights. They matter only when voxels are few."""
RAMP_COST = 12.0
"""The deviance that each ramp must save."""

# The model
FULLY_RAMPED = 5
"""With more classes than this only neighbours get ramps, as the others cannot be distinguished."""
INDEPENDENT_STRETCHES = 32
"""The model's error is independent in this many parts of the curve, however fine its bins."""
TAIL_LEVEL = 0.01
"""This fraction of the peak is added to each count in its weight, so tails do not rule the fit."""
TAIL_LIMIT = 6
"""At ±6 the peaks are Cauchy and Gaussian already, and the fit would only drift."""
NARROWEST = 0.4
"""The least width of a peak, in bins. A narrower one could hide between two bins."""
LEAST_GAP, LEAST_COUNT = 1e-3, 1e-3
"""These keep a ramp between equal centres, and the logarithm of an empty bin, finite."""

# The first guess
QUARTILE_RANGE = 1.35
"""A Gaussian's interquartile range, in standard deviations."""
LEAST_FRACTION = 1e-6
"""An empty class starts with this fraction of the voxels, so that its logarithm is finite."""
RAMP_FRACTION = 0.1
"""A ramp starts with this fraction of its smaller class, since mixed voxels are a minority."""
LIGHT_TAIL, HEAVY_TAIL = -2.0, 0.0
"""These give about 8 and 2 degrees of freedom. Without ramps, heavy tails stand in for them."""

# The fit
NUDGE = 1e-5
"""The step of the finite differences, which is far above round-off and far below any curvature."""
SCHEDULE = Schedule(60, first_damping=10.0, least_damping=1e-2, factors=(0.03, 0.3, 3, 100, 1e4))
"""The damping never reaches zero, because some parameters may have no effect."""
CONVERGED = 1e-4
"""A step that saves less than this fraction of the cost is the last."""
CROSSING_POINTS = 401
"""A crossing is sought at this many points between two centres."""
TIE = 1e-9
"""Cuts whose gains differ by only round-off are equal, and the middle one is taken."""


def fit_mixture(curve: Curve, cuts: Floats) -> tuple[Floats, Floats]:
    """Fit a class between each pair of cuts. Return their crossings and their expected counts."""
    plain = _Model(curve, cuts.size + 1, ramps=False)
    ramped = _Model(curve, cuts.size + 1, ramps=True)
    without_ramps, with_ramps = plain.fit(cuts), ramped.fit(cuts)
    if with_ramps.cost + RAMP_COST * len(ramped.pairs) < without_ramps.cost:
        return ramped.mixture(with_ramps.parameters)
    return plain.mixture(without_ramps.parameters)


class _Model:
    """The parameters are centres, log-widths, log-weights, the tail and the ramps' log-weights."""

    def __init__(self, curve: Curve, classes: int, *, ramps: bool) -> None:
        self.curve, self.classes = curve, classes
        span = classes if classes <= FULLY_RAMPED else 1
        pairs = [(i, j) for i, j in combinations(range(classes), 2) if ramps and j - i <= span]
        self.pairs = np.array(pairs, dtype=int).reshape(-1, 2)
        self.t = np.arange(curve.counts.size, dtype=float)
        # Counting noise, plus an error that the model is allowed however many voxels there are.
        correlated_bins = curve.counts.size / INDEPENDENT_STRETCHES
        slack = np.hypot(MODEL_ERROR, curve.ripple) * np.sqrt(correlated_bins)
        variance = 1 + slack**2 * (curve.counts + TAIL_LEVEL * curve.counts.max())
        self.precision = 1 / np.sqrt(variance)

    def start(self, cuts: Floats) -> Floats:
        curve = self.curve
        bounds = curve.mass_below([-np.inf, *cuts, np.inf])
        quartiles = np.linspace(bounds[:-1], bounds[1:], 5)[1:4]
        low, centres, high = np.interp(quartiles, curve.mass_below(self.t), self.t)
        widths = np.maximum((high - low) / QUARTILE_RANGE, 1.0)
        widths = np.sqrt(widths * np.median(widths))
        weights = np.maximum(np.diff(bounds), LEAST_FRACTION) * curve.counts.sum()
        ramps = RAMP_FRACTION * weights[self.pairs].min(axis=1)
        tail = LIGHT_TAIL if ramps.size else HEAVY_TAIL
        return np.concatenate([centres, np.log(widths), np.log(weights), [tail], np.log(ramps)])

    def _unpack(self, theta: Floats) -> tuple[Floats, ...]:
        c = self.classes
        cuts = [c, 2 * c, 3 * c, 3 * c + 1]
        centres, widths, weights, tail, ramps = np.split(theta[..., None], cuts, axis=-2)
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
        misfit = np.sign(fit - counts) * np.sqrt(deviance.clip(0)) * self.precision
        c = self.classes
        widths, weights = theta[..., c : 2 * c], theta[..., 2 * c : 3 * c]
        width_pull = WIDTH_PULL * (widths - widths.mean(axis=-1, keepdims=True))
        weight_pull = WEIGHT_PULL * (weights - weights.mean(axis=-1, keepdims=True))
        return np.concatenate([misfit, width_pull, weight_pull], axis=-1)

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

    def mixture(self, theta: Floats) -> tuple[Floats, Floats]:
        """Split each ramp between its two classes: a voxel belongs to what fills most of it."""
        centres, widths, *_ = self._unpack(theta)
        components, ramps = self._terms(theta)
        for (i, j), ramp in zip(self.pairs, ramps, strict=True):
            middle = (centres[i] + centres[j]) / 2
            fraction = special.ndtr((self.t - middle) / np.sqrt(widths[i] * widths[j]))
            fraction = fraction if centres[j] > centres[i] else 1 - fraction
            components[i] += ramp * (1 - fraction)
            components[j] += ramp * fraction
        order = np.argsort(centres[:, 0])
        components, ends = components[order], centres[order, 0].clip(0, self.t[-1])
        crossings = map(_crossing, components[:-1] - components[1:], ends[:-1], ends[1:])
        return np.array(list(crossings)), components


def _crossing(excess: Floats, low: float, high: float) -> float:
    """Return the cut between two centres that mislabels the fewest voxels."""
    fine = np.linspace(low, high, CROSSING_POINTS)[1:-1]
    gain = np.cumsum(np.interp(fine, np.arange(excess.size), excess))
    return float(np.median(fine[gain >= gain.max() - TIE * np.abs(gain).max()]))
