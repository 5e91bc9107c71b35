"""Limits that decide which voxels are a pore's edge, and which get partial-volume correction."""

import numpy as np

from kdthresh._analysis.materials.interpretations import Interpretation
from kdthresh._analysis.materials.priors import RARE
from kdthresh._picture.filters.fit import MAD_TO_SIGMA
from kdthresh._picture.filters.model import Filters
from kdthresh._picture.preparation.model import PARTIAL_VOLUME, PORE_EDGE
from kdthresh._voxels import Array

MERGED = (0.45, 0.75)
"""No flat place is trusted to be pure below the first purity, and all are above the second."""
SECOND_ROCK = (1.6, 0.2)
"""A second solid below this relative density and above this volume fraction has its own pores."""


def trust_in_flats(interpretation: Interpretation) -> float:
    """Return how surely a flat place is pure. Where none is, every voxel counts as an edge."""
    void, purity = interpretation.void, interpretation.solid.purity
    if void.fraction > 0.5:  # In a foam, the flat places are void.
        purity = max(purity, void.purity)
    # Rare pores mix with little of the solid.
    pores = sum(m.fraction for m in interpretation.materials if m.role != "solid")
    is_rare = np.interp(pores, [RARE / 2, RARE], [1, 0])
    return float(max(np.interp(purity, MERGED, [0, 1]), is_rare))


def partial_volume_range(filters: Filters) -> tuple[float, float]:
    """Return the range of the partial-volume correction, above what noise alone spans."""
    begins = max(PARTIAL_VOLUME[0], filters.edge)
    return begins, round(begins + PARTIAL_VOLUME[1] - PARTIAL_VOLUME[0], 3)


def pore_edge_limits(greys: Array, best: Interpretation, trust: float) -> tuple[float, float]:
    """Adapt `PORE_EDGE` so that a mottled solid, judged by its bright side, is not called pore."""
    darker, denser = PORE_EDGE
    brightest_solid = denser
    void, solid = best.void.level.grey, best.solid.level.grey
    for other in best.materials:
        place = (other.level.grey - void) / (solid - void)
        if 1 < place < SECOND_ROCK[0] and other.fraction > SECOND_ROCK[1]:
            brightest_solid = min(brightest_solid, (1 + place) / 2)
            denser = max(denser, place + 1 - darker)
    above = greys[(greys > 1) & (greys < brightest_solid)] - 1
    scatter = MAD_TO_SIGMA * float(np.median(above)) if above.size else 0.0
    darker = float(np.clip(1 - 3.5 * scatter, 0.6, darker))
    return round(PORE_EDGE[1] + trust * (darker - PORE_EDGE[1]), 3), round(denser, 3)
