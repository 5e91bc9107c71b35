"""A coarse view of a whole stack, of bounded size, on which the models are fitted."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from kdthresh._picture.coarse.probes import Probes
from kdthresh._voxels import Array

SECTION_CELLS = 1_500_000
THUMBNAIL_CELLS = 1_500_000
"""For all slices together, unless that leaves one fewer than `LEAST_CELLS`."""
LEAST_CELLS = 48 * 48
WILD = 1010
"""In spans of the usual greys."""


@dataclass(frozen=True, eq=False)
class Cells:
    """Patches of 3 × 3 voxels, picked at every `stride`-th row and column of some slices.

    Unlike means of blocks, they keep each phase's own grey however coarse the view is.
    """

    slices: Array
    stride: int
    greys: Array
    """Each patch's mean, turned so that pores are dark; NaN on padding and lettering."""
    slopes: Array
    """Each patch's gradient, in greys a voxel."""
    allowed: Array
    """Where the user's mask or cylinder leaves the patch in."""

    def pick(self, chosen: Any, step: int = 1) -> "Cells":
        parts = (part[chosen, ::step, ::step] for part in (self.greys, self.slopes, self.allowed))
        return Cells(self.slices[chosen], self.stride * step, *parts)

    @property
    def axes(self) -> tuple[Array, Array, Array]:
        _, height, width = self.greys.shape
        return self.slices, np.arange(height) * self.stride, np.arange(width) * self.stride


@dataclass(frozen=True, eq=False)
class Overview:
    sections: Cells
    """Finer, for shapes. They are about as far apart as their cells."""
    thumbnails: Cells
    """One for every slice that is not blank, for what changes along the stack."""
    probes: Probes
    not_finite: int = 0
    """Voxels."""


def plan(slices: range, plane: tuple[int, ...]) -> tuple[Array, int, int]:
    """Return the slices that become sections, their stride, and the thumbnails' further step."""
    area = math.prod(plane)
    step = max((len(slices) * area / SECTION_CELLS) ** (1 / 3), 1)
    count = min(len(slices), max(round(len(slices) / step), 12))
    stride = math.ceil(math.sqrt(count * area / SECTION_CELLS))
    cells = max(THUMBNAIL_CELLS / len(slices), LEAST_CELLS)
    picked = np.linspace(slices[0], slices[-1], count).round().astype(int)
    return picked, stride, math.ceil(math.sqrt(area / stride**2 / cells))


def cells_along(length: int, stride: int) -> int:
    """The last cell lies on or beyond the last voxel, so that every voxel is between two."""
    return -(-(length - 1) // stride) + 1


def few(values: Array, most: int = 200_000) -> Array:
    """Thin values evenly, for a statistic that needs no more of them."""
    return values.ravel()[:: values.size // most | 1]


def plausible(greys: Array) -> tuple[float, float]:
    """Return limits beyond which a grey is a marker such as -3e38, and would swamp every sum."""
    seen = few(greys, 50_000)
    seen = seen[np.isfinite(seen)].astype(float)
    low, high = np.quantile(seen, [0.02, 0.98]) if seen.size else (0.0, 0.0)
    reach = WILD * (high - low or max(abs(low), 65.0))
    return max(float(low - reach), -1e30), min(float(high + reach), 1e30)
