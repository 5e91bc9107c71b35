"""Find the motion between two scans: on binned copies, then on ever finer bricks."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import ndimage

from kdthresh._picture.coarse.contrast import Contrast
from kdthresh._picture.pair.binned import Binned, about, bin_means, moved
from kdthresh._picture.pair.refine import Motion, Tiles
from kdthresh._picture.pair.search import RADIUS, Search, seeds
from kdthresh._volume.machinery.blocks import read, runs, whole
from kdthresh._volume.machinery.parallel import Progress, run
from kdthresh._volume.pair.gain import box_round, corners
from kdthresh._volume.region import Region
from kdthresh._voxels import Array, ArrayLike, Box

CELLS, THINNEST = 64, 8
"""A binned copy has about so many cells along each axis, and at least so many."""
BRICK, BRICKS = 26, 32
"""Cells along a brick, and their number."""
BAND_VOXELS = 1 << 25
PORE = 0.4
"""Of the contrast. The dry scan's second channel shows only what is darker."""
SCALES = 1.08 ** np.array([sign * step for step in range(1, 10) for sign in (1, -1)])
"""Tried where a voxel size is unknown."""
WIDER = 1.6
SURE, LOOSE, LOST = 0.15, 0.3, 0.4
"""Errors, in cells. Chance matches have the last or more."""
EXPLAINED = 0.7
"""A match that explains so much of the detail is no chance, even on few tiles."""
NO_MATCH = (
    "The alignment failed: no motion makes the scans' insides alike. They may be of different "
    "samples. Else check the voxel sizes, that the sample was not turned upside down, and that "
    "its pores can be told from the solid in both scans."
)
Channels = Callable[[Box, Array], Array]


