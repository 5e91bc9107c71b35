"""Find the solid level that gives a porosity which the lab has measured."""

from collections.abc import Callable

from kdthresh._method.levels import Level

GIVEN = "The total porosity was given, not measured."
MATCHED = GIVEN + " A solid level of {:.6g} gives it, and the greys show where it lies."
NO_VOID = (
    "Nothing shows the void's grey, so how much the porosity varies in the map and the profile is "
    "a guess. Give the levels too (--levels VOID,SOLID): the void's is then kept."
)
MOST_POROUS = 0.5
"""A solid with more pores than this in each voxel would not hold together."""
DARKER = 0.06
"""Of the contrast: the solid's level may be so much darker than its peak, and its doubt."""


def matched_level(
    total: Callable[[float], float], void: Level, solid: Level, wanted: float
) -> float:
    """`total` is the porosity for a solid level. Pores below the voxel size darken the solid."""
    from scipy.optimize import brentq

    span = solid.grey - void.grey
    darkest = 1 - min(DARKER + 2 * solid.uncertainty / abs(span), 0.5)
    ends = [void.grey + span * place for place in (darkest, 1 / (1 - MOST_POROUS))]
    least, most = map(total, ends)
    if not least <= wanted <= most:
        raise ValueError(
            f"The greys cannot give a porosity of {wanted:g}: they allow {max(least, 0):.3f} to "
            f"{most:.3f}. Check the value, the region and the roles."
        )
    return float(brentq(lambda grey: total(grey) - wanted, *ends, xtol=1e-13 * abs(span)))
