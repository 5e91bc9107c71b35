"""Find what was never measured: padding round the view, the fill of a cut-out, and lettering."""

import numpy as np
from scipy import ndimage

from kdthresh._method.cleaning import FEW_GREYS
from kdthresh._picture.coarse.cells import few
from kdthresh._picture.coarse.morphology import IN_PLANE, beside
from kdthresh._picture.coarse.samples import Sections
from kdthresh._picture.padding.model import Outline, Padding, Rectangle, convex_outline
from kdthresh._voxels import Array

NEAR = 0.1
"""A neighbour within this fraction of the range of grey values approaches a value gradually."""
GRADUAL = 0.1
"""A value is clipped, and not drawn, if more than this fraction of its neighbours are near it."""
POOLS = 0.002
"""If patches of the padding's value cover this fraction of the view, pores and air have it too."""
LARGEST_LETTERING = 0.1
"""A piece of lettering covers at most this fraction of a slice."""
LETTER_GAP = 3
"""A stroke's anti-aliased edge may tint this many pixels round it."""


def find_padding(sample: Sections) -> Padding | None:
    planes = sample.planes
    values, counts = np.unique(planes[:, [0, 0, -1, -1], [0, -1, 0, -1]], return_counts=True)
    value = values[np.argmax(counts)]
    if min(planes.shape[1:]) < 16 or counts.max() < 3 * len(planes) or not np.isfinite(value):
        return None
    filled = (planes != value).any(axis=0)
    rows, columns = (np.arange(n) * by for n, by in zip(filled.shape, sample.stride, strict=True))
    outline = convex_outline(filled, rows, columns)
    view = outline.covers(rows, columns)
    edge = beside(~view)[1:-1, 1:-1]
    # A true field of view has data along its edge. A hull round clipped pores mostly crosses them.
    if view.mean() > 0.995 or not edge.any() or filled[1:-1, 1:-1][edge].mean() < 0.5:
        return None
    seen = np.flatnonzero(view)
    greys = np.unique(planes.reshape(len(planes), -1)[:, seen[:: seen.size // 20_000 + 1]])
    if greys.size <= FEW_GREYS:
        # In an image that is already segmented, the background is usually a class.
        is_wide = min(view.any(axis=0).mean(), view.any(axis=1).mean()) > 0.85
        if greys.size < 2 or value in greys or not is_wide:
            return None
    return Padding(float(value), outline)


def find_fill(sample: Sections) -> Padding | None:
    """Return the padding, unless it is clipped air, which shows the void's grey value."""
    if cut_out := find_cut_out(sample):
        return cut_out
    padding, planes = find_padding(sample), _informative(sample)
    if padding is None or padding.outline is None or not len(planes):
        return padding
    axes = (np.arange(n) * step for n, step in zip(planes.shape[1:], sample.stride, strict=True))
    view, filled = padding.outline.covers(*axes), planes == padding.value
    edge = planes[:, beside(~view)].astype(float)
    is_gradual = np.mean(np.abs(edge - padding.value) < NEAR * _span(planes, filled)) > 0.5
    has_pools = (filled & ~beside(~filled))[:, view].mean() > POOLS
    return None if is_gradual or has_pools else padding


def find_cut_out(sample: Sections) -> Padding | None:
    """Return the fill round a region of any shape, as padding that has no field of view."""
    planes = _informative(sample)
    if not len(planes):
        return None
    border = np.concatenate([planes[:, [0, -1]].ravel(), planes[:, :, [0, -1]].ravel()])
    values, counts = np.unique(border, return_counts=True)
    value = values[np.argmax(counts)]
    if counts.max() < 0.2 * border.size or not np.isfinite(value):
        return None
    filled = planes == value
    span = _span(planes, filled)
    neighbours = planes[beside(filled)].astype(float)
    if not span or np.mean(np.abs(neighbours - float(value)) < NEAR * span) > GRADUAL:
        return None
    # Many islands of the same value are pores, and then the rest of it is air.
    pieces, count = ndimage.label(filled, IN_PLANE)
    outer = np.union1d(pieces[:, [0, -1]], pieces[:, :, [0, -1]])
    if count - np.count_nonzero(outer) > 2 * len(planes):
        return None
    return Padding(float(value), Outline((), ()))


def find_lettering(
    sample: Sections, fill: Padding | None = None, *, only_white: bool = False
) -> tuple[Rectangle, ...]:
    """Return the rectangles round strokes of pure white or black that every slice has."""
    planes, found = _informative(sample), []
    finite = planes[np.isfinite(planes)] if planes.dtype.kind == "f" else planes
    if not finite.size:
        return ()
    for value in [finite.max()] if only_white else [finite.min(), finite.max()]:
        if fill and fill.is_cut_out and value == fill.value:
            continue  # Those voxels are left out one by one, so a masked hole keeps its shape.
        drawn = planes == value
        fixed = drawn.all(axis=0)
        if fixed.sum() < 3 * LETTER_GAP or not (span := _span(planes, drawn)):
            continue
        has_corner = fixed[:: fixed.shape[0] - 1, :: fixed.shape[1] - 1].any()
        groups, _ = ndimage.label(ndimage.maximum_filter(fixed, 2 * LETTER_GAP + 1))
        for box in ndimage.find_objects(groups):
            strokes, greys = fixed[box], planes[(slice(None), *box)].astype(float)
            at_edges = (p.start == 0 or p.stop == n for p, n in zip(box, fixed.shape, strict=True))
            is_large = strokes.size / fixed.size > LARGEST_LETTERING
            if is_large or (has_corner and all(at_edges)) or strokes.sum() < 3 * LETTER_GAP:
                continue
            if _is_drawn(strokes, np.abs(greys - float(value)) / span):
                (y, x), (dy, dx) = box, sample.stride
                found.append((y.start * dy, y.stop * dy, x.start * dx, x.stop * dx))
    return tuple(found)


def _is_drawn(strokes: Array, offsets: Array) -> bool:
    """`offsets` is each pixel's difference from the strokes, as a fraction of the range."""
    if len(offsets) == 1:
        # With no other slice to compare, a very dense grain must not pass.
        return bool(np.mean(offsets[0][beside(strokes)] < 3 * NEAR) < GRADUAL / 4)
    # Noise frays the edge of a clipped grain or pore differently in each slice.
    return bool(strokes.sum() >= 0.98 * (offsets == 0).any(axis=0).sum())


def _informative(sample: Sections) -> Array:
    """Return up to four of the slices that are not blank."""
    planes = sample.planes
    if min(planes.shape[1:]) < 16:
        return planes[:0]
    live = np.flatnonzero([plane.min() != plane.max() for plane in planes])
    return planes[live[:: -(-live.size // 4) or 1]]


def _span(planes: Array, drawn: Array) -> float:
    """Return the range of the measured grey values, or 0 if the image is already segmented."""
    greys = few(planes, 50_000)[~few(drawn, 50_000)]
    greys = greys[np.isfinite(greys)].astype(float)
    if np.unique(greys).size <= FEW_GREYS:
        return 0.0
    return float(np.ptp(np.quantile(greys, [0.01, 0.99])))
