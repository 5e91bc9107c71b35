"""Find constant padding round the field of view, as distinct from pores clipped to its value."""

import numpy as np

from kdthresh._method.cleaning import FEW_GREYS
from kdthresh._picture.coarse.morphology import beside
from kdthresh._picture.coarse.sections import Sections
from kdthresh._picture.padding.model import Padding, convex_outline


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
