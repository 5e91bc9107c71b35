"""What is known of samples and scanners, as costs in log odds. No prior is a yes or a no."""

from dataclasses import dataclass

import numpy as np

from kdthresh._analysis.materials.gradients import CENTRES, Gradients
from kdthresh._analysis.materials.mixing import Fit
from kdthresh._analysis.materials.proposals import DISTINCT


@dataclass(frozen=True)
class Limit:
    """Even odds at `value`, and e times worse for each `spread` beyond it."""

    value: float
    spread: float

    def odds(self, measured: float) -> float:
        return float((measured - self.value) / self.spread)

    def cost(self, measured: float) -> float:
        return uncertainty(self.odds(measured))


LIKELY, FIRM = 1.2, 3.2
"""The weight of a hint, at 3 to 1, and of what is seldom wrong, at 25 to 1."""
SHOWN = 0.3
"""With a smaller share of a material pure, its level is more and more inferred."""
RARE = 0.03
"""Of the voxels: the tails of noise and streaks hold no more."""

# Materials
FLAT = Limit(0.2, -0.053)
"""A material has flat places, as edges have not."""
SHOULDER = Limit(-0.48, -0.2)
"""They stand out from those of the greys beside it; the log of their ratio."""
FOOT = Limit(0.25, -0.083)
"""Its contrast is below that of its edges; the log of their ratio."""

# The void
NOISE, NOISY_PEAK = 6.0, Limit(3.5, -0.33)
"""In widths of the tallest peak: noise reaches the first, and makes no peak beyond the second."""
LOOSE = Limit(1.1, 0.83)
"""A sample holds together. Only foams and felts are over three quarters void; in log odds."""
BULK = Limit(-0.9, -0.17)
"""A solid with no pores is the bulk of its sample; the log of its share."""
LIFTED = Limit(0.4, 0.05)
"""Of the way from air to solid: hardening and scatter brighten a pore by less."""
SHARP = Limit(1.7, -0.25)
"""Walls too thin to show their level still make a tall arch; the log of its rise."""
STREAKS = Limit(-3.0, -0.5)
"""Below a porous phase, a far rarer tail is more often streaks than pores; the log of the ratio."""
HUGE_PORE = 20.0
"""Volume over surface, in voxels. One pore so large, that also fills the view, is the sample."""
TWIN = Limit(0.17, -0.025)
"""Of the contrast: air, resin and tissue differ by less, and all are pore."""

# Fringes
HUGGING = Limit(0.23, 0.0625)
"""They lie nearer to the solid than the void at large does."""
LINING = Limit(0.3, 0.1)
"""They line all of an edge, so its voxels have much of their depth nearby."""
OVERSHOOT = Limit(-0.16, 0.1)
"""They are shallower than the step that casts them; the log of the ratio."""

# A middle phase is porous, unless these speak against it
MINORITY = Limit(-0.7, -0.33)
"""Dense minerals make up under half as much as the rock; the log of the ratio."""
FAINT, MOTTLED_FAINT = Limit(0.75, 0.025), 0.13
"""Of the contrast: common minerals differ by the rest. A mottled phase may be so much fainter."""
MOTTLED = 0.05
"""Of the step to the solid: the gradient that pores near a voxel's size leave."""
BEDDED = Limit(0.33, 0.05)
"""Microporous matter lies among the grains. Of a bed, the place alone tells this much."""


def uncertainty(log_odds: float) -> float:
    """Return the cost of a claim against which these are the odds."""
    return float(np.logaddexp(0, log_odds))


def _ramp(value: float) -> float:
    return min(max(float(value), 0), 1)


def materials_cost(gradients: Gradients, fit: Fit) -> float:
    """An inner grey must be more than edges. The commonest flat grey is a material."""
    levels = fit.levels
    cost = sum(map(FLAT.cost, gradients.flatness(levels[1:-1])))
    cost += sum(map(SHOULDER.cost, np.log(gradients.prominence(levels))))
    for before, level, after in zip(levels, levels[1:], levels[2:], strict=False):
        cost += FOOT.cost(max(gradients.rise(level, other) for other in (before, after)))
    # Unless it lies on top of an arch, as where the peaks have merged.
    peak = CENTRES[gradients.flat_counts.argmax()]
    top = CENTRES[np.argmax(gradients.contrast * (gradients.counts > gradients.counts.max() / 300))]
    missed = _ramp(np.min(np.abs(levels - peak) / (fit.widths + DISTINCT / 2)) - 0.7)
    return cost + FIRM * missed * _ramp(gradients.rise(peak, 2 * top - peak) - FOOT.value)


def fringe_odds(gradients: Gradients, fit: Fit, end: int) -> float:
    """Return the odds that the darkest (0) or brightest (-1) material is no phase of its own."""
    if fit.levels.size < 3:
        return -np.inf
    sign = -1 if end else 1
    (rim, own, other), greys = sign * fit.levels[::sign][:3], sign * CENTRES
    beyond = gradients.counts * ((rim + own) / 2 - greys).clip(0) + 1e-9
    across = sign * gradients.near[1 + end]
    usual = np.interp(sign * own, CENTRES, across)
    nearer = (np.average(across, weights=beyond) - usual) / max(other - usual, (other - own) / 2)
    depth, step = (
        abs(np.average(greys, weights=gradients.counts * side + 1e-9) - own) + 1e-9
        for side in (2 * greys < rim + own, 2 * greys > own + other)
    )
    too_deep = OVERSHOOT.odds(np.log(depth / step))
    shallow = _ramp(-too_deep / 6)
    hugging = min(HUGGING.odds(nearer), FIRM) + 2 * shallow * (nearer > HUGGING.value / 2)
    lining = own - sign * np.interp(sign * (3 * own + other) / 4, CENTRES, gradients.near[end])
    # A pore, unlike a fringe, has a flat middle. Clipping gives a shallow fringe one too.
    flat = _ramp(gradients.flatness(fit.levels[[end]])[0] / (2 * FLAT.value)) * (1 - shallow)
    odds = min(hugging, LINING.odds(lining / depth)) - max(too_deep, 0) - 2 * FIRM * flat
    return odds if end else max(odds, TWIN.odds((own - rim) / (other - rim)))


