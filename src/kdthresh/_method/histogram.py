"""The histogram, which is all that the method knows of an image."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Histogram:
    """Voxel counts by grey value.

    Attributes
    ----------
    counts : ndarray, shape (N,)
        The number of voxels in each bin.
    centers : ndarray, shape (N,)
        The grey value at the middle of each bin, ascending.
    """

    counts: NDArray[Any]
    centers: NDArray[Any]


def as_histogram(hist: Any) -> Histogram:
    """Check what a caller gave as a histogram: counts, (counts, centers) or a Histogram."""
    if isinstance(hist, Histogram):
        hist = hist.counts, hist.centers
    is_pair = isinstance(hist, tuple | list) and len(hist) == 2 and np.ndim(hist[0]) > 0
    try:
        counts = np.asarray(hist[0] if is_pair else hist, dtype=float)
        centers = np.asarray(hist[1] if is_pair else np.arange(counts.size), dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError("hist must be counts, or a pair (counts, centers), of numbers.") from error
    if counts.ndim != 1 or centers.shape != counts.shape:
        raise ValueError(
            f"hist needs one centre per count, but has counts of shape {counts.shape} and centres "
            f"of shape {centers.shape}. If these are bin edges, pass (edges[1:] + edges[:-1]) / 2."
        )
    if not np.isfinite(counts).all() or (counts < 0).any() or not counts.any():
        raise ValueError("The counts in hist must be finite, not negative and not all zero.")
    if not np.isfinite(centers).all() or (np.diff(centers) <= 0).any():
        raise ValueError("The bin centres in hist must be finite and ascending.")
    smallest = counts[counts > 0].min()
    if smallest < 1:
        # Normalised counts have lost their sample size, so take the smallest count as one voxel.
        counts = counts / max(smallest, counts.sum() * 1e-12)
    return Histogram(counts, centers)


def class_bounds(histogram: Histogram, thresholds: Floats) -> Ints:
    """Return the C+1 bin indices that delimit the classes; a threshold belongs to the darker."""
    inner = np.searchsorted(histogram.centers, thresholds, side="right")
    return np.concatenate([[0], inner, [histogram.centers.size]])


def snap(histogram: Histogram, greys: Floats) -> Floats:
    """Move each grey value to the edge between the two bin centres on either side of it."""
    centers = histogram.centers
    above = np.searchsorted(centers, greys, side="right").clip(1, centers.size - 1)
    return centers[above - 1] / 2 + centers[above] / 2
