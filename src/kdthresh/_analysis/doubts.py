"""What a reading says, how far its porosity may be off, and why."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kdthresh._analysis.formula import Formula
from kdthresh._analysis.materials.interpretations import Interpretation
from kdthresh._method.histogram import Floats
from kdthresh._method.porosity import Porosity, level_order_doubt
from kdthresh._settings import ROLES

APART = 0.03
"""Porosities that differ by more lead to other conclusions."""
WIDE_RANGE = 0.08
COMPACT = 0.4
"""A packing of grains has no more pores than this, and so has a solid that shows none."""
UNMODELLED = 0.007
"""Streaks and fringes move the porosity of even a sharp scan by this much."""
LEAST_RANGE = 1e-4
"""Pores that are rarer can hide in the noise."""

UNSEEN = {
    "void": "The greys make one peak, and no air or pore shows the void's grey. So this is taken "
    "for a solid with almost no pores, but it may have any that are too small to see. To measure "
    "them, give the levels (--levels VOID,SOLID).",
    "solid": "Hardly a voxel reaches the solid's own grey: its walls are thinner than the blur, "
    "as in a foam. The porosity may be too low, so give the solid level (--levels VOID,SOLID).",
    "gain": "No pore is resolved and no fluid lies round the sample, so an open pore's gain is "
    "missing, and the porosity rests on a guess. Point at a pore, or give that gain and 0 as the "
    "levels (--levels VOID,SOLID).",
}


def sentence(interpretation: Interpretation) -> str:
    """Tell a reading as a geologist would."""
    voids, porous, solids = (interpretation.roles.count(role) for role in ROLES)
    share = interpretation.void.fraction
    pores = "Pores" if share > 0.02 else "A few pores" if share else "No visible pores"
    pores += ", some of them filled with a liquid," * (voids > 1)
    solid = "one solid" if solids == 1 else f"a solid of {solids} minerals"
    if solids > 1 and interpretation.solid is max(
        interpretation.materials[voids:], key=lambda m: m.fraction
    ):
        solid = f"a solid with {'a denser mineral' if solids == 2 else 'denser minerals'}"
    middle = ["", ", with a microporous phase", f", with {porous} microporous phases"]
    return f"{pores} in {solid}{middle[min(porous, 2)]}."


def with_rivals(
    porosity: Porosity, alternatives: list[Porosity], roles: Sequence[str], guessed: str
) -> Porosity:
    """Widen the range to the plausible readings, and to what a level out of view allows."""
    total = porosity.total
    # Where edges alone hold unresolved pores, yet smaller ones have darkened the solid's level.
    hidden = min(abs(porosity.unresolved) / 2, 2 * UNMODELLED) * ("porous" not in roles)
    least = min(UNMODELLED + hidden, total / 4)
    porosity = replace(
        porosity,
        low=min(porosity.low, total - least),
        high=max(porosity.high, min(total + least, 1)),
    )
    beyond = {"void": COMPACT * (1 - total), "solid": (1 - total) / 2}.get(guessed, LEAST_RANGE)
    low = min(each.low for each in (porosity, *alternatives))
    high = max(min(total + beyond, 1.0), *(each.high for each in (porosity, *alternatives)))
    return replace(porosity, low=low, high=high)


def rival_doubt(
    porosity: Porosity, alternatives: dict[int, tuple[Interpretation, Porosity]]
) -> list[str]:
    others = [
        f"Reading {number} gives {own.total:.3f}: {sentence(interpretation)}"
        for number, (interpretation, own) in alternatives.items()
        if abs(own.total - porosity.total) > APART
    ]
    return [
        f"The greys can be read in more than one way. {' '.join(others)} Knowing which grey is "
        "pore settles it: compare the labels with a slice, and take the reading that fits "
        "(--reading N), or give the levels."
    ] * bool(others)


def with_outlines(
    porosity: Porosity, best: Porosity, others: list[tuple[str, Porosity]], first: int
) -> tuple[Porosity, list[str]]:
    """Widen the range by as much as each rival outline moves the `best` reading."""
    moves = [own.total - best.total for _, own in others]
    said = [
        f"Reading {number} gives {porosity.total + move:.3f}: {description}."
        for number, ((description, _), move) in enumerate(zip(others, moves, strict=True), first)
        if abs(move) > APART / 2
    ]
    low, high = max(porosity.low + min(0, *moves), 0), min(porosity.high + max(0, *moves), 1)
    doubt = (
        f"The outline can be drawn in more than one way. {' '.join(said)} Look at a slice, and "
        "take the reading that fits (--reading N)."
    )
    widened = replace(porosity, low=min(low, porosity.low), high=max(high, porosity.high))
    return widened, [doubt] * bool(said)


def class_doubts(interpretation: Interpretation, formula: Formula, greys: Floats) -> list[str]:
    """Say where the classes contradict the materials that lie in them."""
    held = [
        (m.role, formula.roles[np.searchsorted(greys, m.level.grey)])
        for m in interpretation.materials
    ]
    if "porous" in interpretation.roles and "porous" not in formula.roles:
        return [
            "The scan shows a phase between void and solid, but no class is porous. If it has "
            "pores too small to see, they are not counted."
        ]
    return [
        f"The {own}'s own grey lies in a {role} class, so many voxels are counted wrongly. Move "
        "the thresholds between the levels, or change the roles."
        for own, role in dict.fromkeys(held)
        if {own, role} == {"void", "solid"}
    ]


def figure_doubts(porosity: Porosity, roles: tuple[str, ...], is_warned: bool) -> list[str]:
    if order := level_order_doubt(porosity, roles):
        return [order]
    if not -1e-9 <= porosity.total <= 1 + 1e-9:
        return ["The total porosity is not between 0 and 1. Use --formula classes."]
    if porosity.unresolved < -APART:
        return [
            f"The total is {-porosity.unresolved:.3f} below the resolved porosity, since many "
            "voxels in the void classes are brighter than their level, and so partly solid. Check "
            "the thresholds, the roles and the levels."
        ]
    if porosity.high - porosity.low > WIDE_RANGE and not is_warned:
        return [
            f"The porosity could be anything from {porosity.low:.2f} to {porosity.high:.2f}: the "
            "levels or the outline are not sharp. Check the labels, and give the levels if known."
        ]
    return []
