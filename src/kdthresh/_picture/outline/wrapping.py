"""Wrap one sample with a ball, and choose that ball's radius.

The wrapped volume grows with the radius: quickly while pores close, then hardly at all, and again
once the ball no longer fits the sample's own hollows. A good radius lies on such a plateau.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from kdthresh._picture.outline.openings import Opening
from kdthresh._picture.outline.pieces import crack_radius
from kdthresh._picture.outline.texture import DENSE, THICKEST
from kdthresh._picture.outline.view import View
from kdthresh._voxels import Array

HULL = 8
"""A ball whose radius is this many times the view's length leaves the convex hull."""
LEVEL = 0.003
"""Volumes that differ by less than this fraction are the same."""
BLOCKS = 60
"""Pores are found in most of this many blocks of a sample, and a channel or a crack in few."""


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

    def wrapped(self, radius: float) -> Array:
        """Return the cells that a ball cannot reach from outside."""
        if radius not in self._fine:
            grid = self.view.grid
            matter = self.sealing if radius < grid.cell / 2 else self.matter
            self._fine[radius] = ~grid.reached(matter | self._lids, radius)
        return self._bored(self._fine[radius], radius, self.wrapped, self.view.enlarged)

    def roughly(self, radius: float) -> Array:
        """Do the same on the search grid."""
        if radius not in self._rough:
            grid, matter = self.view.search, self.view.reduced(self.matter)
            lids = grid.rim & (~self._open | grid.beside(matter))
            self._rough[radius] = ~grid.reached(matter | lids, radius) & grid.seen
        return self._bored(self._rough[radius], radius, self.roughly, np.asarray)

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
        if self.is_porous:
            best, hull = self._plateau(max(tight, crack)), self.ladder(tight)[-1]
            return best, hull if self._volume(hull) > (1 + 2 * DENSE) * self._volume(best) else None
        if self._is_cracked(crack):
            return float(math.ceil(crack)), 0.0
        least = (1 + DENSE / 2) * self._volume(0)
        wider = next((each for each in self.ladder(grid.cell) if self._volume(each) > least), None)
        return 0.0, wider and self._plateau(wider)

    @cached_property
    def is_porous(self) -> bool:
        """Whether it has pores all through it, and some of them open on its surface."""
        view, grid, body = self.view, self.view.search, self.roughly(self._tight)
        inner = grid.shrunk(body)
        layer = view.enlarged(inner & ~grid.shrunk(inner)) & view.grid.seen
        if not layer.any():
            return False
        places = grid.places_of(inner)
        side = (len(places) * math.prod(grid.pitch[a] for a in grid.axes) / BLOCKS) ** (
            1 / len(grid.axes)
        )
        blocks = (places // side).astype(int) @ BLOCKS ** np.arange(len(grid.axes))
        pores = np.bincount(blocks, ~view.reduced(self.matter)[inner]) / np.bincount(blocks).clip(1)
        if np.quantile(pores[blocks], THICKEST) < DENSE or np.mean(~self.matter[layer]) < DENSE:
            return False
        return bool(np.mean(~self.wrapped(0)[layer]) > (DENSE if self.walls is None else LEVEL))

    def ladder(self, least: float) -> list[float]:
        """Return radii up to that of the convex hull. Every second one is twice as large."""
        steps = max(math.ceil(2 * math.log2(HULL * max(self.view.grid.sides) / least)), 2)
        return [float(round(least * 2 ** (step / 2))) for step in range(steps + 1)]

    @property
    def _tight(self) -> float:
        return max(self.pore, self.view.search.cell)

    def _volume(self, radius: float) -> int:
        return int(np.count_nonzero(self.roughly(radius)))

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

    def _bored(
        self,
        body: Array,
        radius: float,
        wrap: Callable[[float], Array],
        on_grid: Callable[[Array], Array],
    ) -> Array:
        """The pores of a porous sample need a large ball, so its bores get a smaller one."""
        bores = [(each.radius, each.cells) for each in self.openings if each.radius]
        ball = min((max(own / 2, self._tight) for own, _ in bores), default=math.inf)
        if ball >= radius or not self.is_porous:
            return body
        return body & (wrap(ball) | ~on_grid(np.any([cells for _, cells in bores], axis=0)))

    @cached_property
    def _open(self) -> Array:
        return self.view.search.rim & np.any([each.cells for each in self.openings], axis=0)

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
