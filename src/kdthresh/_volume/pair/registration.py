"""Register two scans: first on binned copies, then on bricks of ever finer resolution."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import ndimage

from kdthresh._picture.coarse.contrast import Contrast
from kdthresh._picture.pair.binned import Binned, affine, bin_means, transformed
from kdthresh._picture.pair.refine import RIGID, Refiner, Registration
from kdthresh._picture.pair.search import RADIUS, Search, seeds
from kdthresh._volume.crop import crop_of
from kdthresh._volume.machinery.blocks import read, runs
from kdthresh._volume.machinery.parallel import Progress, run, run_all
from kdthresh._volume.pair.gain import box_round, corners
from kdthresh._volume.region import Region
from kdthresh._voxels import Array, ArrayLike, Box

CELLS, MIN_CELLS = 64, 8
"""A binned copy has about the first number of cells along each axis, and at least the second."""
FINEST = 2
"""The cells of a box are at most this many times finer than those of the whole scan."""
BRICK_CELLS, BRICKS = 26, 32
BAND_VOXELS = 1 << 25
PORE = 0.4
"""The dry scan's second channel shows only what is darker than this fraction of the contrast."""
SCALES = 1.08 ** np.array([sign * step for step in range(1, 10) for sign in (1, -1)])
"""These ratios of the voxel sizes are tried where one of the sizes is unknown."""
GOOD_ERROR, USABLE_ERROR, CHANCE_ERROR = 0.15, 0.3, 0.4
"""These standard errors are in voxels of the coarser scan. Chance matches have the last or more."""
EXPLAINED = 0.7
"""A match that explains this fraction of the detail is not due to chance, even on few tiles."""


