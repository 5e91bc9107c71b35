import threading
import time
import warnings
from dataclasses import replace

import numpy as np
from scipy import stats

import kdthresh
from kdthresh._segmentation.segmentation import Segmentation, segment_scan
from kdthresh._voxels import LazyArray


def segment(*arguments, **options):
    """For tests that read the result's own warnings, or do not care about them."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return kdthresh.segment(*arguments, **options)


def segmentation_of(result):
    return result._findings.found


def again(result, **settings):
    """Analyse the same counts with other `Settings`, as the panel does: with no further pass."""
    found = segmentation_of(result)
    return segment_scan(found.scan, replace(found.settings, **settings))


def diagnosed(result, code):
    """Return a result's notes and warnings that have this code, as `result.diagnostics` does."""
    return [each for each in result.diagnostics if each["code"] == code]


def codes(result, severity="warning"):
    """Return the codes of the warnings or notes of a result, or of what `again` returns."""
    if isinstance(result, Segmentation):
        return [each.code for each in (result.notes if severity == "note" else result.warnings)]
    return [each["code"] for each in result.diagnostics if each["severity"] == severity]


def expected_labels(image, thresholds, inside=True):
    image = np.asarray(image)
    above = sum((image > np.float64(threshold)).astype(np.uint8) for threshold in thresholds)
    return (1 + above) * (np.isfinite(image) & inside)


def peaks(voxels, *parts, seed=0, greys=256):
    """Noisy counts of Gaussians, each given as (weight, mean, width)."""
    density = sum(w * stats.norm.pdf(np.arange(greys), mean, width) for w, mean, width in parts)
    return np.random.default_rng(seed).poisson(voxels * density)


def voxels_of(counts, dtype=np.uint8):
    return (
        np.random.default_rng(0)
        .permutation(np.repeat(np.arange(len(counts)), counts))
        .astype(dtype)
    )


class Watched(LazyArray):
    """A lazy stack that repeats some slices, counts what is read, and can be slowed or held."""

    def __init__(self, tile, slices=None, delay=0.0, chunks=None):
        self.tile, self.delay, self.chunks = tile, delay, chunks
        self.shape, self.dtype = (slices or len(tile), *tile.shape[1:]), tile.dtype
        self.reads = []
        self.gate = threading.Event()
        self.gate.set()

    @property
    def voxels_read(self):
        return sum(self.reads)

    def read(self, box):
        numbers = np.arange(self.shape[0])[box[0]] % len(self.tile)
        if numbers.size > 1:
            self.gate.wait(30)
            time.sleep(self.delay)
        block = self.tile[(slice(None), *box[1:])][numbers]
        self.reads.append(block.size)
        return block
