"""The range of a format 2 recipe, which stores no interpretations and must repeat its figures."""

from dataclasses import replace

import numpy as np

from kdthresh._analysis.formula import Formula, Moments
from kdthresh._method.histogram import Floats
from kdthresh._method.levels import Level
from kdthresh._method.porosity import Porosity

FAINT = 0.8
"""A porous class above this fraction of the contrast may as well be a lighter mineral."""
BULK = 2
"""So may a porous class with this many times the solid's volume."""


def widened(porosity: Porosity, formula: Formula, moments: Moments, greys: Floats) -> Porosity:
    """Extend the range down to the porosity without the porous classes that may be solid."""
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
