"""Measure the noise and the edges on a few blocks at full resolution, and size the filters."""

import math

import numpy as np
from scipy import ndimage

from kdthresh._method.cleaning import FEW_GREYS
from kdthresh._picture.coarse.cells import few
from kdthresh._picture.filters.model import MOST_REACH, Filters, Triple
from kdthresh._voxels import Array

WIDTH_PER_NOISE = 1.8
"""The Gaussian's σ in voxels, for the root of the noise-to-contrast ratio. A wider one takes
off more noise, but blurs more small pores away."""
NARROWEST, WIDEST = 0.3, 1.5
LEAST_EDGE = 0.15
"""Of the contrast: a neighbourhood that spans less is flat, however clean the scan."""
SHARP = 5.3
"""Voxels: an edge up to this wide lies within a voxel's nearest neighbours."""
MAD_TO_SIGMA = 1.4826


def size_filters(bricks: list[Array], sizes: Triple, width: float | None) -> Filters:
    """The bricks hold shares of the contrast, and NaN outside. Without a `width`, it is chosen.

    `sizes` are a voxel's, relative to its shortest side; infinite between unrelated slices.
    """
    filled = [(np.nan_to_num(b, nan=1.0), _well_inside(b)) for b in bricks]
    is_segmented = np.unique(np.concatenate([few(b, 5000) for b in bricks])).size <= FEW_GREYS
    noise = 0.0 if is_segmented else _noise(filled)
    if width is None:
        width = round(min(max(0.1 + WIDTH_PER_NOISE * noise**0.5, NARROWEST), WIDEST), 2)
    z, y, x = (round(width / size, 3) for size in sizes)
    smooth = [(ndimage.gaussian_filter(b, (z, y, x), truncate=2.5), ok) for b, ok in filled]
    steps = min(math.ceil(_edge_width(smooth) / SHARP), MOST_REACH)
    rz, ry, rx = (int(steps / size + 0.51) for size in sizes)
    window = 2 * rz + 1, 2 * ry + 1, 2 * rx + 1
    spans = np.concatenate([ndimage.morphological_gradient(b, window)[ok] for b, ok in smooth])
    # Noise alone spans about as much as the flattest tenth does.
    spans = spans[spans > 0]
    edge = max(LEAST_EDGE, 1.5 * float(np.quantile(spans, 0.1)) if spans.size else 0)
    return Filters((z, y, x), (rz, ry, rx), round(edge, 3), round(noise, 4))


def _well_inside(brick: Array) -> Array:
    return ndimage.minimum_filter(np.isfinite(brick), (1, 5, 5))


def _noise(bricks: list[tuple[Array, Array]]) -> float:
    """Return the scatter about the local mean, in the flatter half of what is not clipped."""
    rows = []
    for brick, inside in bricks:
        planes, inside = brick[::3], inside[::3]
        mean = ndimage.uniform_filter(planes, (1, 5, 5))
        spans = ndimage.morphological_gradient(mean, (1, 3, 3))
        rows.append(np.array([planes - mean, spans])[:, inside])
    offsets, spans = np.concatenate(rows, axis=1)
    is_live = spans > 1e-6
    if not is_live.any():
        return 0.0
    is_flat = is_live & (spans <= np.median(spans[is_live]))
    # With a clean image's flat places all constant, what is left are edges and not noise.
    is_flat = is_flat if is_live.mean() > 0.5 or spans[is_flat].mean() < LEAST_EDGE else ~is_live
    return float(MAD_TO_SIGMA * np.median(np.abs(offsets[is_flat])))


def _edge_width(bricks: list[tuple[Array, Array]]) -> float:
    """Return the voxels in which the steeper edges would cross the contrast."""
    slopes = []
    for brick, inside in bricks:
        if min(brick.shape[1:]) > 1:
            planes, window = brick[::3], (1, 15, 15)
            slope = np.hypot(*np.gradient(planes, axis=(1, 2)))
            # Between void and solid, and at any grey: a thin coat is two steep steps, not one wide.
            is_between = ndimage.minimum_filter(planes, window) < 0.2
            is_between &= ndimage.maximum_filter(planes, window) > 0.8
            slopes.append(slope[inside[::3] & is_between & (np.abs(planes - 0.5) < 0.35)])
    steep = np.concatenate(slopes) if slopes else np.empty(0)
    return 1 / max(float(np.quantile(steep, 0.9)), 1e-3) if steep.size > 20 else 1.0
