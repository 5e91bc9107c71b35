"""Find the centre of the rings in a few slices, and judge whether they matter."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from itertools import product
from operator import itemgetter

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from kdthresh._picture.coarse.envelope import Envelope
from kdthresh._picture.rings.model import Rings
from kdthresh._voxels import Array

STRONGEST = 0.5
"""A circle that stands out by more than this fraction of the contrast is a wall or a crack."""
SIGNIFICANT = 0.05
"""Rings fainter than this fraction of the contrast change no label."""
CLEARLY = 7.0
"""Voxels must agree better round the centre than round others by this many standard deviations."""
TILE, TILES = 16, 700
"""The search looks at square tiles with this side, and at no more than this many."""
WIDEST = 7
"""The greatest width of one ring, in voxels."""
FURTHEST = 1.5
"""The centre lies within this many view widths of the middle. Further out, or where they bend by
less than their width, rings cannot be distinguished from beds and cracks."""
TEXTURE = 0.75
"""A sample's texture alone can raise the agreement round one centre by up to this fraction."""
BORDER = 4
EDGE = 0.25
"""A step over two voxels that exceeds this fraction of the contrast is a pore's edge."""


def find_rings(
    planes: Array, slices: Array, inside: Array, surface: Envelope, contrast: float
) -> Rings | None:
    """`planes` are whole slices, and `inside` flags the sample in them."""
    corners, tiles = _tiles(planes, inside)
    steps = np.abs(tiles[:, ::4, 2:] - tiles[:, ::4, :-2])
    steps = steps[np.isfinite(steps)]
    # A low quantile, since the rest are edges.
    if steps.size < 1000 or not (noise := float(np.quantile(steps, 0.3)) / 0.545):
        return None
    contrast = max(contrast, 8 * noise)
    points, orientations = _faint(tiles / np.float32(contrast), corners)
    if not points.size:
        return None
    search = _Search(points, corners, planes.shape[1:])
    middle = complex(planes.shape[2] - 1, planes.shape[1] - 1) / 2
    starts = (middle, 1.0), *search.guesses(orientations)
    found = [search.judged(search.climb(*start, 1)) for start in starts]
    merit, best = max(found, key=itemgetter(0))
    if merit > CLEARLY / 2:
        merit, best = search.judged(search.climb(best, 0.5, 0.125))
    centre = round(best.imag, 2), round(best.real, 2)
    if merit < CLEARLY:
        return None
    rings = Rings(centre, noise, STRONGEST * contrast, surface)
    offsets = np.array([rings.offsets(*pair) for pair in zip(planes, slices, strict=True)])
    # Near the centre, a few voxels make a ring of any grain.
    arcs = np.abs(np.quantile(offsets[..., 16:], [0.2, 0.8], axis=1))
    strength = float(np.quantile(arcs.max(axis=(0, 2), initial=0), 0.75))
    if strength < SIGNIFICANT * contrast:
        return None
    is_in_view = all(0 <= at < side for at, side in zip(centre, planes.shape[1:], strict=True))
    return None if _is_crack(offsets / strength, is_in_view) else replace(rings, strength=strength)


def _is_crack(offsets: Array, is_in_view: bool) -> bool:
    """A curved crack or vein fits a circle too. But it does not close, and is dark or alone."""
    bright, dark = (np.quantile((3 * sign * offsets > 1).mean(axis=1), 0.8, 0) for sign in (1, -1))
    if is_in_view and max(bright.max(), dark.max()) > 0.75:
        return False
    radii = np.flatnonzero(np.maximum(bright, dark) > 0.2)
    is_alone = not radii.size or np.ptp(radii) <= 2 * WIDEST
    return bool(is_alone or max(bright.max(), dark.max() / 3) < 0.2)


def _tiles(planes: Array, inside: Array) -> tuple[Array, Array]:
    """Return the slice, row and column of some tiles, and their grey values with a border."""
    side = TILE + 2 * BORDER
    if min(planes.shape[1:]) < 8 * WIDEST:
        return np.empty((3, 0), int), np.empty((0, side, side), np.float32)
    flags = sliding_window_view(inside, (side, side), (1, 2))[:, ::TILE, ::TILE]
    greys = sliding_window_view(planes, (side, side), (1, 2))[:, ::TILE, ::TILE]
    places = np.array(np.nonzero(flags[..., 3::6, 3::6].mean(axis=(3, 4)) > 0.4))
    places = places[:, np.sort(np.random.default_rng(0).permutation(places.shape[1])[:TILES])]
    with np.errstate(over="ignore"):
        tiles = greys[tuple(places)].astype(np.float32)
    tiles[~(flags[tuple(places)] & (np.abs(tiles) < 1e18))] = np.nan
    return places * [[1], [TILE], [TILE]] + [[0], [BORDER], [BORDER]], tiles


