"""Estimate from the grey values how far apart the slices lie."""

import math

import numpy as np

from kdthresh._picture.coarse.cells import Cells, few

EVEN = 1.6
"""Noise and the shape of the grains can make slices differ this many times as much as rows."""
FAR_APART = 3.0
"""Slices that differ as much as rows this many voxels apart are treated as unrelated."""


def slice_spacing(thumbnails: Cells) -> float:
    """Return how many rows apart the grey values differ as much as in neighbouring slices.

    It is 1 unless slices are clearly further apart, and infinite where they are unrelated.
    """
    ratios = []
    for at in np.unique(np.linspace(0, len(thumbnails.slices) - 2, 9).astype(int).clip(0)):
        pair, slopes = thumbnails.greys[at : at + 2], thumbnails.slopes[at : at + 2]
        seen = np.isfinite(pair).all(axis=0)
        if len(pair) < 2 or not seen.any():
            continue
        # Clip the values, so that a few specks of metal do not dominate.
        pair = pair[:, seen].astype(float)
        pair = pair.clip(*np.quantile(few(pair, 5000), [0.002, 0.998]))
        sigmas, slopes = pair.std(axis=1), slopes[:, seen].astype(float).clip(None, np.ptp(pair))
        if sigmas.all() and slopes.any():
            first, second = pair / sigmas[:, None]
            ratios.append(np.var(first - second) / np.mean((slopes / sigmas[:, None]) ** 2 / 2))
    if not ratios or (rows := math.sqrt(np.median(ratios))) > FAR_APART:
        return math.inf
    return rows if rows > EVEN else 1.0
