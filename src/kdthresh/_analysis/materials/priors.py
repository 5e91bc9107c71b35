"""Prior knowledge of samples and scanners, as costs in log odds. No prior rules anything out."""

from dataclasses import dataclass

import numpy as np

from kdthresh._analysis.materials.gradients import CENTRES, Gradients
from kdthresh._analysis.materials.mixing import Fit
from kdthresh._analysis.materials.proposals import DISTINCT


@dataclass(frozen=True)
class Limit:
    """A soft limit. The odds against are even at `value`, and grow e-fold with each `scale`.

    A positive `scale` makes it an upper limit, and a negative one a lower limit.
    """

    value: float
    scale: float

    def odds(self, measured: float) -> float:
        return float((measured - self.value) / self.scale)

    def cost(self, measured: float) -> float:
        return _cost_against(self.odds(measured))


WEAK_ODDS, STRONG_ODDS = 1.2, 3.2
"""The log odds of a hint (3 to 1), and of evidence that is seldom wrong (25 to 1)."""
VISIBLE_PURITY = 0.3
"""Below this purity, a material's level is increasingly inferred rather than observed."""
RARE = 0.03
"""The tails of noise and streaks hold no more than this fraction of the voxels."""

# Materials
FLAT = Limit(0.2, -0.053)
"""A material has flat places, and edges have none. This limits the relative flatness."""
SHOULDER = Limit(-0.48, -0.2)
"""A material has more flat places than the grey values beside it. This limits the log ratio."""
EDGE_RISE = Limit(0.25, -0.083)
"""A material's edges have more gradient energy than its interior. This limits the log ratio."""

# The void
NOISE, NOISY_PEAK = 6.0, Limit(3.5, -0.33)
"""Noise reaches 6 widths from the tallest peak, but makes no peak of its own beyond 3.5."""
MOSTLY_VOID = Limit(1.1, 0.83)
"""Only foams and felts are over three quarters void. This limits the void fraction's logit."""
BULK = Limit(-0.9, -0.17)
"""A solid with no pores makes up the bulk of its sample. This limits its log volume fraction."""
LIFTED = Limit(0.4, 0.05)
"""Beam hardening and scatter lift a pore by less than this fraction of the air-to-solid step."""
SHARP = Limit(1.7, -0.25)
"""Even walls too thin to show their level raise the gradient energy. This limits the log ratio."""
STREAKS = Limit(-3.0, -0.5)
"""A dark tail far rarer than the porous phase is usually streaks. This limits the log ratio."""
HUGE_PORE = 20.0
"""A dark phase with this volume-to-surface ratio, in voxels, that fills whole zones is sample."""
SECOND_FLUID = Limit(0.17, -0.025)
"""Air, resin and tissue differ by less than this fraction of the contrast, and all are pore."""

# Phase-contrast fringes
NEAR_SOLID = Limit(0.23, 0.0625)
"""Fringe voxels are closer to the solid than the average void voxel."""
LINING = Limit(0.3, 0.1)
"""Fringes line the whole of an edge, so edge voxels have much of the fringe's depth nearby."""
OVERSHOOT = Limit(-0.16, 0.1)
"""A fringe is shallower than the step that causes it. This limits the log ratio."""

# A middle phase is porous, unless these speak against it
MINORITY = Limit(-0.7, -0.33)
"""Dense minerals have under half the volume of the rock. This limits the log ratio."""
FAINT, MOTTLED_FAINT = Limit(0.75, 0.025), 0.13
"""Above this fraction of the contrast a phase is a mineral. Mottling raises that by up to 0.13."""
MOTTLED = 0.05
"""Pores of about a voxel leave a gradient of this fraction of the step to the solid."""
BEDDED = Limit(0.33, 0.05)
"""Microporous matter lies among the grains. A phase that is more segregated than this is a bed."""


def _cost_against(log_odds: float) -> float:
    """Return the negative log probability of a claim, given the log odds against it."""
    return float(np.logaddexp(0, log_odds))


def _ramp(value: float) -> float:
    return min(max(float(value), 0), 1)


