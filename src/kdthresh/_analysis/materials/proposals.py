"""Propose materials from the peaks of the kernel density, and fit the model to subsets of them."""

from itertools import compress

import numpy as np

from kdthresh._analysis.materials.gradients import BINS, CENTRES, FINE, Gradients
from kdthresh._analysis.materials.mixing import Fit, fit_materials
from kdthresh._method.histogram import Floats, Histogram
from kdthresh._method.scale_space import FITTED
from kdthresh._method.search import Search

MOST_PEAKS = 5
DISTINCT = 8
"""Uneven brightness spreads one material over about this many bins, so closer peaks are one."""
LEAST_PEAK = 0.003
"""A peak below this fraction of the tallest may be only edges that look flat by chance."""
EDGES = 0.08
"""Edges that lie in the plane of a slice reach this relative flatness."""
FLANK = 0.35
"""A shoulder that is less prominent is only the flank of a peak."""
LIFTED = 0.3
"""Beam hardening and scatter brighten a pore by at most this part of the step from air to solid."""
AIR, PEAK, TAIL = 0.03, 0.004, 0.0007
"""The stiffness with which the fit holds a level that comes from the air, a peak or a tail."""
ARTEFACTS = 0.05
"""A real scan departs from any model by this relative error, so a closer fit proves nothing."""
MISFIT, MATERIAL = 4.0, 1.8
"""These costs, in log odds, mean that a further material must cut the misfit by about a third."""


def cost_of(fit: Fit) -> float:
    return float(MISFIT * np.log(fit.misfit + ARTEFACTS**2) + MATERIAL * fit.levels.size)


def fits_of(gradients: Gradients) -> list[Fit]:
    """Fit the clear peaks, dropping the least needed in turn. Then try adding each shoulder."""
    proposed = _proposed(gradients)
    prominence = np.pad(gradients.prominence(proposed[:, 0]), 1, constant_values=np.inf)
    fits: dict[frozenset[int], Fit] = {}

    def cost(chosen: frozenset[int]) -> float:
        if chosen not in fits:
            levels, stiffness = proposed[sorted(chosen)].T.copy()
            # Blur draws the outer peaks inwards. An inner material lies at its peak, if anywhere.
            stiffness[1:-1] *= np.where(gradients.prominence(levels) > 1, 3, 1)
            best = min((fit.misfit + ARTEFACTS**2 for fit in fits.values()), default=np.inf)
            fits[chosen] = fit_materials(gradients, levels, stiffness, best)
        return cost_of(fits[chosen])

    chosen = frozenset(np.flatnonzero(prominence >= 1).tolist())
    while cost(chosen) < min(map(cost_of, fits.values())) + MATERIAL and len(chosen) > 1:
        chosen = min((chosen - {index} for index in sorted(chosen)), key=cost)
    chosen = min(fits, key=cost)
    for shoulder in np.flatnonzero((prominence < 1) & (prominence > FLANK)).tolist():
        cost(chosen | {shoulder})
    return list(fits.values())


def _proposed(gradients: Gradients) -> Floats:
    """Return rows of (level, stiffness) for the peaks of the flat places and the two tails."""
    seeds = [(level, PEAK) for level in _peaks(gradients)]
    darkest, brightest, air = seeds[0][0], seeds[-1][0], gradients.air
    if air is not None and darkest - air > max(LIFTED * (brightest - air), DISTINCT):
        seeds.insert(0, (air, AIR))
    elif darkest - gradients.darkest > DISTINCT or len(seeds) == 1:
        seeds.insert(0, (min(gradients.darkest + 2, darkest - DISTINCT), TAIL))
    top = np.interp(0.999, np.cumsum(gradients.counts) / gradients.counts.sum(), CENTRES)
    if top - brightest > DISTINCT:
        seeds.append((top, TAIL))
    return np.array(seeds)


def _peaks(gradients: Gradients) -> list[float]:
    greys = (np.arange(BINS * FINE) + 0.5) / FINE
    counts = np.round(gradients.flat * 1e3 / min(gradients.flat.sum(), 500))
    search = Search(Histogram(counts, greys))
    modes = [mode for each in search.candidates[: MOST_PEAKS - 1] for mode in (each.low, each.high)]
    levels = search.curve.grey(np.array([*modes, search.space.curves[FITTED].argmax()]))
    heights = np.interp(levels, greys, gradients.flat)
    kept: list[float] = []
    for index in np.argsort(-heights):
        is_apart = all(abs(levels[index] - other) > DISTINCT for other in kept)
        if is_apart and heights[index] >= LEAST_PEAK * heights.max():
            kept.append(float(levels[index]))
    # An inner peak whose places are seldom flat consists of edges.
    is_flat = gradients.flatness(np.array(kept)) > EDGES
    return sorted({min(kept), max(kept), *compress(kept, is_flat)})
