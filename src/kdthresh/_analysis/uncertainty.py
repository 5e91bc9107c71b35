"""Widen a porosity's range to cover what the scan leaves open."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kdthresh._analysis.counts import Counts
from kdthresh._analysis.formula import Formula, Moments
from kdthresh._analysis.materials.interpretations import SAME_END_POINT, Interpretation
from kdthresh._diagnostics import Diagnostic
from kdthresh._diagnostics.analysis import SEVERAL_INTERPRETATIONS, SEVERAL_OUTLINES
from kdthresh._method.histogram import Floats
from kdthresh._method.levels import Level
from kdthresh._method.porosity import Porosity
from kdthresh._settings import ROLES, Settings

SIGNIFICANT = 0.03
"""Porosities that differ by more than this lead to different conclusions."""
LOOSEST_PACKING = 0.4
"""A packing of grains has no higher porosity, and nor has a solid in which no pore is resolved."""
UNMODELLED = 0.007
"""Streaks and fringes move the porosity of even a sharp scan by this much."""
LEAST_RANGE = 1e-4
"""A smaller porosity can hide in the noise."""
THRESHOLD_ERROR = 0.08
"""A threshold between two marked materials may be off by this fraction of their contrast."""
FAINT = 0.8
"""A porous class above this fraction of the contrast may as well be a lighter mineral."""
BULK = 2
"""So may a porous class with this many times the solid's volume."""


@dataclass(frozen=True)
class Choice:
    """The interpretation in use."""

    interpretation: Interpretation
    number: int | None
    """None if it is not among those that are listed."""


@dataclass(frozen=True)
class Candidate:
    """One entry of the numbered list of interpretations that the user can choose from."""

    number: int
    description: str
    porosity: Porosity


def candidates(counts: Counts, formula: str) -> list[Candidate]:
    """The best comes first, whichever is in use. Those with another outline come last."""
    if not counts.interpretations:
        return []
    porosities, best = counts.classifier.porosities(formula), counts.marks.for_outlines
    rows = list(zip(map(described, counts.interpretations), porosities, strict=True))
    rows += [
        (
            f"As interpretation {best}, but {description}.",
            own.classifier.porosities(formula)[best - 1],
        )
        for description, own, _ in counts.outlines
        if own
    ]
    return [Candidate(number, *row) for number, row in enumerate(rows, 1)]


def described(interpretation: Interpretation) -> str:
    """Return a sentence such as a geologist would use."""
    voids, porous, solids = (interpretation.roles.count(role) for role in ROLES)
    fraction = interpretation.void.fraction
    pores = "Pores" if fraction > 0.02 else "A few pores" if fraction else "No visible pores"
    if voids > 1:
        pores += ", some of them filled with a liquid,"
    solid = "one solid" if solids == 1 else f"a solid of {solids} minerals"
    others = (material for material in interpretation.materials if material.role != "void")
    commonest = max(others, key=lambda material: material.fraction)
    if solids > 1 and commonest is interpretation.solid:
        solid = f"a solid with {'a denser mineral' if solids == 2 else 'denser minerals'}"
    middle = ["", ", with a microporous phase", f", with {porous} microporous phases"]
    return f"{pores} in {solid}{middle[min(porous, 2)]}."


def with_model_error(porosity: Porosity, roles: Sequence[str], guessed: str) -> Porosity:
    """Cover artefacts, and all that the `guessed` end point allows, if there is one."""
    total, error = porosity.total, UNMODELLED
    if "porous" not in roles:
        # Sub-resolution pores on edges suggest finer ones, which darken the solid's end point.
        error += min(abs(porosity.unresolved) / 2, 2 * UNMODELLED)
    error = min(error, total / 4)
    beyond = {"void": LOOSEST_PACKING * (1 - total), "solid": (1 - total) / 2}.get(
        guessed, LEAST_RANGE
    )
    high = max(porosity.high, min(total + error, 1), min(total + beyond, 1.0))
    return replace(porosity, low=min(porosity.low, total - error), high=high)


