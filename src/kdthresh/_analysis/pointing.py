"""What a user's points say of the readings: they choose one, or tell the scan anew."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from kdthresh._analysis.materials.interpretations import (
    INFERRED_DOUBT,
    NOMINAL,
    Interpretation,
    Material,
)
from kdthresh._analysis.materials.priors import FIRM, LIKELY, RARE, SHOWN
from kdthresh._method.levels import Level
from kdthresh._settings import Point

FLAT = 0.12
"""Of the contrast: a point whose greys span less lies in one material."""
ON_EDGE = 0.35
"""In log odds, against a reading that a point on an edge does not fit. It may be a tiny pore."""
MOST_POINTS = 3
"""A stroke's points are no more independent than so many."""
APART = 4.0
"""In widths of a material's peak: a grey that is further from it is another material."""


@dataclass(frozen=True)
class Mark:
    """A point with the prepared greys there, turned so that pores are dark."""

    point: Point
    grey: float
    low: float
    high: float
    """The span of the neighbours that it stands for."""

    @property
    def is_pore(self) -> bool:
        return self.point.kind == "pore"


@dataclass(frozen=True)
class Verdict:
    interpretation: Interpretation
    number: int | None
    """None where the points have told the scan anew."""
    allowed: tuple[int, ...]
    """The numbers of the readings that fit the points as well."""
    doubts: tuple[str, ...] = ()


def weigh(interpretations: tuple[Interpretation, ...], marks: tuple[Mark, ...]) -> Verdict:
    """The best reading holds unless the points speak against it. Pores are dark."""
    span = max(each.solid.level.grey - each.void.level.grey for each in interpretations)
    width = min(each.solid.width for each in interpretations)
    flat = {mark for mark in marks if mark.high - mark.low <= max(FLAT * span, APART * width)}
    clashes = [
        (pore, solid)
        for pore, solid in product(marks, marks)
        if pore.is_pore and not solid.is_pore and _clash(pore, solid, flat, interpretations[0])
    ]
    marks = tuple(mark for mark in marks if not any(mark in pair for pair in clashes))
    costs = np.array([_cost(each, marks, flat) for each in interpretations])
    priors = [0, *(LIKELY * (2 - each.is_plausible) for each in interpretations[1:])]
    best = int(np.argmin(costs + priors))
    interpretation, doubts = interpretations[best], [_clash_doubt(clashes)] if clashes else []
    for mark in sorted(flat.intersection(marks), key=lambda m: (not m.is_pore, m.grey)):
        interpretation = _told(interpretation, mark, [each for each in marks if each in flat])
        if _role_at(interpretation, mark.grey) != ("void" if mark.is_pore else "solid"):
            doubts.append(
                f"The {mark.point} has the grey of the only solid, so it is not used. Move it, "
                "or point at the solid too."
            )
    allowed = tuple(1 + int(i) for i in np.flatnonzero(costs < costs[best] + LIKELY))
    if interpretation is interpretations[best]:
        return Verdict(interpretation, best + 1, allowed, tuple(doubts))
    return Verdict(interpretation, None, (), tuple(doubts))


def _clash(pore: Mark, solid: Mark, flat: set[Mark], interpretation: Interpretation) -> bool:
    if pore.point.index == solid.point.index:
        return True
    if pore in flat and solid in flat:
        return pore.grey > solid.grey - _nearest(interpretation, solid.grey).width * APART / 2
    return pore.low > solid.high


def _clash_doubt(clashes: list[tuple[Mark, Mark]]) -> str:
    pairs = [f"the {pore.point} is no darker than the {solid.point}" for pore, solid in clashes]
    more = f"; and {len(pairs) - 3} more" * (len(pairs) > 3)
    return (
        f"Some points contradict each other, and are not used: {'; '.join(pairs[:3])}{more}. "
        "Move or delete one of each pair. If pores are the bright phase, give --void bright."
    )


def _nearest(interpretation: Interpretation, grey: float) -> Material:
    return min(interpretation.materials, key=lambda each: abs(each.level.grey - grey))


def _role_at(interpretation: Interpretation, grey: float) -> str:
    return _nearest(interpretation, grey).role


def _cost(interpretation: Interpretation, marks: tuple[Mark, ...], flat: set[Mark]) -> float:
    firm, loose = 0.0, 0.0
    for mark in marks:
        role, end = ("void", mark.low) if mark.is_pore else ("solid", mark.high)
        if mark in flat:
            firm += FIRM * (_role_at(interpretation, mark.grey) != role)
        elif (found := _role_at(interpretation, end)) != role:
            # A thin wall is blurred towards the void, but never all the way to it.
            loose += LIKELY if found == "void" else ON_EDGE
    return firm + loose * min(MOST_POINTS / max(len(set(marks) - flat), 1), 1)


def _told(interpretation: Interpretation, mark: Mark, flat: list[Mark]) -> Interpretation:
    """Return the reading itself where it fits a flat point, and else the least change that does."""
    role, own = "void" if mark.is_pore else "solid", _nearest(interpretation, mark.grey)
    seen = [each for each in interpretation.materials if each.fraction > 0]
    level = interpretation.void if mark.is_pore else interpretation.solid
    span = interpretation.solid.level.grey - interpretation.void.level.grey
    is_new = all(abs(mark.grey - m.level.grey) > APART * m.width for m in seen if m.purity > SHOWN)
    beyond = (mark.grey - level.level.grey) * (-1 if mark.is_pore else 1)
    # The greys of a very rare material are cut off with the outliers.
    is_shown = level.purity >= SHOWN and level.fraction >= RARE / 10
    is_guess = interpretation.guessed == role or (not is_shown and beyond > 2 * FLAT * span)
    materials = list(interpretation.materials)
    if is_new and is_guess:
        # The picture could only infer this level, and the points show it.
        alike = [each.grey for each in flat if each.is_pore == mark.is_pore]
        shown = Level(float(np.median(alike)), INFERRED_DOUBT * span / len(alike) ** 0.5)
        materials[materials.index(level)] = replace(level, level=shown, purity=1.0)
    elif own.role == role:
        return interpretation
    else:
        side = -1 if mark.is_pore else 1
        materials = [
            replace(each, role=role) if side * (each.level.grey - own.level.grey) >= 0 else each
            for each in materials
        ]
    roles, guessed = (
        [each.role for each in materials],
        interpretation.guessed * (interpretation.guessed != role),
    )
    if "solid" not in roles:
        return interpretation
    if "void" not in roles:
        # Nothing darker is known: as for a scan of one peak, the void's level is a guess.
        guess = Level(own.level.grey - max(NOMINAL * own.width, span))
        materials, guessed = [Material(guess, "void", 0.0, 0.0), *materials], "void"
    materials.sort(key=lambda each: each.level.grey)
    return (
        Interpretation(tuple(materials), guessed) if materials[0].role == "void" else interpretation
    )
