"""Which voxels count as a pore's edge, and which are snapped."""

import numpy as np

from kdthresh._analysis.materials.interpretations import Interpretation
from kdthresh._analysis.materials.priors import RARE
from kdthresh._picture.filters.fit import MAD_TO_SIGMA
from kdthresh._picture.filters.model import Filters
from kdthresh._picture.preparation.model import PORE_EDGE, RIM
from kdthresh._voxels import Array

MERGED = (0.45, 0.75)
"""The solid's purity at which no flat place is trusted to be pure, and at which all are."""
SECOND_ROCK = (1.6, 0.2)
"""A solid that is less dense and more common than this has pores of its own, as a bed has."""


def trust_in_flats(interpretation: Interpretation) -> float:
    """Return how surely a flat place is pure. Where none is, every voxel counts as an edge."""
    void, pores = (
        interpretation.void,
        sum(m.fraction for m in interpretation.materials if m.role != "solid"),
    )
    # Of a foam, the void is what is flat. And pores that are rare mix with little of the solid.
    purity = max(interpretation.solid.purity, void.purity * (void.fraction > 0.5))
    is_rare = np.interp(pores, [RARE / 2, RARE], [1, 0])
    return float(max(np.interp(purity, MERGED, [0, 1]), is_rare))


def rim_gate(filters: Filters) -> tuple[float, float]:
    """Noise that is not smoothed must not pass for an edge."""
    begins = max(RIM[0], filters.edge)
    return begins, round(begins + RIM[1] - RIM[0], 3)


def pore_gate(shares: Array, interpretation: Interpretation, trust: float) -> tuple[float, float]:
    """A mottled solid must not pass for pores. Its bright side shows how mottled it is."""
    (darker, denser), own = PORE_EDGE, PORE_EDGE[1]
    for other in interpretation.materials:
        place = (other.level.grey - interpretation.void.level.grey) / (
            interpretation.solid.level.grey - interpretation.void.level.grey
        )
        if 1 < place < SECOND_ROCK[0] and other.fraction > SECOND_ROCK[1]:
            own, denser = min(own, (1 + place) / 2), max(denser, place + 1 - darker)
    above = shares[(shares > 1) & (shares < own)] - 1
    scatter = MAD_TO_SIGMA * float(np.median(above)) if above.size else 0.0
    darker = float(np.clip(1 - 3.5 * scatter, 0.6, darker))
    return round(PORE_EDGE[1] + trust * (darker - PORE_EDGE[1]), 3), round(denser, 3)
