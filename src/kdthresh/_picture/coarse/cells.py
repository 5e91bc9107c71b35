"""A coarse view of a whole stack, of bounded size, on which the models are fitted."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from kdthresh._picture.coarse.samples import Probes
from kdthresh._voxels import Array

SECTION_CELLS = 1_500_000
THUMBNAIL_CELLS = 1_500_000
"""All thumbnails together have this many cells, but each has at least `MIN_CELLS`."""
MIN_CELLS = 48 * 48
MARKER_DISTANCE = 1010
"""A value that lies this many ranges beyond the usual grey values was not measured."""
EVEN = 1.6
"""Noise and the shape of the grains can make slices differ this many times as much as rows."""
FAR_APART = 3.0
"""Slices that differ as much as rows this many voxels apart are treated as unrelated."""


@dataclass(frozen=True, eq=False)
class Cells:
    """Patches of 3 × 3 voxels, picked at every `stride`-th row and column of some slices.

    Unlike means of blocks, they keep each phase's own grey value however coarse the view is.
    """

    slices: Array
    stride: int
    greys: Array
    """The patches' means are negated if pores are bright. They are NaN on padding and lettering."""
    slopes: Array
    """The patches' gradients are in grey values per voxel."""
    allowed: Array
    """This is true where the user's mask or cylinder includes the patch."""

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
    """These finer slices show shapes. They are about as far apart as their cells."""
    thumbnails: Cells
    """Every slice that is not blank has one, to show changes along the stack."""
    probes: Probes
    peaks: Array
    """For each cell of the sections, the brightest of all its patches. It shows thin walls."""
    crests: Array
    """The slice that holds that patch."""
    not_finite: int = 0
    """This many voxels are NaN or infinite."""


def plan(slices: range, plane: tuple[int, ...]) -> tuple[Array, int, int]:
    """Return the slices that become sections, their stride, and the thumbnails' further step."""
    area = math.prod(plane)
    step = max((len(slices) * area / SECTION_CELLS) ** (1 / 3), 1)
    count = min(len(slices), max(round(len(slices) / step), 12))
    stride = math.ceil(math.sqrt(count * area / SECTION_CELLS))
    cells = max(THUMBNAIL_CELLS / len(slices), MIN_CELLS)
    picked = np.linspace(slices[0], slices[-1], count).round().astype(int)
    return picked, stride, math.ceil(math.sqrt(area / stride**2 / cells))


def cells_along(length: int, stride: int) -> int:
    """The last cell lies on or beyond the last voxel, so that every voxel is between two."""
    return -(-(length - 1) // stride) + 1


def cell_starts(count: int, stride: int) -> Array:
    """Return where each cell's own voxels begin along an axis, and where the last cell's end."""
    return np.arange(count + 1) * stride - stride // 2


def few(values: Array, most: int = 200_000) -> Array:
    """Subsample values evenly, for a statistic that needs no more of them."""
    return values.ravel()[:: values.size // most | 1]


def some_sections(cells: Array) -> Array:
    """Return up to eight sections, for a statistic that needs no more."""
    return cells[:: -(-len(cells) // 8)]


def plausible(greys: Array) -> tuple[float, float]:
    """Return limits beyond which a value is a marker such as -3e38, and would swamp every sum."""
    seen = few(greys, 50_000)
    seen = seen[np.isfinite(seen)].astype(float)
    low, high = np.quantile(seen, [0.02, 0.98]) if seen.size else (0.0, 0.0)
    reach = MARKER_DISTANCE * (high - low or max(abs(low), 65.0))
    return max(float(low - reach), -1e30), min(float(high + reach), 1e30)


def slice_spacing(thumbnails: Cells) -> float:
    """Return how many rows apart the grey values differ as much as in neighbouring slices.

    It is 1 unless slices are clearly further apart, and infinite where they are unrelated.
    """
    ratios = []
    for at in np.unique(np.linspace(0, len(thumbnails.slices) - 2, 9).astype(int).clip(0)):
        pair, slopes = thumbnails.greys[at : at + 2], thumbnails.slopes[at : at + 2]
        seen = np.isfinite(pair).all(axis=0)
        if len(pair) < 2 or not seen.any():
            continue
        # Clip the values, so that a few specks of metal do not dominate.
        pair = pair[:, seen].astype(float)
        pair = pair.clip(*np.quantile(few(pair, 5000), [0.002, 0.998]))
        sigmas, slopes = pair.std(axis=1), slopes[:, seen].astype(float).clip(None, np.ptp(pair))
        if sigmas.all() and slopes.any():
            first, second = pair / sigmas[:, None]
            ratios.append(np.var(first - second) / np.mean((slopes / sigmas[:, None]) ** 2 / 2))
    if not ratios or (rows := math.sqrt(np.median(ratios))) > FAR_APART:
        return math.inf
    return rows if rows > EVEN else 1.0
