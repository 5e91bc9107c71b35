"""Carry a recipe's decisions over to another scan, and tell whether it is of the same kind."""

from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from kdthresh._analysis.materials.interpretations import Interpretation
from kdthresh._analysis.materials.priors import RARE
from kdthresh._method.porosity import find_levels
from kdthresh._method.thresholds import Thresholds, find_thresholds
from kdthresh._picture.preparation.model import Preparation
from kdthresh._settings import Settings
from kdthresh._volume.count.counted import CountedVolume
from kdthresh._volume.segmentation import Segmentation, analyse

PLACE = 0.15
"""Of the contrast: a material that lies further from each of the other scan's is not there."""
SHARES = 0.3
"""Of the voxels: with more of them in other classes, it is another kind of sample."""
NOISE = 2.5
"""A scan that is so many times noisier, or cleaner, was made in another way."""


@dataclass(frozen=True)
class Likeness:
    """What a recipe keeps of its scan, to compare others with."""

    levels: tuple[float, ...]
    """The void's and the solid's, as they were found before any correction."""
    fractions: tuple[float, ...] = ()


def likeness_of(result: Segmentation) -> Likeness:
    levels = tuple(level.grey for level in result.levels)
    if made := result.measured.preparation:
        levels = made.contrast.void, made.contrast.solid
    else:
        with suppress(ValueError):
            levels = _plain_levels(result.measured, result.roles)
    return Likeness(levels, tuple(result.fractions.round(5).tolist()))


def _plain_levels(measured: CountedVolume, roles: tuple[str, ...]) -> tuple[float, float]:
    greys = find_thresholds(measured.search, len(roles)).greys
    void, solid, _ = find_levels(measured.search, greys, roles, "peak", (0, 0))
    return void.grey, solid.grey


def carried(
    measured: CountedVolume, settings: Settings, first: Preparation | None, likeness: Likeness
) -> tuple[Segmentation, list[str]]:
    """Return the result with lines and levels moved as the greys have, and how the scans differ."""
    assert settings.roles
    assert settings.thresholds
    assert not isinstance(settings.levels, str)
    made, old, reasons = measured.preparation, likeness.levels, []
    if made and first and first.interpretations:
        # The same greys may be read in another order on this scan.
        pairs = product(enumerate(first.interpretations), enumerate(made.interpretations))
        (_, was), (_, now) = min(
            (pair for pair in pairs if pair[0][1].is_plausible and pair[1][1].is_plausible),
            key=lambda pair: _distance(pair[0][1], pair[1][1]) + 0.05 * (pair[0][0] + pair[1][0]),
        )
        old, new = _levels(was), _levels(now)
        reasons += ["it shows other materials"] * (_strangeness(was, now) > PLACE)
        noises = sorted((first.filters.noise + 0.01, made.filters.noise + 0.01))
        reasons += ["its noise is very different"] * (noises[1] > NOISE * noises[0])
    elif made:
        new = made.contrast.void, made.contrast.solid
    else:
        new = _plain_levels(measured, settings.roles)
    gain = (new[1] - new[0]) / (old[1] - old[0])

    def moved(grey: float) -> float:
        return float(new[0] + gain * (grey - old[0]))

    stored, (void, solid) = settings.stored, settings.levels
    stored = replace(
        stored,
        doubts=(abs(gain) * stored.doubts[0], abs(gain) * stored.doubts[1]),
        class_levels=tuple(None if at is None else moved(at) for at in stored.class_levels or ()),
    )
    greys = tuple(map(moved, settings.thresholds))
    settings = replace(settings, levels=(moved(void), moved(solid)), stored=stored)
    found = analyse(measured, replace(settings, thresholds=greys), Thresholds.by_hand(greys))
    if len(likeness.fractions) == len(found.roles):
        apart = np.abs(found.fractions - likeness.fractions).sum() / 2
        reasons += [f"{apart:.0%} of its voxels are in other classes"] * bool(apart > SHARES)
    return found, reasons


def _levels(interpretation: Interpretation) -> tuple[float, float]:
    return interpretation.void.level.grey, interpretation.solid.level.grey


def _places(interpretation: Interpretation) -> list[tuple[float, float]]:
    """Return each material's place between void and solid, and its share."""
    void, solid = _levels(interpretation)
    return [((m.level.grey - void) / (solid - void), m.fraction) for m in interpretation.materials]


def _strangeness(one: Interpretation, other: Interpretation) -> float:
    """Return how far a common material of either lies from all of the other's."""
    if one.guessed != other.guessed:
        return 1.0
    return max(
        min(abs(place - there) for there, _ in _places(second)) / max(place, 1)
        for first, second in ((one, other), (other, one))
        for place, share in _places(first)
        if share > 3 * RARE
    )


def _distance(one: Interpretation, other: Interpretation) -> float:
    return _strangeness(one, other) + abs(one.void.fraction - other.void.fraction)
