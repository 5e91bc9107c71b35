"""Voxels that the user has painted as pore, solid or outside. Only those are held in memory."""

import math
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

PORE, SOLID, OUTSIDE = 1, 2, 3
"""The values of a painted voxel. One that is not painted is 0."""
KINDS = ("pore", "solid", "outside")
"""The name of each value, from 1."""

Plane = NDArray[np.uint8]


@dataclass(frozen=True)
class Patch:
    """The smallest rectangle that holds all that is painted on one slice."""

    number: int
    """The slice, counted in C order of the image's leading axes."""
    corner: tuple[int, int]
    shape: tuple[int, int]
    deflated: bytes

    @classmethod
    def of(cls, number: int, plane: Plane) -> "Patch | None":
        if not (rows := np.flatnonzero(plane.any(axis=1))).size:
            return None
        band = plane[rows[0] : rows[-1] + 1]
        columns = np.flatnonzero(band.any(axis=0))
        part = np.ascontiguousarray(band[:, columns[0] : columns[-1] + 1], np.uint8)
        corner = int(rows[0]), int(columns[0])
        return cls(number, corner, (part.shape[0], part.shape[1]), zlib.compress(part.data, 1))

    @property
    def window(self) -> tuple[slice, slice]:
        (top, left), (height, width) = self.corner, self.shape
        return slice(top, top + height, 1), slice(left, left + width, 1)

    @property
    def values(self) -> Plane:
        return np.frombuffer(zlib.decompress(self.deflated), np.uint8).reshape(self.shape)

    @cached_property
    def counts(self) -> tuple[int, ...]:
        """The number of pore, solid and outside voxels."""
        values = self.values
        return tuple(int(np.count_nonzero(values == each)) for each in (PORE, SOLID, OUTSIDE))


@dataclass(frozen=True)
class Painting:
    """It cannot be changed, so that settings and their history can share it."""

    shape: tuple[int, ...] = ()
    """The image's. It is empty while nothing is painted."""
    patches: tuple[Patch, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.patches)

    def count(self, *values: int) -> int:
        return sum(patch.counts[value - 1] for patch in self.patches for value in values)

    @cached_property
    def by_slice(self) -> dict[int, Patch]:
        return {patch.number: patch for patch in self.patches}

    def plane(self, number: int, shape: tuple[int, ...]) -> Plane:
        """Return a whole slice of an image of this shape."""
        plane = np.zeros(shape[-2:], np.uint8)
        if patch := self.by_slice.get(number):
            plane[patch.window] = patch.values
        return plane

    def planes(self) -> Iterator[tuple[int, Plane]]:
        """Yield the slices on which something is painted, with their numbers."""
        return ((number, self.plane(number, self.shape)) for number in self.by_slice)

    def with_planes(self, shape: tuple[int, ...], planes: Iterable[tuple[int, Any]]) -> "Painting":
        """Replace whole slices of an image of this shape."""
        new = self.by_slice | {number: Patch.of(number, plane) for number, plane in planes}
        patches = tuple(patch for _, patch in sorted(new.items()) if patch)
        return Painting(tuple(shape), patches) if patches else Painting()

    def only(self, *values: int) -> "Painting":
        if self.count(*values) == self.count(PORE, SOLID, OUTSIDE):
            return self
        kept = np.array([each if each in values else 0 for each in range(4)], np.uint8)
        return self.with_planes(self.shape, ((n, kept[plane]) for n, plane in self.planes()))

    @property
    def checksum(self) -> int:
        total = 0
        for patch in self.patches:
            total = zlib.crc32(repr((patch.number, patch.corner, patch.shape)).encode(), total)
            total = zlib.crc32(patch.values.data, total)
        return total

    def require_shape(self, shape: tuple[int, ...], name: str) -> None:
        """Leading axes of length 1 do not matter."""
        has_same_size = math.prod(self.shape) == math.prod(shape)
        if self and not (has_same_size and self.shape[-2:] == tuple(shape[-2:])):
            raise ValueError(
                f"The {name} have the shape {self.shape}, but the image has {tuple(shape)}. "
                f"Give {name} of the image's shape, with 0 wherever nothing is painted."
            )
