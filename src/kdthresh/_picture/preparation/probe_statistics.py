"""Measure the probes' gradient energy, at the finest scale at which noise does not hide edges."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from kdthresh._analysis.materials.gradients import BINS, FINE, Gradients
from kdthresh._analysis.materials.interpretations import (
    Interpretation,
    exact_interpretations,
    find_interpretations,
)
from kdthresh._method.cleaning import FEW_GREYS
from kdthresh._picture.coarse.samples import MIDDLE, SIDE
from kdthresh._voxels import Array

SCALES = np.array([0.35, 0.6, 0.9, 1.3, 1.8, 2.3])
"""The Gaussian's σ in voxels, ranging from two neighbours alone to a whole window."""
CLEAR = 10.0
"""Once the energy's peak is this many times its noise floor, more smoothing gains nothing."""
BLURRING = 0.35
"""Smoothing hides small pores, so each voxel of it must raise that ratio's log by this much."""
FLAT = 0.35
"""This quantile of the probes' relief sets what counts as flat."""
RARE = 10
"""Fewer pairs of voxels than this prove nothing, however dark they are."""
FEWEST = 40
"""Fewer probes than this are too few for a fit."""
ZONES = 4
"""The region is cut into at most this many zones along each side."""
SPLIT = 2 * FINE
OFFSETS = np.arange(SIDE) - (SIDE - 1) / 2


