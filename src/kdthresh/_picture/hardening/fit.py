"""Fit beam hardening and drift to the solid's grey value in flat places.

The mean grey value is never used, so a porosity that really varies is left as it is.
"""

import numpy as np
from scipy import ndimage

from kdthresh._picture.coarse.cells import Cells, few
from kdthresh._picture.coarse.contrast import Contrast
from kdthresh._picture.coarse.envelope import Envelope
from kdthresh._picture.hardening.model import POWERS, Cupping, Hardening
from kdthresh._voxels import Array

SIGNIFICANT = 0.03
"""Variation below this fraction of the contrast, or within the solid's scatter, is left alone."""
FLAT = 0.6
MATTER = 0.35
"""Patches darker than this fraction of the contrast do not count towards the solid's level."""
SOLID_QUANTILE = 0.7
"""The search starts at this quantile of the matter: above porous phases, below rare minerals."""
BANDS = (0.3, 0.22, 0.16, 0.13, 0.13, 0.13)
"""In each round, patches count if they are within this fraction of the contrast of the level."""
LEAST = 30
"""A level needs at least this many patches."""
SOLID_FRACTION = 0.06
"""At least this fraction of a slice's flat patches must be solid."""
JUMPY = 0.03
"""Slices whose levels differ from their neighbours' by this much were scaled one by one."""
GAINS = (0.7, 1.9)
"""The beam scales a slice within this range. Beyond it, the slice holds another material."""
KNOTS = np.array([0, 0.03, 0.07, 0.13, 0.22, 0.35, 0.55, 0.78, 1])
"""These fractions of the greatest depth are closest near the surface, where cupping is steepest."""
STIFFNESS = 0.003
FITTED_CELLS = 40_000


def fit_hardening(
    sections: Cells, thumbnails: Cells, surface: Envelope, frame: Contrast
) -> Hardening:
    """The grey values must be normalised to `frame`, and NaN outside the region."""
    # The slices are fitted again without the cupping, which biases those at the sample's tip.
    hardening = _fit_slices(thumbnails, Hardening(frame))
    if cupping := _fit_cupping(sections, hardening, surface):
        hardening = _fit_slices(thumbnails, Hardening(frame, cupping=cupping))
    return hardening


def _tukey_biweight(offsets: Array, band: Array | float) -> Array:
    weights = offsets / band
    np.subtract(1, weights * weights, out=weights)
    return np.square(np.maximum(weights, 0, out=weights), out=weights)


