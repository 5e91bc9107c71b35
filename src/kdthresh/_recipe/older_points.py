"""Read the points of a recipe of format 3, which were weighed as evidence, as that format did.

Its thresholds and end points are stored. The points still decide its range and its warnings.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from kdthresh._analysis.materials.interpretations import (
    INFERRED_UNCERTAINTY,
    NOMINAL_CONTRAST,
    Interpretation,
    Material,
)
from kdthresh._analysis.materials.priors import RARE, STRONG_ODDS, VISIBLE_PURITY, WEAK_ODDS
from kdthresh._analysis.strokes import Marks
from kdthresh._method.levels import Level
from kdthresh._settings import Point
from kdthresh._volume.count.counted import CountedVolume
from kdthresh._volume.machinery.blocks import box_at, widened, within
from kdthresh._volume.prepared.packed import PackedVoxels

REACH, FRACTION = 2, 0.25
"""A point stands for the darkest or brightest fraction of the voxels within this reach."""
FLAT = 0.12
"""A mark lies in one material if its grey values span less than this fraction of the contrast."""
ON_EDGE = 0.35
"""The log odds against an interpretation that an edge mark does not fit. It may be a tiny pore."""
MOST_INDEPENDENT = 3
"""The points of a stroke count as at most this many independent ones."""
DISTINCT = 4.0
"""A grey value that is more peak widths than this from a material belongs to another."""


@dataclass(frozen=True)
class Mark:
    """A point with the prepared grey values round it, negated if pores are bright."""

    point: Point
    grey: float
    low: float
    high: float

    @property
    def is_pore(self) -> bool:
        return self.point.kind == "pore"

    @property
    def role(self) -> str:
        return "void" if self.is_pore else "solid"


def older_marks(volume: CountedVolume, points: tuple[Point, ...]) -> Marks:
    known, voxels, sign = volume.counts.interpretations, volume.packed, volume.sign
    if not (known and voxels):
        return Marks(is_older=True)
    read = (_read(voxels, sign, point) for point in points if point.kind != "outside")
    if not (marks := tuple(filter(None, read))):
        return Marks(is_older=True)
    upright = tuple(each if sign > 0 else each.mirrored() for each in known)
    best, fitted, allowed = _choose(upright, marks)
    listed = tuple(
        replace(each, is_plausible=each.is_plausible and index in allowed)
        for index, each in enumerate(known)
    )
    unlisted = None if fitted is upright[best] else fitted if sign > 0 else fitted.mirrored()
    return Marks((), listed, best + 1, is_older=True, unlisted=unlisted)


def _read(voxels: PackedVoxels, sign: int, point: Point) -> Mark | None:
    """Return None outside the region. `sign` is -1 where pores are bright."""
    reach = tuple(REACH if own else 0 for own in voxels.preparation.filters.reach)
    voxel = box_at(point.within(voxels.shape))
    box = widened(voxel, reach, voxels.shape)
    block, _ = voxels.block(box)
    if not block[within(voxel, box)].any():
        return None
    greys = sign * voxels.greys(block[block > 0]).astype(float)
    low, dark, bright, high = np.quantile(greys, [0, FRACTION, 1 - FRACTION, 1]).tolist()
    if point.kind == "pore":
        return Mark(point, dark, low, dark)
    return Mark(point, bright, bright, high)


def _choose(
    known: tuple[Interpretation, ...], marks: tuple[Mark, ...]
) -> tuple[int, Interpretation, list[int]]:
    """Return the best one's index, that one as fitted to the marks, and all that fit as well."""
    span = max(each.solid.level.grey - each.void.level.grey for each in known)
    width = min(each.solid.width for each in known)
    flat = {mark for mark in marks if mark.high - mark.low <= max(FLAT * span, DISTINCT * width)}
    clashes = [
        (pore, solid)
        for pore, solid in product(marks, marks)
        if pore.is_pore and not solid.is_pore and _clash(pore, solid, flat, known[0])
    ]
    marks = tuple(mark for mark in marks if not any(mark in pair for pair in clashes))
    costs = np.array([_cost(each, marks, flat) for each in known])
    priors = [0, *(WEAK_ODDS if each.is_plausible else 2 * WEAK_ODDS for each in known[1:])]
    best = int(np.argmin(costs + priors))
    fitted = known[best]
    for mark in sorted(flat.intersection(marks), key=lambda m: (not m.is_pore, m.grey)):
        fitted = _fitted_to(fitted, mark, [each for each in marks if each in flat])
    allowed = np.flatnonzero(costs < costs[best] + WEAK_ODDS).tolist()
    return best, fitted, allowed if fitted is known[best] else []


