"""Measure the noise and the edges at full resolution, and size the filters."""

import math

import numpy as np
from scipy import ndimage

from kdthresh._picture.filters.model import CORRELATED, LARGEST_REACH, Filters, Triple
from kdthresh._voxels import Array

WIDTH_PER_NOISE = 1.8
"""The Gaussian's σ grows by this many voxels per square root of the noise-to-contrast ratio.
A wider Gaussian removes more noise, but blurs more small pores away."""
NARROWEST, WIDEST = 0.3, 1.5
LEAST_EDGE = 0.15
"""A neighbourhood that spans less than this fraction of the contrast is flat in any scan."""
SHARP = 5.3
"""An edge up to this many voxels wide is covered by a voxel's nearest neighbours."""
MAD_TO_SIGMA = 1.4826


def size_filters(
    bricks: list[Array], windows: Array, sizes: Triple, width: float | None, white: float
) -> Filters:
    """Size the filters from grey values with the void at 0 and the solid at 1.

    `sizes` are a voxel's sides relative to its shortest, and infinite between unrelated slices.
    `width` is chosen if it is None. `white` is the noise that the materials fit found.
    """
    filled = [np.nan_to_num(brick, nan=1.0) for brick in bricks]
    inside = [ndimage.minimum_filter(np.isfinite(brick), (1, 5, 5)) for brick in bricks]
    # Where no place is flat, the scatter is that of the pores.
    noise = min(_noise(windows), CORRELATED * white)
    if width is None:
        width = denoising_width(noise)
    z, y, x = (round(width / size, 3) for size in sizes)
    smooth = [ndimage.gaussian_filter(brick, (z, y, x), truncate=2.5) for brick in filled]
    steps = min(math.ceil(_edge_width(windows, width) / SHARP), LARGEST_REACH)
    rz, ry, rx = (max(int(1.25 * steps / size), 1 if size <= 2 else 0) for size in sizes)
    window = 2 * rz + 1, 2 * ry + 1, 2 * rx + 1
    pairs = zip(smooth, inside, strict=True)
    spans = np.concatenate([ndimage.morphological_gradient(b, window)[ok] for b, ok in pairs])
    # Noise alone spans about as much as the flattest tenth does.
    spans = spans[spans > 0]
    edge = max(LEAST_EDGE, 1.5 * float(np.quantile(spans, 0.1)) if spans.size else 0)
    return Filters((z, y, x), (rz, ry, rx), round(edge, 3), round(noise, 4))


def denoising_width(noise: float) -> float:
    return round(min(max(0.1 + WIDTH_PER_NOISE * noise**0.5, NARROWEST), WIDEST), 2)


def _noise(windows: Array) -> float:
    """Return the scatter about the local mean, in the flatter half of what is not clipped."""
    middle = windows[:, 3:10, 3:10]
    runs = np.array([np.roll([0.2] * 5 + [0, 0], by) for by in range(3)], np.float32)
    means = middle.reshape(len(middle), -1) @ np.kron(runs, runs).T
    offsets, spans = middle[:, 3, 3] - means[:, 4], np.ptp(means, axis=1)
    if not (is_live := spans > 1e-6).any():
        return 0.0
    is_flat = is_live & (spans <= np.median(spans[is_live]))
    return float(MAD_TO_SIGMA * np.median(np.abs(offsets[is_flat])))


def _edge_width(windows: Array, width: float) -> float:
    """Return the width in voxels over which the steeper smoothed edges cross the contrast."""
    side = windows.shape[1]
    blur = ndimage.gaussian_filter1d(np.eye(side, dtype=np.float32), max(width, 0.1), 0)
    smooth, at = blur @ windows @ blur.T, side // 2
    along = smooth[:, at + 1, at] - smooth[:, at - 1, at]
    across = smooth[:, at, at + 1] - smooth[:, at, at - 1]
    # Slopes are used, not distances: a thin coating makes two steep steps, not one wide edge.
    is_edge = (smooth.min(axis=(1, 2)) < 0.2) & (smooth.max(axis=(1, 2)) > 0.8)
    steep = np.hypot(along, across)[is_edge & (np.abs(smooth[:, at, at] - 0.5) < 0.35)] / 2
    return 1 / max(float(np.quantile(steep, 0.9)), 1e-3) if steep.size > 20 else 1.0
