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
FEW_GREYS = 16
"""Up to this many, greys with gaps between them are phases of their own, not teeth of a comb."""
TAIL = 1e-3
COMB_RIPPLE = 0.05
MODEL_ERROR = 0.01
"""The relative error that any count is allowed. With 10⁹ voxels, counting noise alone is nil."""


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
    if greys.size <= FEW_GREYS and (greys.size < 4 or (np.diff(occupied) > 1).any()):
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
    return Curve(resampled, float(edges[0]) + step / 2, step, max(1.5, 0.8 * cell), ripple, clipped)


def _without_outliers(greys: Floats, counts: Floats) -> slice:
    total = np.cumsum(counts)
    tail = min(max(TAIL * total[-1], 2.0), 0.05 * total[-1])
    low = greys[np.searchsorted(total, tail, side="right")]
    high = greys[np.searchsorted(total, total[-1] - tail)]
    if low == high:
        return slice(None)
    reach = (high - low) / 2
    return slice(np.searchsorted(greys, low - reach), np.searchsorted(greys, high + reach, "right"))


def _spikes(greys: Floats, counts: Floats) -> Curve:
    """Give each of a few greys a narrow peak of its own."""
    span = greys[-1] - greys[0]
    step = max(min(span / MIN_BINS, np.diff(greys).min() / 16), span / MAX_BINS)
    start = greys[0] - 8 * step
    offsets = np.arange(round(span / step) + 17)[:, None] - (greys - start) / step
    peaks = np.exp(-0.5 * (offsets / 1.5) ** 2)
    # Exact greys carry no counting noise, however few the voxels.
    weights = counts / peaks.sum(axis=0) * max(1.0, 1e3 / counts.min())
    return Curve(peaks @ weights, float(start), float(step), 1.5, 0.0, (0.0, 0.0))


def _cells(greys: Floats, counts: Floats, bin_width: float) -> tuple[Floats, Floats]:
    """Return the stretch of grey that each occupied level stands for.

    Rescaling leaves empty levels between the teeth of a comb, and rounds the teeth's positions.
    """
    gaps = np.diff(greys)
    typical = ndimage.median_filter(gaps, 9, mode="mirror")
    # Between single voxels, an empty level is chance, not a comb.
    dense = ndimage.median_filter(np.minimum(counts[1:], counts[:-1]), 9, mode="mirror") >= 4
    typical = np.where(dense, typical, np.minimum(typical, max(bin_width, gaps.min())))
    joined = gaps <= 2.5 * typical
    even = (joined & dense).astype(float)
    # Undo the rounding with the evenest pitch that moves no level by more than a bin.
    for window in (2 * gaps.size, 65, 17, 5, 1):
        length, number = ndimage.uniform_filter1d(np.array([gaps * even, even]), window)
        pitch = np.where(even, length / number.clip(1e-12), typical)
        drift = np.concatenate([[0], np.cumsum((pitch - gaps) * even)])
        levels = greys + drift - np.average(drift, weights=counts)
        if np.abs(drift).max() <= 1.1 * bin_width and (np.diff(levels) > 0).all():
            break
    reach = np.where(joined, np.diff(levels), np.minimum(typical, np.diff(levels))) / 2
    return levels - np.append(reach[0], reach), levels + np.append(reach, reach[-1])


def _without_pile_ups(counts: Floats) -> tuple[Floats, tuple[float, float]]:
    counts = counts.copy()
    clipped = [0.0, 0.0]
    if counts.size > FEW_GREYS:
        for end, inwards in enumerate([counts, counts[::-1]]):
            level = inwards[1:4].max()
            if inwards[0] > 1.5 * level + 4 * np.sqrt(level):
                # Resampling gives the pile a skirt, which flattens out as no peak's flank does.
                falls = inwards[1:4] / inwards[2:5] - 1
                has_skirt = falls[0] > max(1.25 * falls[1:].max(), 0.1, 6 / np.sqrt(level))
                width = 1 + (int(np.argmin(inwards[1 : 2 + inwards.size // 25])) * has_skirt)
                level = inwards[width : width + 3].max()
                clipped[end] = (inwards[:width] - level).sum()
                inwards[:width] = level
    return counts, (clipped[0], clipped[1])


def _without_teeth(counts: Floats, widths: Floats) -> tuple[Floats, float]:
    """Level the doubled or halved bins that rounding leaves, and return the ripple that stays."""
    ripple = _ripple(counts / widths, counts)
    if ripple > COMB_RIPPLE and counts.size > 2 * FEW_GREYS:
        # Teeth too close to pick out cancel under light smoothing, as true noise does not.
        density = ndimage.gaussian_filter1d(counts / widths, 1.5, mode="mirror")
        # 3.8 restores what this smoothing and thinning take from white noise.
        rest = 3.8 * _ripple(density[::3], 3.8**2 * (density * widths)[::3])
        if rest < ripple / 2:
            # Where the teeth's pattern slips, a trace of them remains.
            return density * widths, max(rest, ripple / 4)
    counts = _without_lone_teeth(counts)
    return counts, _ripple(counts / widths, counts)


def _without_lone_teeth(counts: Floats) -> Floats:
    logs = np.pad(np.log(counts), 2, mode="reflect")
    around = np.lib.stride_tricks.sliding_window_view(logs, 5)[:, [0, 1, 3, 4]]
    level = np.exp(around[:, 1:3].mean(axis=1))
    # Unlike the tip of a narrow peak, a tooth stands on even ground, which may slope.
    slope = (around[:, 2:3] - around[:, 1:2]) / 2
    unevenness = np.ptp(around - slope * [-2, -1, 1, 2], axis=1)
    teeth = np.abs(np.log(counts / level)) > np.maximum(1.5 * unevenness, 5 / np.sqrt(level))
    return np.where(teeth & (counts < 3 * level), level, counts)


def _ripple(density: Floats, counts: Floats) -> float:
    """Estimate the relative noise that is left, from fourth differences."""
    if counts.size <= FEW_GREYS:
        return 0.0
    squares = np.diff(np.log(density), 4) ** 2 / 70
    weights = counts[2:-2]
    order = np.argsort(squares)
    middle = order[np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]
    # 0.455 is the median of a squared normal deviate.
    return float(np.sqrt(max(squares[middle] / 0.455 - 2 * weights.size / weights.sum(), 0)))


def _grid(knots: Floats, share: Floats) -> Floats:
    """Return bin edges over the bulk of the counts, fine enough for the sharpest peak."""
    low, high = np.interp([TAIL, 1 - TAIL], share, knots)
    margin = 0.15 * (high - low)
    low, high = max(low - margin, knots[0]), min(high + margin, knots[-1])
    quantiles = np.interp(np.linspace(0, 1, 41), share, knots)
    densest_quarter = (quantiles[10:] - quantiles[:-10]).min()
    bins = np.clip(round(4 * (high - low) / densest_quarter), MIN_BINS, MAX_BINS)
    return np.linspace(low, high, bins + 1)