def no_void_cost(gradients: Gradients, fit: Fit) -> float:
    """People seldom measure the porosity of a sample in which none can be seen."""
    levels, shares = fit.levels, gradients.shares(fit.levels)
    cost = FIRM + BULK.cost(np.log(shares[0])) + _darker_cost(gradients, fit, np.ptp(levels))
    # Inclusions are compact. Much matter that is sharp and all thin makes the walls of a foam.
    thin = _ramp(1 - 2 * fit.purity[1:].max(initial=0) / SHOWN) * _ramp(shares[1:].sum() / RARE)
    return cost + FIRM * thin * _ramp(gradients.rise(levels[0], levels[:2].max()) + 1 - SHARP.value)


def void_cost(gradients: Gradients, fit: Fit, void: int, solid: int) -> float:
    """`void` is 1 where the darkest material is a fringe."""
    levels, shares, air = fit.levels, gradients.shares(fit.levels), gradients.air
    share, contrast = min(shares[: void + 1].sum(), 1 - 1e-3), levels[solid] - levels[void]
    cost = uncertainty(fringe_odds(gradients, fit, 0) * (-1 if void else 1))
    cost += LOOSE.cost(np.log(share / (1 - share)))
    guessed = (1 - fit.purity / SHOWN).clip(0)
    if air is not None:
        cost += LIFTED.cost((levels[void] - air) / max(levels[solid] - air, 1))
        guessed *= np.abs(levels - air) > contrast / 10
    elif not void:
        huge = _ramp(np.log(share / (fit.surface + 1e-3) / HUGE_PORE) + 0.5)
        lone = _ramp(2 * gradients.segregation(levels[0], levels[1]) / BEDDED.value - 1.5)
        cost += (FIRM + LIKELY) * huge * lone
    is_tail = max(guessed[void], 1 - share / (4 * RARE))
    clear = contrast / fit.widths[shares.argmax()]
    cost += NOISY_PEAK.cost(clear - is_tail * (NOISE - NOISY_PEAK.value))
    # A level that no voxel shows is a guess, unless an arch leads to it.
    cost += (
        LIKELY * guessed[0]
        + FOOT.cost(gradients.rise(levels[void + 1], levels[void])) * guessed[void]
    )
    cost += LIKELY * guessed[-1] * (solid < levels.size - 1)
    walls = SHARP.cost(gradients.rise(levels[void], levels[solid]))
    cost += walls * guessed[solid] * _ramp(5 * share - 3)
    if solid > void + 1 and fit.purity[void] < SHOWN:
        cost += STREAKS.cost(np.log(share / shares[void + 1]))
    return float(cost + _darker_cost(gradients, fit, contrast) * (not void))


def _darker_cost(gradients: Gradients, fit: Fit, contrast: float) -> float:
    """Nothing is darker than the void but noise, which does not reach far and makes no arch."""
    level, width = fit.levels[0], fit.widths[0]
    far = _ramp(2 * (level - gradients.darkest) / max(NOISE * width, contrast / 3) - 2)
    tail = gradients.counts * (level - NOISE / 2 * width > CENTRES) + 1e-9
    steep = np.average(gradients.contrast, weights=tail) / np.interp(
        level, CENTRES, gradients.contrast
    )
    arch = _ramp(np.log(steep) + 1 - SHARP.value) * _ramp(
        3 * tail.sum() / gradients.counts.sum() / RARE
    )
    return (FIRM - LIKELY) * far + (FIRM + LIKELY) * arch


def solid_cost(gradients: Gradients, fit: Fit, void: int, solid: int) -> float:
    """What is lighter than the solid is porous, and what is denser is a mineral."""
    levels, shares, cost = fit.levels, gradients.shares(fit.levels), 0.0
    for bright in range(void + 2, levels.size):
        low, high = levels[bright - 1 : bright + 1]
        own, edge, pure = (
            np.interp([low, (low + high) / 2, high], CENTRES, gradients.contrast) ** 0.5
        )
        scale = MOTTLED * (high - low)
        mottled = np.clip((own - pure) / scale, 0, 2) * gradients.flatness(levels[[bright]])[0]
        ratio = shares[bright:].sum() / shares[void + 1 : bright].sum()
        odds = max(MINORITY.odds(np.log(ratio)), -FIRM) - mottled
        place = (low - levels[void]) / (high - levels[void])
        odds += FAINT.cost(place - MOTTLED_FAINT * _ramp(mottled))
        odds += BEDDED.cost(gradients.segregation(low, high))
        # Two phases that touch have edges. Uneven brightness has none.
        is_shown = _ramp(fit.purity[bright] / SHOWN)
        odds += (FIRM + LIKELY) * _ramp(1 - abs(edge - pure) / scale) * is_shown
        cost += uncertainty(odds if bright <= solid else -odds)
    return cost
