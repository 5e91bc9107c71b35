"""The end-point grey value (the level) of a pure phase, and its uncertainty."""

from dataclasses import dataclass

import numpy as np

from kdthresh._method.histogram import Floats
from kdthresh._method.scale_space import FITTED
from kdthresh._method.search import Search

PEAK_SCALES = np.array([FITTED - 22, FITTED - 24, FITTED - 10])
"""A peak is located at the first scale, where neighbours do not pull it. The others show drift."""
PEAK_UNCERTAINTY = 0.08
"""Partial-volume voxels shift a peak by about this fraction of its width."""
NOISE_UNCERTAINTY = 2
"""Noise shifts a peak by this many standard errors of the class's mean."""
MAJORITY = 0.5
"""A grey value that holds more than this fraction of its class is the class's level."""
HALF_WIDTH = np.sqrt(2 * np.log(2))
"""A Gaussian's half width at half maximum, in standard deviations."""
LOWEST_PEAK = 0.25
"""A maximum below this fraction of the class's highest point is only a ripple."""


@dataclass(frozen=True)
class Level:
    grey: float
    uncertainty: float = 0.0


def peak_level(search: Search, bins: slice, outwards: int) -> Level | None:
    """Return a class's highest peak in the deconvolved KD, or None where it has none.

    `outwards` is -1 or 1: the side away from the other phases, where the peak shows its width.
    """
    counts, centers = search.histogram.counts[bins], search.histogram.centers[bins]
    commonest = int(np.argmax(counts))
    if counts[commonest] > counts.sum() * MAJORITY:
        # Clipped or already segmented: the cleaned curve no longer shows this peak.
        return Level(float(centers[commonest]))
    curve = search.curve
    low, high = curve.position(centers[[0, -1]])
    first, *others = (_summit(row, low, high) for row in search.space.curves[PEAK_SCALES])
    if first is None:
        return None
    drift = max((abs(other - first) for other in others if other is not None), default=0.0)
    flank = search.space.curves[FITTED, round(first) :: outwards]
    width = np.argmax(np.append(flank, 0) <= flank[0] / 2) / HALF_WIDTH
    noise = NOISE_UNCERTAINTY * width / np.sqrt(counts.sum())
    uncertainty = np.linalg.norm([drift, PEAK_UNCERTAINTY * width, noise])
    return Level(float(curve.grey(first)), float(uncertainty * curve.step))


def _summit(heights: Floats, low: float, high: float) -> float | None:
    """Return the position of the highest maximum in an interval, refined by a parabola."""
    inner = heights[1:-1]
    tops = 1 + np.flatnonzero((inner > heights[:-2]) & (inner >= heights[2:]))
    tops = tops[(tops >= low) & (tops <= high)]
    if not tops.size:
        return None
    top = tops[np.argmax(heights[tops])]
    if heights[top] < heights[max(int(np.ceil(low)), 0) : int(high) + 1].max() * LOWEST_PEAK:
        return None
    before, at, after = heights[top - 1 : top + 2]
    return float(top + (before - after) / (2 * (before - 2 * at + after)))
