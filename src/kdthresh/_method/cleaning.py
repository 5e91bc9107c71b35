"""Turn a raw histogram into the smooth curve that it samples, for the search alone.

Outliers, clipped ends and combs are taken out here. Their voxels still count in their classes.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import ndimage

from kdthresh._method.histogram import Floats, Histogram

MIN_BINS, MAX_BINS = 256, 2048
"""Enough to place a threshold finely; few enough for a quick fit."""
FEW_GREYS = 16
"""Up to this many, greys with gaps between them are phases of their own, not teeth of a comb."""
TAIL = 1e-3
"""The share at either end that does not set the range, so that outliers cannot."""
COMB_RIPPLE = 0.05
"""A ripple above this is worth testing for teeth."""
MODEL_ERROR = 0.01
"""The relative error that any count is allowed. With 10⁹ voxels, counting noise alone is nil."""
FINEST = 1.5
"""In bins: the narrowest Gaussian that shows no trace of the grid."""
CELL_SMOOTHING = 0.8
"""In original bins: the smoothing that hides the steps between them."""

# Outliers
TAIL_VOXELS, LARGEST_TAIL = 2.0, 0.05
"""A small image too may have two outliers a side, unless that is a large share of it."""
OUTLIER_REACH = 0.5
"""In widths of the bulk: greys this near it may be a small class, so they stay."""

# A few exact greys
FEWEST_SMOOTH = 4
"""Fewer greys cannot draw two peaks, even with no gaps between them."""
SPIKE_ROOM = 8
"""In bins, on either side of a spike: enough for it to fall to nothing."""
SPIKE_VOXELS = 1e3
"""The smallest spike is scaled up to this, so that it stands clear of counting noise."""

# Combs
NEIGHBOURHOOD = 9
"""Levels over which a gap is judged: enough to outvote a few odd ones."""
DENSE_VOXELS = 4
"""With this many voxels a level, chance seldom leaves one empty."""
WIDEST_GAP = 2.5
"""In typical gaps. Rounding can double one; a wider one is truly empty."""
PITCH_WINDOWS = (65, 17, 5, 1)
"""Levels over which the pitch is averaged, where one pitch does not fit the whole comb."""
LARGEST_DRIFT = 1.1
"""In bins: rounding explains a drift of one, and the estimated pitch a little more."""
TINY = 1e-12
"""Keeps a window with no even gap from dividing by zero."""
THINNING, NOISE_LOSS = 3, 3.8
"""Smoothed by FINEST and thinned to every third bin, white noise seems 3.8 times weaker."""
CANCELLED = 0.5
"""Where smoothing leaves less than this share of the ripple, it was teeth."""
TRACE = 0.25
"""The share of the ripple that is allowed for where the teeth's pattern slips."""
TOOTH_RELIEF, TOOTH_Z = 1.5, 5
"""A tooth must stand out from the unevenness round it, and from counting noise."""
TALLEST_TOOTH = 3
"""Rounding at most doubles a bin, so a much taller one is a real peak."""
FOURTH_DIFFERENCE_GAIN = 70
"""1 + 16 + 36 + 16 + 1: what fourth differences do to the variance of white noise."""
MEDIAN_SQUARE = 0.455
"""The median of a squared normal deviate."""
COUNTING_ALLOWANCE = 2
"""Twice the variance of counting is taken off, so that chance alone shows no ripple."""

# Clipped ends
BESIDE = 3
"""The bins that give the level beside a pile-up: one alone could be a comb's gap."""
PILE_RATIO, PILE_Z = 1.5, 4
"""A pile-up exceeds that level by more than a slope would, and by more than counting noise."""
SKIRT_RATIO, SKIRT_FALL, SKIRT_Z = 1.25, 0.1, 6
"""A skirt's first fall exceeds the next ones, a gentle slope, and counting noise."""
SKIRT_PARTS = 25
"""A skirt ends within one such part of the greys; further in lie the classes' own valleys."""

# The grid
MARGIN = 0.15
"""In widths of the bulk, on either side: room for the outer peaks to fall away."""
QUANTILES = 40
"""The steps in which the densest quarter of the voxels is sought."""
QUARTER_BINS = 4
"""The bins across that quarter, so that the sharpest peak is resolved."""


