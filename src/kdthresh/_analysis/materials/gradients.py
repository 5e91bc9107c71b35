"""The evidence for a scan's materials: how the gradient and the surroundings vary with grey value.

The gradient energy is the mean squared gradient at each grey value. It is low at the level (the
end-point grey value) of each material, and peaks midway between two materials that touch.
"""

from dataclasses import dataclass

import numpy as np

from kdthresh._method.histogram import Floats

BINS = 96
"""This many bins place a level to a thousandth of the contrast, and still give a quick fit."""
FINE = 3
"""The histogram of flat places divides each bin into this many."""
CENTRES = np.arange(BINS) + 0.5


@dataclass(frozen=True, eq=False)
class Gradients:
    """Pores are dark, and grey values are in bins. The end bins hold all that lies beyond them."""

    start: float
    step: float
    counts: Floats
    energy: Floats
    """The gradient energy, scaled so that for white noise it equals the grey values' variance."""
    flat: Floats
    """The histogram of the flat places, which have neither slope nor curvature."""
    near: Floats
    """The means of the darkest and of the brightest grey value nearby, with shape (2, bins)."""
    zones: Floats
    """A histogram of the flat places for each of a few large zones of the region."""
    darkest: float
    air: float | None
    slope: float
    """This factor turns the square root of the energy into a gradient in bins per voxel."""
    smoothing: float
    """The fraction of white noise's standard deviation that is left after smoothing."""

    @property
    def flat_counts(self) -> Floats:
        return self.flat.reshape(BINS, -1).sum(axis=1)

    def grey(self, position: float) -> float:
        return float(self.start + self.step * position)

    def flatness(self, levels: Floats) -> Floats:
        """Return how often places at these levels are flat, relative to the flattest bin."""
        often = self.flat_counts / (self.counts + 0.01 * self.counts.max())
        return np.interp(levels, CENTRES, often / often.max())

    def prominence(self, levels: Floats) -> Floats:
        """Return each inner level's flat count, over the larger one midway to a neighbour."""
        flat = self.flat_counts + 1
        between = np.interp((levels[1:] + levels[:-1]) / 2, CENTRES, flat)
        return np.interp(levels[1:-1], CENTRES, flat) / np.maximum(between[1:], between[:-1])

    def fractions(self, levels: Floats) -> Floats:
        """Return the volume fraction that is nearest to each level."""
        nearest = np.abs(CENTRES[:, None] - levels).argmin(axis=1)
        return np.bincount(nearest, self.counts + 1e-3, levels.size) / self.counts.sum() + 1e-6

    def rise(self, level: float, other: float) -> float:
        """Return the log of the energy midway to another level, over the energy at `level`."""
        low, high = np.interp([level, (level + other) / 2], CENTRES, self.energy)
        return float(np.log(high / low))

    def segregation(self, light: float, bright: float) -> float:
        """Return the fraction of the variance in two materials' mix that lies between zones."""
        near = np.abs(CENTRES[:, None] - [light, bright]) < (bright - light) / 3
        counts = self.zones @ near + 1e-9
        sizes, fraction = counts.sum(axis=1), counts[:, 0].sum() / counts.sum()
        between = np.average((counts[:, 0] / sizes - fraction) ** 2, weights=sizes)
        return float(between / (fraction * (1 - fraction) + 1e-9))