def materials_cost(gradients: Gradients, fit: Fit) -> float:
    """Penalise inner materials that may be only edges, and a missed peak of flat places."""
    levels = fit.levels
    cost = sum(map(FLAT.cost, gradients.flatness(levels[1:-1])))
    cost += sum(map(SHOULDER.cost, np.log(gradients.prominence(levels))))
    for before, level, after in zip(levels, levels[1:], levels[2:], strict=False):
        cost += EDGE_RISE.cost(max(gradients.rise(level, other) for other in (before, after)))
    # The peak is no material if the gradient energy peaks there too, as where peaks have merged.
    peak = CENTRES[gradients.flat_counts.argmax()]
    top = CENTRES[np.argmax(gradients.energy * (gradients.counts > gradients.counts.max() / 300))]
    missed = _ramp(np.min(np.abs(levels - peak) / (fit.widths + DISTINCT / 2)) - 0.7)
    is_material = _ramp(gradients.rise(peak, 2 * top - peak) - EDGE_RISE.value)
    return cost + STRONG_ODDS * missed * is_material


def fringe_odds(gradients: Gradients, fit: Fit, end: int) -> float:
    """Return the log odds that the darkest (0) or brightest (-1) material is only a fringe."""
    if fit.levels.size < 3:
        return -np.inf
    sign = -1 if end else 1
    fringe, own, other = sign * fit.levels[::sign][:3]
    greys = sign * CENTRES
    beyond = gradients.counts * ((fringe + own) / 2 - greys).clip(0) + 1e-9
    across = sign * gradients.near[1 + end]
    usual = np.interp(sign * own, CENTRES, across)
    nearer = (np.average(across, weights=beyond) - usual) / max(other - usual, (other - own) / 2)
    depth, step = (
        abs(np.average(greys, weights=gradients.counts * side + 1e-9) - own) + 1e-9
        for side in (2 * greys < fringe + own, 2 * greys > own + other)
    )
    too_deep = OVERSHOOT.odds(np.log(depth / step))
    shallow = _ramp(-too_deep / 6)
    near_solid = min(NEAR_SOLID.odds(nearer), STRONG_ODDS)
    near_solid += 2 * shallow if nearer > NEAR_SOLID.value / 2 else 0
    lining = own - sign * np.interp(sign * (3 * own + other) / 4, CENTRES, gradients.near[end])
    # A pore, unlike a fringe, has a flat middle. Clipping gives a shallow fringe one too.
    flat = _ramp(gradients.flatness(fit.levels[[end]])[0] / (2 * FLAT.value)) * (1 - shallow)
    odds = min(near_solid, LINING.odds(lining / depth)) - max(too_deep, 0) - 2 * STRONG_ODDS * flat
    return odds if end else max(odds, SECOND_FLUID.odds((own - fringe) / (other - fringe)))


def no_void_cost(gradients: Gradients, fit: Fit) -> float:
    """Return the cost of having no void. People seldom measure porosity where none is visible."""
    levels, fractions = fit.levels, gradients.fractions(fit.levels)
    cost = STRONG_ODDS + BULK.cost(np.log(fractions[0]))
    cost += _darker_cost(gradients, fit, np.ptp(levels))
    # Inclusions are compact. Plentiful bright matter that is sharp and thin is a foam's walls.
    thin = _ramp(1 - 2 * fit.purity[1:].max(initial=0) / VISIBLE_PURITY)
    plentiful = _ramp(fractions[1:].sum() / RARE)
    sharp = _ramp(gradients.rise(levels[0], levels[:2].max()) + 1 - SHARP.value)
    return cost + STRONG_ODDS * (thin * plentiful) * sharp