@dataclass(frozen=True, eq=False)
class Scans:
    dry: ArrayLike
    wet: ArrayLike
    region: Region
    contrast: Contrast
    padding: float | None
    dry_sides: Array
    """With the shortest as 1."""
    wet_sides: Array | None
    """In the same unit, if known."""

    def dry_channels(self, box: Box, factors: Array) -> Array:
        greys = read(self.dry, box)
        cut = self.contrast.void + PORE * self.contrast.span
        darks = np.minimum(greys, np.array(cut).clip(greys.min()).astype(greys.dtype))
        channels = np.array([bin_means(each, factors) for each in (greys, darks)])
        middles = tuple(
            slice(part.start + by // 2, part.start + by * count, by)
            for part, by, count in zip(box, factors.tolist(), channels.shape[1:], strict=True)
        )
        # Round the sample, air may have become fluid. A cell's blur must not reach it.
        margin = self.region.margin + 1.5 * factors.max()
        own = replace(self.region, margin=margin, padding=None)
        if (flags := own.inside(channels[0], middles, own.shape)) is not None:
            channels[:, np.broadcast_to(flags, channels.shape[1:]) == 0] = np.nan
        if self.region.padding:
            channels[:, bin_means(greys == self.region.padding.value, factors) > 0.3] = np.nan
        return channels

    def wet_channels(self, box: Box, factors: Array) -> Array:
        greys = read(self.wet, box)
        means = bin_means(greys, factors)
        if self.padding is not None:
            means[bin_means(greys == self.padding, factors) > 0] = np.nan
        return means[None]


def align(scans: Scans, progress: Progress) -> Motion:
    sides, guesses = scans.dry_sides, [scans.wet_sides]
    if scans.wet_sides is None:
        # Without a voxel size, a much wider scan is likelier to be finer than to show more.
        by_width = np.divide(scans.dry.shape, scans.wet.shape)[1:].prod() ** 0.5
        guesses = [sides * by_width] * (abs(math.log(by_width)) > math.log(WIDER)) + [sides]
    best, least = None, LOOSE
    for guess in guesses:
        assert guess is not None
        for found, error in _matches(scans, guess, progress):
            if error < SURE or (error < LOST and found.explained > EXPLAINED):
                return found
            if error < least:
                best, least = found, error
    if best is None:
        raise ValueError(NO_MATCH)
    return best


def _matches(scans: Scans, guess: Array, progress: Progress) -> Iterator[tuple[Motion, float]]:
    """Yield each likely motion, with its error in the coarser scan's voxels."""
    sides = scans.dry_sides
    extent = np.multiply(scans.dry.shape, sides)
    cell = max(min(extent.prod() ** (1 / 3) / CELLS, extent.min() / THINNEST), 1, guess.min())
    dry = _binned(scans, False, _factors(cell, sides), lambda done: progress(0.3 * done))
    wet = _binned(scans, True, _factors(cell, guess), lambda done: progress(0.3 + 0.3 * done))
    if min(np.isfinite(each.channels[0]).sum() for each in (dry, wet)) < THINNEST**3:
        raise ValueError(
            "Too little of the sample is in view to align the scans. Widen the region."
        )
    axis = scans.region.envelope.axis if scans.region.envelope else 0
    search, tiles = Search(dry, wet, sides, axis), Tiles([(dry, wet)], sides)
    middle, *ends = seeds(dry)
    attempts = [(seed, 1.0) for seed in (middle, *ends)]
    attempts += [(middle, scale) for scale in SCALES] * (scans.wet_sides is None)
    for done, (seed, scale) in enumerate(attempts):
        for matrix in search.motions(seed, guess * scale, run):
            progress(0.7 + 0.25 * done / len(attempts))
            found = tiles.grown(matrix, seed, RADIUS)
            if found.error < 2 * LOST * (dry.factors * sides).max() and found.explained > 0.1:
                found = _on_bricks(scans, dry, found, guess)
                yield found, found.error / max(guess.max() * scale, sides.max())


def _factors(cell: float, sides: Array) -> Array:
    return np.ceil(cell / sides - 0.3).clip(1).astype(int)


def _binned(scans: Scans, is_wet: bool, factors: Array, progress: Progress) -> Binned:
    shape, work = (
        (scans.wet.shape, scans.wet_channels) if is_wet else (scans.dry.shape, scans.dry_channels)
    )
    factors = np.minimum(factors, np.maximum(np.array(shape) // THINNEST, 1))
    depth = factors[0] * max((1 << 22) // (factors[0] * shape[1] * shape[2]), 1)
    slabs = runs(slice(0, shape[0] - shape[0] % factors[0]), int(depth))
    parts = []
    with closing(run(lambda slab: _in_bands(work, slab, shape, factors), slabs)) as outcomes:
        for part in outcomes:
            parts.append(part)
            progress(len(parts) / len(slabs))
    return Binned.of(np.concatenate(parts, axis=1), np.zeros(3), factors)


def _in_bands(work: Channels, slab: slice, shape: tuple[int, ...], factors: Array) -> Array:
    rows = factors[1] * max(BAND_VOXELS // ((slab.stop - slab.start) * factors[1] * shape[2]), 1)
    bands = runs(slice(0, shape[1] - shape[1] % factors[1]), int(rows))
    return np.concatenate([work((slab, band, whole(shape)[2]), factors) for band in bands], axis=2)


def scale_of(matrix: Array, dry_sides: Array, wet_sides: Array) -> float:
    """Return the saturated scan's true voxel size over its `wet_sides`."""
    return float(dry_sides.prod() / (wet_sides.prod() * np.linalg.det(matrix[:3, :3]))) ** (1 / 3)


def _on_bricks(scans: Scans, coarse: Binned, found: Motion, guess: Array) -> Motion:
    sides = scans.dry_sides
    wet_sides = guess * scale_of(found.matrix, sides, guess)
    cell, finest = float((coarse.factors * sides).min()), max(wet_sides.min(), 1)
    places = _spread(coarse, found.matrix, scans.wet.shape)
    while True:
        cell = max(cell / 4, finest)
        factors = _factors(cell, sides), _factors(cell, wet_sides)
        tiles = Tiles(list(run(partial(_bricks, scans, found.matrix, *factors), places)), sides)
        found = tiles.refined(found.matrix)
        if cell == finest or not math.isfinite(found.error):
            break
    # The stated voxel sizes hold, unless the scans clearly speak against them.
    if abs((scale := scale_of(found.matrix, sides, guess)) - 1) < 3 * found.scale_error < 1:
        middle = np.mean(places, axis=0)
        matrix = about(found.matrix[:3, :3] * scale, middle, moved(found.matrix, middle))
        found = tiles.refined(matrix, 6)
    return found


def _spread(coarse: Binned, matrix: Array, shape: tuple[int, ...]) -> list[Array]:
    """Return voxels far apart, inside the sample and in both scans."""
    inside = np.isfinite(coarse.channels[0])
    cells = np.argwhere(inside)
    there = moved(matrix, coarse.indices(cells))
    inside[*cells[((there < 0) | (there > shape)).any(axis=1)].T] = False
    inner = ndimage.minimum_filter(inside, 5, mode="constant")
    places = coarse.indices(
        np.argwhere(inner if inner.any() else np.isfinite(coarse.channels[0]))[::3]
    )
    picked, distances = list[Array](), np.linalg.norm(places - places[0], axis=1)
    while len(picked) < BRICKS and (not picked or distances.max() > BRICK / 2):
        picked.append(places[distances.argmax()])
        own = np.linalg.norm(places - picked[-1], axis=1)
        distances = own if len(picked) == 1 else np.minimum(distances, own)
    return picked


def _bricks(
    scans: Scans, matrix: Array, factors: Array, wet_factors: Array, middle: Array
) -> tuple[Binned, Binned]:
    box = box_round(middle[None], BRICK * factors / 2 - 1, scans.dry.shape)
    ends = moved(matrix, corners(box)).clip(0, np.subtract(scans.wet.shape, 1))
    other = box_round(ends, 4 * wet_factors, scans.wet.shape)
    dry, wet = (
        Binned.of(work(own, by), corners(own)[0], by)
        for work, own, by in (
            (scans.dry_channels, box, factors),
            (scans.wet_channels, other, wet_factors),
        )
    )
    return dry, wet