@dataclass(frozen=True, eq=False)
class Scans:
    """The sides are those of the voxels, in units of the dry voxel's shortest side."""

    dry: ArrayLike
    wet: ArrayLike
    region: Region
    contrast: Contrast
    wet_padding: float | None
    dry_sides: Array
    wet_sides: Array | None

    @property
    def axis(self) -> int:
        return self.region.outline.axis if self.region.outline else 0

    def dry_channels(self, box: Box, factors: Array) -> Array:
        greys = read(self.dry, box)
        cut = self.contrast.void + PORE * self.contrast.span
        pores = np.minimum(greys, np.array(cut).clip(greys.min()).astype(greys.dtype))
        channels = np.array([bin_means(each, factors) for each in (greys, pores)])
        centres = tuple(
            slice(part.start + by // 2, part.start + by * count, by)
            for part, by, count in zip(box, factors.tolist(), channels.shape[1:], strict=True)
        )
        # The air round the sample may have become fluid, so a cell's blur must not reach it.
        inner = replace(self.region, margin=self.region.margin + 1.5 * factors.max(), padding=None)
        if (flags := inner.inside(channels[0], centres, inner.shape)) is not None:
            channels[:, np.broadcast_to(flags, channels.shape[1:]) == 0] = np.nan
        if self.region.padding:
            channels[:, bin_means(greys == self.region.padding.value, factors) > 0.3] = np.nan
        return channels

    def wet_channels(self, box: Box, factors: Array) -> Array:
        greys = read(self.wet, box)
        means = bin_means(greys, factors)
        if self.wet_padding is not None:
            means[bin_means(greys == self.wet_padding, factors) > 0] = np.nan
        return means[None]


def register(scans: Scans, progress: Progress) -> Registration:
    best, least = None, USABLE_ERROR
    for found, error in _candidates(scans, progress):
        if error < GOOD_ERROR or (error < CHANCE_ERROR and found.explained > EXPLAINED):
            return found
        if error < least:
            best, least = found, error
    if best is None:
        is_box = bool(crop_of(scans.dry))
        raise ValueError(
            "The registration failed: no rotation and shift make the scans' interiors match. They "
            "may be of different samples. Otherwise check the voxel sizes, that the sample was not "
            "turned upside down, and that its pores stand out from the solid in both scans."
            + (" A small box may hold too little to match, so widen it." if is_box else "")
        )
    return best


def _candidates(scans: Scans, progress: Progress) -> Iterator[tuple[Registration, float]]:
    """Yield each likely registration, with its error in the coarser scan's voxels."""
    sides = scans.dry_sides
    guesses = [sides if scans.wet_sides is None else scans.wet_sides]
    # Without a voxel size, a much wider scan is more likely to be finer than to show more.
    whole = np.array(crop_of(scans.dry).whole)
    by_width = np.divide(whole, scans.wet.shape)[1:].prod() ** 0.5
    if scans.wet_sides is None and abs(math.log(by_width)) > math.log(1.6):
        guesses.insert(0, sides * by_width)

    def report(number: int, step: int, done: float) -> None:
        # Each guess has three steps: bin the dry scan, bin the saturated one, and search.
        progress((number + (step + done) / 3) / len(guesses))

    extent = np.multiply(scans.dry.shape, sides)
    # A small box is still searched for in all of the saturated scan, which must fit in memory.
    size = max(extent.prod(), np.prod(whole * sides) / FINEST**3) ** (1 / 3)
    thinnest, dry = max(extent.min(), (whole * sides).min() / FINEST), None
    for number, guess in enumerate(guesses):
        cell = max(min(size / CELLS, thinnest / MIN_CELLS), 1, guess.min())
        dry_by, wet_by = _factors(cell, sides), _factors(cell, guess)
        if dry is None or (dry.factors != dry_by).any():
            dry = _binned(scans.dry_channels, scans.dry.shape, dry_by, partial(report, number, 0))
        wet = _binned(scans.wet_channels, scans.wet.shape, wet_by, partial(report, number, 1))
        if min(np.isfinite(each.channels[0]).sum() for each in (dry, wet)) < MIN_CELLS**3:
            raise ValueError("The region is too small to register the scans. Widen it.")
        search, refiner = Search(dry, wet, sides, scans.axis), Refiner([(dry, wet)], sides)
        attempts = [(seed, 1.0) for seed in seeds(dry)]
        if scans.wet_sides is None:
            attempts += [(attempts[0][0], scale) for scale in SCALES]
        for done, (seed, scale) in enumerate(attempts):
            for matrix in search.matrices(seed, guess * scale, run):
                report(number, 2, done / len(attempts))
                found = refiner.grown(matrix, seed, RADIUS)
                is_close = found.error < 2 * CHANCE_ERROR * (dry.factors * sides).max()
                if is_close and found.explained > 0.1:
                    found = _on_bricks(scans, dry, found, guess)
                    yield found, found.error / max(guess.max() * scale, sides.max())


def _factors(cell: float, sides: Array) -> Array:
    return np.ceil(cell / sides - 0.3).clip(1).astype(int)


def _binned(
    channels: Callable[[Box, Array], Array], shape: Sequence[int], factors: Array, report: Progress
) -> Binned:
    factors = np.minimum(factors, np.maximum(np.array(shape) // MIN_CELLS, 1))

    def in_bands(slab: slice) -> Array:
        cells = max(BAND_VOXELS // ((slab.stop - slab.start) * factors[1] * shape[2]), 1)
        bands = runs(slice(0, shape[1] - shape[1] % factors[1]), int(factors[1] * cells))
        parts = [channels((slab, band, slice(0, shape[2], 1)), factors) for band in bands]
        return np.concatenate(parts, axis=2)

    depth = factors[0] * max((1 << 22) // (factors[0] * shape[1] * shape[2]), 1)
    slabs = runs(slice(0, shape[0] - shape[0] % factors[0]), int(depth))
    return Binned.of(np.concatenate(run_all(in_bands, slabs, report), axis=1), np.zeros(3), factors)


def scale_of(matrix: Array, dry_sides: Array, wet_sides: Array) -> float:
    """Return the saturated scan's true voxel size, divided by the one in `wet_sides`."""
    return float(dry_sides.prod() / (wet_sides.prod() * np.linalg.det(matrix[:3, :3]))) ** (1 / 3)


def _on_bricks(scans: Scans, coarse: Binned, found: Registration, guess: Array) -> Registration:
    sides = scans.dry_sides
    wet_sides = guess * scale_of(found.matrix, sides, guess)
    cell, finest = float((coarse.factors * sides).min()), max(wet_sides.min(), 1)
    centres = _brick_centres(coarse, found.matrix, scans.wet.shape)
    while True:
        cell = max(cell / 4, finest)
        factors = _factors(cell, sides), _factors(cell, wet_sides)
        bricks = list(run(partial(_bricks, scans, found.matrix, *factors), centres))
        refiner = Refiner(bricks, sides)
        found = refiner.refined(found.matrix)
        if cell == finest or not math.isfinite(found.error):
            break
    # Keep the stated voxel sizes, unless the scans clearly contradict them.
    if abs((scale := scale_of(found.matrix, sides, guess)) - 1) < 3 * found.scale_error < 1:
        middle = np.mean(centres, axis=0)
        matrix = affine(found.matrix[:3, :3] * scale, middle, transformed(found.matrix, middle))
        found = refiner.refined(matrix, RIGID)
    return found


def _brick_centres(coarse: Binned, matrix: Array, shape: tuple[int, ...]) -> list[Array]:
    """Return voxels that are far apart, inside the sample and in both scans."""
    inside = np.isfinite(coarse.channels[0])
    cells = np.argwhere(inside)
    there = transformed(matrix, coarse.indices(cells))
    inside[*cells[((there < 0) | (there > shape)).any(axis=1)].T] = False
    inner = ndimage.minimum_filter(inside, 5, mode="constant")
    places = coarse.indices((np.argwhere(inner) if inner.any() else cells)[::3])
    picked = [places[np.linalg.norm(places - places[0], axis=1).argmax()]]
    distances = np.linalg.norm(places - picked[0], axis=1)
    while len(picked) < BRICKS and distances.max() > BRICK_CELLS / 2:
        picked.append(places[distances.argmax()])
        distances = np.minimum(distances, np.linalg.norm(places - picked[-1], axis=1))
    return picked


def _bricks(
    scans: Scans, matrix: Array, factors: Array, wet_factors: Array, centre: Array
) -> tuple[Binned, Binned]:
    box = box_round(centre[None], BRICK_CELLS * factors / 2 - 1, scans.dry.shape)
    ends = transformed(matrix, corners(box)).clip(0, np.subtract(scans.wet.shape, 1))
    other = box_round(ends, 4 * wet_factors, scans.wet.shape)
    dry = Binned.of(scans.dry_channels(box, factors), corners(box)[0], factors)
    return dry, Binned.of(scans.wet_channels(other, wet_factors), corners(other)[0], wet_factors)