def void_cost(gradients: Gradients, fit: Fit, void: int, solid: int) -> float:
    """Return the cost of this choice of void. `void` is 1 if the darkest material is a fringe."""
    levels, fractions, air = fit.levels, gradients.fractions(fit.levels), gradients.air
    fraction, contrast = min(fractions[: void + 1].sum(), 1 - 1e-3), levels[solid] - levels[void]
    cost = _cost_against(fringe_odds(gradients, fit, 0) * (-1 if void else 1))
    cost += MOSTLY_VOID.cost(np.log(fraction / (1 - fraction)))
    guessed = (1 - fit.purity / VISIBLE_PURITY).clip(0)
    if air is not None:
        cost += LIFTED.cost((levels[void] - air) / max(levels[solid] - air, 1))
        guessed *= np.abs(levels - air) > contrast / 10
    elif not void:
        huge = _ramp(np.log(fraction / (fit.surface + 1e-3) / HUGE_PORE) + 0.5)
        lone = _ramp(2 * gradients.segregation(levels[0], levels[1]) / BEDDED.value - 1.5)
        cost += (STRONG_ODDS + WEAK_ODDS) * huge * lone
    is_tail = max(guessed[void], 1 - fraction / (4 * RARE))
    clear = contrast / fit.widths[fractions.argmax()]
    cost += NOISY_PEAK.cost(clear - is_tail * (NOISE - NOISY_PEAK.value))
    # A level that no voxel shows is a guess, unless the gradient energy falls towards it.
    unsupported = EDGE_RISE.cost(gradients.rise(levels[void + 1], levels[void]))
    cost += WEAK_ODDS * guessed[0] + unsupported * guessed[void]
    if solid < levels.size - 1:
        cost += WEAK_ODDS * guessed[-1]
    walls = SHARP.cost(gradients.rise(levels[void], levels[solid]))
    cost += walls * guessed[solid] * _ramp(5 * fraction - 3)
    if solid > void + 1 and fit.purity[void] < VISIBLE_PURITY:
        cost += STREAKS.cost(np.log(fraction / fractions[void + 1]))
    return float(cost if void else cost + _darker_cost(gradients, fit, contrast))


def _darker_cost(gradients: Gradients, fit: Fit, contrast: float) -> float:
    """Penalise a dark tail that reaches too far, or has too much gradient, to be noise."""
    level, width = fit.levels[0], fit.widths[0]
    far = _ramp(2 * (level - gradients.darkest) / max(NOISE * width, contrast / 3) - 2)
    tail = gradients.counts * (level - NOISE / 2 * width > CENTRES) + 1e-9
    at_level = np.interp(level, CENTRES, gradients.energy)
    steep = _ramp(np.log(np.average(gradients.energy, weights=tail) / at_level) + 1 - SHARP.value)
    plentiful = _ramp(3 * tail.sum() / gradients.counts.sum() / RARE)
    return (STRONG_ODDS - WEAK_ODDS) * far + (STRONG_ODDS + WEAK_ODDS) * (steep * plentiful)


def solid_cost(gradients: Gradients, fit: Fit, void: int, solid: int) -> float:
    """Return the cost of this choice of solid. Darker phases are porous, brighter ones minerals."""
    levels, fractions = fit.levels, gradients.fractions(fit.levels)
    cost = 0.0
    for bright in range(void + 2, levels.size):
        low, high = levels[bright - 1 : bright + 1]
        greys = [low, (low + high) / 2, high]
        own, edge, pure = np.interp(greys, CENTRES, gradients.energy) ** 0.5
        scale = MOTTLED * (high - low)
        mottled = np.clip((own - pure) / scale, 0, 2) * gradients.flatness(levels[[bright]])[0]
        ratio = fractions[bright:].sum() / fractions[void + 1 : bright].sum()
        odds = max(MINORITY.odds(np.log(ratio)), -STRONG_ODDS) - mottled
        place = (low - levels[void]) / (high - levels[void])
        odds += FAINT.cost(place - MOTTLED_FAINT * _ramp(mottled))
        odds += BEDDED.cost(gradients.segregation(low, high))
        # Two phases that touch have edges. Uneven brightness has none.
        is_shown = _ramp(fit.purity[bright] / VISIBLE_PURITY)
        odds += (STRONG_ODDS + WEAK_ODDS) * _ramp(1 - abs(edge - pure) / scale) * is_shown
        cost += _cost_against(odds if bright <= solid else -odds)
    return cost
