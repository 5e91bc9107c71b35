"""What software drew into the slices: a fill round a cut-out, and burnt-in lettering.

A scanner blurs every edge, so measured greys slide into a clipped value. Drawn ones jump.
"""

import numpy as np
from scipy import ndimage

from kdthresh._method.cleaning import FEW_GREYS
from kdthresh._picture.coarse.cells import few
from kdthresh._picture.coarse.morphology import IN_PLANE
from kdthresh._picture.coarse.sections import Sections
from kdthresh._picture.padding.fit import find_padding
from kdthresh._picture.padding.model import Outline, Padding, Rectangle
from kdthresh._voxels import Array

NEAR = 0.1
"""Of the span of greys: a neighbour this close has slid into the value."""
SLIDING = 0.1
"""The share of such neighbours from which a value counts as clipped, not drawn."""
POOLS = 0.002
"""Of the field of view: with so much of the padding's value in pools, pores and air have it too."""
LARGEST_LETTERING = 0.1
"""Of a slice."""
LETTER_GAP = 3
"""Pixels round a stroke that its smoothed edge may tint."""


def find_fill(sample: Sections) -> Padding | None:
    """Return the padding, unless it is air that was clipped: that tells of the void's grey."""
    if cut_out := find_cut_out(sample):
        return cut_out
    padding, planes = find_padding(sample), _telling(sample)
    if padding is None or padding.outline is None or not len(planes):
        return padding
    axes = (np.arange(n) * step for n, step in zip(planes.shape[1:], sample.stride, strict=True))
    view, filled = padding.outline.covers(*axes), planes == padding.value
    rim = planes[:, _beside(~view)].astype(float)
    slides = np.mean(np.abs(rim - padding.value) < NEAR * _span(planes, filled)) > 0.5
    has_pools = (filled & ~_beside(~filled))[:, view].mean() > POOLS
    return None if slides or has_pools else padding


def find_cut_out(sample: Sections) -> Padding | None:
    """Return the fill round a region of any shape, as padding that has no field of view."""
    planes = _telling(sample)
    if not len(planes):
        return None
    border = np.concatenate([planes[:, [0, -1]].ravel(), planes[:, :, [0, -1]].ravel()])
    values, counts = np.unique(border, return_counts=True)
    value = values[np.argmax(counts)]
    if counts.max() < 0.2 * border.size or not np.isfinite(value):
        return None
    filled = planes == value
    span = _span(planes, filled)
    beside = planes[_beside(filled)].astype(float)
    if not span or np.mean(np.abs(beside - float(value)) < NEAR * span) > SLIDING:
        return None
    # Many islands of the same value are pores, and then the rest of it is air.
    pieces, count = ndimage.label(filled, IN_PLANE)
    outer = np.union1d(pieces[:, [0, -1]], pieces[:, :, [0, -1]])
    if count - np.count_nonzero(outer) > 2 * len(planes):
        return None
    return Padding(float(value), Outline((), ()))


def find_lettering(sample: Sections, *, only_white: bool = False) -> tuple[Rectangle, ...]:
    """Return the rectangles round strokes of pure white or black that every slice has."""
    planes, found = _telling(sample), []
    finite = planes[np.isfinite(planes)] if planes.dtype.kind == "f" else planes
    for value in (finite.min(), finite.max())[only_white:] if finite.size else ():
        drawn = planes == value
        fixed = drawn.all(axis=0)
        if fixed.sum() < 3 * LETTER_GAP or not (span := _span(planes, drawn)):
            continue
        words, _ = ndimage.label(ndimage.maximum_filter(fixed, 2 * LETTER_GAP + 1))
        for box in ndimage.find_objects(words):
            strokes, greys = fixed[box], planes[(slice(None), *box)].astype(float)
            at_edge = sum(
                p.start == 0 or p.stop == n for p, n in zip(box, fixed.shape, strict=True)
            )
            is_corner_fill = (
                at_edge == 2 and fixed[:: fixed.shape[0] - 1, :: fixed.shape[1] - 1].any()
            )
            size = strokes.size / fixed.size
            if strokes.sum() < 3 * LETTER_GAP or size > LARGEST_LETTERING or is_corner_fill:
                continue
            if _is_drawn(strokes, np.abs(greys - float(value)) / span):
                (y, x), (dy, dx) = box, sample.stride
                found.append((y.start * dy, y.stop * dy, x.start * dx, x.stop * dx))
    return tuple(found)


def _is_drawn(strokes: Array, offsets: Array) -> bool:
    """`offsets` is how far the greys are from the strokes', in spans."""
    if len(offsets) == 1:
        # With no other slice to compare, a very dense grain must not pass.
        return bool(np.mean(offsets[0][_beside(strokes)] < 3 * NEAR) < SLIDING / 4)
    # Noise frays the edge of a clipped grain or pore differently in each slice.
    return bool(strokes.sum() >= 0.98 * (offsets == 0).any(axis=0).sum())


def _telling(sample: Sections) -> Array:
    """Return up to four of the slices that are not blank."""
    planes = sample.planes
    if min(planes.shape[1:]) < 16:
        return planes[:0]
    live = np.flatnonzero([plane.min() != plane.max() for plane in planes])
    return planes[live[:: -(-live.size // 4) or 1]]


def _span(planes: Array, drawn: Array) -> float:
    """Return the span of the measured greys, or 0 if the image is already segmented."""
    greys = few(planes, 50_000)[~few(drawn, 50_000)]
    greys = greys[np.isfinite(greys)].astype(float)
    if np.unique(greys).size <= FEW_GREYS:
        return 0.0
    return float(np.ptp(np.quantile(greys, [0.01, 0.99])))


def _beside(cells: Array) -> Array:
    near = np.zeros_like(cells)
    near[..., 1:] |= cells[..., :-1]
    near[..., :-1] |= cells[..., 1:]
    near[..., 1:, :] |= cells[..., :-1, :]
    near[..., :-1, :] |= cells[..., 1:, :]
    return near & ~cells
