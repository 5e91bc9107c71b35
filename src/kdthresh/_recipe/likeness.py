"""Transfer a recipe's decisions to another scan, and say whether that is of the same kind."""

from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from kdthresh._analysis.counts import Counts
from kdthresh._analysis.end_points import find_end_points
from kdthresh._analysis.formula import Formula
from kdthresh._analysis.materials.interpretations import Interpretation
from kdthresh._analysis.materials.priors import RARE
from kdthresh._method.histogram import Floats
from kdthresh._method.levels import Level
from kdthresh._method.thresholds import Thresholds, find_thresholds
from kdthresh._picture.preparation.model import Preparation
from kdthresh._segmentation.segmentation import Segmentation
from kdthresh._settings import EndPoint, Settings
from kdthresh._volume.count.counted import CountedVolume

MATERIAL_GAP = 0.15
"""A material is absent from a scan that has none within this fraction of the contrast."""
MOVED_VOXELS = 0.3
"""A scan with a larger fraction of its voxels in other classes is of another kind of sample."""
NOISE_RATIO = 2.5
"""A scan that is this many times noisier, or cleaner, was made in another way."""


@dataclass(frozen=True)
class Likeness:
    """What a recipe keeps of its scan, to compare others with."""

    levels: tuple[float, ...]
    """The void's and the solid's end point, as they were found before the user changed any."""
    fractions: tuple[float, ...] = ()


class Figures(NamedTuple):
    total: float
    resolved: float
    fractions: Floats


def likeness_of(found: Segmentation) -> Likeness:
    levels = found.unmatched.void.grey, found.unmatched.solid.grey
    with suppress(ValueError):
        levels = levels if found.is_of_labels else _found_end_points(found.volume, found.roles)
    # Other scans are compared before any edits.
    unedited = replace(found, edited=None)
    return Likeness(levels, tuple(unedited.fractions.round(5).tolist()))


def _found_end_points(volume: CountedVolume, roles: tuple[str, ...]) -> tuple[float, float]:
    if made := volume.preparation:
        return made.contrast.void, made.contrast.solid
    search = volume.counts.search
    greys = find_thresholds(search, len(roles)).greys
    void, solid, _ = find_end_points(search, greys, roles, ("peak", "peak"))
    return void.grey, solid.grey


def fixed_figures(counts: Counts, settings: Settings) -> Figures:
    """Evaluate a recipe's formula on the counts, which needs no analysis."""
    assert settings.thresholds
    greys, roles = settings.thresholds.greys, settings.roles_for(settings.thresholds.classes)
    void, solid = (Level(end.grey) for end in settings.fixed_end_points)
    further = settings.class_levels or ()
    name = "gain" if counts.is_gain else settings.formula
    formula = Formula(name, roles, void, solid, further if len(further) == len(roles) else ())
    voxels = counts.moments.by_class(greys)[0].sum(axis=0)
    fractions = voxels / voxels.sum()
    resolved = float(fractions[np.array(roles) == "void"].sum())
    return Figures(formula.total(counts.moments, greys), resolved, fractions)


def transferred(
    settings: Settings, volume: CountedVolume, first: Preparation | None, likeness: Likeness
) -> tuple[Settings, list[str]]:
    """Move thresholds and end points as the grey values have moved. Say how the scans differ."""
    assert settings.given_roles
    assert settings.thresholds
    made, reasons = volume.preparation, []
    old, new = likeness.levels, _found_end_points(volume, settings.given_roles)
    if made and first and first.interpretations:
        before, now = _closest_pair(first.interpretations, made.interpretations)
        old, new = _end_points(before), _end_points(now)
        if _difference(before, now) > MATERIAL_GAP:
            reasons.append("it shows other materials")
        noises = sorted((first.filters.noise + 0.01, made.filters.noise + 0.01))
        if noises[1] > NOISE_RATIO * noises[0]:
            reasons.append("its noise is very different")
    gain = (new[1] - new[0]) / (old[1] - old[0])

    def moved(grey: float) -> float:
        return float(new[0] + gain * (grey - old[0]))

    settings = replace(
        settings,
        thresholds=Thresholds.by_hand([moved(grey) for grey in settings.thresholds.greys]),
        end_points=tuple(
            EndPoint(moved(end.grey), abs(gain) * end.uncertainty, end.is_given)
            for end in settings.fixed_end_points
        ),
        class_levels=tuple(None if at is None else moved(at) for at in settings.class_levels or ()),
    )
    fractions = fixed_figures(volume.counts, settings).fractions
    if len(likeness.fractions) == len(fractions):
        apart = np.abs(fractions - likeness.fractions).sum() / 2
        if apart > MOVED_VOXELS:
            reasons.append(f"{apart:.0%} of its voxels are in other classes")
    return settings, reasons


def _closest_pair(
    before: tuple[Interpretation, ...], now: tuple[Interpretation, ...]
) -> tuple[Interpretation, Interpretation]:
    """Two scans of one material may rank the same interpretations in another order."""
    costs = {
        (one, other): _difference(one, other)
        + abs(one.void.fraction - other.void.fraction)
        + 0.05 * (i + j)
        for (i, one), (j, other) in product(enumerate(before), enumerate(now))
        if one.is_plausible and other.is_plausible
    }
    return min(costs, key=costs.__getitem__)


def _end_points(interpretation: Interpretation) -> tuple[float, float]:
    return interpretation.void.level.grey, interpretation.solid.level.grey


def _places(interpretation: Interpretation) -> list[tuple[float, float]]:
    """Return each material's place between void (0) and solid (1), and its volume fraction."""
    void, solid = _end_points(interpretation)
    return [((m.level.grey - void) / (solid - void), m.fraction) for m in interpretation.materials]


def _difference(one: Interpretation, other: Interpretation) -> float:
    """Return how far a common material of either lies from all materials of the other."""
    if one.guessed != other.guessed:
        return 1.0
    return max(
        min(abs(place - there) for there, _ in _places(second)) / max(place, 1)
        for first, second in ((one, other), (other, one))
        for place, fraction in _places(first)
        if fraction > 3 * RARE
    )