def _fit_slices(cells: Cells, known: Hardening) -> Hardening:
    count = len(cells.slices)
    if count < 2:
        return known
    step = max(round((cells.greys[0].size / 4000) ** 0.5), 1)
    cells = cells.pick(slice(None), step)
    greys = known.corrected(cells.greys, *cells.axes).reshape(count, -1)
    slopes = np.where(np.isfinite(greys), cells.slopes.reshape(count, -1), np.nan)
    greys = np.where(slopes <= _row_quantiles(slopes, FLAT)[:, None], greys, np.nan)

    matter = np.where(greys > MATTER, greys, np.nan)
    solids, support = _mean_shift(matter, _row_quantiles(matter, SOLID_QUANTILE))
    # A few fibres are not representative of their slice.
    support[support < SOLID_FRACTION * np.isfinite(greys).sum(axis=1)] = 0
    if np.count_nonzero(support >= LEAST) < 2:
        return known
    seen = solids[support >= LEAST]
    is_jumpy = seen.size > 2 and np.median(np.abs(np.diff(seen, 2))) > 2 * JUMPY
    if not is_jumpy:
        # Where the usual solid is there too, a brighter material is no reason to move.
        usual, held = _mean_shift(matter, np.full(count, np.median(seen)))
        solids = np.where(held > 0.5 * support, usual, solids)
        support = np.where((solids > GAINS[0]) & (solids < GAINS[1]), support, 0)
    pores = np.where(greys < solids[:, None] - 0.55, greys, np.nan)
    voids, void_support = _mean_shift(pores, _row_quantiles(pores, 0.3))
    known_solid, known_void = support >= LEAST, (void_support >= LEAST) & (support >= LEAST)
    if known_solid.sum() < 2:
        return known
    slices = np.arange(cells.slices[0], cells.slices[-1] + 1)
    lift = _lift(solids[known_void], voids[known_void])
    solids = np.interp(slices, cells.slices[known_solid], solids[known_solid])
    if not is_jumpy and solids.size > 8:
        # A running median keeps steps and steady slopes, and drops what grains do to a slice.
        solids = ndimage.median_filter(solids, 2 * min(solids.size // 16, 5) + 3, mode="nearest")
    middle = np.median(solids)
    own = lift * (solids - middle)
    if is_jumpy and known_void.any():
        own[cells.slices[known_void] - slices[0]] = voids[known_void] - np.median(voids[known_void])
    solids = own + ((solids - own) / middle).clip(0.1)
    scatter = 1.5 * np.nanmedian(np.abs(few(matter) - middle))
    if max(np.ptp(solids), np.ptp(own)) < max(SIGNIFICANT, min(scatter, 0.2) / 2):
        return known
    first, second = (tuple(level.round(4).tolist()) for level in (own, solids))
    return Hardening(known.frame, int(slices[0]), first, second, known.cupping)


def _row_quantiles(rows: Array, quantile: float) -> Array:
    """Like `numpy.nanquantile` along rows, but faster, and silent on an empty row."""
    index = (np.isfinite(rows).sum(axis=1) * quantile).astype(int).clip(None, rows.shape[1] - 1)
    return np.sort(rows, axis=1)[np.arange(len(rows)), index]


def _mean_shift(rows: Array, levels: Array) -> tuple[Array, Array]:
    """Move each row's level to the nearest peak by mean shift, and return its support too."""
    # Sorted, the NaNs come last, and most of them can be cut off.
    rows = np.sort(rows, axis=1)[:, : max(np.isfinite(rows).sum(axis=1).max(), 1)]
    rows[np.isnan(rows)] = -1e3
    levels = np.nan_to_num(levels).astype(np.float32)
    for band in BANDS[1:]:
        offsets = rows - levels[:, None]
        weights = _tukey_biweight(offsets, band)
        support = weights.sum(axis=1)
        levels = levels + np.einsum("ij,ij->i", weights, offsets) / support.clip(1e-9)
    return levels, support


def _lift(solids: Array, voids: Array) -> float:
    """Return the slope of the void against the solid, shrunk to 0 if the solid hardly varies."""
    if solids.size < 2:
        return 0.0
    solids, voids = solids - solids.mean(), voids - voids.mean()
    return float(np.clip(np.mean(solids * voids) / (solids.var() + 0.01**2), -0.5, 0.8))


def _fit_cupping(cells: Cells, hardening: Hardening, surface: Envelope) -> Cupping | None:
    shape = cells.greys.shape[1], cells.greys.shape[2]
    greys = hardening.corrected(cells.greys, *cells.axes)
    # One slice holds few grains, and which of its cells are taken would move the fit.
    picked = few(np.flatnonzero(np.isfinite(greys)), (2 if len(greys) > 1 else 20) * FITTED_CELLS)
    slopes = cells.slopes.ravel()[picked]
    picked = picked[slopes <= np.quantile(slopes, FLAT)]
    if picked.size < 20 * LEAST:
        return None
    _, y, x = np.unravel_index(picked, cells.greys.shape)
    greys = greys.ravel()[picked]
    y, x = y * 2 / max(shape[0] - 1, 1) - 1, x * 2 / max(shape[1] - 1, 1) - 1
    tilts = np.column_stack([y**a * x**b for a, b in POWERS])
    depths, knots = np.hypot(y, x) / np.sqrt(2), np.zeros(1)
    is_matter = greys > MATTER
    if surface.body is not None:
        depths = np.array([surface.depth(int(at)) for at in cells.slices]).ravel()[picked]
        knots = np.unique((depths.min() + KNOTS * np.ptp(depths)).round(2))
    if not _fills_view(y, x, is_matter) and surface.body is None:
        return None
    hats = np.column_stack([np.interp(depths, knots, row) for row in np.eye(knots.size)])
    # If a surface is in view, depth explains the curvature, so only the linear terms are added.
    free = np.array([surface.body is None or sum(powers) == 1 for powers in POWERS])
    design = np.column_stack([hats, tilts * free])

    level = _first_guess(greys, depths, is_matter, surface.body is not None)
    bend = np.diff(np.eye(knots.size, design.shape[1]), axis=0)
    penalty = STIFFNESS * bend.T @ bend + 1e-6 * np.eye(design.shape[1])
    for band in BANDS:
        weights = _tukey_biweight(greys - level, band * level.clip(0.5))
        weighted = design.T * (weights / max(weights.sum(), 1))
        terms = np.linalg.solve(weighted @ design + penalty / knots.size, weighted @ greys)
        profile = _monotone(terms[: knots.size], weighted[: knots.size].sum(axis=1))
        terms[: knots.size] = _flattening(knots, profile)
        level = design @ terms
    held = weights > 0
    if held.sum() < 10 * LEAST:
        return None
    middle = float(np.median(level[held]))
    rise = level / middle - 1
    scatter = 1.5 * np.median(np.abs(greys - level)[held])
    # Hardening brightens the surface. The opposite is rare; coarse grains in the middle mimic it.
    scatter *= 2 if terms[knots.size - 1] > terms[0] else 1
    if np.ptp(np.quantile(rise[held], [0.02, 0.98])) < max(SIGNIFICANT, scatter):
        return None
    is_void = greys < level - 0.65 * middle
    lift = _lift(rise[is_void], greys[is_void]) if is_void.sum() > 5 * LEAST else 0.0
    terms /= middle
    terms[: knots.size] -= 1
    rises, slants = (tuple(part.round(4).tolist()) for part in np.split(terms, [knots.size]))
    limits = round(max(float(rise[held].min()), -0.6), 4), round(float(rise[held].max()), 4)
    return Cupping(surface, shape, tuple(knots.tolist()), rises, slants, limits, round(lift, 3))


def _monotone(levels: Array, weights: Array) -> Array:
    """Fit a monotone profile. Hardening is monotone in depth, so the rest is the sample's own."""
    from scipy.optimize import isotonic_regression

    padded = weights + 1e-6
    fits = [isotonic_regression(levels, weights=padded, increasing=up).x for up in (True, False)]
    return min(fits, key=lambda fit: float(weights @ (fit - levels) ** 2))


def _flattening(depths: Array, levels: Array) -> Array:
    """Limit falls deep inside. Hardening slows with depth, so a sudden fall is another phase."""
    levels = levels.copy()
    for i in np.flatnonzero(depths[:-1] > depths[0] + np.ptp(depths) / 3):
        slope = max(levels[0] - levels[i], 0) / (depths[i] - depths[0])
        levels[i + 1] = max(levels[i + 1], levels[i] - slope * (depths[i + 1] - depths[i]) - 0.01)
    return levels


def _first_guess(greys: Array, depths: Array, is_matter: Array, has_surface: bool) -> Array:
    """Return the `SOLID_QUANTILE` quantile of the matter by depth, from shells of equal size."""
    order = np.argsort(depths[is_matter])
    shells = [s for s in np.array_split(np.flatnonzero(is_matter)[order], 10) if s.size]
    if not shells:
        return np.ones(greys.size)
    middles = np.array([np.median(depths[shell]) for shell in shells])
    levels = np.array([np.quantile(greys[shell], SOLID_QUANTILE) for shell in shells])
    return np.interp(depths, middles, _flattening(middles, levels) if has_surface else levels)


def _fills_view(y: Array, x: Array, is_matter: Array) -> bool:
    """Return whether matter is all over the view. Otherwise the fit would extrapolate."""
    tiles = ((y + 1) * 1.999).astype(int) * 4 + ((x + 1) * 1.999).astype(int)
    cells, matter = np.bincount(tiles), np.bincount(tiles, is_matter)
    return bool((matter >= 0.25 * is_matter.mean() * cells).all())
