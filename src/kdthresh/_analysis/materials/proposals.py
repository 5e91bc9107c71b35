"""Which materials a scan may hold: the paper's density proposes them, and the model tries them."""

import numpy as np

from kdthresh._analysis.materials.gradients import BINS, CENTRES, FINE, Gradients
from kdthresh._analysis.materials.mixing import Fit, fit_materials
from kdthresh._method.histogram import Floats, Histogram
from kdthresh._method.scale_space import FITTED
from kdthresh._method.search import Search

MOST_PEAKS = 5
DISTINCT = 8
"""Bins. Uneven brightness spreads one material over about a twelfth of the greys."""
LEAST_PEAK = 0.003
"""Of the tallest: so many edges look flat by chance."""
EDGES = 0.08
"""Of the flatness at the purest grey: edges that lie in the slice's plane have so much."""
FLANK = 0.35
"""A shoulder that is less prominent is only the flank of a peak."""
LIFTED = 0.3
"""Of the way from air to solid: hardening and scatter brighten a pore no more than this."""
FIXED, PEAK, TAIL = 0.03, 0.004, 0.0007
"""The misfit that it is worth to move a level by a bin, by what showed that level."""
ARTEFACTS = 0.05
"""Relative. A real scan departs from any model by this much, so a closer fit proves nothing."""
MISFIT, MATERIAL = 4.0, 1.8
"""Costs are log odds. A further material must take about a third off the misfit."""


def cost_of(fit: Fit) -> float:
    return float(MISFIT * np.log(fit.misfit + ARTEFACTS**2) + MATERIAL * fit.levels.size)


def fits_of(gradients: Gradients) -> list[Fit]:
    """Fit the clear peaks, and leave out what is missed least. Then try each shoulder too."""
    proposed = _proposed(gradients)
    tall = np.pad(gradients.prominence(proposed[:, 0]), 1, constant_values=np.inf)
    fits: dict[frozenset[int], Fit] = {}

    def cost(chosen: frozenset[int]) -> float:
        if chosen not in fits:
            levels, tethers = proposed[sorted(chosen)].T.copy()
            # Blur draws the outer peaks inwards. An inner material lies at its peak, if anywhere.
            tethers[1:-1] *= 1 + 2 * (gradients.prominence(levels) > 1)
            best = min((fit.misfit + ARTEFACTS**2 for fit in fits.values()), default=np.inf)
            fits[chosen] = fit_materials(gradients, levels, tethers, best)
        return cost_of(fits[chosen])

    chosen = frozenset(np.flatnonzero(tall >= 1).tolist())
    while cost(chosen) < min(map(cost_of, fits.values())) + MATERIAL and len(chosen) > 1:
        chosen = min((chosen - {index} for index in sorted(chosen)), key=cost)
    chosen = min(fits, key=cost)
    for shoulder in np.flatnonzero((tall < 1) & (tall > FLANK)).tolist():
        cost(chosen | {shoulder})
    return list(fits.values())


def _proposed(gradients: Gradients) -> Floats:
    """Return rows of a level and its tether: the peaks of flat places, and the two far ends."""
    seeds = [(level, PEAK) for level in _peaks(gradients)]
    darkest, brightest, air = seeds[0][0], seeds[-1][0], gradients.air
    if air is not None and darkest - air > max(LIFTED * (brightest - air), DISTINCT):
        seeds.insert(0, (air, FIXED))
    elif darkest - gradients.darkest > DISTINCT or len(seeds) == 1:
        seeds.insert(0, (min(gradients.darkest + 2, darkest - DISTINCT), TAIL))
    top = np.interp(0.999, np.cumsum(gradients.counts) / gradients.counts.sum(), CENTRES)
    return np.array([*seeds, *[(top, TAIL)] * bool(top - brightest > DISTINCT)])


def _peaks(gradients: Gradients) -> list[float]:
    greys = (np.arange(BINS * FINE) + 0.5) / FINE
    search = Search(
        Histogram(np.round(gradients.flat * 1e3 / min(gradients.flat.sum(), 500)), greys)
    )
    modes = [mode for each in search.candidates[: MOST_PEAKS - 1] for mode in (each.low, each.high)]
    levels = search.curve.grey(np.array([*modes, search.space.curves[FITTED].argmax()]))
    heights, kept = np.interp(levels, greys, gradients.flat), list[float]()
    for index in np.argsort(-heights):
        is_apart = all(abs(levels[index] - other) > DISTINCT for other in kept)
        if is_apart and heights[index] >= LEAST_PEAK * heights.max():
            kept.append(float(levels[index]))
    # Between other peaks, a grey that is seldom flat is that of edges.
    kept.sort()
    is_flat = gradients.flatness(np.array(kept)) > EDGES
    return [
        level
        for level, ok in zip(kept, is_flat, strict=True)
        if ok or level in kept[:: len(kept) - 1 or 1]
    ]
