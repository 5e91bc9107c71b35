"""Turn a raw histogram into the smooth curve that it samples, for the threshold search alone.

This removes outliers, pile-ups of clipped voxels at the ends, and combs (the regular gaps or
teeth that rescaling integers leaves). Those voxels still count in their classes.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import ndimage

from kdthresh._method.histogram import Floats, Histogram

MIN_BINS, MAX_BINS = 256, 2048
"""The curve has enough bins to place a threshold finely, and few enough for a quick fit."""
FEW_GREYS = 16
"""Up to this many grey values with gaps between them are separate phases, not a comb."""
TAIL = 1e-3
"""This fraction of the voxels at either end does not set the range, so that outliers cannot."""
COMB_RIPPLE = 0.05
"""A ripple above this is worth testing for teeth."""
MODEL_ERROR = 0.01
"""The relative error that any count is allowed. With 10⁹ voxels, counting noise alone is nil."""
FINEST = 1.5
"""The narrowest Gaussian that shows no trace of the grid, in bins."""
CELL_SMOOTHING = 0.8
"""The smoothing that hides the steps between the original bins, in units of those bins."""

# Outliers
TAIL_VOXELS, LARGEST_TAIL = 2.0, 0.05
"""Even a small image may have this many outliers a side, up to this fraction of its voxels."""
OUTLIER_REACH = 0.5
"""Grey values within this fraction of the bulk's width may be a small class, so they stay."""

# Images of a few exact grey values
FEWEST_SMOOTH = 4
"""Fewer grey values cannot form two peaks, even with no gaps between them."""
SPIKE_ROOM = 8
"""A spike falls to nothing within this many bins on either side."""
SPIKE_VOXELS = 1e3
"""The smallest spike is scaled up to this many voxels, to stand clear of counting noise."""

# Combs
NEIGHBOURHOOD = 9
"""The typical gap is the median of this many, so that a few odd ones do not matter."""
DENSE_VOXELS = 4
"""With this many voxels at each grey value, chance seldom leaves one empty."""
WIDEST_GAP = 2.5
"""A gap wider than this many typical gaps is truly empty, since rounding can only double one."""
PITCH_WINDOWS = (65, 17, 5, 1)
"""Where one pitch does not fit the whole comb, it is averaged over this many gaps."""
LARGEST_DRIFT = 1.1
"""A tooth may move by this many bins: one for rounding, and a little for the pitch's error."""
THINNING, NOISE_LOSS = 3, 3.8
"""Smoothed by FINEST and thinned to every third bin, white noise seems 3.8 times weaker."""
CANCELLED = 0.5
"""If smoothing leaves less than this fraction of the ripple, the ripple was a comb's teeth."""
TRACE = 0.25
"""This fraction of the ripple is still allowed for, because the teeth's pattern slips in places."""
TOOTH_RELIEF, TOOTH_Z = 1.5, 5
"""A tooth exceeds the unevenness beside it, and the counting noise, by these factors."""
TALLEST_TOOTH = 3
"""Rounding at most doubles a bin, so a much taller one is a real peak."""
FOURTH_DIFFERENCE_GAIN = 70
"""Fourth differences multiply the variance of white noise by 1 + 16 + 36 + 16 + 1."""
MEDIAN_SQUARE = 0.455
"""The median of a squared normal deviate."""
COUNTING_ALLOWANCE = 2
"""This multiple of the counting variance is subtracted, so that chance alone shows no ripple."""

# Clipped ends
BESIDE = 3
"""The height beside a pile-up is taken from this many bins, as one could be a comb's gap."""
PILE_RATIO, PILE_Z = 1.5, 4
"""A pile-up exceeds that height by more than a slope would, and by more than counting noise."""
SKIRT_RATIO, SKIRT_FALL, SKIRT_Z = 1.25, 0.1, 6
"""A pile-up has a skirt if the fall beside it exceeds the next falls, a gentle slope and noise."""
SKIRT_PARTS = 25
"""A skirt ends within the nearest of this many parts of the range. Real valleys lie further in."""

# The grid
MARGIN = 0.15
"""The grid extends by this fraction of the bulk's width on either side, for the outer peaks."""
QUANTILES = 40
"""The densest quarter of the voxels is sought among this many quantiles."""
QUARTER_BINS = 4
"""That quarter spans at least this many bins, so that the sharpest peak is resolved."""


@dataclass(frozen=True, eq=False)
class Curve:
    """Counts on an even grid. The search works in bins, so the grey scale cannot matter."""

    counts: Floats
    start: float
    step: float
    finest: float
    """The least smoothing, in bins, that hides the steps between the original bins."""
    ripple: float
    """The relative noise from bin to bin, beyond counting noise."""
    clipped: tuple[float, float]
    """The numbers of piled-up voxels that were removed from the dark and the bright end."""

    def grey(self, position: Any) -> Any:
        return self.start + self.step * position

    def position(self, grey: Any) -> Any:
        return (grey - self.start) / self.step

    @property
    def greys(self) -> Floats:
        return self.grey(np.arange(self.counts.size))

    def class_outlines(self, thresholds: Floats) -> list[tuple[Floats, Floats]]:
        """Return the grey values and counts of each class's part of the curve, for drawing."""
        greys = self.greys
        limits = np.concatenate([[-np.inf], thresholds, [np.inf]]).clip(greys[0], greys[-1])
        parts = [np.unique(greys.clip(low, high)) for low, high in pairwise(limits)]
        return [(part, np.interp(part, greys, self.counts)) for part in parts]

    @property
    def variance(self) -> Floats:
        return self.counts + (self.ripple * self.counts) ** 2

    def mass_below(self, position: Any) -> Any:
        """Return the fraction of the counts that lies below a position."""
        total = np.concatenate([[0], np.cumsum(self.counts)])
        return np.interp(position, np.arange(total.size) - 0.5, total / total[-1])


