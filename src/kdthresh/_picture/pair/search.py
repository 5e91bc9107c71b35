"""Register roughly: rotate a ball cut from the dry scan, and search for it in the saturated one.

The ball is so small that a tilt hardly changes it. Pores may have gone from dark to bright while
minerals stay the same, so the score adds the fit of the edges to that of any mix of the channels.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from scipy import fft, ndimage
from scipy.spatial.transform import Rotation

from kdthresh._picture.pair.binned import Binned, affine, blurred, transformed
from kdthresh._voxels import Array

RADIUS = 12
"""This is the ball's radius, in cells."""
ANGLES = 60
BROAD = 4.0
"""Features broader than this many cells are removed, since they may be beam hardening or drift."""
CANDIDATES = 3


def seeds(dry: Binned) -> Iterator[Array]:
    """Yield voxels that lie deep inside the sample: in the middle, then towards each end."""
    inside = np.isfinite(dry.channels[0])
    depths = ndimage.distance_transform_edt(np.pad(inside, 1))[1:-1, 1:-1, 1:-1]
    cells = np.argwhere(depths >= min(0.6 * depths.max(), RADIUS))
    low, high = np.quantile(np.nonzero(inside.any(axis=(1, 2))), [0.2, 0.8])
    middle = cells.mean(axis=0)
    for z in (middle[0], low, high):
        nearest = cells[np.argmin(((cells - [z, *middle[1:]]) ** 2).sum(axis=1))]
        yield dry.indices(np.array([z, *nearest[1:]]))


def _steepness(greys: Array, sides: Array) -> Array:
    return np.linalg.norm(np.gradient(greys, *sides), axis=0)


def _detail(greys: Array) -> Array:
    return greys - blurred(greys, BROAD)


class Search:
    def __init__(self, dry: Binned, wet: Binned, dry_sides: Array, axis: int) -> None:
        edges = _steepness(dry.channels[0], dry.factors * dry_sides)
        details = np.array([*map(_detail, (edges, *dry.channels))])
        self._dry, self._wet = Binned(details, dry.corner, dry.factors), wet
        self._sides, self._axis = dry_sides, np.eye(3)[axis]
        self._extent = dry.factors * dry_sides * dry.channels.shape[1:]
        self._shape = [fft.next_fast_len(side, True) for side in wet.channels.shape[1:]]
        self._spectra = []
        for detail in map(_detail, (_steepness(wet.channels[0], np.ones(3)), wet.channels[0])):
            # Even out the local contrast, or the surface and the holder would dominate the pores.
            power = blurred(detail**2, BROAD)
            even = np.nan_to_num(detail / np.sqrt(power + 1e-4 * np.nanmean(power) + 1e-30))
            self._spectra.append(fft.rfftn(even.clip(-2.5, 2.5).astype(np.float32), self._shape))

    def matrices(
        self, seed: Array, wet_sides: Array, map_: Callable[..., Iterable[Any]]
    ) -> list[Array]:
        """Return the likeliest matrices, best first. `map_` may use threads."""
        steps = self._wet.factors * wet_sides
        most = np.minimum(self._wet.channels.shape[1:] * steps, self._extent)
        radii = np.minimum(RADIUS, 0.35 * most / steps).clip(1)
        offsets = np.argwhere(np.ones((2 * radii + 1).astype(int))) - radii.astype(int)
        offsets = offsets[((offsets / radii) ** 2).sum(axis=1) <= 1]

        def rotated(angle: float) -> tuple[float, Array]:
            rotation = Rotation.from_rotvec(angle * self._axis).as_matrix()
            linear = rotation * self._sides / wet_sides[:, None]
            back = affine(np.linalg.inv(linear) * self._wet.factors, np.zeros(3), seed)
            score, cell = self._best_place(offsets, transformed(back, offsets))
            return score, affine(linear, seed, self._wet.indices(cell))

        found = list(map_(rotated, np.arange(ANGLES) * 2 * np.pi / ANGLES))
        scores = np.array([score for score, _ in found])
        peaks = np.flatnonzero((scores >= np.roll(scores, 1)) & (scores >= np.roll(scores, -1)))
        return [found[i][1] for i in peaks[np.argsort(-scores[peaks])][:CANDIDATES]]

    def _best_place(self, offsets: Array, indices: Array) -> tuple[float, Array]:
        values = np.nan_to_num([self._dry.at(indices, i) for i in range(len(self._dry.channels))])
        values -= values.mean(axis=1, keepdims=True)
        axes, strengths, _ = np.linalg.svd(values[1:].T, False)

        def fits(channel: Array, spectrum: Array) -> Array:
            # Transform one axis at a time, since most of the padded ball's rows are empty.
            ball = np.zeros(np.ptp(offsets, axis=0) + 1, np.float32)
            ball[*(offsets.max(axis=0) - offsets).T] = channel
            own = fft.rfft(ball, self._shape[2])
            for axis in (1, 0):
                own = fft.fft(own, self._shape[axis], axis)
            return fft.irfftn(own * spectrum, self._shape)

        scores = fits(values[0] / (np.linalg.norm(values[0]) or 1), self._spectra[0]).clip(0) ** 2
        for channel in axes.T[strengths > 0.02 * strengths[0]]:
            scores += fits(channel, self._spectra[1]) ** 2
        corner = np.unravel_index(scores.argmax(), scores.shape)
        return float(scores.max()), np.mod(corner - offsets.max(axis=0), self._shape)
