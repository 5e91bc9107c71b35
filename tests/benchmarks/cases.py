"""Seeded cases whose right answer is known: the three synthetic benchmarks."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage, optimize


def three_cauchy(seed, cases):
    """Yield (samples, reference thresholds) for mixtures in which both crossings exist."""
    rng = np.random.default_rng(seed)
    while cases:
        centres = np.sort(rng.uniform(-4, 4, 3))
        widths, weights = rng.uniform(0.5, 2, 3), rng.uniform(0.2, 0.5, 3)
        crossings = [_crossing(centres, widths, weights, k) for k in (0, 1)]
        if None not in crossings:
            cases -= 1
            which = rng.choice(3, 10_000, p=weights / weights.sum())
            yield centres[which] + widths[which] * rng.standard_cauchy(which.size), crossings


def _crossing(centres, widths, weights, k):
    def excess(t):
        heights = weights / widths / (1 + ((t - centres) / widths) ** 2)
        return heights[k] - heights[k + 1]

    if excess(centres[k]) > 0 > excess(centres[k + 1]):
        return optimize.brentq(excess, centres[k], centres[k + 1])
    return None


def binned(samples, bins, limits=None):
    counts, edges = np.histogram(samples, bins, limits)
    return counts, (edges[1:] + edges[:-1]) / 2


def rare_class(seed, cases):
    """Yield (histogram, means) for 2 to 5 Gaussians, of which one holds 0.5% to 3%."""
    rng = np.random.default_rng(seed)
    for _ in range(cases):
        classes = rng.integers(2, 6)
        widths = rng.uniform(1, 2, classes)
        gaps = rng.uniform(3.5, 6, classes - 1) * (widths[1:] + widths[:-1]) / 2
        means = np.append(0, np.cumsum(gaps))
        rare = rng.uniform(0.005, 0.03)
        common = rng.uniform(0.3, 1, classes - 1)
        weights = np.insert(common / common.sum() * (1 - rare), rng.integers(classes), rare)
        sizes = rng.multinomial(10**6, weights)
        samples = np.concatenate(list(map(rng.normal, means, widths, sizes)))
        yield binned(samples, 256), means


def separates(thresholds, means):
    pairs = zip(thresholds, pairwise(means), strict=True)
    return all(low < threshold < high for threshold, (low, high) in pairs)


@dataclass
class Phantom:
    image: np.ndarray
    labels: np.ndarray
    porosity: float

    def mislabelled(self, thresholds):
        """Percentage points of voxels labelled wrongly, beyond what the best thresholds do."""
        below = [np.bincount(self.image[self.labels == k], minlength=65536) for k in (1, 2, 3)]
        below = np.cumsum(below, axis=1)
        gains = below[:2] - below[1:]
        best = (np.maximum.accumulate(gains[0]) + gains[1]).max()
        first, second = np.clip(thresholds, 0, 65535).astype(int)
        return 100 * (best - gains[0, first] - gains[1, second]) / self.image.size


def phantoms(seed, cases, side=96):
    """Yield blurred, noisy cubes of void, a porous phase and solid.

    Every other one takes both phases from one random field, so that the porous phase coats the
    void; in the rest they are independent, and void also meets solid.
    """
    rng = np.random.default_rng(seed)

    def field(sigma):
        noise = rng.standard_normal((side,) * 3, dtype=np.float32)
        smoothed = ndimage.gaussian_filter(noise, sigma, mode="wrap")
        return smoothed / smoothed.std()

    for case in range(cases):
        void, porous = rng.uniform(0.03, 0.25), rng.uniform(0.15, 0.45)
        first = field(rng.uniform(3, 8))
        second = first if case % 2 else field(rng.uniform(3, 8))
        is_void = first < np.quantile(first, void)
        is_porous = second < np.quantile(second[~is_void], porous / (1 - void))
        labels = np.where(is_void, 1, np.where(is_porous, 2, 3))
        porosity = np.array([0, 1, rng.uniform(0.25, 0.55), 0])[labels]
        seen = ndimage.gaussian_filter(porosity, rng.uniform(0.6, 1.2), mode="wrap")
        seen += rng.uniform(0.05, 0.16) * field(0.5)
        image = np.rint(40_000 - 20_000 * seen).clip(0, 65535).astype(np.uint16)
        yield Phantom(image, labels.astype(np.uint8), float(porosity.mean()))
