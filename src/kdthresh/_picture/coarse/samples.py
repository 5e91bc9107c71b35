"""Parts of a stack that are held in memory: whole slices, small blocks and small windows."""

import math
from dataclasses import dataclass

import numpy as np

from kdthresh._voxels import Array, Box

SIDE = 12
"""A window this many voxels wide has room for the widest smoothing, and for an edge's fringe."""
PROBES = 100_000
MIDDLE = slice(SIDE // 2 - 1, SIDE // 2 + 1)


@dataclass(frozen=True, eq=False)
class Sections:
    boxes: list[Box]
    planes: Array
    """The shape is (slices, y, x). Rows and columns are subsampled by `stride`."""

    @property
    def stride(self) -> tuple[int, int]:
        return self.boxes[0][-2].step, self.boxes[0][-1].step


@dataclass(frozen=True, eq=False)
class Brick:
    greys: Array
    """The shape is (z, y, x). Voxels outside the region hold NaN."""
    corner: tuple[int, int, int]

    @property
    def axes(self) -> list[Array]:
        return [at + np.arange(n) for at, n in zip(self.corner, self.greys.shape, strict=True)]


@dataclass(frozen=True, eq=False)
class Probes:
    axes: tuple[Array, Array, Array]
    """These give the slice, row and column of the first of each window's four middle voxels."""
    windows: Array
    """The shape is (z, y, x, SIDE, SIDE). Pores are made dark, and NaN is outside the region."""


def evenly_spaced(count: int, length: int) -> Array:
    """Return the index at the middle of each of `count` equal parts of a length."""
    return ((np.arange(count) + 0.5) * length / count).astype(int)


def lattice(slices: int, plane: tuple[int, ...]) -> tuple[Array, Array]:
    """Return evenly spaced rows and columns. They are symmetric, so mirroring changes nothing."""
    step = max(math.sqrt(slices * math.prod(plane) / PROBES), 1)
    counts = (max(round((side - 1) / step), 1) for side in plane)
    rows, columns = map(evenly_spaced, counts, np.subtract(plane, 1))
    return rows, columns


def windows_in(plane: Array, rows: Array, columns: Array) -> Array:
    """Beyond its border the slice is mirrored."""
    for axis, middles in enumerate((rows, columns)):
        indices = np.pad(np.arange(plane.shape[axis]), SIDE // 2, "symmetric")
        plane = plane.take(indices[(middles[:, None] + 1 + np.arange(SIDE)).ravel()], axis)
    return plane.reshape(rows.size, SIDE, columns.size, SIDE).swapaxes(1, 2)
