"""The grey of a pure phase, and how far it could plausibly be off."""

from dataclasses import dataclass

import numpy as np

from kdthresh._method.histogram import Floats
from kdthresh._method.scale_space import FITTED
from kdthresh._method.search import Search

PEAK_SCALES = np.array([FITTED - 22, FITTED - 24, FITTED - 10])
"""Peaks are read at the first, where neighbours no longer pull them; the others show the drift."""
PEAK_DOUBT = 0.08
"""In widths of the peak: partial-volume voxels shift it by about this much."""
NOISE_DOUBT = 2
"""In standard errors of the class's mean: a peak is less certain than a mean."""
MAJORITY = 0.5
"""A grey that holds more than this share of its class is the class's level."""
HALF_WIDTH = np.sqrt(2 * np.log(2))
"""A Gaussian's at half its height, in standard deviations."""
LOWEST_PEAK = 0.25
"""Of the class's highest point: a maximum below it is only a ripple."""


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
    noise = NOISE_DOUBT * width / np.sqrt(counts.sum())
    uncertainty = np.linalg.norm([drift, PEAK_DOUBT * width, noise])
    return Level(float(curve.grey(first)), float(uncertainty * curve.step))


def _summit(heights: Floats, low: float, high: float) -> float | None:
    """Return the position of the highest maximum in a stretch, by a parabola through its top."""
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