def _faint(tiles: Array, corners: Array) -> tuple[Array, Array]:
    """Return each voxel's row, column and rise, and each tile's orientation, away from edges."""
    rows = tiles[:, :-2] + tiles[:, 1:-1] + tiles[:, 2:]
    smooth = (rows[..., :-2] + rows[..., 1:-1] + rows[..., 2:]) / 9

    def beside(y: int, x: int) -> Array:
        return smooth[:, BORDER - 1 + y :, BORDER - 1 + x :][:, :TILE, :TILE]

    down, right = beside(1, 0) - beside(-1, 0), beside(0, 1) - beside(0, -1)
    sums, sizes = np.zeros((2, *down.shape), np.float32)
    for y, x in set(product((-3, 0, 3), repeat=2)) - {(0, 0)}:
        is_alike = np.abs(beside(y, x) - beside(0, 0)) < 0.6 * STRONGEST
        sums += np.where(is_alike, beside(y, x), 0)
        sizes += is_alike
    is_faint = (down**2 + right**2 < EDGE**2) & (sizes > 5)
    rise = tiles[:, BORDER:-BORDER, BORDER:-BORDER] - sums / sizes.clip(1)
    if is_faint.sum() < 1000 or not (deviation := rise[is_faint].std()):
        return np.empty(0), np.empty(0)
    rise = np.where(is_faint, ((rise - rise[is_faint].mean()) / deviation).clip(-3, 3), np.nan)
    places = corners[1:, :, None, None] + np.indices((TILE, TILE))[:, None]
    # Angles are doubled, so that a ring's two flanks add up.
    turns = np.where(is_faint & (sizes > 6), right + 1j * down, 0) ** 2
    power = np.abs(turns).sum(axis=(1, 2))
    orientations = turns.sum(axis=(1, 2)) / (power + power.mean() + 1e-20)
    return np.array([*places, rise], np.float32).reshape(3, len(tiles), -1), orientations


class _Search:
    """Rings agree along short arcs round a rough centre, and along long ones round the true one.

    A place is the complex number x + iy.
    """

    def __init__(self, points: Array, corners: Array, shape: tuple[int, ...]) -> None:
        self.points, self.shape, self.view = points, shape, complex(shape[1], shape[0])
        self.slices, self.middles = corners[0], corners[2] + 1j * corners[1] + 7.5 + 7.5j

    def guesses(self, orientations: Array) -> Iterator[tuple[complex, float]]:
        """Yield centres at which the tiles' gradients point, each with a first step to search by.

        The first uses all tiles, as a distant centre needs. The second favours nearby tiles and
        sharp peaks, since streaks and bedding make broad ones.
        """
        middles, which = np.unique(self.middles, return_inverse=True)
        summed = np.bincount(which, orientations.real) - 1j * np.bincount(which, orientations.imag)
        side = max(self.shape)
        for step, near in ((side / 12, np.inf), (side / 32, max(side / 10, 2 * TILE))):
            grid = np.arange(-16, 17) * step
            tried = self.view / 2 + grid + 1j * grid[:, None]
            away = (middles - tried[..., None]).astype(np.complex64)
            squares = away.real**2 + away.imag**2
            weights = 1 / (squares + TILE**2 / 4) / (1 + squares / np.float32(near**2))
            merits = ((away**2 * weights) @ summed.astype(np.complex64)).real
            merits -= ndimage.gaussian_filter(merits, 3) if near < np.inf else 0
            yield complex(tried.flat[np.argmax(merits)]), 2.0 ** np.ceil(np.log2(max(step / 2, 4)))

    def climb(self, here: complex, step: float, finest: float) -> complex:
        while step >= finest:
            merit = cache(self._agreement(here, step))
            for _ in range(12):
                # Step along the radius and across it, since a distant centre lies on a ridge.
                out = np.exp(1j * np.angle(here - self.middles.mean()))
                tried = (np.round(here + step * out * turn, 2) for turn in (0, 1, 1j, -1, -1j))
                last, here = np.round(here, 2), complex(max(tried, key=merit))
                if here == last:
                    break
            step /= 2
        return here

    def judged(self, centre: complex) -> tuple[float, complex]:
        """Return the agreement in standard deviations of chance, with the centre."""
        off = centre - self.view / 2
        if abs(off) > min(FURTHEST * max(self.shape), min(self.shape) ** 2 / (8 * WIDEST)):
            return 0.0, centre
        merit, far = self._agreement(centre, 0), max(np.abs(self.middles - centre).min() / 20, 1)
        others = centre + far * np.exp(2.4j * np.arange(7)) * np.linspace(8, 20, 7)
        own, usual = merit(centre), float(np.median([merit(each) for each in others]))
        # The scatter grows as the root of the sum for rare events, and linearly for texture.
        return (own - usual) / max(4 * usual**0.5, 15, TEXTURE / CLEARLY * usual), centre

    def _agreement(self, near: complex, step: float) -> Callable[[complex], float]:
        from kdthresh._picture.rings import kernels

        # An arc may turn so far that a step moves its end by a voxel.
        arcs = (np.angle(self.middles - near) + np.pi) * np.clip(step, 2 / np.pi, 8) // 1
        groups = self.slices * 1000 + arcs.astype(int)
        order = np.argsort(groups, kind="stable")
        is_used = np.isfinite(self.points[2, order])
        ends = np.flatnonzero(np.diff(groups[order], append=-1))
        stops = np.cumsum(is_used.sum(axis=1))[ends]
        points, count = np.array([row[order][is_used] for row in self.points]), 2 * sum(self.shape)
        nearest = max(int(abs(near - self.view / 2)) - count // 2, 0)
        parts = 3 if 0 < step < 0.5 else 1
        bins = nearest, count * parts, parts
        return lambda at: kernels.agreement(points, stops, at.imag, at.real, *bins)
