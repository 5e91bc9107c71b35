"""The work on one block of slices. A block carries all that it needs, so any worker can do it."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from kdthresh._measure.sizes import ball
from kdthresh._measure.sizes.ball import LARGEST, PORE, SOLID
from kdthresh._measure.sizes.ball_kernels import count_sizes, find_balls, paint, squared_distances
from kdthresh._measure.sizes.wall_kernels import wall_area
from kdthresh._volume.machinery.spool import Packed
from kdthresh._voxels import Array

HALO = 4
"""The surface normals need this many slices on either side of a block."""
NEAR = 3
"""Most balls reach at most this many slices, and are stored apart from the few that go further."""
_SHIFT = 10
_ONE, _LAST = np.array([1, LARGEST**2], np.float32).view(np.int32).tolist()
SQUARES = np.arange(_ONE, _LAST + 1, 1 << _SHIFT, dtype=np.int32).view(np.float32)
"""The squared radii that are counted: each whole number, and others to one part in 8,000."""


@dataclass(frozen=True)
class Balls:
    """A group of balls that are centred in one slice."""

    centre: int
    slices: range
    """The slices that the balls reach."""
    fields: Packed
    squares: Packed


def far_steps(plane: tuple[int, ...]) -> Array:
    """Return the distances in slices to the nearest solid and pore, when neither is in reach."""
    return np.full((2, *plane), LARGEST, np.uint8)


def step_on(steps: Array, phases: Array) -> Array:
    """Advance those distances to the next slice, which has these phases."""
    return (steps + (steps < LARGEST)) * (phases != np.array([[[SOLID]], [[PORE]]], np.int8))


@dataclass(frozen=True)
class Search:
    slices: range
    phases: list[Packed]
    """These include the halo."""
    above: Packed
    below: Packed
    """The distances along z away from the block, from the slices just before and after it."""
    sides: tuple[float, ...]
    """The voxel size, scaled so that the shortest side is 1."""

    def __call__(self) -> tuple[list[Balls], list[float]]:
        """Return the balls, and each slice's surface area."""
        phases = [each.unpacked() for each in self.phases]
        return list(self._balls(phases[HALO:-HALO])), list(self._areas(phases))

    def _balls(self, phases: list[Array]) -> Iterator[Balls]:
        weights, radii = np.square(self.sides), self._radii(phases)
        balls = np.empty((phases[0].size, ball.FIELDS), np.int16)
        squares = np.empty(len(balls), np.float32)
        planes = [next(radii), next(radii)]
        for z, plane in zip(self.slices, radii, strict=True):
            planes = [*planes[-2:], plane]
            own = balls[: find_balls(*planes, weights, balls, squares)]
            is_near = (own[:, ball.Z_LOW] >= -NEAR) & (own[:, ball.Z_HIGH] <= NEAR)
            for picked in filter(len, map(np.flatnonzero, (is_near, ~is_near))):
                fields = np.ascontiguousarray(own.take(picked, 0).T)
                low, high = int(fields[ball.Z_LOW].min()), int(fields[ball.Z_HIGH].max())
                reached = range(z + low, z + high + 1)
                yield Balls(z, reached, Packed.of(fields), Packed.of(squares[picked]))

    def _radii(self, phases: list[Array]) -> Iterator[Array]:
        """Yield squared radii, signed by phase, from the slice before to the slice after."""
        steps = [self.above.unpacked().copy()]
        for plane in phases:
            steps.append(step_on(steps[-1], plane))
        steps.append(np.minimum(self.below.unpacked(), steps[-1] + 1))
        for later, earlier in pairwise(steps[::-1]):
            np.minimum(earlier, later + 1, out=earlier)
        squares = np.empty(steps[0].shape, np.float32)
        for own in steps:
            for target, out in zip(own, squares, strict=True):
                squared_distances(target, np.square(self.sides), out)
            radii = np.zeros(np.add(own.shape[1:], 2), np.float32)
            np.multiply(squares[0] - squares[1], own.min(axis=0) == 0, out=radii[1:-1, 1:-1])
            yield radii

    def _areas(self, phases: list[Array]) -> Iterator[float]:
        smooth = np.zeros((4, *np.add(phases[0].shape, 4)), np.int16)
        for at in range(HALO - 1, len(phases) - 2):
            smooth[:-1] = smooth[1:]
            a, b, c, d, e = phases[at - 2 : at + 3]
            # A binomial blur of five voxels along each axis gives smooth normals.
            plane = np.pad(a + e + 4 * (b + d) + 6 * c, 4).astype(np.int16)
            for _ in range(4):
                plane = plane[1:] + plane[:-1]
                plane = plane[:, 1:] + plane[:, :-1]
            smooth[-1] = plane
            if at >= HALO + 2:
                yield wall_area(np.pad(a, 2), np.pad(b, 2), smooth, np.array(self.sides))


@dataclass(frozen=True)
class Painting:
    slices: range
    phases: list[Packed]
    balls: list[Balls]
    sides: tuple[float, ...]

    def __call__(self) -> Array:
        """Count the voxels of each of `SQUARES`, with a row for the pores and one for the solid."""
        counts = np.zeros((2, SQUARES.size), np.int64)
        for squares, phases in self.planes():
            count_sizes((squares.ravel().view(np.int32) - _ONE) >> _SHIFT, phases.ravel(), counts)
        return counts

    def planes(self) -> Iterator[tuple[Array, Array]]:
        """Yield each slice's squared radii, and its phases."""
        balls, squares, centres = self._sorted()
        shape = self.phases[0].shape
        slices = np.stack([centres, *(centres + balls[:, i] for i in (ball.Z_LOW, ball.Z_HIGH))])
        rows = int(np.max(balls[:, ball.Y_HIGH] - balls[:, ball.Y_LOW], initial=0))
        levels = (2 * int(np.max(squares, initial=1) ** 0.5)).bit_length()
        table = np.zeros((1 << rows.bit_length(), levels, shape[1]), np.float32)
        for z, phases in zip(self.slices, self.phases, strict=True):
            out = np.empty(shape, np.float32)
            paint(balls, squares, slices, z, np.square(self.sides), table, out)
            yield out, phases.unpacked()

    def _sorted(self) -> tuple[Array, ...]:
        parts = [(np.empty((0, ball.FIELDS), np.int16), np.empty(0, "f4"), np.empty(0, "i4"))]
        for each in self.balls:
            fields = each.fields.unpacked()
            first, last = self.slices[0] - each.centre, self.slices[-1] - each.centre
            picked = np.flatnonzero((fields[ball.Z_HIGH] >= first) & (fields[ball.Z_LOW] <= last))
            centres = np.full(picked.size, each.centre, np.int32)
            parts.append((fields.take(picked, 1).T, each.squares.unpacked()[picked], centres))
        joined = [np.concatenate(part) for part in zip(*parts, strict=True)]
        del parts
        order = np.argsort(joined[0][:, ball.ROW] + joined[0][:, ball.Y_LOW], kind="stable")
        return tuple(part.take(order, 0) for part in joined)
