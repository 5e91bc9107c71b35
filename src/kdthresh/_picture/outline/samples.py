"""Distinguish several samples from one that is cracked: halves fit together, and plugs do not."""

from functools import cmp_to_key

import numpy as np
from scipy import ndimage

from kdthresh._picture.coarse.morphology import closed, depths_in, distances, without_holes
from kdthresh._voxels import Array

NECK = 0.45
"""Plugs that touch do so over less than this fraction of their thickness."""
FITS = 0.7
"""Once a crack is closed, its two sides join over more than this fraction of their thickness."""
MAX_SAMPLES = 12
"""More pieces than this are the loose grains of one sample."""


def pieces_of(body: Array, thin: float) -> list[Array]:
    """Cut a body at its necks. What is not deeper than `thin` goes with the nearest piece."""
    depths = depths_in(body)
    trunks, count = ndimage.label(depths > thin)
    if count > 99:
        return [body]
    seeds = []
    for number, box in enumerate(ndimage.find_objects(trunks), 1):
        own = np.where(trunks[box] == number, depths[box], 0)
        if (deepest := own.max()) < 1.25 * thin:
            continue
        cores, _ = ndimage.label(own > NECK * deepest)
        for core in np.unique(cores[own > FITS * deepest]):
            seeds.append(np.zeros_like(body))
            seeds[-1][box] = cores == core
    if not 1 < len(seeds) <= MAX_SAMPLES:
        return [body]
    nearest, least = np.zeros(body.shape, np.uint8), np.full(body.shape, np.inf, np.float32)
    for number, seed in enumerate(seeds):
        # Measure from the piece's surface, so that a large piece takes nothing of a small one.
        reach = distances(seed) - depths[seed].min()
        reach = ndimage.minimum_filter1d(reach, 3, axis=0) + 0.01 * reach.clip(None, 99)
        nearest[reach < least] = number
        least = np.minimum(reach, least)
    return [body & (nearest == number) for number in range(len(seeds))]


def join_cracked(pieces: list[Array], crack: float, spacing: float) -> list[Array]:
    """Join the pieces that are separated only by a crack of this width."""
    if len(pieces) == 1:
        return pieces
    depths = depths_in(without_holes(closed(np.any(pieces, axis=0), crack / 2, spacing)))
    own = [depths_in(piece) for piece in pieces]
    middles = [np.unravel_index(np.argmax(each), each.shape) for each in own]
    groups = np.arange(len(pieces))
    for i, each in enumerate(own):
        cores, _ = ndimage.label(depths > FITS * each.max())
        for j, middle in enumerate(middles):
            if cores[middle] == cores[middles[i]] > 0:
                groups[groups == groups[j]] = groups[i]
    return [np.any(np.array(pieces)[groups == group], axis=0) for group in np.unique(groups)]


def in_order(samples: list[Array]) -> list[Array]:
    """Sort by slice, then row, then column. Samples that lie side by side on an axis tie on it."""
    boxes = [ndimage.find_objects(sample.view(np.uint8))[0] for sample in samples]

    def before(i: int, j: int) -> int:
        for first, second in zip(boxes[i], boxes[j], strict=True):
            apart = first.start + first.stop - second.start - second.stop
            if abs(apart) > min(first.stop - first.start, second.stop - second.start):
                return int(apart)
        return 0

    return [samples[i] for i in sorted(range(len(samples)), key=cmp_to_key(before))]
