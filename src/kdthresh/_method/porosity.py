"""The paper's linear map from grey value to porosity, and its first moment."""

from dataclasses import dataclass

import numpy as np

from kdthresh._method.histogram import Floats, class_bounds
from kdthresh._method.levels import Level
from kdthresh._method.search import Search


@dataclass(frozen=True)
class Porosity:
    """Porosity as a fraction of the region.

    Attributes
    ----------
    total : float
        The mean of the linear map from grey value to porosity.
    resolved, unresolved : float
        The void classes' volume fraction, and the sub-resolution porosity: the rest of `total`.
        The latter is negative where void voxels are partly solid.
    low, high : float
        The uncertainty: how far `total` moves when end points and thresholds move plausibly.
    void_level, solid_level : float
        The end points: the grey values of porosity 1 and 0.
    """

    total: float
    resolved: float
    unresolved: float
    low: float
    high: float
    void_level: float
    solid_level: float


def reference_classes(roles: tuple[str, ...]) -> tuple[int, int]:
    """Return the void and the solid class that set the end points: the closest pair."""
    voids, solids = ([i for i, r in enumerate(roles) if r == role] for role in ("void", "solid"))
    return min(((v, s) for v in voids for s in solids), key=lambda pair: abs(pair[0] - pair[1]))


def porosity_map(roles: tuple[str, ...], void: float, solid: float) -> tuple[Floats, Floats]:
    """Return each class's offset and slope: φ = offset + slope × grey.

    φ is not clipped to [0, 1], which would bias its mean under noise. A second solid, such as a
    dense mineral, lies off the line and counts as 0; a second void counts as 1.
    """
    on_line = np.array(roles) == "porous"
    on_line[list(reference_classes(roles))] = True
    slope = 1 / (void - solid)
    return np.where(on_line, -solid * slope, np.array(roles) == "void"), on_line * slope


def class_moments(search: Search, thresholds: Floats) -> tuple[Floats, Floats]:
    """Return each class's voxel count and sum of grey values."""
    counts, sums = np.diff(search.cumulative[:, class_bounds(search.histogram, thresholds)])
    return counts, sums


def measure_porosity(
    search: Search, thresholds: Floats, roles: tuple[str, ...], void: Level, solid: Level
) -> Porosity:
    """The range moves each end point by its uncertainty, and the thresholds by half a kernel."""

    def total(cuts: Floats, void_grey: float, solid_grey: float) -> float:
        counts, sums = class_moments(search, cuts)
        offsets, slopes = porosity_map(roles, void_grey, solid_grey)
        return float((offsets @ counts + slopes @ sums) / counts.sum())

    best = total(thresholds, void.grey, solid.grey)
    contrast = abs(solid.grey - void.grey)
    shift = search.density.sigma * search.curve.step / 2
    moves = [
        best * void.uncertainty / contrast,
        (1 - best) * solid.uncertainty / contrast,
        (total(thresholds + shift, void.grey, solid.grey) - best) / np.sqrt(2),
        (total(thresholds - shift, void.grey, solid.grey) - best) / np.sqrt(2),
    ]
    half = float(np.linalg.norm(moves))
    counts, _ = class_moments(search, thresholds)
    fractions = counts / counts.sum()
    resolved = float(fractions[np.array(roles) == "void"].sum())
    low, high = max(best - half, min(best, 0.0)), min(best + half, max(best, 1.0))
    return Porosity(best, resolved, best - resolved, low, high, void.grey, solid.grey)
