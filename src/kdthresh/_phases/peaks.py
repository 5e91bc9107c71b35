"""The peaks in a histogram of flat places. Edges are left out of it, so each peak is a material."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage

from kdthresh._method.histogram import Floats

BINS = 1024
BANDWIDTH = 0.02
"""Of the span of greys: materials that are closer cannot be told from uneven brightness."""
DIP = 0.93
"""A valley must fall to this share of the lower peak beside it."""
SHOULDER = 0.15
"""Of the tallest peak: a lower shoulder is as likely to be the foot of its edges."""
SIGNIFICANT = 6.0
"""In standard errors of counting. Neighbouring voxels are alike, so this is about three."""
HALF_WIDTH = np.sqrt(2 * np.log(2))
"""A Gaussian's half width at half height, in σ."""


@dataclass(frozen=True)
class Peak:
    grey: float
    width: float
    """σ, from its steeper flank."""
    share: float
    """Of the counts, between the valleys on either side."""


def quantiles(greys: Floats, counts: Floats, shares: list[float]) -> Floats:
    total = np.cumsum(counts)
    return greys[np.searchsorted(total, np.multiply(shares, total[-1])).clip(None, greys.size - 1)]


def find_peaks(greys: Floats, counts: Floats, span: float) -> list[Peak]:
    """Return the peaks, ascending. `span` is about the contrast of the image."""
    greys, counts = greys[counts > 0], counts[counts > 0]
    if not greys.size:
        return []
    middle = quantiles(greys, counts, [0.5])[0]
    low, high = max(greys[0], middle - 4 * span), min(greys[-1], middle + 4 * span)
    gap = float(np.median(np.diff(greys))) if greys.size > 16 else 0.0
    bandwidth = max(BANDWIDTH * span, min(gap, 0.1 * span))
    binned, edges = np.histogram(
        greys.clip(low, high), BINS, (low - 4 * bandwidth, high + 4 * bandwidth), weights=counts
    )
    step, centres = edges[1] - edges[0], edges[1:] / 2 + edges[:-1] / 2
    sigma = bandwidth / step
    heights = ndimage.gaussian_filter1d(binned.astype(float), sigma, mode="constant")
    tops = _distinct(heights, np.sqrt((heights + 1 / sigma) / (2 * np.sqrt(np.pi) * sigma)))
    sharp = _sharpened(heights, sigma)
    tops = _with_shoulders(tops, heights, sharp, sigma)
    valleys = [a + int(np.argmin(sharp[a:b])) for a, b in pairwise(tops)]
    peaks = []
    for top, start, stop in zip(tops, [0, *valleys], [*valleys, BINS], strict=True):
        half = _half_width(heights, top)
        width = np.sqrt(max((half / HALF_WIDTH) ** 2 - sigma**2, sigma**2 / 16)) * step
        # The mean of the top is steadier than its highest bin.
        reach = max(min(half, top - start, stop - top), 1)
        near = np.abs(greys.clip(low, high) - centres[top]) <= reach * step
        grey = np.average(greys[near], weights=counts[near]) if near.any() else centres[top]
        peaks.append(Peak(float(grey), float(width), binned[start:stop].sum() / counts.sum()))
    return peaks


def _half_width(heights: Floats, top: int) -> int:
    flanks = heights[top::-1], heights[top:]
    return int(min(np.argmax(np.append(flank, 0) <= heights[top] / 2) for flank in flanks))


def _sharpened(heights: Floats, sigma: float) -> Floats:
    """Step to an inverse scale, as the paper does: it parts peaks that overlap."""
    width = _half_width(heights, int(np.argmax(heights))) / HALF_WIDTH
    smooth, bend = (
        ndimage.gaussian_filter1d(heights, max(width / 3, sigma / 2), order=order, mode="constant")
        for order in (0, 2)
    )
    return (smooth - width**2 / 2 * bend).clip(0)


def _with_shoulders(tops: list[int], heights: Floats, sharp: Floats, sigma: float) -> list[int]:
    main = int(np.argmax(heights))
    apart = 1.5 * _half_width(heights, main)
    errors = np.sqrt(heights / sigma)
    for top in _distinct(sharp, errors):
        if heights[top] > SHOULDER * heights[main] and np.abs(np.subtract(tops, top)).min() > apart:
            tops = sorted([*tops, top])
    return tops


def _distinct(heights: Floats, errors: Floats) -> list[int]:
    """Return the maxima that stand clear of the way to any higher one."""
    padded = np.pad(heights, 1)
    tops = []
    for top in np.flatnonzero((heights > padded[:-2]) & (heights >= padded[2:])):
        saddles = [0.0]
        for side in (heights[top::-1], heights[top:]):
            if (higher := np.flatnonzero(side > heights[top])).size:
                saddles.append(side[: higher[0]].min())
        rise = heights[top] - max(saddles)
        is_clear = rise > max((1 - DIP) * heights[top], SIGNIFICANT * errors[top])
        if is_clear or top == np.argmax(heights):
            tops.append(int(top))
    return tops
