"""The materials in two scans, and which of them stayed as they were.

Filling makes nothing darker. So in the plane of dry against saturated greys, all that stayed lies
on one line through the solid, and all else lies above it. A `slope` is that of a line through the
solid: saturated greys for each contrast of the dry scan.
"""

import numpy as np
from scipy import ndimage

from kdthresh._voxels import Array

NEAR = 0.15
"""Of the contrast: greys that are nearer are one material's."""
DARK = 0.25
"""Of the contrast: a darker voxel of the dry scan is void."""
FAINT = 0.12
"""Of the contrast: a smaller gain is within what a scanner drifts."""
COMMON, FEWEST = 0.005, 20
"""The share and the number of flat probes that make a material."""

UNPROVEN = (
    "Nothing shows that the pores have filled: no air, holder or second mineral gives the scans a "
    "common grey scale. They may be two dry scans, or swapped. Check that the second is saturated."
)


def find_materials(dry: Array, wet: Array, least: float) -> Array:
    """Return the peaks among flat probes, dark to bright: the two greys and the share."""
    if dry.size < FEWEST:
        return np.empty((0, 3))
    low, high = np.quantile(wet, [0.001, 0.999])
    step, rows = (high - low) / 40 + 1e-30, np.rint(dry.clip(-1, 5) / 0.04).astype(int) + 30
    columns = np.rint((wet.clip(low, high) - low) / step).astype(int) + 5
    counts = np.bincount(rows * 52 + columns, minlength=162 * 52).reshape(-1, 52).astype(float)
    smooth, found = ndimage.gaussian_filter(counts, (1, 1.5)), []
    for row, column in np.argwhere(
        (smooth == ndimage.maximum_filter(smooth, (7, 9))) & (smooth > 0)
    ):
        near = (np.abs(rows - row) <= 3) & (np.abs(columns - column) <= 6)
        if near.sum() >= max(least * dry.size, FEWEST):
            found.append((np.median(dry[near]), np.median(wet[near]), near.mean()))
    return np.array(found or [(np.median(dry), np.median(wet), 1)])


def unchanged_slope(
    within: Array, around: Array, alike: float | None, by_noise: float, leeway: float
) -> tuple[float, str, list[str]]:
    """Return the slope of what stayed, and what showed it. `alike` is that of equal scales."""

    def lines(materials: Array, dark: str, other: str) -> list[tuple[float, float, str]]:
        # What is much darker than air is a fringe, and no material.
        dry = materials[:, 0]
        kept = materials[((dry > -2 * NEAR) & (dry < 1 - DARK)) | (dry > 1 + NEAR)]
        return [(w / (d - 1), d, dark if d < DARK else other) for d, w, _ in kept]

    own = lines(within, "pores that did not fill", "another mineral")
    outer = lines(around, "air", "the holder")
    darker, denser = ([e for e in own + outer if (e[1] > 1) == side] for side in (False, True))
    filled = min((slope for slope, dry, _ in own if dry < 1), default=None)
    steepest = max(darker, default=None) or max(denser, default=None)
    # Hardening lifts the greys within a sample, so what stayed inside is the better witness.
    if steepest:
        near = [line for line in darker if line[0] > (1 - leeway) * steepest[0]]
        steepest = max(near, key=lambda line: (line in own, -line[1]), default=steepest)
    for slope, _, name in filter(None, (steepest, max(denser, default=None))):
        if slope > 0.2 * by_noise and (filled is None or filled < (1 - FAINT) * slope):
            return slope, name, []
    slope = alike or max(by_noise, 1.5 * (filled or 0))
    # With no witness, only a gain that no change of the scanner's settings could mimic will do.
    is_plain = filled is not None and filled < (0.55 if alike else 0.2) * (alike or by_noise)
    return slope, "", [] if is_plain else [UNPROVEN]


def is_swapped(within: Array, around: Array, places: Array, first: Array, second: Array) -> bool:
    """Whether it is the second scan in which air lies round the sample and in its pores."""
    near = NEAR / 2 * np.ptp(np.concatenate([within, around])[:, 1])
    darkest = within[within[:, 1] <= within[:, 1].min() + near]
    if len(around):
        is_air = abs(around[:, 1].min() - darkest[:, 1].min()) < 3 * near
        return bool(is_air and around[:, 0].min() < min(within[:, 0].min() - DARK, DARK))
    # A sample in its bath may show no outline. The second scan then does.
    radii = np.linalg.norm(places[:, 1:] - places[:, 1:].mean(axis=0), axis=1)
    inner, outer = np.quantile(radii, [0.05, 0.7])
    is_darkest = second < darkest[:, 1].max() + 2 * near
    is_round = is_darkest[radii >= outer].mean() > 0.9 > 2 * is_darkest[radii <= inner].mean()
    return bool(is_round and np.median(first[is_darkest]) > within[:, 0].min() + DARK)
