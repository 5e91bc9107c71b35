"""Find the motion roughly: turn a ball from inside the dry scan, and seek it in the other.

A ball is small enough for a tilt to leave it alike. Pores may have turned from dark to bright
while minerals stay, so the score is how well any mix of the dry scan's channels fits, and how
well the edges do.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from scipy import fft, ndimage
from scipy.spatial.transform import Rotation

from kdthresh._picture.pair.binned import Binned, about, blurred, moved
from kdthresh._voxels import Array

RADIUS = 12
"""Cells."""
TURNS = 60
BROAD = 4.0
"""Cells. What is broader may be shading."""
KEPT = 3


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
        self._shape = [fft.next_fast_len(side, True) for side in wet.channels.shape[1:]]
        self._spectra = []
        for detail in map(_detail, (_steepness(wet.channels[0], np.ones(3)), wet.channels[0])):
            # The surface and the holder would outshine the pores.
            power = blurred(detail**2, BROAD)
            even = np.nan_to_num(detail / np.sqrt(power + 1e-4 * np.nanmean(power) + 1e-30))
            self._spectra.append(fft.rfftn(even.clip(-2.5, 2.5).astype(np.float32), self._shape))

    def motions(
        self, seed: Array, wet_sides: Array, map_: Callable[..., Iterable[Any]]
    ) -> list[Array]:
        """Return the likeliest matrices, best first. `map_` may use threads."""
        steps = self._wet.factors * wet_sides
        most = np.minimum(self._wet.channels.shape[1:] * steps, self._extent)
        radii = np.minimum(RADIUS, 0.35 * most / steps).clip(1)
        offsets = np.argwhere(np.ones((2 * radii + 1).astype(int))) - radii.astype(int)
        offsets = offsets[((offsets / radii) ** 2).sum(axis=1) <= 1]

        def turned(angle: float) -> tuple[float, Array]:
            turn = Rotation.from_rotvec(angle * self._axis).as_matrix()
            linear = turn * self._sides / wet_sides[:, None]
            back = about(np.linalg.inv(linear) * self._wet.factors, np.zeros(3), seed)
            score, cell = self._best_place(offsets, moved(back, offsets))
            return score, about(linear, seed, self._wet.indices(cell))

        found = list(map_(turned, np.arange(TURNS) * 2 * np.pi / TURNS))
        scores = np.array([score for score, _ in found])
        peaks = np.flatnonzero((scores >= np.roll(scores, 1)) & (scores >= np.roll(scores, -1)))
        return [found[i][1] for i in peaks[np.argsort(-scores[peaks])][:KEPT]]

    @property
    def _extent(self) -> Array:
        return self._dry.factors * self._sides * self._dry.channels.shape[1:]

    def _best_place(self, offsets: Array, indices: Array) -> tuple[float, Array]:
        values = np.nan_to_num([self._dry.at(indices, i) for i in range(len(self._dry.channels))])
        values -= values.mean(axis=1, keepdims=True)
        axes, strengths, _ = np.linalg.svd(values[1:].T, False)

        def fits(channel: Array, spectrum: Array) -> Array:
            # One axis at a time, since most of the padded ball's rows are empty.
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
