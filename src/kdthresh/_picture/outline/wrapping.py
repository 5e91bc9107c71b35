"""Wrap one sample with a ball, and choose that ball's radius.

The wrapped volume grows with the radius: quickly while pores close, then hardly at all, and again
once the ball no longer fits the sample's own hollows. A good radius lies on such a plateau.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np

from kdthresh._picture.outline.openings import FEW, WIDE, Opening
from kdthresh._picture.outline.pieces import crack_radius
from kdthresh._picture.outline.texture import LOOSE, THICKEST
from kdthresh._picture.outline.view import View
from kdthresh._voxels import Array

HULL = 8
"""A ball whose radius is this many times the view's length leaves the convex hull."""
LEVEL = 0.003
"""Volumes that differ by less than this fraction are the same."""
HOLLOW = 0.04
"""A sample has a second radius worth offering if its hull is larger by this fraction."""
POROUS = 0.015
"""The few pores of a less porous sample matter little where they meet its surface."""
BLOCKS = 60
"""A sample is cut into about this many blocks, to see whether its pores are everywhere."""
MOUTHS = 10
"""A surface is porous if more voids than this open on it, or cover this part of it."""


@dataclass(frozen=True, eq=False)
class Sample:
    view: View
    matter: Array
    openings: list[Opening]
    pore: float
    """The radius of its large pores."""
    walls: Array | None = None
    """This flags the cells with any matter in them, since a wall thinner than a cell seals too."""
    _rough: dict[float, Array] = field(default_factory=dict)
    _fine: dict[float, Array] = field(default_factory=dict)

    def wrapped(self, radius: float, keeps_bores: bool = True) -> Array:
        """Return the cells that a ball cannot reach from outside."""
        if radius not in self._fine:
            grid = self.view.grid
            matter = self.sealing if radius < grid.cell / 2 else self.matter
            self._fine[radius] = ~grid.reached(matter | self._lids, radius)
        # A porous sample's pores need a large ball, so its bores get a smaller one of their own.
        bores = [(each.radius, each.cells) for each in self.openings if each.radius and keeps_bores]
        ball = min((max(own / WIDE, self._tight) for own, _ in bores), default=math.inf)
        if ball >= radius or not self.is_porous:
            return self._fine[radius]
        near = self.view.enlarged(np.any([cells for _, cells in bores], axis=0))
        return self._fine[radius] & (self.wrapped(ball) | ~near)

    def roughly(self, radius: float) -> Array:
        """Wrap it on the search grid."""
        if radius not in self._rough:
            grid, matter = self.view.search, self.view.reduced(self.matter)
            lids = grid.rim & (~self._open | grid.beside(matter))
            self._rough[radius] = ~grid.reached(matter | lids, radius) & grid.seen
        return self._rough[radius]

    @cached_property
    def sealing(self) -> Array:
        if self.walls is None:
            return self.matter
        return self.view.grid.joined_to(self.matter, self.matter | self.walls)

    @cached_property
    def radii(self) -> tuple[float, float | None]:
        """The best radius, and another good one if there is any."""
        grid, tight = self.view.search, self._tight
        crack = max(crack_radius(grid, self.roughly(tight)), grid.cell)
        best, hull = 0.0, self.ladder(tight)[-1]
        if self.is_porous:
            best = self._plateau(max(tight, crack))
            # Loose fibres are so sparse that no smaller ball spans them without sagging.
            is_loose = np.mean(self.view.reduced(self.matter)[self.roughly(best)]) < LOOSE
            if is_loose and self._volume(hull) < (1 + 2 * HOLLOW) * self._volume(best):
                return hull, None
        elif self._is_cracked(crack):
            return float(math.ceil(crack)), 0.0
        if self._volume(hull) < (1 + HOLLOW) * self._volume(best):
            return best, None
        if best:
            return best, hull
        # The next plateau begins once a channel or a bore has closed.
        steps = pairwise(self.ladder(grid.cell))
        wider = (b for a, b in steps if self._volume(b) > (1 + HOLLOW / 4) * self._volume(a))
        return best, self._plateau(next(wider, hull))

    @cached_property
    def is_porous(self) -> bool:
        """Whether it has pores all through it, and some of them open on its surface."""
        view, grid = self.view, self.view.search
        inner, bare = grid.shrunk(self.roughly(self._tight)), view.reduced(self.wrapped(0))
        # Closed pores are surely pores. Open ones may be channels, so more of them are needed.
        pores = ~view.reduced(self.matter)
        has_closed = np.count_nonzero(pores & grid.shrunk(bare) & grid.seen) > POROUS * bare.sum()
        if not (inner.any() and (has_closed or self._usual_porosity(inner) > POROUS)):
            return False
        wide = grid.shrunk(self.roughly(WIDE * self._tight))
        layer = wide & ~grid.shrunk(wide)
        mouths, enough = layer & ~bare, FEW if has_closed else MOUTHS
        if mouths.sum() > WIDE * np.mean(pores[inner]) * layer.sum():
            return False  # The gaps between teeth or threads are far more than any pores.
        return grid.pieces(mouths, True)[1] > enough or mouths.sum() > layer.sum() / MOUTHS

    def _usual_porosity(self, cells: Array) -> float:
        """Return the porosity that a third of the sample exceeds. Channels and cracks fill less."""
        grid = self.view.search
        volume = np.count_nonzero(cells) * math.prod(grid.pitch[axis] for axis in grid.axes)
        places = (grid.places_of(cells) // (volume / BLOCKS) ** (1 / len(grid.axes))).astype(int)
        blocks = np.ravel_multi_index(tuple(places.T), places.max(axis=0) + 1)
        pores = np.bincount(blocks, ~self.view.reduced(self.matter)[cells])
        return float(np.quantile(pores[blocks] / np.bincount(blocks)[blocks], 2 / 3))

    def ladder(self, least: float) -> list[float]:
        """Return radii up to that of the convex hull. Every second one is twice as large."""
        steps = max(math.ceil(2 * math.log2(HULL * max(self.view.grid.sides) / least)), 2)
        return [float(round(least * 2 ** (step / 2))) for step in range(steps + 1)]

    @property
    def _tight(self) -> float:
        return max(self.pore, self.view.search.cell)

    def _volume(self, radius: float) -> int:
        return int(np.count_nonzero(self.roughly(radius) & self._beside_bores))

    def _plateau(self, least: float) -> float:
        """Return the radius at which the ball's sag into pores makes up for the hollows it spans.

        The sag halves as the radius doubles, or shrinks more slowly, so the volume without it can
        be extrapolated. Filled hollows only add to that, so the least extrapolation is the best.
        """
        radii = self.ladder(least)
        volumes = np.array([self._volume(each) for each in radii[::2]])
        steps = np.diff(volumes).clip(1)
        decays = np.append(steps[1:] / steps[:-1], 0)
        true = (volumes[:-1] + steps / (1 - np.where(decays < 1, decays, 0).clip(1 / 2))).min()
        at = 2 * int(np.argmin(np.abs(volumes / true - 1).clip(LEVEL)))
        near = radii[max(at - 1, 0) : at + 2]
        return min(near, key=lambda each: max(abs(self._volume(each) / true - 1), LEVEL))

    def _is_cracked(self, radius: float) -> bool:
        """A crack is a sheet that reaches deep into the sample. Channels and notches are not."""
        grid, closed = self.view.search, self.roughly(radius)
        voids, count = grid.pieces(closed & ~self.view.reduced(self.wrapped(0)), is_diagonal=True)
        if not count:
            return False
        largest = voids == 1 + np.argmax(np.bincount(voids.ravel())[1:])
        depths = grid.distances(grid.seen & ~closed) * closed
        spreads = np.linalg.eigvalsh(np.cov(grid.places_of(largest).T, bias=True))
        is_wide = math.sqrt(abs(12 * spreads[1])) > min(depths.max(), THICKEST * min(grid.sides))
        return bool(is_wide and depths[largest].max() > depths.max() / 2)

    @cached_property
    def _beside_bores(self) -> Array:
        bores = [each.cells for each in self.openings if each.radius and self.is_porous]
        return ~np.any([~self.view.search.seen, *bores], axis=0)

    @cached_property
    def _open(self) -> Array:
        grid, matter = self.view.search, self.view.reduced(self.matter)
        cells = [each.cells for each in self.openings if not each.radius]
        # A bore's cells reach into its wall, whose own pores stay closed where a face cuts them.
        for bore in (each.cells for each in self.openings if each.radius):
            voids, _ = grid.pieces(bore & grid.seen & ~matter)
            largest = 1 + np.argmax(np.bincount(voids.ravel(), minlength=2)[1:])
            cells.append(bore & grid.beside(voids == largest))
        return grid.rim & np.any(cells, axis=0)

    @cached_property
    def _lids(self) -> Array:
        """Flag the rim where the view's border cuts the sample, and lets no ball in."""
        grid, search = self.view.grid, self.view.search
        free = grid.rim & ~grid.beside(self.matter)
        sure = search.grown(self._open) & ~search.grown(search.rim & ~self._open)
        # The openings were found on a coarser grid. They spread along the rim up to the matter.
        openings = self.view.enlarged(sure) & free
        for _ in range(4):
            openings = grid.grown(openings) & free
        return grid.rim & ~openings
