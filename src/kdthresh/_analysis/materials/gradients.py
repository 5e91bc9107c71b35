"""The evidence for the materials: how contrast, and what lies near, vary with the grey."""

from dataclasses import dataclass

import numpy as np

from kdthresh._method.histogram import Floats

BINS = 96
"""Enough to place a level to a thousandth of the contrast; few enough for a quick fit."""
FINE = 3
"""The histogram of flat places has so many bins to each of these."""
CENTRES = np.arange(BINS) + 0.5


@dataclass(frozen=True, eq=False)
class Gradients:
    """Pores are dark, and greys are in bins. The end bins hold all that lies beyond them."""

    start: float
    step: float
    counts: Floats
    contrast: Floats
    """The mean squared gradient. White noise gives as much of it as of variance in the grey."""
    flat: Floats
    """Counts of the places with neither slope nor curvature."""
    near: Floats
    """Shape (2, bins): the mean of the darkest and of the brightest grey nearby."""
    zones: Floats
    """Shape (zones, bins): the flat places in each of a few large parts of the region."""
    darkest: float
    air: float | None
    slope: float
    """Turns the root of the contrast into bins a voxel."""

    smoothing: float
    """The share of white noise that is left at this scale."""

    @property
    def flat_counts(self) -> Floats:
        return self.flat.reshape(BINS, -1).sum(axis=1)

    def grey(self, position: float) -> float:
        return float(self.start + self.step * position)

    def flatness(self, levels: Floats) -> Floats:
        """Return how often places of these greys are flat, beside those of the purest grey."""
        often = self.flat_counts / (self.counts + 0.01 * self.counts.max())
        return np.interp(levels, CENTRES, often / often.max())

    def prominence(self, levels: Floats) -> Floats:
        """Return each inner level's flat places, beside those half way to its neighbours."""
        flat = self.flat_counts + 1
        between = np.interp((levels[1:] + levels[:-1]) / 2, CENTRES, flat)
        return np.interp(levels[1:-1], CENTRES, flat) / np.maximum(between[1:], between[:-1])

    def shares(self, levels: Floats) -> Floats:
        """Return the share of the places that are nearest to each level."""
        nearest = np.abs(CENTRES[:, None] - levels).argmin(axis=1)
        return np.bincount(nearest, self.counts + 1e-3, levels.size) / self.counts.sum() + 1e-6

    def rise(self, foot: float, other: float) -> float:
        """Return the log of the contrast half way to another grey, over that at the foot."""
        low, high = np.interp([foot, (foot + other) / 2], CENTRES, self.contrast)
        return float(np.log(high / low))

    def segregation(self, light: float, bright: float) -> float:
        """Return the share of the variance between two materials that lies between the zones."""
        near = np.abs(CENTRES[:, None] - [light, bright]) < (bright - light) / 3
        counts = self.zones @ near + 1e-9
        sizes, share = counts.sum(axis=1), counts[:, 0].sum() / counts.sum()
        between = np.average((counts[:, 0] / sizes - share) ** 2, weights=sizes)
        return float(between / (share * (1 - share) + 1e-9))
