"""The total porosity of a prepared scan, from its grey values before smoothing."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kdthresh._method.histogram import Floats, Histogram, class_bounds
from kdthresh._method.levels import Level
from kdthresh._method.porosity import Porosity, porosity_map

FLAT, EDGE, OTHER_EDGE = range(3)
"""The kinds of voxel. OTHER_EDGE has no pore near it, or a dense mineral that hides one."""
EDGE_UNCERTAINTY = 0.015
"""The porosity of an edge voxel is uncertain by this much, as blur reaches beyond it."""

Line = tuple[Floats, Floats]
"""Offsets and slopes, shape (kinds, classes): φ = offset + slope × grey before smoothing."""


@dataclass(frozen=True, eq=False)
class Moments:
    """Its arrays have a row for each kind of voxel, and a column for each bin of the histogram."""

    histogram: Histogram
    counts: Floats
    sums: Floats
    """The sums of the grey values before smoothing."""

    @cached_property
    def cumulative(self) -> Floats:
        return np.pad(np.cumsum([self.counts, self.sums], axis=2), [(0, 0), (0, 0), (1, 0)])

    def by_class(self, thresholds: Floats) -> tuple[Floats, Floats]:
        counts, sums = np.diff(self.cumulative[..., class_bounds(self.histogram, thresholds)])
        return counts, sums


@dataclass(frozen=True)
class Formula:
    """How each class's grey values become porosity."""

    name: str
    roles: tuple[str, ...]
    void: Level
    solid: Level
    class_levels: tuple[float | None, ...] = ()
    """The grey value of each further void or solid class, such as water or a second mineral."""

    def line(self, moments: Moments, thresholds: Floats) -> Line:
        """With "classes", grey values count only on edges and in porous classes. Elsewhere the
        role gives 1 or 0.

        Single voxels are not clipped, which would bias them under noise. Each part's mean is.
        With "gain", a saturated scan has measured every voxel, so all count by their values.
        With "roles", the values are labels, and none does.
        """
        (counts, sums), roles = moments.by_class(thresholds), np.array(self.roles)
        if self.name == "linear":
            offsets, slopes = porosity_map(self.roles, self.void.grey, self.solid.grey)
            return np.broadcast_to(offsets, counts.shape), np.broadcast_to(slopes, counts.shape)
        if self.name == "roles":
            return np.broadcast_to(roles == "void", counts.shape) * 1.0, np.zeros(counts.shape)
        if self.name == "gain":
            slopes = np.full(counts.shape, 1 / (self.void.grey - self.solid.grey))
            return -self.solid.grey * slopes, slopes
        ends = np.outer([self.void.grey, self.solid.grey], np.ones(roles.size))
        for end, role, other in zip(ends, ("void", "solid"), ("solid", "void"), strict=True):
            levels = enumerate(self.class_levels)
            if own := {i: at for i, at in levels if at is not None and roles[i] == role}:
                end[list(own)] = list(own.values())
                # An edge may border any class of this role, so weight them by their edge voxels.
                edges = (counts[EDGE] + 1e-9) * (roles == role)
                end[roles == other] = np.average(end, weights=edges)
        void, solid = ends
        # A porous class beyond the solid is a denser mineral with pores in it.
        onwards, level = 1 if self.solid.grey > self.void.grey else -1, self.solid.grey
        main = int(np.searchsorted(thresholds, level))
        for index in range(len(self.class_levels))[main::onwards][::-1]:
            if roles[index] == "porous":
                solid[index] = level
            elif roles[index] == "solid" and self.class_levels[index] is not None:
                level = solid[index]
        slope = 1 / (void - solid)
        means = (sums / counts.clip(1) - solid) * slope
        by_grey = (np.arange(len(counts)) == EDGE)[:, None] | (roles == "porous")
        fixed = np.where(by_grey, means.clip(0, 1), roles == "void")
        on_line = by_grey & (means > 0) & (means < 1)
        return np.where(on_line, -solid * slope, fixed), on_line * slope

    def total(self, moments: Moments, thresholds: Floats) -> float:
        counts, sums = moments.by_class(thresholds)
        offsets, slopes = self.line(moments, thresholds)
        value = float((offsets * counts + slopes * sums).sum() / counts.sum())
        return value if self.name == "linear" else min(max(value, 0.0), 1.0)

    def porosity(self, moments: Moments, thresholds: Floats, uncertainty: float) -> Porosity:
        """The range covers one interpretation. `uncertainty` is that of the preparation."""
        void, solid, best = self.void, self.solid, self.total(moments, thresholds)
        counts, span = moments.by_class(thresholds)[0], solid.grey - void.grey
        darker = replace(self, void=Level(void.grey - np.sign(span) * void.uncertainty))
        brighter = replace(self, solid=Level(solid.grey + np.sign(span) * solid.uncertainty))
        others = [each.total(moments, thresholds) for each in (darker, brighter)]
        others.append(self.total(moments, thresholds + 0.05 * span))
        edges = EDGE_UNCERTAINTY * min(counts[EDGE].sum() / counts.sum(), 10 * abs(best))
        half = float(np.linalg.norm([*np.subtract(others, best), edges, uncertainty]))
        resolved = float(counts[:, np.array(self.roles) == "void"].sum() / counts.sum())
        low, high = max(best - half, min(best, 0.0)), min(best + half, max(best, 1.0))
        return Porosity(best, resolved, best - resolved, low, high, void.grey, solid.grey)
