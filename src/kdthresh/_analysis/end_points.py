"""The grey values of pure void and pure solid: from the histogram, or from a given porosity."""

from dataclasses import replace

import numpy as np

from kdthresh._analysis.edits import Edited
from kdthresh._analysis.formula import Formula, Moments
from kdthresh._diagnostics import Diagnostic
from kdthresh._diagnostics.analysis import NO_PEAK
from kdthresh._method.histogram import Floats, class_bounds
from kdthresh._method.levels import Level, peak_level
from kdthresh._method.porosity import class_moments, porosity_map, reference_classes
from kdthresh._method.search import Search
from kdthresh._settings import EndPoint

MOST_POROUS = 0.5
"""A solid with a higher porosity than this in every voxel would not hold together."""
DARKER = 0.06
"""The fraction of the contrast by which a matched solid may be darker than its peak."""


def find_end_points(
    search: Search,
    thresholds: Floats,
    roles: tuple[str, ...],
    wanted: tuple[EndPoint | str, ...],
    peaks: tuple[Level, Level] | None = None,
) -> tuple[Level, Level, list[Diagnostic]]:
    """Return the void's and the solid's. `peaks` are those that the mixed-voxel model found."""
    bounds = class_bounds(search.histogram, thresholds)
    counts, sums = class_moments(search, thresholds)
    pair = reference_classes(roles)
    found, warnings = [], []
    for index, end in enumerate(wanted):
        own, other = pair[index], pair[1 - index]
        if isinstance(end, EndPoint):
            found.append(Level(end.grey, end.uncertainty))
            continue
        if end == "peak" and peaks:
            found.append(peaks[index])
            continue
        if not counts[own]:
            raise ValueError(
                f"The {roles[own]} class, {own + 1}, holds no voxels, so it has no end point. "
                "Move its threshold into the histogram, or give the end points."
            )
        mean = float(sums[own] / counts[own])
        peak = peak_level(search, slice(*bounds[own : own + 2]), 1 if own > other else -1)
        if peak is None:
            inner = thresholds[own - 1 if own > other else own]
            found.append(Level(mean, abs(mean - inner)))
            warnings.append(NO_PEAK(role=roles[own], label=own + 1))
        elif end == "mean":
            found.append(Level(mean, float(np.hypot(mean - peak.grey, peak.uncertainty))))
        else:
            found.append(peak)
    if found[0].grey == found[1].grey:
        raise ValueError("The end points of the void and the solid must differ.")
    return found[0], found[1], warnings


def matched(
    formula: Formula, moments: Moments, thresholds: Floats, wanted: float, edited: Edited | None
) -> Formula:
    """Move the solid's end point until the total is the porosity that the lab measured.

    The paper's linear formula is used, since only it lets the solid class hold pores.
    """
    from scipy.optimize import brentq

    void, solid = formula.void, formula.solid
    counts, sums = (part.sum(axis=0) for part in moments.by_class(thresholds))

    def total(grey: float) -> float:
        offsets, slopes = line = porosity_map(formula.roles, void.grey, grey)
        more = edited.changes(thresholds, formula.roles, line).sum(axis=1) if edited else (0, 0)
        return float((offsets @ counts + slopes @ sums + more[1]) / (counts.sum() + more[0]))

    span = solid.grey - void.grey
    darkest = 1 - min(DARKER + 2 * solid.uncertainty / abs(span), 0.5)
    ends = [void.grey + span * place for place in (darkest, 1 / (1 - MOST_POROUS))]
    least, most = map(total, ends)
    if not least <= wanted <= most:
        raise ValueError(
            f"The grey values cannot give a porosity of {wanted:g}: they allow "
            f"{max(least, 0):.3f} to {most:.3f}. Check the value, the region and the roles."
        )
    grey = float(brentq(lambda grey: total(grey) - wanted, *ends, xtol=1e-13 * abs(span)))
    return Formula("linear", formula.roles, void, replace(solid, grey=grey))
