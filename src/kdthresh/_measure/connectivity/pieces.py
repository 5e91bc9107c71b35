"""Label one block of slices, and summarise its pieces, which are the parts of pores within it."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph, csr_array

from kdthresh._measure.connectivity import kernels
from kdthresh._measure.connectivity.columns import EXPOSED
from kdthresh._measure.connectivity.representative import CELL
from kdthresh._voxels import Array

Step = tuple[int, int, int]
"""The offsets in z and y to a neighbouring row, then 1 if runs that meet at a corner touch."""


@dataclass(frozen=True, eq=False)
class Runs:
    first: Array
    """The index of each row's first run, and at the end the number of runs."""
    spans: Array
    """Each run's start and stop."""
    height: int

    @classmethod
    def of(cls, flags: Array) -> "Runs":
        _, height, width = flags.shape
        first, spans = kernels.find_runs(flags.view(np.uint8).reshape(-1, width))
        return cls(first, spans, height)

    def in_slice(self, z: int) -> tuple["Runs", slice]:
        """Return a copy of one slice's runs, and their indices among all the runs."""
        first = self.first[z * self.height : (z + 1) * self.height + 1]
        where = slice(first[0], first[-1])
        return Runs(first - first[0], self.spans[where].copy(), self.height), where

    def touching(self, other: "Runs", steps: list[Step]) -> tuple[Array, Array]:
        """Return the index among these runs and among the other's, for each pair that touches."""
        both = self.first, self.spans, other.first, other.spans, self.height
        these, those = np.concatenate([kernels.contacts(*both, *step) for step in steps]).T
        return these, those


def components(nodes: int, these: Array, those: Array) -> tuple[Array, int]:
    """Link `these[i]` with `those[i]`. Return each node's connected component, and their number."""
    links = csr_array((np.ones(these.size), (these, those)), shape=(nodes, nodes))
    count, numbers = csgraph.connected_components(links, directed=False)
    return numbers, count


def steps_within(connectivity: int) -> list[Step]:
    if connectivity == 6:
        return [(0, 0, 1), (0, -1, 0), (0, 1, 0), (-1, 0, 0), (1, 0, 0)]
    return [(dz, dy, 1) for dz, dy in itertools.product((-1, 0, 1), repeat=2)]


def steps_across(connectivity: int) -> list[Step]:
    """Return the steps across a seam, whose two slices are each stored as a block of one slice."""
    return [(0, dy, reach) for dz, dy, reach in steps_within(connectivity) if dz == 1]


@dataclass(frozen=True, eq=False)
class Face:
    """The first or the last slice of a block."""

    void: Runs
    pieces: Array
    """The piece that each void run belongs to."""
    outside: Runs


@dataclass(frozen=True, eq=False)
class Pieces:
    slices: slice
    sums: Array
    """Each piece has a row, which `columns` describes."""
    head: Face
    tail: Face
    voxels: int
    """The number of voxels inside the region."""
    occupied: tuple[Array, Array, Array]
    """Which slices, rows and columns hold some of the region."""
    cells: Array
    """For each cell, the number of void voxels and the number outside the region."""
    inside: Array
    """The region's mask, with one row of packed bits for each slice."""


@dataclass(frozen=True)
class Labeller:
    voids: tuple[int, ...]
    connectivity: int

    def is_void(self, labels: Array) -> Array:
        void = np.zeros(labels.shape, bool)
        for label in self.voids:
            void |= labels == label
        return void

    def number(self, flags: Array) -> tuple[Runs, Array, int]:
        """Return the runs, the piece of each, and the number of pieces.

        Labelling runs is quicker than labelling voxels, and needs no volume of labels.
        """
        runs = Runs.of(flags)
        onward = [step for step in steps_within(self.connectivity) if step[:2] > (0, 0)]
        return runs, *components(len(runs.spans), *runs.touching(runs, onward))

    def pieces(self, labels: Array, slices: slice, origin: int) -> Pieces:
        """Summarise the labels of these slices. The grid of cells begins at slice `origin`."""
        depth, height, width = labels.shape
        void, pieces, count = self.number(self.is_void(labels))
        sums = kernels.sum_runs(void.first, void.spans, pieces, count, slices.start, height, width)
        outside = Runs.of(labels == 0)
        exposed, _ = void.touching(outside, steps_within(self.connectivity))
        sums[pieces[exposed], EXPOSED] = 1

        def face(z: int) -> Face:
            runs, where = void.in_slice(z)
            return Face(runs, pieces[where].copy(), outside.in_slice(z)[0])

        skipped = (slices.start - origin) % CELL
        cells = np.zeros((2, *(-(-n // CELL) for n in (skipped + depth, height, width))), np.uint8)
        for runs, counts in zip((void, outside), cells, strict=True):
            kernels.count_cells(runs.first, runs.spans, height, skipped, counts)
        rows = labels.max(axis=2)
        occupied = rows.any(axis=1), rows.any(axis=0), labels.max(axis=(0, 1)) > 0
        voxels = int(np.count_nonzero(labels))
        inside = np.packbits(labels.reshape(depth, -1) > 0, axis=1)
        return Pieces(slices, sums, face(0), face(depth - 1), voxels, occupied, cells, inside)
