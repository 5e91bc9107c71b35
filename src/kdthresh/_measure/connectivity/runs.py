"""Run-length encode a mask along its rows, and find which runs touch."""

import itertools
from dataclasses import dataclass

import numpy as np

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
        from kdthresh._measure.connectivity import kernels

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
        from kdthresh._measure.connectivity import kernels

        both = self.first, self.spans, other.first, other.spans, self.height
        these, those = np.concatenate([kernels.contacts(*both, *step) for step in steps]).T
        return these, those


def components(nodes: int, these: Array, those: Array) -> tuple[Array, int]:
    """Link `these[i]` with `those[i]`. Return each node's connected component, and their number."""
    from scipy.sparse import csgraph, csr_array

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
