"""Decide which greys are the void and the solid. Every later step measures by these two."""

from itertools import pairwise

import numpy as np
from scipy import ndimage

from kdthresh._phases.contrast import Contrast
from kdthresh._phases.peaks import Peak, find_peaks
from kdthresh._phases.phases import DENSE, DISTINCT, LEAST_MINERAL, LIFTED, TAIL
from kdthresh._picture.coarse.cells import Cells, few
from kdthresh._picture.coarse.morphology import distances
from kdthresh._voxels import Array

FLAT = 0.4
"""The share of the patches, least steep first, that count as flat."""
MAIN_SOLID = 0.15
"""Of the matter: a brighter phase with less is a dense mineral, not the solid."""
STREAKS = 4
"""A dark peak is no more than streaks if one nearly as dark is this many times larger."""
LEAST_TAIL = 5
"""Patches."""
RARE = 0.001
DEAD_VOXELS = 40
"""Where a second phase could be the solid, so small a share or number of darker patches is put
down to dead voxels and streaks, not to pores."""
SPARSE = 0.03
"""A bright phase with a smaller share, in a field with no pores, is taken for inclusions."""
NOMINAL = 16
"""In widths of the only peak: the contrast that is assumed where nothing shows the void."""
FRINGE_REACH = 4
"""Voxels."""
HOLLOW = 0.3
"""Walls of which a smaller share lies away from both faces never reach their own grey."""


def find_contrast(cells: Cells, air: float | None, bricks: list[Array]) -> Contrast:
    """The `cells`, and the `bricks` at full resolution, have NaN outside and dark pores."""
    picked = few(np.flatnonzero(np.isfinite(cells.greys)), 400_000)
    greys, slopes = cells.greys.ravel()[picked], cells.slopes.ravel()[picked]
    flat, counts = np.unique(greys[slopes <= np.quantile(slopes, FLAT)], return_counts=True)
    greys = np.sort(greys).astype(float)
    low, high = greys[[greys.size // 200, -1 - greys.size // 50]]
    span = high - min(low, low if air is None else air) or greys[-1] - greys[0] or 1.0
    peaks = find_peaks(flat.astype(float), counts.astype(float), span)
    # Fringes may be clipped, and then make the tallest peak of all.
    main = max(peaks, key=lambda peak: peak.share * (peak.grey > greys[0] + 0.02 * span))
    bright = greys[greys > main.grey + TAIL * main.width]
    if air is None and bright.size >= SPARSE * greys.size and _is_fringed(cells, main, bright):
        void, caveat = main.grey, "fringes"
    else:
        main = max(peaks, key=lambda peak: peak.share)
        bright = greys[greys > main.grey + TAIL * main.width]
        void, caveat = _void(greys, peaks, air, bright.size / greys.size)
    matter = [
        p.grey for p in peaks if p.grey > void + DISTINCT * (min(high, peaks[-1].grey) - void)
    ]
    if main.grey <= void and bright.size and (not matter or _is_thin(bricks, void, bright)):
        return Contrast(void, float(np.quantile(bright, 0.97)), "solid")
    levels = np.array([void, *(matter or [max(greys[-1], void + span)])])
    bounds = np.searchsorted(greys, [*(levels[1:] + levels[:-1]) / 2, np.inf])
    sizes = np.array([stop - start for start, stop in pairwise(bounds)])
    solid = levels[1:][sizes >= min(MAIN_SOLID * sizes.sum(), sizes.max())][-1]
    return Contrast(void, float(solid), caveat)


def _void(greys: Array, peaks: list[Peak], air: float | None, bright: float) -> tuple[float, str]:
    main, top = max(peaks, key=lambda peak: peak.share), greys[-1 - greys.size // 20]
    has_air = air is not None and air < top - TAIL * peaks[0].width
    floor = air if has_air and air is not None else peaks[0].grey
    dark = [peak for peak in peaks if peak.grey <= floor + LIFTED * max(top - floor, 0)]
    if not dark:
        return floor, ""
    darkest = next(p for p in dark if STREAKS * p.share >= max(other.share for other in dark))
    if has_air:
        return darkest.grey, ""
    # Pores too few to make a peak lie in the tail, darker than noise can reach.
    tail = greys[greys < darkest.grey - TAIL * darkest.width]
    deepest = float(tail[: tail.size // 20 + 1].mean()) if tail.size >= LEAST_TAIL else np.inf
    is_far = darkest.grey - deepest > 2 * LIFTED * (top - darkest.grey)
    is_alone = darkest is main and bright < SPARSE and main.share >= 1 - SPARSE
    is_common = tail.size > max(RARE * greys.size / (10 if darkest is main else 1), DEAD_VOXELS)
    if is_far and (is_alone or (darkest.share > 0.25 and is_common)):
        return deepest, ""
    if not is_alone:
        return darkest.grey, ""
    return darkest.grey - NOMINAL * darkest.width, "void"


def _is_fringed(cells: Cells, main: Peak, bright: Array) -> bool:
    """Phase contrast lines the solid with a band darker than air. Pores would lie anywhere."""
    greys = cells.greys[:: -(-len(cells.greys) // 16)]
    # Fringes lie in the air. A slice with none is only brighter than the rest.
    greys = greys[np.mean(np.abs(greys - main.grey) < 3 * main.width, axis=(1, 2)) > 0.1]
    if not len(greys):
        return False
    apart = distances(greys > (main.grey + np.median(bright)) / 2) * cells.stride
    reach, is_open = max(FRINGE_REACH, 1.5 * cells.stride), greys < main.grey + 2 * main.width
    is_dark = greys < main.grey - min(TAIL * main.width, 0.25 * (np.median(bright) - main.grey))
    beside, far = is_dark[is_open & (apart <= reach)], is_dark[is_open & (apart > 4 * reach)]
    return bool(beside.size and far.size and beside.mean() > 0.5 and far.mean() < 0.08)


def _is_thin(bricks: list[Array], void: float, bright: Array) -> bool:
    cut = (void + np.quantile(bright, 0.97)) / 2
    walls = [brick > cut for brick in bricks]
    cores = sum(ndimage.binary_erosion(wall, border_value=1).sum() for wall in walls)
    return bool(cores < HOLLOW * sum(wall.sum() for wall in walls))


def has_halos(shares: Array) -> bool:
    """Whether the greys above the solid's hug the pores or the surface. Minerals lie anywhere."""
    shares = shares[:: -(-len(shares) // 4)]
    is_matter, bright = shares >= 0.5, shares > DENSE
    if bright.sum() < LEAST_MINERAL * is_matter.sum():
        bright = shares > 1 + DISTINCT
    if is_matter.all() or not bright.any():
        return False
    apart = distances(~is_matter)
    return bool(np.quantile(apart[bright], 0.75) < 0.4 * np.median(few(apart[is_matter])))
