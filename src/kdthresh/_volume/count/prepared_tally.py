"""The histogram of prepared voxels, and the greys that they had before."""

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
"""In shares of the contrast: where most thresholds lie, and so where a slice's summary is fine."""
_ADDING = threading.Lock()


def _coarse_edges(preparation: Preparation) -> Array:
    contrast, bins = preparation.contrast, preparation.bins
    minerals = np.geomspace(COARSE_SPAN[1], 2 * COARSE_SPAN[1], COARSE_BINS // 6)
    shares = np.append(np.linspace(*COARSE_SPAN, COARSE_BINS - 1), minerals)
    greys = contrast.void + contrast.span * shares
    inner = np.rint((greys - bins.first) / bins.step).clip(0, LAST_BIN).astype(np.int64)
    return np.union1d(inner, [0, LAST_BIN + 1])


@dataclass(frozen=True, eq=False)
class PreparedTally:
    words: PackedVoxels
    table: Array
    """Shape (bins, kinds, 2): voxels, and the sum of their steps before smoothing."""
    edges: Array
    """The bins at which the summaries' coarse bins begin, and the last one's end."""

    @classmethod
    def empty(cls, words: PackedVoxels) -> "PreparedTally":
        table = np.zeros((LAST_BIN + 1, KINDS, 2), np.int64)
        return cls(words, table, _coarse_edges(words.preparation))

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

    def add(self, words: Array, inside: Array | None) -> Array:
        """Count a 3D strip, on any thread. Return each slice's table in coarse bins."""
        from kdthresh._volume.count import kernels

        summaries = np.zeros((len(words), *self.summary_shape), np.int64)
        first, part = kernels.count_words(words.reshape(len(words), -1), self.edges, summaries)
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
        return Moments(
            Histogram(counts.sum(axis=0), greys), counts.astype(float), self.sums(counts, steps)
        )

    def sums(self, counts: Array, steps: Array) -> Array:
        before = self.words.preparation.before
        return counts * before.first + steps * before.step
