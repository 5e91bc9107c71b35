"""A first, rough division of the coarse view into dense matter and all else."""

import numpy as np
from scipy import ndimage

from kdthresh._picture.coarse.cells import few
from kdthresh._voxels import Array

BINS = 128


def otsu(greys: Array) -> tuple[float, float]:
    """Return Otsu's threshold, and how far apart the means on its two sides are."""
    counts, edges = np.histogram(greys, BINS)
    below, sums = np.cumsum(counts)[:-1], np.cumsum(counts * (edges[1:] + edges[:-1]) / 2)
    above = greys.size - below
    apart = (sums[-1] - sums[:-1]) / above.clip(1) - sums[:-1] / below.clip(1)
    variance = below * (above * apart**2)
    # All thresholds in an empty valley tie. Take its middle, where scikit-image takes its edge.
    best = int(np.median(np.flatnonzero(variance >= variance.max() * (1 - 1e-9))))
    return float(edges[best + 1]), float(apart[best])


def dense_cells(greys: Array) -> tuple[Array, float | None]:
    """Return the dense cells and their threshold, which is None if no dark peak could be air."""
    seen = few(greys)
    seen = seen[np.isfinite(seen)].astype(float)
    if not seen.size:
        return np.isfinite(greys), None
    # Clip the values, so that a dense mineral does not draw the threshold above the sample. If most
    # of the view could be air, with nothing much darker, the sample may be small: then clip less.
    darkest, lower, middle = np.quantile(seen, [0.01, 0.25, 0.5])
    is_mostly_air = middle - darkest <= 6 * (middle - lower)
    for top in np.quantile(seen, [0.95, 0.999] if is_mostly_air else [0.95]):
        clipped = seen.clip(np.quantile(seen, 0.001), top)
        cut, apart = otsu(clipped)
        if clipped.min() < clipped.max() and has_dark_peak(clipped, cut):
            return _by_section(greys, cut, apart), cut
    return np.isfinite(greys), None


def _by_section(greys: Array, cut: float, apart: float) -> Array:
    """A section keeps its own threshold, unless that makes it less like the others."""
    cuts = np.array([_section_cut(plane, cut, apart) for plane in greys], greys.dtype)
    own, common = greys > cuts[:, None, None], greys > cut
    own_sizes, sizes = (np.count_nonzero(dense, axis=(1, 2)) for dense in (own, common))
    usual = np.median(own_sizes)
    is_off = np.abs(own_sizes - usual) > np.abs(sizes - usual) + 0.1 * usual
    own[is_off] = common[is_off]
    return own


def has_dark_peak(greys: Array, cut: float) -> bool:
    counts, edges = np.histogram(greys, BINS // 4)
    counts = ndimage.gaussian_filter1d(counts.astype(float), 0.7)
    at = int(np.searchsorted(edges, cut))
    dark = counts[: at + 2]
    dips = np.minimum.accumulate(dark[::-1])[::-1]
    return bool(((dips < 0.85 * dark) & (dark > 0.03 * counts.max())).any())


def _section_cut(plane: Array, cut: float, apart: float) -> float:
    """Slices may have been scaled separately. One that holds only air keeps the common `cut`."""
    seen = few(plane, 4000)
    seen = seen[np.isfinite(seen)].astype(float)
    if seen.size < 100:
        return cut
    own, own_apart = otsu(seen.clip(None, np.quantile(seen, 0.95)))
    return own if own_apart > 0.6 * apart else cut


def thickest_part(dense: Array) -> Array:
    """Return where matter is thickest, in a view so blurred that sleeves and tables fade."""
    step = -(-max(dense.shape[1:]) // 64)
    small = dense[:, ::step, ::step].astype(np.float32)
    sigma = min(small.shape[1:]) / 12
    blurred = ndimage.gaussian_filter(small.mean(axis=0), sigma, mode="constant")
    core = (blurred >= 0.7 * blurred.max()).repeat(step, 0).repeat(step, 1)
    return np.broadcast_to(core[: dense.shape[1], : dense.shape[2]], dense.shape)


def border_of(view: Array) -> Array:
    """Return the two outermost cells of the field of view."""
    return view & ~ndimage.minimum_filter(view, (1, 5, 5), mode="constant")