@dataclass(frozen=True, eq=False)
class Curve:
    """Counts on an even grid. The search works in bins, so the unit of grey cannot matter."""

    counts: Floats
    start: float
    step: float
    finest: float
    """The least smoothing, in bins, that hides the steps between the original bins."""
    ripple: float
    """Relative noise, bin to bin, beyond that of counting."""
    clipped: tuple[float, float]
    """Voxels taken out of the first and the last grey."""

    def grey(self, position: Any) -> Any:
        return self.start + self.step * position

    def position(self, grey: Any) -> Any:
        return (grey - self.start) / self.step

    @property
    def greys(self) -> Floats:
        return self.grey(np.arange(self.counts.size))

    def class_outlines(self, thresholds: Floats) -> list[tuple[Floats, Floats]]:
        """Return the greys and counts of each class's part of the curve, for drawing."""
        greys = self.greys
        limits = np.concatenate([[-np.inf], thresholds, [np.inf]]).clip(greys[0], greys[-1])
        parts = [np.unique(greys.clip(low, high)) for low, high in pairwise(limits)]
        return [(part, np.interp(part, greys, self.counts)) for part in parts]

    @property
    def variance(self) -> Floats:
        return self.counts + (self.ripple * self.counts) ** 2

    def mass_below(self, position: Any) -> Any:
        """The share of the counts that lies below a position."""
        total = np.concatenate([[0], np.cumsum(self.counts)])
        return np.interp(position, np.arange(total.size) - 0.5, total / total[-1])


def clean(histogram: Histogram) -> Curve:
    """Resample a histogram that holds at least two greys."""
    occupied = np.flatnonzero(histogram.counts)
    greys = histogram.centers[occupied].astype(float)
    counts = histogram.counts[occupied].astype(float)
    kept = _without_outliers(greys, counts)
    greys, counts, occupied = greys[kept], counts[kept], occupied[kept]
    if greys.size <= FEW_GREYS and (greys.size < FEWEST_SMOOTH or (np.diff(occupied) > 1).any()):
        return _spikes(greys, counts)

    left, right = _cells(greys, counts, float(np.median(np.diff(histogram.centers))))
    counts, clipped = _without_pile_ups(counts)
    counts, ripple = _without_teeth(counts, right - left)
    knots = np.column_stack([left, right]).ravel()
    total = np.repeat(np.concatenate([[0], np.cumsum(counts)]), 2)[1:-1]
    edges = _grid(knots, total / total[-1])
    step = float(edges[1] - edges[0])
    resampled = np.diff(np.interp(edges, knots, total))
    cell = float(np.median(right - left)) / step
    ripple *= cell**0.5
    return Curve(
        resampled,
        float(edges[0]) + step / 2,
        step,
        max(FINEST, CELL_SMOOTHING * cell),
        ripple,
        clipped,
    )


def _without_outliers(greys: Floats, counts: Floats) -> slice:
    total = np.cumsum(counts)
    tail = min(max(TAIL * total[-1], TAIL_VOXELS), LARGEST_TAIL * total[-1])
    low = greys[np.searchsorted(total, tail, side="right")]
    high = greys[np.searchsorted(total, total[-1] - tail)]
    if low == high:
        return slice(None)
    reach = (high - low) * OUTLIER_REACH
    return slice(np.searchsorted(greys, low - reach), np.searchsorted(greys, high + reach, "right"))


def _spikes(greys: Floats, counts: Floats) -> Curve:
    """Give each of a few greys a narrow peak of its own."""
    span = greys[-1] - greys[0]
    step = max(min(span / MIN_BINS, np.diff(greys).min() / (2 * SPIKE_ROOM)), span / MAX_BINS)
    start = greys[0] - SPIKE_ROOM * step
    offsets = np.arange(round(span / step) + 2 * SPIKE_ROOM + 1)[:, None] - (greys - start) / step
    peaks = np.exp(-0.5 * (offsets / FINEST) ** 2)
    # Exact greys carry no counting noise, however few the voxels.
    weights = counts / peaks.sum(axis=0) * max(1.0, SPIKE_VOXELS / counts.min())
    return Curve(peaks @ weights, float(start), float(step), FINEST, 0.0, (0.0, 0.0))


def _cells(greys: Floats, counts: Floats, bin_width: float) -> tuple[Floats, Floats]:
    """Return the stretch of grey that each occupied level stands for.

    Rescaling leaves empty levels between the teeth of a comb, and rounds the teeth's positions.
    """
    gaps = np.diff(greys)
    typical = ndimage.median_filter(gaps, NEIGHBOURHOOD, mode="mirror")
    # Between single voxels, an empty level is chance, not a comb.
    dense = (
        ndimage.median_filter(np.minimum(counts[1:], counts[:-1]), NEIGHBOURHOOD, mode="mirror")
        >= DENSE_VOXELS
    )
    typical = np.where(dense, typical, np.minimum(typical, max(bin_width, gaps.min())))
    joined = gaps <= WIDEST_GAP * typical
    even = (joined & dense).astype(float)
    # Undo the rounding with the evenest pitch that moves no level by more than a bin.
    for window in (2 * gaps.size, *PITCH_WINDOWS):
        length, number = ndimage.uniform_filter1d(np.array([gaps * even, even]), window)
        pitch = np.where(even, length / number.clip(TINY), typical)
        drift = np.concatenate([[0], np.cumsum((pitch - gaps) * even)])
        levels = greys + drift - np.average(drift, weights=counts)
        if np.abs(drift).max() <= LARGEST_DRIFT * bin_width and (np.diff(levels) > 0).all():
            break
    reach = np.where(joined, np.diff(levels), np.minimum(typical, np.diff(levels))) / 2
    return levels - np.append(reach[0], reach), levels + np.append(reach, reach[-1])


