"""A block's voxels of one kind as runs along its rows, which are far fewer, and which touch."""

import itertools
from dataclasses import dataclass

import numpy as np

from kdthresh._voxels import Array

Step = tuple[int, int, int]
"""To a neighbouring row: slices on, rows on, and 1 if a run there may be met corner to corner."""


@dataclass(frozen=True, eq=False)
class Runs:
    first: Array
    """For each row, and for the end, the number of runs before it."""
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
        """Return a copy of one slice's runs, and where they are among all."""
        first = self.first[z * self.height : (z + 1) * self.height + 1]
        where = slice(first[0], first[-1])
        return Runs(first - first[0], self.spans[where].copy(), self.height), where

    def touching(self, other: "Runs", steps: list[Step]) -> tuple[Array, Array]:
        """Return the numbers of these runs and of the other's, for each pair that touches."""
        from kdthresh._measure.connectivity import kernels

        both = self.first, self.spans, other.first, other.spans, self.height
        these, those = np.concatenate([kernels.contacts(*both, *step) for step in steps]).T
        return these, those


def components(nodes: int, these: Array, those: Array) -> tuple[Array, int]:
    """Link these nodes with those. Return each node's component, and the number of components."""
    from scipy.sparse import csgraph, csr_array

    links = csr_array((np.ones(these.size), (these, those)), shape=(nodes, nodes))
    count, numbers = csgraph.connected_components(links, directed=False)
    return numbers, count


def steps_within(connectivity: int) -> list[Step]:
    if connectivity == 6:
        return [(0, 0, 1), (0, -1, 0), (0, 1, 0), (-1, 0, 0), (1, 0, 0)]
    return [(dz, dy, 1) for dz, dy in itertools.product((-1, 0, 1), repeat=2)]


def steps_across(connectivity: int) -> list[Step]:
    """From the slice on one side of a seam to that on the other, each held by itself."""
    return [(0, dy, reach) for dz, dy, reach in steps_within(connectivity) if dz == 1]
