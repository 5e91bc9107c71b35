"""Find where the logarithm of the counts bends upwards, which marks two overlapping classes.

The logarithm of one Gaussian curves down evenly. That of two curves up between them, most of all
where they cross, and there a minimum appears at inverse scales.
"""

from dataclasses import dataclass

import numpy as np

from kdthresh._method.cleaning import Curve
from kdthresh._method.histogram import Floats, Ints

WIDTHS = (0.25, 0.4, 0.65, 1.0, 1.5)
"""The smoothing at which curvature is measured, in kernel widths."""
Z = 3.3
"""A bend must exceed this many standard errors, which noise seldom does even among many bins."""
MODEL_ERROR = 0.02
"""The error allowed in any curvature, as a fraction of the kernel's own curvature."""
FEWEST_VOXELS = 200
"""With fewer voxels under the kernel, the logarithm is too noisy for its standard error to hold."""
REACH = 4
"""The Gaussian is negligible beyond this many standard deviations."""
END_BINS = 3
"""The height at each end is the mean of this many bins, since one bin is noisy."""


@dataclass(frozen=True)
class Bend:
    position: int
    low: int
    high: int
    between_peaks: bool
    """This is false where one side is only a plateau."""


def bends(curve: Curve, sigma: float) -> list[Bend]:
    """Return the significant bends, at the finest smoothing first and plateaus last."""
    found = []
    for width in sorted({max(width * sigma, curve.finest) for width in WIDTHS}):
        curvature, error = _log_curvature(curve, width)
        error = np.hypot(error, MODEL_ERROR / sigma**2)
        found += _maxima(curvature, error, between_peaks=True)
        found += _maxima(curvature, error, between_peaks=False)
    return sorted(found, key=lambda bend: not bend.between_peaks)


def _log_curvature(curve: Curve, width: float) -> tuple[Floats, Floats]:
    """Return the second derivative of the log of the smoothed counts, and its standard error."""
    reach = min(int(REACH * width), (curve.counts.size - 1) // 2)
    t = np.arange(-reach, reach + 1) / width
    gaussian = np.exp(-0.5 * t**2)
    # The curvature is the variance of t under the kernel times the counts, less 1.
    moments = [np.correlate(curve.counts, gaussian * t**k, "same") for k in range(3)]
    noise = [np.correlate(curve.variance, gaussian**2 * t**k, "same") for k in range(5)]
    total = moments[0] + 1e-9  # An empty interval must not divide by zero.
    mean, square = moments[1] / total, moments[2] / total
    a, b = -2 * mean, 2 * mean**2 - square
    variance = noise[4] + 2 * a * noise[3] + (a**2 + 2 * b) * noise[2] + 2 * a * b * noise[1]
    error = np.sqrt((variance + b**2 * noise[0]).clip(0)) / total
    # An end of the histogram cuts the kernel off, which looks like a peak.
    ends = curve.counts[:END_BINS].mean(), curve.counts[-END_BINS:].mean()
    beyond = np.pad(np.zeros(total.size), reach, constant_values=ends)
    error += np.correlate(beyond, gaussian * (1 + t**2), "valid") / total
    error[total < FEWEST_VOXELS] = np.inf
    return (square - mean**2 - 1) / width**2, error / width**2


def _maxima(curvature: Floats, error: Floats, *, between_peaks: bool) -> list[Bend]:
    """Return the maxima of curvature that stand clear of the noise on both sides."""
    concave = -curvature / error
    peaks = np.flatnonzero(concave > Z)
    inner = curvature[1:-1]
    tops = 1 + np.flatnonzero((inner > curvature[:-2]) & (inner >= curvature[2:]))
    # Past the outermost peak, a bend is only the start of a heavy tail.
    tops = tops[(tops > peaks.min(initial=curvature.size)) & (tops < peaks.max(initial=0))]
    tops = tops[np.isfinite(error[tops])]

    def flanks(top: int, bounds: Ints) -> tuple[int, int, float]:
        start = bounds[bounds < top].max(initial=0)
        stop = bounds[bounds > top].min(initial=curvature.size)
        z = (curvature[top] - curvature) / np.hypot(error, error[top])
        z = np.minimum(z, concave) if between_peaks else z
        low, high = start + np.argmax(z[start:top]), top + np.argmax(z[top:stop])
        return int(low), int(high), min(z[low], z[high])

    clear = tops[[flanks(top, tops[curvature[tops] > curvature[top]])[2] > Z for top in tops]]
    return [Bend(int(top), *flanks(top, clear)[:2], between_peaks) for top in clear]
