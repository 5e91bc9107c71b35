"""The kernel density (KD) at every kernel width, and its minima."""

from dataclasses import dataclass

import numpy as np

from kdthresh._method.density import Density
from kdthresh._method.histogram import Floats

STEPS_PER_OCTAVE = 12
"""The widths are 6% apart, so that two minima seldom appear in one step."""
OCTAVES_DOWN, OCTAVES_UP = 2, 3
"""Narrower kernels show only the noise of the weights, and wider ones a single peak."""
FITTED = STEPS_PER_OCTAVE * OCTAVES_DOWN
"""The index of the fitted scale. Lower ones are the paper's inverse scales."""
NARROWEST, WIDEST = 0.9, 0.25
"""The kernel's limits, in bins and as a fraction of the curve, prevent ringing and wrap-round."""
EMPTY = 1e-7
"""Below this fraction of the highest peak, the slope's sign is round-off."""
TAIL = 1e-4
"""This fraction of the voxels at either end is ignored, as it breaks into bumps when sharpened."""
TRACK_WIDTHS, TRACK_BINS = 2, 2
"""From one scale to the next, a minimum moves less than this many kernel widths plus bins."""


@dataclass(frozen=True, eq=False)
class ScaleSpace:
    """The kernel's width, the density and the positions of its minima, for each scale."""

    sigmas: Floats
    curves: Floats
    minima: list[Floats]

    def between(self, scale: int, low: float, high: float) -> Floats:
        minima = self.minima[scale]
        return minima[(minima > low) & (minima < high)]

    def height(self, scale: int, positions: Floats) -> Floats:
        return np.interp(positions, np.arange(self.curves.shape[1]), self.curves[scale])


def scale_space(density: Density) -> ScaleSpace:
    """By the semigroup property, changing scale only changes the kernel: β stays as it is."""
    steps = np.arange(-FITTED, STEPS_PER_OCTAVE * OCTAVES_UP + 1)
    sigmas = density.sigma * 2 ** (steps / STEPS_PER_OCTAVE)
    sigmas = sigmas.clip(NARROWEST, density.bins * WIDEST)
    curves, slopes = density.at(sigmas), density.at(sigmas, order=1)
    slopes[curves < EMPTY * curves[FITTED].max()] = 0
    below = np.cumsum(curves[FITTED]) / curves[FITTED].sum()
    slopes[:FITTED, np.minimum(below, 1 - below) < TAIL] = 0
    return ScaleSpace(sigmas, curves.clip(0), [_upward_zeros(slope) for slope in slopes])


def _upward_zeros(slope: Floats) -> Floats:
    """Return where the first derivative is zero and the second positive."""
    at = np.flatnonzero(slope)
    turns = np.flatnonzero((slope[at[:-1]] < 0) & (slope[at[1:]] > 0))
    before, after = at[turns], at[turns + 1]
    crossing = before + slope[before] / (slope[before] - slope[after])
    return np.where(after - before > 1, (before + after) / 2, crossing)


def tracks(space: ScaleSpace) -> list[list[tuple[int, float]]]:
    """Follow each minimum down from the scale where it vanishes, as (scale, position) pairs."""
    found: list[list[tuple[int, float]]] = []
    for scale in reversed(range(len(space.sigmas))):
        free = list(space.minima[scale])
        for track in found:
            above, position = track[-1]
            if free and above == scale + 1:
                nearest = min(free, key=lambda minimum: abs(minimum - position))
                if abs(nearest - position) < TRACK_WIDTHS * space.sigmas[scale] + TRACK_BINS:
                    free.remove(nearest)
                    track.append((scale, nearest))
        found.extend([(scale, minimum)] for minimum in free)
    return found
