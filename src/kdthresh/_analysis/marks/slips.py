"""Find marks that contradict others, so that the grey scale is not bent to obey both."""

from collections.abc import Sequence

import numpy as np

from kdthresh._analysis.counts import Counts
from kdthresh._analysis.marks.runs import Part
from kdthresh._analysis.strokes import Stroke
from kdthresh._method.scale_space import FITTED

TAIL = 0.35
"""A grey value at which a peak has fallen to this fraction may belong to a rarer material."""
VALLEY = 0.85
"""A dip to this fraction of the density at two grey values parts them."""
WIDTHS_OF_PEAK = 2.5


def find_slips(
    counts: Counts, strokes: Sequence[Stroke], is_obeyed: Sequence[bool], is_smoothed: bool
) -> list[int]:
    """Return the indices of the marks that lie in one material with more of the other role.

    `is_obeyed` says which the automatic result obeys, and breaks a tie.
    """
    levels = np.array([_level(each) for each in strokes])
    are_alike = _in_one_peak(counts, levels)
    if not is_smoothed:  # the model may know of materials whose peaks have merged
        are_alike &= _in_one_material(counts, levels)
    is_pore = np.array([each.kind == "pore" for each in strokes])
    votes = are_alike * (1 + np.array(is_obeyed) / (len(strokes) + 1))
    have_one_role = is_pore[:, None] == is_pore
    against, in_favour = ((votes * side).sum(axis=1) for side in (~have_one_role, have_one_role))
    return np.flatnonzero(against > in_favour).tolist()


def _level(stroke: Stroke) -> float:
    """Return the median of its densest half. A stroke over air and brine does not lie between."""
    greys = np.sort(Part(stroke, stroke.greys).alike)
    half = greys.size // 2
    start = int(np.argmin(greys[half:] - greys[: greys.size - half]))
    return float(np.median(greys[start : start + half + 1]))


def _in_one_peak(counts: Counts, levels: np.ndarray) -> np.ndarray:
    """Return for each pair of grey values whether the density shows nothing that parts them."""
    density = np.pad(counts.search.space.curves[FITTED], 1)
    places = np.rint(counts.search.curve.position(levels) + 1).clip(0, density.size - 1).astype(int)
    are_alike = np.zeros((levels.size, levels.size), bool)
    for index, place in enumerate(places):
        for side in (1, -1):
            onwards, others = density[place::side], side * (places - place) >= 0
            lowest, highest = np.minimum.accumulate(onwards), np.maximum.accumulate(onwards)
            is_level = (lowest > TAIL * highest) & (
                lowest > VALLEY * np.minimum(onwards[0], onwards)
            )
            are_alike[index, others] = is_level[np.abs(places[others] - place)]
    return are_alike


def _in_one_material(counts: Counts, levels: np.ndarray) -> np.ndarray:
    materials = counts.interpretations[0].materials
    distances = np.abs(levels[:, None] - [each.level.grey for each in materials])
    nearest = distances.argmin(axis=1)
    is_within = (
        distances.min(axis=1) <= WIDTHS_OF_PEAK * np.array([m.width for m in materials])[nearest]
    )
    return (nearest[:, None] == nearest) & is_within & is_within[:, None]
