"""The histogram of prepared voxels, with the sums of their grey values before smoothing."""

import threading
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kdthresh._analysis.formula import Moments
from kdthresh._method.histogram import Histogram
from kdthresh._picture.preparation.model import Preparation
from kdthresh._picture.preparation.packing import KINDS, LAST_BIN
from kdthresh._volume.prepared.packed import PackedVoxels
from kdthresh._voxels import Array

COARSE_BINS = 128
COARSE_SPAN = (-0.5, 1.5)
"""Most thresholds lie in this range, where void is 0 and solid is 1, so its bins are narrow."""
_ADDING = threading.Lock()


def _coarse_edges(preparation: Preparation) -> Array:
    contrast, bins = preparation.contrast, preparation.bins
    minerals = np.geomspace(COARSE_SPAN[1], 2 * COARSE_SPAN[1], COARSE_BINS // 6)
    fractions = np.append(np.linspace(*COARSE_SPAN, COARSE_BINS - 1), minerals)
    greys = contrast.void + contrast.span * fractions
    inner = np.rint((greys - bins.first) / bins.step).clip(0, LAST_BIN).astype(np.int64)
    return np.union1d(inner, [0, LAST_BIN + 1])


@dataclass(frozen=True, eq=False)
class PreparedTally:
    words: PackedVoxels
    table: Array
    """For each bin and kind, the voxel count and the sum of the quantised unsmoothed values."""
    edges: Array
    """The edges of the summaries' coarse bins, as indices of the table's bins."""

    @classmethod
    def empty(cls, packed: PackedVoxels) -> "PreparedTally":
        table = np.zeros((LAST_BIN + 1, KINDS, 2), np.int64)
        return cls(packed, table, _coarse_edges(packed.preparation))

    def blank(self) -> "PreparedTally":
        return replace(self, table=np.zeros_like(self.table))

    @property
    def totals(self) -> tuple[Array, ...]:
        return (self.table,)

    @property
    def voxels(self) -> int:
        return int(self.table[..., 0].sum())

    @property
    def summary_shape(self) -> tuple[int, ...]:
        return self.edges.size - 1, KINDS, 2

    def add(self, values: Array, inside: Array | None) -> Array:
        """Count a 3D strip, on any thread. Return each slice's table in coarse bins."""
        from kdthresh._volume.count import kernels

        summaries = np.zeros((len(values), *self.summary_shape), np.int64)
        first, part = kernels.count_packed(values.reshape(len(values), -1), self.edges, summaries)
        with _ADDING:
            self.table[first : first + len(part)] += part
        return summaries

    @cached_property
    def bins(self) -> slice:
        occupied = np.flatnonzero(self.table[..., 0].any(axis=1))
        return slice(int(occupied[0]), int(occupied[-1]) + 1) if occupied.size else slice(0, 0)

    @cached_property
    def moments(self) -> Moments:
        counts, steps = self.table[self.bins].T
        greys = self.words.bin_greys[self.bins].astype(float)
        histogram = Histogram(counts.sum(axis=0), greys)
        return Moments(histogram, counts.astype(float), self.sums(counts, steps))

    def sums(self, counts: Array, steps: Array) -> Array:
        before = self.words.preparation.before
        return counts * before.first + steps * before.step
