"""The paper's linear map from grey to porosity, and its first moment."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from kdthresh._method.histogram import Floats, class_bounds
from kdthresh._method.levels import Level, peak_level
from kdthresh._method.search import Search

Levels = Literal["peak", "mean"] | tuple[float, float]

BEYOND_LEVEL = 0.04
"""Porosity that greys outside the two levels may add or take before it is reported."""


@dataclass(frozen=True)
class Porosity:
    """Porosity as a fraction of the region.

    Attributes
    ----------
    total : float
        The mean of the linear map from grey to porosity.
    resolved, unresolved : float
        The void classes' share of the voxels, and the rest of `total`.
    low, high : float
        How far `total` moves when the levels and thresholds move plausibly.
    void_level, solid_level : float
        The greys of porosity 1 and 0.
    """

    total: float
    resolved: float
    unresolved: float
    low: float
    high: float
    void_level: float
    solid_level: float


def reference_classes(roles: tuple[str, ...]) -> tuple[int, int]:
    """Return the void and the solid class that set the levels: the pair closest in grey."""
    voids, solids = ([i for i, r in enumerate(roles) if r == role] for role in ("void", "solid"))
    return min(((v, s) for v in voids for s in solids), key=lambda pair: abs(pair[0] - pair[1]))


def porosity_map(roles: tuple[str, ...], void: float, solid: float) -> tuple[Floats, Floats]:
    """Return each class's offset and slope: φ = offset + slope × grey.

    φ is not clipped to [0, 1], which would bias its mean under noise. A second solid, such as a
    dense mineral, lies off the line and counts as 0; a second void counts as 1.
    """
    on_line = np.array(roles) == "porous"
    on_line[list(reference_classes(roles))] = True
    slope = 1 / (void - solid)
    return np.where(on_line, -solid * slope, np.array(roles) == "void"), on_line * slope


def class_moments(search: Search, thresholds: Floats) -> tuple[Floats, Floats]:
    """Return each class's voxel count and sum of greys."""
    counts, sums = np.diff(search.cumulative[:, class_bounds(search.histogram, thresholds)])
    return counts, sums


def measure_porosity(
    search: Search, thresholds: Floats, roles: tuple[str, ...], void: Level, solid: Level
) -> tuple[Porosity, list[str]]:
    """Return the porosity, and the reasons to doubt it."""

    def total(cuts: Floats, void_grey: float, solid_grey: float) -> float:
        counts, sums = class_moments(search, cuts)
        offsets, slopes = porosity_map(roles, void_grey, solid_grey)
        return float((offsets @ counts + slopes @ sums) / counts.sum())

    best = total(thresholds, void.grey, solid.grey)
    contrast = abs(solid.grey - void.grey)
    shift = search.density.sigma * search.curve.step / 2
    moves = [
        best * void.uncertainty / contrast,
        (1 - best) * solid.uncertainty / contrast,
        (total(thresholds + shift, void.grey, solid.grey) - best) / np.sqrt(2),
        (total(thresholds - shift, void.grey, solid.grey) - best) / np.sqrt(2),
    ]
    half = float(np.linalg.norm(moves))
    counts, sums = class_moments(search, thresholds)
    fractions = counts / counts.sum()
    resolved = float(fractions[np.array(roles) == "void"].sum())
    low, high = max(best - half, min(best, 0.0)), min(best + half, max(best, 1.0))
    porosity = Porosity(best, resolved, best - resolved, low, high, void.grey, solid.grey)
    offsets, slopes = porosity_map(roles, void.grey, solid.grey)
    shares = offsets * fractions + slopes * sums / counts.sum()
    return porosity, _doubts(porosity, fractions, shares, roles)


def find_levels(
    search: Search,
    thresholds: Floats,
    roles: tuple[str, ...],
    levels: Levels,
    doubts: tuple[float, float],
) -> tuple[Level, Level, list[str]]:
    """Return the void and the solid level, and the reasons to doubt them."""
    if not isinstance(levels, str):
        return Level(levels[0], doubts[0]), Level(levels[1], doubts[1]), []
    bounds = class_bounds(search.histogram, thresholds)
    counts, sums = class_moments(search, thresholds)
    pair = reference_classes(roles)
    found, warnings = [], []
    for own, other in (pair, pair[::-1]):
        name = f"The {roles[own]} class, {own + 1},"
        if not counts[own]:
            raise ValueError(
                f"{name} holds no voxels, so it has no level. "
                "Move its threshold into the image's greys, or set the levels by hand."
            )
        mean = float(sums[own] / counts[own])
        peak = peak_level(search, slice(*bounds[own : own + 2]), 1 if own > other else -1)
        if peak is None:
            inner = thresholds[own - 1 if own > other else own]
            found.append(Level(mean, abs(mean - inner)))
            warnings.append(f"{name} has no peak: its mean is its level. Set the level if known.")
        elif levels == "mean":
            found.append(Level(mean, float(np.hypot(mean - peak.grey, peak.uncertainty))))
        else:
            found.append(peak)
    return found[0], found[1], warnings


def _doubts(
    porosity: Porosity, fractions: Floats, shares: Floats, roles: tuple[str, ...]
) -> list[str]:
    """`shares` is what each class adds to the total."""
    doubts = []
    void, solid = reference_classes(roles)
    if order := level_order_doubt(porosity, roles):
        doubts.append(order)
    elif (excess := shares[void] - fractions[void]) > BEYOND_LEVEL:
        doubts.append(
            f"Many voxels lie beyond the void level, as edge fringes do, and add {excess:.3f} to "
            "the total porosity. Compare the resolved porosity, or take the levels from the means."
        )
    elif shares[solid] < -BEYOND_LEVEL:
        doubts.append(
            f"Many voxels lie beyond the solid level, and take {-shares[solid]:.3f} off the total "
            "porosity. If they are a denser mineral, add a class and make it solid too."
        )
    elif "porous" not in roles and porosity.unresolved > 2 * BEYOND_LEVEL:
        doubts.append(
            f"No class is porous, yet greys between the levels add {porosity.unresolved:.3f} to "
            "the total porosity. If they are another solid, use the resolved porosity."
        )
    elif not -1e-9 <= porosity.total <= 1 + 1e-9:
        doubts.append("The total porosity is not between 0 and 1. Check the levels and the roles.")
    if better := mineral_roles(roles, fractions):
        doubts.append(
            f"The brightest class holds only {fractions[-1]:.1%} and looks like a dense mineral, "
            "which makes the porosity far too high. If it is one, use the roles "
            f"{','.join(better)}."
        )
    return doubts


def level_order_doubt(porosity: Porosity, roles: tuple[str, ...]) -> str | None:
    void, solid = reference_classes(roles)
    if (porosity.void_level < porosity.solid_level) == (void < solid):
        return None
    return (
        "The levels are in the opposite order to the void and solid classes. "
        "Give the void grey first, and check whether void is dark or bright."
    )


def mineral_roles(roles: tuple[str, ...], fractions: Floats) -> tuple[str, ...] | None:
    """If the only solid class is bright and sparse, return roles that make it a mineral."""
    if roles[-2:] != ("porous", "solid") or roles.count("solid") > 1:
        return None
    main = max((i for i, role in enumerate(roles) if role == "porous"), key=lambda i: fractions[i])
    if fractions[-1] >= min(0.1, fractions[main] / 5):
        return None
    return (*roles[:main], *(role if role == "void" else "solid" for role in roles[main:]))
