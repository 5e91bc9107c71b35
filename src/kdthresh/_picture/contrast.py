"""Decide which greys are the void and the solid. Every later step measures by these two."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage

from kdthresh._method.peaks import Peak, find_peaks
from kdthresh._method.phases import LIFTED, MAIN_SOLID, TAIL, Contrast
from kdthresh._picture.overview import few
from kdthresh._voxels import Array

FLAT = 0.4
"""The share of the patches, least steep first, that count as flat."""
LEAST_TAIL = 5
"""Patches."""
SPARSE = 0.03
"""A bright phase with a smaller share, in a field with no pores, is taken for inclusions."""
NOMINAL = 16
"""In widths of the only peak: the contrast that is assumed where nothing shows the void."""
FRINGE_REACH = 4
"""Voxels."""


@dataclass(frozen=True, eq=False)
class Patches:
    """Those inside the region, with pores dark."""

    greys: Array
    slopes: Array


def find_contrast(patches: Patches, air: float | None, bricks: list[Array]) -> Contrast:
    """`bricks` are blocks at full resolution, with NaN outside."""
    greys = np.sort(patches.greys).astype(float)
    low, high = greys[[greys.size // 200, -1 - greys.size // 50]]
    span = high - min(low, low if air is None else air) or greys[-1] - greys[0] or 1.0
    is_flat = patches.slopes <= np.quantile(few(patches.slopes), FLAT)
    flat, counts = np.unique(few(patches.greys[is_flat]), return_counts=True)
    peaks = find_peaks(flat.astype(float), counts.astype(float), span)
    main = max(peaks, key=lambda peak: peak.share)

    def share(low: float, high: float = np.inf) -> float:
        return float(np.diff(np.searchsorted(greys, [low, high]))[0] / greys.size)

    bright = greys[greys > main.grey + TAIL * main.width]
    if air is None and _is_fringed(bricks, main, bright, greys.size):
        peaks = [peak for peak in peaks if peak.grey >= main.grey]
        void, doubt = main.grey, "fringes"
    else:
        void, doubt = _void(greys, peaks, air, bright.size / greys.size)
    matter = [peak for peak in peaks if peak.grey > void + 0.1 * span]
    if void < main.grey - 0.1 * span or doubt == "void":
        matter = [peak for peak in peaks if peak.grey > void]
    if not matter:
        return Contrast(void, float(np.quantile(bright, 0.95)), "solid")
    levels = np.array([void, *(peak.grey for peak in matter)])
    bounds = [*(levels[1:] + levels[:-1]) / 2, np.inf]
    shares = np.array([share(a, b) for a, b in pairwise(bounds)])
    solid = levels[1:][shares >= min(MAIN_SOLID * shares.sum(), shares.max())][-1]
    return Contrast(void, float(solid), doubt)


def _void(greys: Array, peaks: list[Peak], air: float | None, bright: float) -> tuple[float, str]:
    darkest, main = peaks[0], max(peaks, key=lambda peak: peak.share)
    top = greys[-1 - greys.size // 20]
    if air is not None and air < top - TAIL * darkest.width:
        return (darkest.grey if darkest.grey < air + LIFTED * (top - air) else air), ""
    # Pores too few to make a peak lie in the tail, darker than noise can reach.
    tail = greys[greys < darkest.grey - TAIL * darkest.width]
    deepest = float(tail[: tail.size // 20 + 1].mean()) if tail.size >= LEAST_TAIL else np.inf
    is_far = darkest.grey - deepest > 2 * LIFTED * (top - darkest.grey)
    if is_far and (darkest is main or darkest.share > 0.25):
        return deepest, ""
    if darkest is not main or bright >= SPARSE or (len(peaks) > 1 and main.share < 1 - SPARSE):
        return darkest.grey, ""
    return darkest.grey - NOMINAL * darkest.width, "void"


def _is_fringed(bricks: list[Array], main: Peak, bright: Array, cells: int) -> bool:
    """Phase contrast lines the solid with a band darker than air. Pores would lie anywhere."""
    if main.share < 0.5 or bright.size < SPARSE * cells:
        return False
    cut = (main.grey + np.median(bright)) / 2
    dark = np.zeros((2, 2))
    for brick in bricks:
        near = ndimage.maximum_filter(brick > cut, (1, *[2 * FRINGE_REACH + 1] * 2))
        for row, cells_there in zip(dark, (near, ~near), strict=True):
            there = brick[cells_there & (brick < main.grey + 2 * main.width)]
            row += np.count_nonzero(there < main.grey - TAIL * main.width), there.size
    beside, elsewhere = dark[:, 0] / dark[:, 1].clip(1)
    return bool(beside > 0.5 and beside > 3 * elsewhere)
