"""The pass over the prepared voxels: their histogram, and the greys that they had before."""

from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from kdthresh._method.formula import Moments
from kdthresh._method.histogram import Histogram
from kdthresh._picture.preparation import Preparation
from kdthresh._picture.words import KINDS, LAST_BIN
from kdthresh._volume.counting import usable
from kdthresh._volume.parallel import Progress, run
from kdthresh._volume.prepared import Words, bin_greys
from kdthresh._voxels import Array, Box

COARSE_BINS = 128
COARSE_SPAN = (-0.5, 1.5)
"""In shares of the contrast: where thresholds lie, and so where a slice's summary is fine."""


def coarse_edges(preparation: Preparation) -> Array:
    contrast, bins = preparation.contrast, preparation.bins
    greys = contrast.void + contrast.span * np.linspace(*COARSE_SPAN, COARSE_BINS - 1)
    inner = np.rint((greys - bins.first) / bins.step).clip(0, LAST_BIN).astype(np.int64)
    return np.union1d(inner, [0, LAST_BIN + 1])


@dataclass(frozen=True, eq=False)
class WordTally:
    words: Words
    table: Array
    """Shape (bins, kinds, 2): voxels, and the sum of their steps before smoothing."""

    @cached_property
    def bins(self) -> slice:
        occupied = np.flatnonzero(self.table[..., 0].any(axis=1))
        return slice(int(occupied[0]), int(occupied[-1]) + 1) if occupied.size else slice(0, 0)

    @cached_property
    def moments(self) -> Moments:
        counts, steps = self.table[self.bins].T
        greys = bin_greys(self.words)[self.bins].astype(float)
        return Moments(
            Histogram(counts.sum(axis=0), greys), counts.astype(float), self.sums(counts, steps)
        )

    def sums(self, counts: Array, steps: Array) -> Array:
        before = self.words.preparation.before
        return counts * before.first + steps * before.step


@dataclass(frozen=True)
class _Counter:
    words: Words
    edges: Array

    def __call__(self, slab: Box) -> tuple[Array, Array]:
        from kdthresh._volume import kernels

        def count(_: Box, words: Array) -> tuple[int, Array, Array]:
            summaries = np.zeros((len(words), self.edges.size - 1, KINDS, 2), np.int64)
            first, part = kernels.count_words(words.reshape(len(words), -1), self.edges, summaries)
            return first, part, summaries

        table, summaries = np.zeros((LAST_BIN + 1, KINDS, 2), np.int64), np.zeros(1, np.int64)
        for first, part, own in self.words.over_strips(slab, count):
            table[first : first + len(part)] += part
            summaries = summaries + own
        return table, summaries


def count_words(
    words: Words, within: list[Box], progress: Progress, client: Any = None
) -> tuple[WordTally, Array]:
    """Return the tally, and for each slice a summary of shape (coarse bins, kinds, 2)."""
    counter = _Counter(words, coarse_edges(words.preparation))
    slabs = [slab for box in within for slab in words.slabs(box)]
    table = np.zeros((LAST_BIN + 1, KINDS, 2), np.int64)
    summaries = np.zeros((*words.shape[:-2], counter.edges.size - 1, KINDS, 2), np.int64)
    client = usable(client, words.data, words.region)
    # Here each slab keeps all threads busy; on a cluster, each worker takes one.
    outcomes = run(counter, slabs, client) if client else (counter(slab) for slab in slabs)
    with closing(outcomes):
        for done, (slab, (part, own)) in enumerate(zip(slabs, outcomes, strict=True), 1):
            table += part
            summaries[slab[:-2]] += own.reshape(summaries[slab[:-2]].shape)
            progress(done / len(slabs))
    return WordTally(words, table), summaries
