"""The reasons to doubt the porosity of a prepared scan."""

import numpy as np

from kdthresh._method.histogram import Floats
from kdthresh._method.porosity import Porosity, level_order_doubt, mineral_roles
from kdthresh._phases.contrast import Contrast
from kdthresh._phases.phases import Phase
from kdthresh._settings import Settings

WIDE_RANGE = 0.08
UNRESOLVED = 0.08
"""Porosity that edges alone may add to the void's share before it is reported."""

UNSEEN = {
    "void": "The greys make one peak, and no air or pore shows the void's grey. So this is taken "
    "for a solid with almost no pores. If it has some, give the levels (--levels VOID,SOLID).",
    "solid": "No voxel reaches the solid's own grey: its walls are thinner than the blur, "
    "as in a foam. The porosity is too low until you give the solid level (--levels VOID,SOLID).",
}


def phase_doubts(
    contrast: Contrast,
    phases: list[Phase],
    settings: Settings,
    roles: tuple[str, ...],
    counts: Floats,
    porosity: Porosity,
    faint: list[int],
) -> list[str]:
    """`faint` are the porous classes that may as well be solid."""
    doubts = []
    if contrast.caveat in UNSEEN and (isinstance(settings.levels, str) or any(settings.doubts)):
        doubts.append(UNSEEN[contrast.caveat])
    if order := level_order_doubt(porosity, roles):
        doubts.append(order)
    if settings.roles is None and not settings.finds_roles:
        if better := mineral_roles(roles, counts / counts.sum()):
            doubts.append(
                "The brightest class looks like a dense mineral, which makes the porosity far too "
                f"high. If it is one, use the roles {','.join(better)}, or auto."
            )
    elif settings.roles is None and faint and porosity.total - porosity.low > 0.01:
        doubts.append(
            f"Class {faint[0] + 1} is counted as porous, but may be a lighter solid. If it is, "
            f"give it that role: the porosity is then about {porosity.low:.3f}."
        )
    if "porous" not in roles and any(phase.role == "porous" for phase in phases):
        doubts.append(
            "The scan shows a phase between void and solid, but no class is porous. If it has "
            "pores too small to see, they are not counted."
        )
    elif "porous" not in roles and np.abs(porosity.unresolved) > UNRESOLVED and not doubts:
        doubts.append(
            f"Edges and pores too small to label move the total by {porosity.unresolved:+.3f} from "
            "the resolved porosity. The scan barely resolves its pores."
        )
    if not -0.005 <= porosity.total <= 1.005:
        doubts.append("The total porosity is not between 0 and 1. Use --formula classes.")
    elif porosity.high - porosity.low > WIDE_RANGE and not doubts:
        doubts.append(
            f"The porosity could be anything from {porosity.low:.2f} to {porosity.high:.2f}: the "
            "levels or the outline are not sharp. Check the labels, and give the levels if known."
        )
    return doubts