class ProbeStatistics:
    """The probes' grey values and gradients. A correction is a gain and an offset per probe."""

    def __init__(self, windows: Array, places: Array) -> None:
        """`windows` has shape (probes, SIDE, SIDE), and no NaN. `places` has shape (3, probes)."""
        self.places, self.zones = places, _zones(places)
        self.windows, self.middles = windows, windows[:, MIDDLE, MIDDLE]
        rows = windows.reshape(len(windows), -1)
        self.is_exact = np.unique(self.middles[:: len(rows) // 20_000 + 1]).size <= FEW_GREYS
        self.scale = _scale(rows[:: len(rows) // 25_000 + 1])
        self.greys, self.energy, self.relief = _measured(rows, self.scale)
        # The extremes are taken over blocks of four voxels, so that noise does not set them.
        pairs = windows[:, ::2] + windows[:, 1::2]
        blocks = np.ascontiguousarray((pairs[..., ::2] + pairs[..., 1::2]).reshape(len(rows), -1).T)
        self.near = np.array([blocks.min(axis=0), blocks.max(axis=0)]) / 4
        self.is_sound = _without_dead_voxels(windows, self.greys.min(axis=0))

    def corrected_windows(self, gain: Array, offset: Array) -> Array:
        """Return enough of the windows, corrected, to show the noise and the edges."""
        every = slice(None, None, len(self.windows) // 15_000 + 1)
        gain, offset = (part[every, None, None].astype(np.float32) for part in (gain, offset))
        return self.windows[every] * gain + offset

    def entropy(self, gain: Array, offset: Array) -> float:
        """Return the entropy of the flat places' grey values, which a true correction lowers."""
        flat = _flatness(self.relief)
        counts = _binned(self.greys * gain + offset, *_limits(self.greys))(flat) + 1e-9
        return float(-counts @ np.log(counts / counts.sum()) / counts.sum())

    def interpretations(
        self, air: float | None, gain: Array | float = 1.0, offset: Array | float = 0.0
    ) -> tuple[Interpretation, ...]:
        if self.is_exact or self.zones.size < FEWEST:
            return self._exact(air)
        sound = slice(None) if self.is_sound.all() else self.is_sound
        greys, near = ((part * gain + offset)[:, sound] for part in (self.greys, self.near))
        energy, relief = ((part * gain**2)[:, sound] for part in (self.energy, self.relief))
        start, stop = _limits(greys)
        step, flat = (stop - start) / BINS, _flatness(relief)
        binned, near = _binned(greys, start, stop), (near - start) / step
        counts = binned(None)
        cells = self.zones[sound] * BINS + ((greys - start) / step).clip(0, BINS - 1).astype(int)
        zones = np.bincount(cells.ravel(), flat.ravel(), ZONES**3 * BINS)
        held = np.flatnonzero(counts > 1e-6)
        weights, slope = _filters(self.scale)

        def means(values: Array) -> Array:
            """Average by bin. An empty bin is interpolated from its neighbours."""
            return np.interp(np.arange(BINS), held, binned(values)[held] / counts[held])

        gradients = Gradients(
            start,
            step,
            counts,
            energy=means(energy) / step**2 + 1e-9,
            flat=binned(flat, BINS * FINE),
            near=np.array([means(np.tile(each, 2)) for each in near]),
            zones=zones.reshape(-1, BINS).astype(float),
            darkest=float(np.partition(greys, RARE, None)[RARE] - start) / step,
            air=None if air is None else (air - start) / step,
            slope=slope,
            smoothing=float(np.linalg.norm(weights[:, 0])),
        )
        return find_interpretations(gradients)

    def _exact(self, air: float | None) -> tuple[Interpretation, ...]:
        greys, counts = np.unique(self.middles.astype(float), return_counts=True)
        if greys.size < 2:
            void = greys[0] - max(abs(greys[0]), 1) if air is None or air >= greys[0] else air
            return exact_interpretations(np.append(void, greys), np.array([0.0, 1.0]))
        picked = slice(None) if greys.size <= FEW_GREYS else [0, -1]
        return exact_interpretations(greys[picked], counts[picked] / counts.sum())


def _filters(scale: float) -> tuple[Array, float]:
    """Return the filters for a probe's two pairs of neighbours, and the unit of their slopes.

    They give two grey values, two slopes and the curvature, and all pass equal white noise.
    """
    along, across = (np.exp(-0.5 * (at / scale) ** 2) for at in (OFFSETS, OFFSETS + 0.5))
    along, across = along / along.sum(), across / across.sum()
    grey, slope = np.outer(across, along), np.outer(across, OFFSETS * along / (OFFSETS**2 @ along))
    bend = np.outer(along, (OFFSETS**2 - OFFSETS**2 @ along) * along)
    weights = np.array([grey, grey.T, slope, slope.T, bend + bend.T]).reshape(5, -1)
    norms = np.linalg.norm(weights, axis=1)
    # Subnormal weights would be slow.
    weights = (weights.T * norms[0] / norms).round(12).astype(np.float32)
    return weights, float(np.sqrt(2) * norms[2] / norms[0])


def _measured(rows: Array, scale: float) -> tuple[Array, Array, Array]:
    """Return each pair's grey value and squared gradient, and its probe's relief (0 if flat)."""
    values = (rows @ _filters(scale)[0]).T.astype(float, order="C")
    squares = values[2:] ** 2
    return values[:2], squares[:2], np.tile(squares.sum(axis=0), (2, 1))


def _scale(rows: Array) -> float:
    merits = []
    for scale in SCALES:
        greys, energy, _ = _measured(rows, scale)
        binned = _binned(greys, *_limits(greys))
        counts, sums = binned(None, BINS // 3) + 1e-9, binned(energy, BINS // 3)
        order = np.argsort(sums / counts)
        floor = np.interp(greys.size / 4, np.cumsum(counts[order]), (sums / counts)[order])
        # A bin with few probes is pulled towards the noise floor.
        few = 3 * RARE * (1 + scale**2)
        top = np.max((sums + few * floor) / (counts + few))
        merits.append(np.log(top / max(floor, top / CLEAR)) - BLURRING * scale if top else 0.0)
    # A weighted mean, unlike the best scale alone, does not jump when the scan changes a little.
    return float(np.average(SCALES, weights=np.exp(20 * (np.array(merits) - max(merits)))))


def _limits(greys: Array) -> tuple[float, float]:
    """Return the range of grey values, without the rarest and without very dense minerals."""
    low, bulk, high = np.quantile(greys, [min(RARE / greys.size, 0.1), 0.9, 0.9995])
    if np.mean(greys > bulk + (bulk - low)) < 0.04:
        high = min(high, bulk + 1.2 * (bulk - low))
    room = 0.04 * (high - low)
    low, high = max(low - room, greys.min()), min(high + room, greys.max())
    return float(low), float(max(high, low + 1e-6 * abs(low), low + 1e-30))


def _flatness(relief: Array) -> Array:
    return np.exp(-relief / max(np.quantile(relief, FLAT), 1e-4 * relief.mean(), 1e-300))


def _binned(greys: Array, start: float, stop: float) -> Callable[..., Array]:
    """Return a function that sums values by bin, smoothed by half a bin to hide integer steps."""
    fine = BINS * SPLIT
    index = ((greys.ravel() - start) / (stop - start) * fine).clip(0, fine - 1).astype(np.intp)

    def sums(values: Array | None, bins: int = BINS) -> Array:
        totals = np.bincount(index, None if values is None else values.ravel(), fine).astype(float)
        return ndimage.gaussian_filter1d(totals, SPLIT / 2).reshape(bins, -1).sum(axis=1)

    return sums


def _without_dead_voxels(windows: Array, greys: Array) -> Array:
    """Flag probes with no dead voxel. Pores are blurred, so a lone very dark voxel is a fault."""
    darkest = np.argpartition(greys, min(300, greys.size - 1))[:300]
    first, second = np.partition(windows[darkest].reshape(darkest.size, -1), 1, axis=1)[:, :2].T
    is_sound = np.ones(greys.size, bool)
    is_sound[darkest] = second - first <= np.ptp(np.quantile(greys, [0.001, 0.999]))
    return is_sound if is_sound.sum() >= FEWEST else np.ones(greys.size, bool)


def _zones(places: Array) -> Array:
    """Cut the region into parts that are about as long as they are wide."""
    places = places - places.min(axis=1, keepdims=True)
    sides = places.max(axis=1, keepdims=True) + 1
    counts = np.rint(ZONES * sides / np.median(sides)).clip(1, ZONES).astype(int)
    return ZONES ** np.arange(3) @ (places * counts // sides)
