"""Geometry on the coarse view's cells: distances, pieces, and where a ball can roll."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from kdthresh._voxels import Array

TOUCH = 0.1
"""A ball stops this fraction of a cell short of matter, so a flat face keeps its last layer."""


@dataclass(frozen=True, eq=False)
class Grid:
    """All lengths are in voxels. No axis is preferred, unless the sections are unrelated."""

    seen: Array
    """This flags the cells in view. They are surrounded by at least one that is not."""
    pitch: tuple[float, ...]
    """The distance between cells along z, y and x. It is infinite between unrelated sections."""

    @cached_property
    def axes(self) -> list[int]:
        """Those along which cells are neighbours."""
        return [axis for axis, pitch in enumerate(self.pitch) if pitch < math.inf]

    @property
    def cell(self) -> float:
        return min(self.pitch)

    @cached_property
    def sides(self) -> list[float]:
        return [(self.seen.shape[axis] - 2) * self.pitch[axis] for axis in self.axes]

    @property
    def width(self) -> float:
        """The view's second longest side."""
        return sorted(self.sides)[-2]

    @property
    def sections(self) -> int:
        """How many unrelated sections there are. A stack whose slices are related is one."""
        return math.prod(n for axis, n in enumerate(self.seen.shape) if axis not in self.axes)

    def across(self, axes: Sequence[int]) -> "Grid":
        """Return the same cells as unrelated sections, each of which spans these axes."""
        pitch = (own if axis in axes else math.inf for axis, own in enumerate(self.pitch))
        return Grid(self.seen, tuple(pitch))

    @cached_property
    def rim(self) -> Array:
        """The cells just beyond the view: on the stack's faces, and in its padding."""
        return self.beside(self.seen) & ~self.seen

    def beside(self, cells: Array, axes: Sequence[int] | None = None) -> Array:
        """Return the cells and those that share a face with them."""
        near = cells.copy()
        for axis in self.axes if axes is None else axes:
            target, source = np.moveaxis(near, axis, 0), np.moveaxis(cells, axis, 0)
            target[1:] |= source[:-1]
            target[:-1] |= source[1:]
        return near

    def grown(self, cells: Array, steps: int = 1) -> Array:
        """Return the cells and all within a number of steps, which may be diagonal."""
        for axis in self.axes * steps:
            cells = self.beside(cells, [axis])
        return cells

    def shrunk(self, cells: Array) -> Array:
        """Return the cells without their outer layer. The view's border takes none off."""
        return cells & ~self.grown(self.seen & ~cells)

    def pieces(self, cells: Array, is_diagonal: bool = False) -> tuple[Array, int]:
        """Number the connected pieces from 1, and count them."""
        structure = ndimage.generate_binary_structure(3, 3 if is_diagonal else 1)
        for axis in {0, 1, 2} - set(self.axes):
            np.moveaxis(structure, axis, 0)[::2] = False
        return ndimage.label(cells, structure)

    def joined_to(self, seeds: Array, cells: Array, is_diagonal: bool = True) -> Array:
        """Return the pieces of `cells` that hold a seed."""
        pieces, count = self.pieces(cells, is_diagonal)
        is_joined = np.zeros(count + 1, bool)
        is_joined[pieces[seeds & cells]] = True
        return is_joined[pieces]

    def distances(self, seeds: Array) -> Array:
        return np.sqrt(self._spread(np.where(seeds, _ZERO, _FAR), self._places, self._places))

    def balls(self, centres: Array, radii: Array | float) -> Array:
        """Return the cells inside balls round these centres."""
        squares = np.where(centres, -np.square(radii, dtype=np.float32), _FAR)
        return self._spread(squares, self._places, self._places) < 0

    def reached(self, obstacles: Array, radius: float) -> Array:
        """Return the cells that a ball covers as it rolls in from beyond the view."""
        if radius < self.cell / 2:
            return self.joined_to(self._border(obstacles.shape), ~obstacles, is_diagonal=False)
        # The larger the ball, the fewer centres it needs to leave a smooth surface.
        step, lattice = max(math.sqrt(radius * self.cell / 2), self.cell), list(self._places)
        for axis in self.axes:
            own, beyond = lattice[axis], math.ceil(radius / self.pitch[axis]) * self.pitch[axis]
            count = round((own[-1] + 2 * beyond) / max(step, self.pitch[axis])) + 1
            lattice[axis] = np.linspace(-beyond, own[-1] + beyond, count)
        squares = self._spread(np.where(obstacles, _ZERO, _FAR), self._places, lattice)
        # A cell's surface lies half a cell from its middle.
        fits = squares >= (radius + self.cell / 2) ** 2
        centres = self.joined_to(self._border(fits.shape), fits)
        squares = np.where(centres, -((np.sqrt(squares) - TOUCH * self.cell) ** 2), _FAR)
        return (self._spread(squares, lattice, self._places) < 0) & ~obstacles

    def places_of(self, cells: Array) -> Array:
        """Return the cells' coordinates along the related axes, one cell to a row."""
        return np.argwhere(cells)[:, self.axes] * np.take(self.pitch, self.axes)

    def extents(self, box: tuple[slice, ...]) -> list[float]:
        return [(box[axis].stop - box[axis].start) * self.pitch[axis] for axis in self.axes]

    @cached_property
    def _places(self) -> list[Array]:
        pitches = (1.0 if pitch == math.inf else pitch for pitch in self.pitch)
        return [np.arange(n) * float(p) for n, p in zip(self.seen.shape, pitches, strict=True)]

    def _border(self, shape: tuple[int, ...]) -> Array:
        border = np.zeros(shape, bool)
        for axis in self.axes:
            np.moveaxis(border, axis, 0)[[0, -1]] = True
        return border

    def _spread(self, values: Array, sources: list[Array], targets: list[Array]) -> Array:
        """At each target, return the least sum of a source's value and its squared distance."""
        from kdthresh._picture.outline import kernels

        for axis in (2, 1, 0):
            out = np.empty((targets[axis].size, *values.shape[:2]), np.float32)
            if axis in self.axes:
                lines = values.reshape(-1, values.shape[2])
                kernels.lowest_parabolas(
                    lines, sources[axis], targets[axis], out.reshape(len(out), -1)
                )
            else:
                out[...] = np.moveaxis(values, 2, 0)
            values = out
        return values


def between(matter: Array, axis: int) -> Array:
    """Flag the cells that have matter on both sides along an axis."""
    places = np.arange(matter.shape[axis]).reshape(-1, *[1] * (2 - axis))
    first, last = (np.argmax(each, axis, keepdims=True) for each in (matter, np.flip(matter, axis)))
    return (places >= first) & (places < places.size - last) & matter.any(axis, keepdims=True)


_ZERO, _FAR = np.float32(0), np.float32(1e12)