def with_threshold_error(
    porosity: Porosity, formula: Formula, moments: Moments, greys: Floats
) -> Porosity:
    """Where each class counts by its role alone, the total is as uncertain as each threshold."""
    step, moves = THRESHOLD_ERROR * abs(formula.solid.grey - formula.void.grey), []
    for one in np.eye(greys.size):
        moves.append(
            [formula.total(moments, np.sort(greys + side * step * one)) for side in (-1, 1)]
        )
    changes = np.array(moves) - porosity.total
    low, high = (
        porosity.total + changes.min(axis=1).sum(),
        porosity.total + changes.max(axis=1).sum(),
    )
    return replace(
        porosity,
        low=min(porosity.low, max(float(low), 0.0)),
        high=max(porosity.high, min(float(high), 1.0)),
    )


def with_alternatives(
    porosity: Porosity, counts: Counts, settings: Settings, choice: Choice
) -> tuple[Porosity, list[Diagnostic]]:
    """Cover the plausible interpretations that the user has not ruled out."""
    is_open = settings.roles == "auto" or settings.has_found_roles
    if not is_open or settings.interpretation is not None:
        return porosity, []
    listed, sentences = candidates(counts, settings.formula), []
    in_use = listed[(choice.number or 1) - 1].porosity
    for number, (other, own) in enumerate(zip(counts.interpretations, listed, strict=False), 1):
        is_alternative = other.is_plausible and number != choice.number
        if not is_alternative or _is_ruled_out(other, choice.interpretation, settings):
            continue
        wide = with_model_error(own.porosity, other.roles, other.guessed)
        porosity = replace(
            porosity, low=min(porosity.low, wide.low), high=max(porosity.high, wide.high)
        )
        if abs(wide.total - in_use.total) > SIGNIFICANT:
            sentences.append(f"Interpretation {number} gives {wide.total:.3f}: {own.description}")
    if not sentences:
        return porosity, []
    return porosity, [SEVERAL_INTERPRETATIONS(alternatives=" ".join(sentences))]


def _is_ruled_out(other: Interpretation, in_use: Interpretation, settings: Settings) -> bool:
    """Giving one end point leaves open the alternatives that disagree on the other."""
    given = settings.given_end_points
    contrast = abs(in_use.solid.level.grey - in_use.void.level.grey)
    ends = {"void": (other.void, in_use.void), "solid": (other.solid, in_use.solid)}
    return bool(given) and all(
        role in given or abs(a.level.grey - b.level.grey) < SAME_END_POINT * contrast
        for role, (a, b) in ends.items()
    )


def with_outlines(
    porosity: Porosity, counts: Counts, formula: str
) -> tuple[Porosity, list[Diagnostic]]:
    """Widen the range by as much as each plausible outline moves the best interpretation."""
    listed = candidates(counts, formula)
    pairs = zip(listed[len(counts.interpretations) :], counts.outlines, strict=False)
    others = [(each, description) for each, (description, _, is_plausible) in pairs if is_plausible]
    if not others:
        return porosity, []
    best = listed[counts.marks.for_outlines - 1].porosity.total
    moves = [each.porosity.total - best for each, _ in others]
    sentences = [
        f"Interpretation {each.number} gives {porosity.total + move:.3f}: {description}."
        for (each, description), move in zip(others, moves, strict=True)
        if abs(move) > SIGNIFICANT / 2
    ]
    low, high = max(porosity.low + min(0, *moves), 0), min(porosity.high + max(0, *moves), 1)
    widened = replace(porosity, low=min(low, porosity.low), high=max(high, porosity.high))
    return widened, [SEVERAL_OUTLINES(alternatives=" ".join(sentences))] if sentences else []


def as_in_format_2(
    porosity: Porosity, formula: Formula, moments: Moments, greys: Floats
) -> Porosity:
    """Extend the range down to the porosity without the porous classes that may be solid.

    A recipe of format 2 stores no interpretations, and must repeat its range by this older rule.
    """
    (counts, sums), roles = moments.by_class(greys), np.array(formula.roles)
    sizes = counts.sum(axis=0)
    means = sums.sum(axis=0) / sizes.clip(1)
    places = (means - formula.void.grey) / (formula.solid.grey - formula.void.grey)
    is_bulk = (sizes > BULK * sizes[roles == "solid"].sum()) & (places > 0.5)
    is_faint = (roles == "porous") & ((places > FAINT) | is_bulk) & (places < 1)
    if not is_faint.any():
        return porosity
    solid = Level(means[is_faint][places[is_faint].argmin()])
    other = replace(formula, roles=tuple(np.where(is_faint, "solid", roles).tolist()), solid=solid)
    low = max(other.total(moments, greys), min(porosity.total, 0.0))
    return replace(porosity, low=min(porosity.low, low))