def clean(histogram: Histogram) -> Curve:
    """Resample a histogram that holds at least two grey values."""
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
    finest = max(FINEST, CELL_SMOOTHING * cell)
    return Curve(resampled, float(edges[0]) + step / 2, step, finest, ripple * cell**0.5, clipped)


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
    """Give each of a few grey values a narrow peak of its own."""
    span = greys[-1] - greys[0]
    step = max(min(span / MIN_BINS, np.diff(greys).min() / (2 * SPIKE_ROOM)), span / MAX_BINS)
    start = greys[0] - SPIKE_ROOM * step
    offsets = np.arange(round(span / step) + 2 * SPIKE_ROOM + 1)[:, None] - (greys - start) / step
    peaks = np.exp(-0.5 * (offsets / FINEST) ** 2)
    # Exact grey values carry no counting noise, however few the voxels.
    weights = counts / peaks.sum(axis=0) * max(1.0, SPIKE_VOXELS / counts.min())
    return Curve(peaks @ weights, float(start), float(step), FINEST, 0.0, (0.0, 0.0))


def _cells(greys: Floats, counts: Floats, bin_width: float) -> tuple[Floats, Floats]:
    """Return the ends of the interval that each occupied grey value stands for.

    Rescaling leaves empty bins between the teeth of a comb, and rounds the teeth's positions.
    """
    gaps = np.diff(greys)
    typical = ndimage.median_filter(gaps, NEIGHBOURHOOD, mode="mirror")
    # Between single voxels, an empty bin is chance, not a comb.
    beside_gap = np.minimum(counts[1:], counts[:-1])
    dense = ndimage.median_filter(beside_gap, NEIGHBOURHOOD, mode="mirror") >= DENSE_VOXELS
    typical = np.where(dense, typical, np.minimum(typical, max(bin_width, gaps.min())))
    joined = gaps <= WIDEST_GAP * typical
    even = (joined & dense).astype(float)
    # Undo the rounding with the most even pitch that moves no grey value by more than a bin.
    for window in (2 * gaps.size, *PITCH_WINDOWS):
        length, number = ndimage.uniform_filter1d(np.array([gaps * even, even]), window)
        pitch = np.where(even, length / number.clip(1e-12), typical)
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
                least = max(SKIRT_RATIO * falls[1:].max(), SKIRT_FALL, SKIRT_Z / np.sqrt(level))
                skirt = inwards[1 : 2 + inwards.size // SKIRT_PARTS]
                width = 1 + int(np.argmin(skirt)) if falls[0] > least else 1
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
        smoothed = density * widths
        rest = NOISE_LOSS * _ripple(density[::THINNING], NOISE_LOSS**2 * smoothed[::THINNING])
        if rest < ripple * CANCELLED:
            return smoothed, max(rest, ripple * TRACE)
    counts = _without_lone_teeth(counts)
    return counts, _ripple(counts / widths, counts)


def _without_lone_teeth(counts: Floats) -> Floats:
    logs = np.pad(np.log(counts), 2, mode="reflect")
    around = np.lib.stride_tricks.sliding_window_view(logs, 5)[:, [0, 1, 3, 4]]
    level = np.exp(around[:, 1:3].mean(axis=1))
    # Unlike the tip of a narrow peak, a tooth stands on even ground, which may slope.
    slope = (around[:, 2:3] - around[:, 1:2]) / 2
    unevenness = np.ptp(around - slope * [-2, -1, 1, 2], axis=1)
    least = np.maximum(TOOTH_RELIEF * unevenness, TOOTH_Z / np.sqrt(level))
    teeth = np.abs(np.log(counts / level)) > least
    return np.where(teeth & (counts < TALLEST_TOOTH * level), level, counts)


def _ripple(density: Floats, counts: Floats) -> float:
    """Estimate the relative noise that is left, from fourth differences."""
    if counts.size <= FEW_GREYS:
        return 0.0
    squares = np.diff(np.log(density), 4) ** 2 / FOURTH_DIFFERENCE_GAIN
    weights = counts[2:-2]
    median = np.quantile(squares, 0.5, weights=weights, method="inverted_cdf")
    counting = COUNTING_ALLOWANCE * weights.size / weights.sum()
    return float(np.sqrt(max(median / MEDIAN_SQUARE - counting, 0)))


def _grid(knots: Floats, below: Floats) -> Floats:
    """Return bin edges over the bulk of the counts, fine enough for the sharpest peak."""
    low, high = np.interp([TAIL, 1 - TAIL], below, knots)
    margin = MARGIN * (high - low)
    low, high = max(low - margin, knots[0]), min(high + margin, knots[-1])
    quantiles = np.interp(np.linspace(0, 1, QUANTILES + 1), below, knots)
    densest_quarter = (quantiles[QUANTILES // 4 :] - quantiles[: -QUANTILES // 4]).min()
    bins = np.clip(round(QUARTER_BINS * (high - low) / densest_quarter), MIN_BINS, MAX_BINS)
    return np.linspace(low, high, bins + 1)
