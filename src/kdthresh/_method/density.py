"""The kernel density (KD): one Gaussian per bin, all of one width, fitted by EM deconvolution."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.fft import next_fast_len

from kdthresh._method.cleaning import MODEL_ERROR, Curve
from kdthresh._method.histogram import Floats

NARROWEST = 1.2
"""The narrowest Gaussian that the grid resolves, in bins."""
ITERATIONS = 50
"""Stopping early is the regulariser: run to convergence, the weights break up into spikes."""
MISFIT = 2.0
"""The largest residual that still counts as noise, in standard errors."""
FIRST_WIDTH = 1 / 8
"""The first kernel's width, as a fraction of the curve. It is wide because EM only narrows it."""
BOUNDING_STEPS = 5
"""This many EM steps come near the kernel's width without passing it."""
BISECTIONS = 6
"""This many bisections find the width to a few per cent, within one step of the scale space."""
COUNT_FLOOR, WEIGHT_FLOOR = 1e-9, 1e-12
"""These fractions of the maximum hide the FFT's round-off, and keep EM from sticking at zero."""
LARGEST_LEAP = 2
"""The factor by which momentum may raise a weight, so that it cannot run away."""
MOMENTUM_DELAY = 3
"""The constant in Nesterov's momentum schedule, k / (k + 3)."""
LOCAL_WIDTH = 0.5
"""Averaging over this many kernel widths reduces noise, yet keeps what the kernel misses."""
TAIL_LEVEL = 0.1
"""Every count may err as much as this fraction of the peak may, so tails do not set the width."""


@dataclass(frozen=True, eq=False)
class Density:
    """The paper's KD(t, β, σ²), with t and σ in bins of the curve."""

    weights: Floats
    """The weights β on the curve's bins, followed by a margin that wraps round to the first."""
    sigma: float
    bins: int

    def at(self, sigma: float | Floats, order: int = 0) -> Floats:
        """Return the curve, or its analytic derivative, with one row per kernel width."""
        return smooth(self.weights, sigma, order, self.weights.size)[..., : self.bins]


def smooth(values: Floats, sigma: float | Floats, order: int = 0, size: int = 0) -> Floats:
    """Convolve with a Gaussian's derivative by FFT, zero-padded to `size`."""
    size = size or padded_size(values.size)
    omega = 2 * np.pi * np.fft.rfftfreq(size)
    kernel = np.exp(-0.5 * np.multiply.outer(sigma, omega) ** 2) * (1j * omega) ** order
    return np.fft.irfft(np.fft.rfft(values, size) * kernel, size)[..., : values.size]


def padded_size(bins: int) -> int:
    return int(next_fast_len(2 * bins, real=True))


def fit_density(curve: Curve) -> Density:
    """Return the KD with the widest kernel that explains the counts within their noise.

    Left to converge, EM shrinks the kernel to nothing. So its first steps only bound the width
    from above, and bisection finds the width at which the weights alone can still fit.
    """
    start = next(islice(em_steps(curve), BOUNDING_STEPS, None))
    narrow, wide = NARROWEST, max(start.sigma, NARROWEST)
    best = None
    for _ in range(BISECTIONS):
        trial = _deconvolve(curve, float(np.sqrt(narrow * wide)))
        if _misfit(curve, trial) <= MISFIT:
            best, narrow = trial, trial.sigma
        else:
            wide = trial.sigma
    return best or _deconvolve(curve, narrow)


def em_steps(curve: Curve) -> Iterator[Density]:
    """Yield the iterates of the paper's Algorithm 1, from flat weights and a wide kernel."""
    counts, bins = curve.counts, curve.counts.size
    size = padded_size(bins)
    omega2 = (2 * np.pi * np.fft.rfftfreq(size)) ** 2
    weights = np.pad(np.full(bins, counts.mean()), (0, size - bins))
    variance = (bins * FIRST_WIDTH) ** 2
    while True:
        yield Density(weights, float(np.sqrt(variance)), bins)
        gaussian = np.exp(-0.5 * variance * omega2)
        ratio = _ratio(counts, weights, gaussian)
        # The transform of V = t² G. The printed update has one factor σ² too many.
        moments = np.fft.irfft(ratio * gaussian * variance * (1 - variance * omega2), size)
        updated = weights * np.fft.irfft(ratio * gaussian, size).clip(0)
        variance = max(float(weights @ moments / updated.sum()), NARROWEST**2)
        weights = updated


def _ratio(counts: Floats, weights: Floats, gaussian: Floats) -> np.ndarray:
    """Return the transform of D, the counts over the fit.

    Past the histogram's ends nothing was observed, so D is 1 there: mass may leave freely.
    """
    fit = np.fft.irfft(np.fft.rfft(weights) * gaussian, weights.size)[: counts.size]
    floor = COUNT_FLOOR * fit.max()
    ratio = np.ones(weights.size)
    ratio[: counts.size] = (counts + floor) / (fit + floor)
    return np.fft.rfft(ratio)


def _deconvolve(curve: Curve, sigma: float) -> Density:
    """Run EM on the weights alone, with Nesterov's momentum on their logarithms."""
    counts, bins = curve.counts, curve.counts.size
    size = padded_size(bins)
    gaussian = np.exp(-0.5 * (sigma * 2 * np.pi * np.fft.rfftfreq(size)) ** 2)
    weights = _first_guess(counts, sigma, size)
    ahead, floor = weights, WEIGHT_FLOOR * weights.max()
    for step in range(ITERATIONS):
        gain = np.fft.irfft(_ratio(counts, ahead, gaussian) * gaussian, size)
        updated = np.maximum(ahead * gain, floor)
        momentum = step / (step + MOMENTUM_DELAY)
        ahead = updated * np.minimum(updated / weights, LARGEST_LEAP) ** momentum
        weights = updated
    return Density(weights, sigma, bins)


def _first_guess(counts: Floats, sigma: float, size: int) -> Floats:
    """Smooth the counts, continued past each end at their level there."""
    margin = size - counts.size
    reach = max(1, round(sigma * LOCAL_WIDTH))
    ends = counts[-reach:].mean(), counts[:reach].mean()
    continued = np.concatenate([counts, np.repeat(ends, [margin // 2, margin - margin // 2])])
    return smooth(continued, sigma, size=size).clip(COUNT_FLOOR * counts.max())


def _misfit(curve: Curve, density: Density) -> float:
    """Return the largest residual, averaged over a kernel's width, in units of its noise."""
    fit = density.at(density.sigma).clip(0)
    width = max(density.sigma * LOCAL_WIDTH, curve.finest)
    residual = smooth(curve.counts - fit, width)
    level = smooth(np.maximum(fit, curve.counts), width)
    noise = (smooth(fit + (curve.ripple * fit) ** 2, width) + 1) / (2 * np.sqrt(np.pi) * width)
    allowance = (MODEL_ERROR * level) ** 2 + (TAIL_LEVEL * MODEL_ERROR * fit.max()) ** 2
    return float(np.max(np.abs(residual) / np.sqrt(noise + allowance)))
