"""Other ways to threshold a histogram. Each takes (counts, centers) and a class count."""

import numpy as np
from scipy import ndimage, stats
from skimage.filters import threshold_multiotsu
from sklearn.cluster import KMeans
from sklearn.mixture import GaussianMixture


def multi_otsu(hist, classes):
    return threshold_multiotsu(hist=hist, classes=classes)


def k_means(hist, classes):
    counts, centers = hist
    model = KMeans(classes, n_init=3, random_state=0).fit(centers[:, None], sample_weight=counts)
    means = np.sort(model.cluster_centers_.ravel())
    return (means[1:] + means[:-1]) / 2


def gaussian_mixture(hist, classes):
    """scikit-learn's takes no weights, so it gets 4,000 evenly spaced quantiles."""
    greys = _quantiles(hist, (np.arange(4000) + 0.5) / 4000)
    model = GaussianMixture(classes, random_state=0).fit(greys[:, None])
    order = np.argsort(model.means_.ravel())
    means, widths = model.means_.ravel()[order], np.sqrt(model.covariances_.ravel()[order])
    thresholds = []
    for k in range(classes - 1):
        t = np.linspace(means[k], means[k + 1], 400)
        pair = [
            model.weights_[order[i]] * stats.norm.pdf(t, means[i], widths[i]) for i in (k, k + 1)
        ]
        thresholds.append(t[np.argmax(np.cumsum(pair[0] - pair[1]))])
    return np.array(thresholds)


def equal_fractions(hist, classes):
    """For three classes, the tertiles."""
    return _quantiles(hist, np.arange(1, classes) / classes)


def _quantiles(hist, fractions):
    counts, centers = hist
    edges = np.append(centers, 2 * centers[-1] - centers[-2]) - (centers[1] - centers[0]) / 2
    return np.interp(fractions, np.append(0, np.cumsum(counts)) / counts.sum(), edges)


def paper_as_printed(hist, classes):
    """Algorithms 1 and 2, mended only in the σ² update and the UNTIL, without which neither runs.

    The paper's constants suit greys that span 30, so others are scaled to that. It gives no δ;
    EM gets 100 steps. NaN means that no scale has C−1 minima.
    """
    counts, centers = hist
    step = 30 / counts.size
    t = step * np.arange(-counts.size, counts.size + 1)
    heights, weights, variance = counts / counts.sum() / step, np.full(counts.size, 1 / 30), step

    def convolved(values, kernel):
        size = 4 * counts.size
        full = np.fft.irfft(np.fft.rfft(values, size) * np.fft.rfft(kernel, size), size)
        return full[counts.size : 2 * counts.size].clip(1e-300)

    for _ in range(100):
        gaussian = np.exp(-(t**2) / (2 * variance))
        gaussian /= gaussian.sum()
        ratio = heights / convolved(weights, gaussian).clip(1e-12)
        variance = max(step * weights @ convolved(ratio, t**2 * gaussian), (step / 10) ** 2)
        weights = weights * convolved(ratio, gaussian)

    def minima(k):
        sigma = np.sqrt(variance + 0.01 * k) / step
        slope = ndimage.gaussian_filter1d(weights, sigma, order=1, mode="constant", truncate=8)
        return np.flatnonzero((slope[:-1] < 0) & (slope[1:] >= 0))

    # The number of minima falls with the scale, so bisection ends where the walk would.
    surplus = minima(0).size - (classes - 1)
    near, far = 0, 10_000 if surplus > 0 else -int(variance / 0.01 - 1e-9)
    while surplus and abs(far - near) > 1:
        middle = (near + far) // 2
        goes_on = (minima(middle).size - (classes - 1)) * surplus > 0
        near, far = (middle, far) if goes_on else (near, middle)
    found = minima(far if surplus else 0)
    if found.size != classes - 1:
        return np.full(classes - 1, np.nan)
    return (centers[found] + centers[found + 1]) / 2


PEERS = {
    "multi-Otsu": multi_otsu,
    "k-means": k_means,
    "Gaussian mixture": gaussian_mixture,
    "equal fractions (tertiles)": equal_fractions,
    "the paper as printed": paper_as_printed,
}
