"""Padding and lettering as recipes store them, and the voxels that they leave out."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from kdthresh._voxels import Array, read_only

Rectangle = tuple[int, int, int, int]
"""It holds the start and stop of its rows, and then of its columns."""
Chain = tuple[tuple[int, int], ...]
"""It holds (y, x) corners, from top to bottom."""


@dataclass(frozen=True, eq=False)
class Outline:
    """A convex polygon, as its left and right sides."""

    left: Chain
    right: Chain

    def spans(self, rows: Array) -> tuple[Array, Array]:
        """Return the least and the greatest x inside, for each row."""
        if not self.left:
            return np.ones(rows.size), np.zeros(rows.size)
        ys, xs = np.transpose(self.left)
        left = np.interp(rows, ys, xs, left=np.inf, right=np.inf)
        return left - 1e-6, np.interp(rows, *np.transpose(self.right)) + 1e-6

    def indices(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        """Return each row's span as a start and a stop among these columns."""
        left, right = self.spans(rows)
        return columns.searchsorted(left), columns.searchsorted(right, "right")

    def covers(self, rows: Array, columns: Array) -> Array:
        starts, stops = (ends.astype(np.int32)[:, None] for ends in self.indices(rows, columns))
        index = np.arange(columns.size, dtype=np.int32)
        return (index >= starts) & (index < stops)


@dataclass(frozen=True)
class Padding:
    """The voxels that have this value and lie outside the outline."""

    value: float
    outline: Outline | None
    """This is None if the field of view changes along the stack. Each slice then has its own."""

    @property
    def is_cut_out(self) -> bool:
        """Whether every voxel of this value is padding, wherever it lies."""
        return self.outline is not None and not self.outline.left

    def unpadded(self, greys: Array, rows: Array, columns: Array) -> Array:
        """Flag the voxels that are not padding; one slice of flags may serve for all."""
        from kdthresh._picture.padding import kernels

        planes = read_only(greys.reshape(-1, rows.size, columns.size))
        value = np.array([self.value]).astype(greys.dtype)
        if self.outline:
            spans, view = _view(self.outline, rows.tobytes(), columns.tobytes())
            if kernels.only_padding_outside(planes, value, *spans):
                return view
            all_spans = [spans]
        else:
            outlines = (convex_outline(plane != value, rows, columns) for plane in planes)
            all_spans = [outline.indices(rows, columns) for outline in outlines]
        starts, stops = map(np.array, zip(*all_spans, strict=True))
        flags = np.empty(planes.shape, np.uint8)
        kernels.unpadded(planes, value, starts, stops, flags)
        return flags.reshape(greys.shape)


@lru_cache(maxsize=16)
def _view(outline: Outline, rows: bytes, columns: bytes) -> tuple[tuple[Array, Array], Array]:
    """Every slice of a pass asks for the same spans and flags."""
    ys, xs = np.frombuffer(rows, int), np.frombuffer(columns, int)
    return outline.indices(ys, xs), outline.covers(ys, xs)


def convex_outline(filled: Array, rows: Array, columns: Array) -> Outline:
    """Return the convex hull of the true pixels, which lie at these coordinates."""
    # This is more than ten times as fast as scikit-image's hull.
    from scipy.optimize import isotonic_regression

    used = np.flatnonzero(filled.any(axis=1))
    ys = rows[used]
    sides = []
    for sign in (1, -1):
        xs = columns[::sign][filled[:, ::sign].argmax(axis=1)[used]]
        corners = np.arange(ys.size)
        if ys.size > 2:
            # A convex side is one whose slope never falls.
            steps = np.diff(ys)
            corners = isotonic_regression(sign * np.diff(xs) / steps, weights=steps).blocks
        sides.append(tuple(zip(ys[corners].tolist(), xs[corners].tolist(), strict=True)))
    return Outline(*sides)


def convex_hull(filled: Array) -> Array:
    axes = [np.arange(side) for side in filled.shape]
    return convex_outline(filled, *axes).covers(*axes)


def unlettered(lettering: tuple[Rectangle, ...], rows: Array, columns: Array) -> Array:
    flags = np.ones((rows.size, columns.size), bool)
    for top, bottom, left, right in lettering:
        ys, xs = rows.searchsorted([top, bottom]), columns.searchsorted([left, right])
        flags[slice(*ys), slice(*xs)] = False
    return flags