def _without_pile_ups(counts: Floats) -> tuple[Floats, tuple[float, float]]:
    counts = counts.copy()
    clipped = [0.0, 0.0]
    if counts.size > FEW_GREYS:
        for end, inwards in enumerate([counts, counts[::-1]]):
            level = inwards[1 : 1 + BESIDE].max()
            if inwards[0] > PILE_RATIO * level + PILE_Z * np.sqrt(level):
                # Resampling gives the pile a skirt, which flattens out as no peak's flank does.
                falls = inwards[1 : 1 + BESIDE] / inwards[2 : 2 + BESIDE] - 1
                has_skirt = falls[0] > max(
                    SKIRT_RATIO * falls[1:].max(), SKIRT_FALL, SKIRT_Z / np.sqrt(level)
                )
                width = 1 + (
                    int(np.argmin(inwards[1 : 2 + inwards.size // SKIRT_PARTS])) * has_skirt
                )
                level = inwards[width : width + BESIDE].max()
                clipped[end] = (inwards[:width] - level).sum()
                inwards[:width] = level
    return counts, (clipped[0], clipped[1])


def _without_teeth(counts: Floats, widths: Floats) -> tuple[Floats, float]:
    """Level the doubled or halved bins that rounding leaves, and return the ripple that stays."""
    ripple = _ripple(counts / widths, counts)
    if ripple > COMB_RIPPLE and counts.size > 2 * FEW_GREYS:
        # Teeth too close to pick out cancel under light smoothing, as true noise does not.
        density = ndimage.gaussian_filter1d(counts / widths, FINEST, mode="mirror")
        rest = NOISE_LOSS * _ripple(
            density[::THINNING], NOISE_LOSS**2 * (density * widths)[::THINNING]
        )
        if rest < ripple * CANCELLED:
            return density * widths, max(rest, ripple * TRACE)
    counts = _without_lone_teeth(counts)
    return counts, _ripple(counts / widths, counts)


def _without_lone_teeth(counts: Floats) -> Floats:
    logs = np.pad(np.log(counts), 2, mode="reflect")
    around = np.lib.stride_tricks.sliding_window_view(logs, 5)[:, [0, 1, 3, 4]]
    level = np.exp(around[:, 1:3].mean(axis=1))
    # Unlike the tip of a narrow peak, a tooth stands on even ground, which may slope.
    slope = (around[:, 2:3] - around[:, 1:2]) / 2
    unevenness = np.ptp(around - slope * [-2, -1, 1, 2], axis=1)
    teeth = np.abs(np.log(counts / level)) > np.maximum(
        TOOTH_RELIEF * unevenness, TOOTH_Z / np.sqrt(level)
    )
    return np.where(teeth & (counts < TALLEST_TOOTH * level), level, counts)


def _ripple(density: Floats, counts: Floats) -> float:
    """Estimate the relative noise that is left, from fourth differences."""
    if counts.size <= FEW_GREYS:
        return 0.0
    squares = np.diff(np.log(density), 4) ** 2 / FOURTH_DIFFERENCE_GAIN
    weights = counts[2:-2]
    order = np.argsort(squares)
    middle = order[np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]
    return float(
        np.sqrt(
            max(
                squares[middle] / MEDIAN_SQUARE - COUNTING_ALLOWANCE * weights.size / weights.sum(),
                0,
            )
        )
    )


def _grid(knots: Floats, share: Floats) -> Floats:
    """Return bin edges over the bulk of the counts, fine enough for the sharpest peak."""
    low, high = np.interp([TAIL, 1 - TAIL], share, knots)
    margin = MARGIN * (high - low)
    low, high = max(low - margin, knots[0]), min(high + margin, knots[-1])
    quantiles = np.interp(np.linspace(0, 1, QUANTILES + 1), share, knots)
    densest_quarter = (quantiles[QUANTILES // 4 :] - quantiles[: -QUANTILES // 4]).min()
    bins = np.clip(round(QUARTER_BINS * (high - low) / densest_quarter), MIN_BINS, MAX_BINS)
    return np.linspace(low, high, bins + 1)