def _clash(pore: Mark, solid: Mark, flat: set[Mark], interpretation: Interpretation) -> bool:
    if pore.point.index == solid.point.index:
        return True
    if pore in flat and solid in flat:
        return pore.grey > solid.grey - _nearest(interpretation, solid.grey).width * DISTINCT / 2
    return pore.low > solid.high


def _nearest(interpretation: Interpretation, grey: float) -> Material:
    return min(interpretation.materials, key=lambda each: abs(each.level.grey - grey))


def _cost(interpretation: Interpretation, marks: tuple[Mark, ...], flat: set[Mark]) -> float:
    """Return the log odds that the marks put against an interpretation."""
    firm, loose = 0.0, 0.0
    for mark in marks:
        if mark in flat:
            firm += STRONG_ODDS if _nearest(interpretation, mark.grey).role != mark.role else 0
            continue
        role = _nearest(interpretation, mark.low if mark.is_pore else mark.high).role
        if role != mark.role:
            # A thin wall is blurred towards the void, but never all the way to it.
            loose += WEAK_ODDS if role == "void" else ON_EDGE
    return firm + loose * min(MOST_INDEPENDENT / max(len(set(marks) - flat), 1), 1)


def _fitted_to(old: Interpretation, mark: Mark, flat: list[Mark]) -> Interpretation:
    """Return the smallest change that fits a flat mark, or the same object if none is needed."""
    role, nearest = mark.role, _nearest(old, mark.grey)
    end, outwards = (old.void, -1) if mark.is_pore else (old.solid, 1)
    span = old.solid.level.grey - old.void.level.grey
    visible = [each for each in old.materials if each.fraction > 0 and each.purity > VISIBLE_PURITY]
    is_new = all(abs(mark.grey - each.level.grey) > DISTINCT * each.width for each in visible)
    # The grey values of a very rare material are cut off with the outliers.
    is_visible = end.purity >= VISIBLE_PURITY and end.fraction >= RARE / 10
    is_far_beyond = (mark.grey - end.level.grey) * outwards > 2 * FLAT * span
    materials = list(old.materials)
    if is_new and (old.guessed == role or (is_far_beyond and not is_visible)):
        # The model could only infer this end point, and the marks show it.
        alike = [each.grey for each in flat if each.is_pore == mark.is_pore]
        marked = Level(float(np.median(alike)), INFERRED_UNCERTAINTY * span / len(alike) ** 0.5)
        materials[materials.index(end)] = replace(end, level=marked, purity=1.0)
    elif nearest.role == role:
        return old
    else:
        for index, each in enumerate(materials):
            if outwards * (each.level.grey - nearest.level.grey) >= 0:
                materials[index] = replace(each, role=role)
    roles, guessed = [each.role for each in materials], "" if old.guessed == role else old.guessed
    if "solid" not in roles:
        return old
    if "void" not in roles:
        # Nothing darker is known, so the void's end point is a guess, as for a scan of one peak.
        guess = Level(nearest.level.grey - max(NOMINAL_CONTRAST * nearest.width, span))
        materials, guessed = [Material(guess, "void", 0.0, 0.0), *materials], "void"
    materials.sort(key=lambda each: each.level.grey)
    return Interpretation(tuple(materials), guessed) if materials[0].role == "void" else old
