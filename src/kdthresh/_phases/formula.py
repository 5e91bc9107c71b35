"""The total porosity of a prepared scan, from its greys before smoothing."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kdthresh._method.histogram import Floats, Histogram, class_bounds
from kdthresh._method.levels import Level
from kdthresh._method.porosity import Porosity, porosity_map

FLAT, EDGE, OTHER_EDGE = range(3)
"""The kinds of voxel. The last has no pore near, or a dense mineral that outshines it."""
EDGE_DOUBT = 0.015
"""Of each edge voxel: blur reaches further than the edges that are counted."""
FAINT = 0.8
"""Of the contrast: a porous class that is brighter may as well be a lighter mineral."""
BULK = 2
"""So may one that is so many times larger than the solid."""

Line = tuple[Floats, Floats]
"""Offsets and slopes, shape (kinds, classes): φ = offset + slope × grey before smoothing."""


@dataclass(frozen=True, eq=False)
class Moments:
    """For each kind of voxel and each bin of the prepared histogram."""

    histogram: Histogram
    counts: Floats
    sums: Floats
    """Of the greys before smoothing."""

    @cached_property
    def cumulative(self) -> Floats:
        return np.pad(np.cumsum([self.counts, self.sums], axis=2), [(0, 0), (0, 0), (1, 0)])

    def by_class(self, thresholds: Floats) -> tuple[Floats, Floats]:
        counts, sums = np.diff(self.cumulative[..., class_bounds(self.histogram, thresholds)])
        return counts, sums


def porosity_line(
    moments: Moments,
    thresholds: Floats,
    roles: tuple[str, ...],
    void: float,
    solid: float,
    formula: str,
) -> Line:
    """With "classes", greys count only on edges and in porous classes; elsewhere the role does.

    Single voxels are not clipped, which would bias them under noise. Each part's mean is.
    """
    counts, sums = moments.by_class(thresholds)
    if formula == "linear":
        offsets, slopes = porosity_map(roles, void, solid)
        return np.broadcast_to(offsets, counts.shape), np.broadcast_to(slopes, counts.shape)
    slope = 1 / (void - solid)
    means = (sums / counts.clip(1) - solid) * slope
    by_grey = (np.arange(len(counts)) == EDGE)[:, None] | (np.array(roles) == "porous")
    fixed = np.where(by_grey, means.clip(0, 1), np.array(roles) == "void")
    on_line = by_grey & (means > 0) & (means < 1)
    return np.where(on_line, -solid * slope, fixed), on_line * slope


def prepared_porosity(
    moments: Moments,
    thresholds: Floats,
    roles: tuple[str, ...],
    levels: tuple[Level, Level],
    formula: str,
    doubt: float,
) -> tuple[Porosity, list[int]]:
    """Return the porosity, and the porous classes that may be solid. `doubt` is the models'."""
    void, solid = levels

    def total(cuts: Floats, names: tuple[str, ...], void_grey: float, solid_grey: float) -> float:
        counts, sums = moments.by_class(cuts)
        offsets, slopes = porosity_line(moments, cuts, names, void_grey, solid_grey, formula)
        value = float((offsets * counts + slopes * sums).sum() / counts.sum())
        return min(max(value, 0.0), 1.0) if formula == "classes" else value

    best = total(thresholds, roles, void.grey, solid.grey)
    counts, sums = moments.by_class(thresholds)
    shift, sign = 0.05 * (solid.grey - void.grey), np.sign(solid.grey - void.grey)
    others = [
        total(thresholds, roles, void.grey - sign * void.doubt, solid.grey),
        total(thresholds, roles, void.grey, solid.grey + sign * solid.doubt),
        total(thresholds + shift, roles, void.grey, solid.grey),
    ]
    edges = EDGE_DOUBT * min(counts[EDGE].sum() / counts.sum(), 10 * abs(best))
    half = float(np.linalg.norm([*np.subtract(others, best), edges, doubt]))
    low, high = best - half, best + half

    means = sums.sum(axis=0) / counts.sum(axis=0).clip(1)
    places = (means - void.grey) / (solid.grey - void.grey)
    sizes = counts.sum(axis=0)
    is_bulk = (sizes > BULK * sizes[np.array(roles) == "solid"].sum()) & (places > 0.5)
    is_faint = (np.array(roles) == "porous") & ((places > FAINT) | is_bulk) & (places < 1)
    faint = np.flatnonzero(is_faint).tolist()
    if faint:
        names = tuple("solid" if i in faint else role for i, role in enumerate(roles))
        low = min(low, total(thresholds, names, void.grey, means[min(faint, key=places.item)]))
    resolved = float(counts[:, np.array(roles) == "void"].sum() / counts.sum())
    low, high = max(low, min(best, 0.0)), min(high, max(best, 1.0))
    return Porosity(best, resolved, best - resolved, low, high, void.grey, solid.grey), faint
