"""Strokes as a user might draw them, and made scans that only marks can mend."""

import numpy as np
from scipy import ndimage
from skimage.draw import line

from kdthresh._painting import PORE, SOLID

LONGEST = 25


def stroke_in(phase, rng):
    """Return the rows and columns of a straight stroke through the deep part of one patch."""
    depths = ndimage.distance_transform_edt(np.pad(phase, 1))[1:-1, 1:-1]
    is_deep = depths >= min(max(np.quantile(depths[phase], 0.6), 1), 4)
    start = np.unravel_index(rng.choice(np.flatnonzero(is_deep)), phase.shape)
    best = np.array([start]).T
    for angle in rng.uniform(0, 2 * np.pi, 12):
        end = np.rint(start + (LONGEST - 1) * np.array([np.sin(angle), np.cos(angle)]))
        path = np.array(line(*start, *end.clip(0, np.subtract(phase.shape, 1)).astype(int)))
        path = path[:, : np.argmin([*is_deep[tuple(path)], False])]
        best = path if path.size > best.size else best
    return tuple(best)


def random_strokes(pores, solids, count, rng):
    """Return an image of marks, with `count` strokes of each role on the middle slice."""
    marks = np.zeros(pores.shape, np.uint8)
    middle = (len(marks) // 2,) if marks.ndim > 2 else ()
    for value, phase in ((PORE, pores), (SOLID, solids)):
        for _ in range(count):
            marks[middle][stroke_in(phase[middle], rng)] = value
    return marks


def _blobs(rng, shape, size, fraction):
    field = ndimage.gaussian_filter(rng.standard_normal(shape), size, mode="wrap")
    return field < np.quantile(field, fraction)


def _scanned(density, noise, rng):
    grain = ndimage.gaussian_filter(rng.standard_normal(density.shape), 0.4)
    greys = ndimage.gaussian_filter(density, 0.7) + noise * grain / grain.std()
    return (20_000 + 4_000 * greys).clip(0, 65535).astype(np.uint16)


def made_scan(kind, seed, shape=(32, 160, 160)):
    """Return an image and its pores."""
    rng = np.random.default_rng(seed)
    size, noise = rng.uniform(3.5, 6), rng.uniform(0.04, 0.12)
    if kind.startswith("low contrast"):
        is_slice = kind.endswith("slice")
        shape, size = ((480, 480), 2.5 * size) if is_slice else (shape, 1.3 * size)
        noise = rng.uniform(0.7, 1.5)
    pores = _blobs(rng, shape, size, rng.uniform(0.15, 0.35))
    fluid = np.full(shape, rng.uniform(1.6, 2.2) if "brine" in kind else 0.0)
    if kind == "brine and air":
        fluid[_blobs(rng, shape, 2 * size, 0.5)] = 0
    return _scanned(np.where(pores, fluid, 1.0), noise, rng), pores


MADE = ("bright brine", "brine and air", "low contrast", "low contrast, one slice")
