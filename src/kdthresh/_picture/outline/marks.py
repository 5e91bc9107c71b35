"""Correct a mounting by the user's marks. Each acts on all of the space or the piece it lies in."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from kdthresh._picture.outline.mounting import Mounting
from kdthresh._picture.outline.openings import LEEWAY, WIDE, find_openings
from kdthresh._picture.outline.texture import DENSE, Texture
from kdthresh._picture.outline.view import View
from kdthresh._picture.outline.walls import NOISE, scatter
from kdthresh._picture.outline.wrapping import Sample
from kdthresh._voxels import Array

Cell = tuple[int, ...]
Mark = tuple[Cell, bool]
"""It holds a cell, and whether the user marked it as outside."""
SMALLEST_PART = 0.1
"""A gap parts a sample if each side holds at least this fraction of its matter."""


@dataclass(frozen=True, eq=False)
class Wrapped:
    mounting: Mounting
    radius: float
    bodies: list[Array]
    """Each sample's cells."""

    @classmethod
    def of(cls, mounting: Mounting, radius: float | None) -> "Wrapped":
        """With no radius, the best is taken."""
        if not mounting.samples:
            return cls(mounting, 0.0, [np.ones_like(mounting.matter)])
        used = mounting.radii[0] if radius is None else radius
        bodies = [each.wrapped(used) for each in mounting.samples]
        if mounting.room is not None and radius != 0 and len(bodies) == 1:
            bodies = [bodies[0] | mounting.room]
        return cls(mounting, used, bodies)

    @property
    def body(self) -> Array:
        return self.bodies[0] if len(self.bodies) == 1 else np.any(self.bodies, axis=0)

    def misses(self, marks: tuple[Mark, ...]) -> list[Mark]:
        """Return the marks on the wrong side. A cell of the surface agrees with either."""
        view, body = self.mounting.view, self.body
        reach = 0 if view.is_exact else 1
        return [
            (cell, is_outside)
            for cell, is_outside in marks
            if (_around(view, body, cell, reach) == is_outside).all()
        ]

    def corrected(self, marks: tuple[Mark, ...], radius: float | None) -> "Wrapped":
        """Take out what Outside marks lie in, and then take in what the others lie in."""
        own, view = self, self.mounting.view
        removed = np.zeros_like(view.grid.seen)
        for cell, is_outside in sorted(marks, key=lambda mark: not mark[1]):
            if not own.misses(((cell, is_outside),)):
                continue
            if not is_outside:
                own = own._with(cell)
                continue
            parted = own._parted()
            if not parted.misses(((cell, is_outside),)):
                own = replace(parted, bodies=[each & ~removed for each in parted.bodies])
                continue
            medium, matter = own._medium(cell), own.mounting.matter
            if not (matter & own.body & ~view.grid.grown(medium)).any():
                continue  # Nothing of the sample would be left.
            removed |= medium
            if matter[cell]:  # Without this holder, the air behind it is outside too.
                rest = replace(own.mounting, matter=matter & ~view.grid.grown(medium))
                own = Wrapped.of(rest, radius)
            left = (each & ~removed for each in own.bodies)
            own = replace(own, bodies=[each for each in left if (each & matter).any()])
        return own

    def _parted(self) -> "Wrapped":
        """Wrap the large pieces of matter one by one, so that each keeps its pores by a gap."""
        matter = self.mounting.matter & self.body
        pieces, _ = self.mounting.view.grid.pieces(matter)
        sizes = np.bincount(pieces[matter])
        large = np.flatnonzero(sizes > SMALLEST_PART * sizes.sum())
        if large.size <= len(self.bodies) or sizes[large].sum() < (1 - SMALLEST_PART) * sizes.sum():
            return self
        return replace(self, bodies=[self._alone(pieces == number) for number in large])

    def _alone(self, piece: Array) -> Array:
        """Wrap one piece of matter as if nothing else were in view."""
        view = self.mounting.view
        texture = Texture(view.search, view.reduced(piece))
        openings = [each for each in find_openings(texture) if each.odds > 1]
        return Sample(view, piece, openings, self.mounting.texture.pore).wrapped(self.radius)

    def _medium(self, cell: Cell) -> Array:
        """Return the wide body of like greys round a cell, without the pores that open on it."""
        mounting, view, grid = self.mounting, self.mounting.view, self.mounting.view.grid
        is_like, pore = ~mounting.matter, mounting.texture.pore
        if mounting.matter[cell]:
            depths = grid.distances(grid.seen & ~self.body)
            pores = depths[self.body & grid.seen & is_like]
            # A tube of the sample's own grey value reaches as deep as there are no pores.
            if (
                pores.size
                and depths[cell] < (wall := np.quantile(pores, DENSE)) < depths[grid.seen].max() / 2
            ):
                return (depths < wall) & grid.seen
            near = _around(view, view.greys, cell, 1)
            near = near[np.isfinite(near)]
            is_like = np.abs(view.greys - np.median(near)) < (NOISE + 1) * max(
                scatter(near), view.noise
            )
            is_like = ndimage.uniform_filter(is_like.astype(np.float32), 3, axes=grid.axes) > 1 / 2
        elif mounting.samples and not any(each.is_porous for each in mounting.samples):
            return grid.joined_to(_only(cell, is_like), is_like & grid.seen, is_diagonal=False)
        # The ball is a little smaller than the largest that holds the mark.
        clearance = grid.distances(grid.seen & ~is_like).clip(None, max(grid.sides)) * grid.seen
        holding = clearance * (grid.distances(_only(cell, is_like)) < clearance + grid.cell)
        centres = clearance > min(holding.max() / LEEWAY, WIDE * pore)
        balls = grid.balls(grid.joined_to(holding == holding.max(), centres), clearance)
        return grid.beside(balls) & (is_like | mounting.matter[cell])

    def _with(self, cell: Cell) -> "Wrapped":
        """Add the piece of matter that a cell lies in, or else the hollow of the sample."""
        mounting, view, grid = self.mounting, self.mounting.view, self.mounting.view.grid
        others = mounting.matter & ~self.body
        pore = mounting.texture.pore
        piece = (
            grid.joined_to(_only(cell, others), ~grid.reached(others, pore) & ~self.body) & others
        )
        if view.reduced(piece).any():
            added = self._alone(piece)
            if not (grid.grown(added) & self.body & grid.seen).any():
                return replace(self, bodies=[*self.bodies, added])
            return self._joined(added)
        for sample in mounting.samples:
            for radius in sample.ladder(view.search.cell):
                if view.enlarged(sample.roughly(radius))[cell]:
                    hollows = sample.wrapped(LEEWAY * radius, keeps_bores=False) & ~self.body
                    return self._joined(grid.joined_to(_only(cell, hollows), hollows, False))
        return self

    def _joined(self, cells: Array) -> "Wrapped":
        grid = self.mounting.view.grid
        touched = [bool((grid.grown(cells) & each).any()) for each in self.bodies]
        joined = [each for each, is_near in zip(self.bodies, touched, strict=True) if is_near]
        apart = [each for each, is_near in zip(self.bodies, touched, strict=True) if not is_near]
        return replace(self, bodies=[np.any([cells, *joined], axis=0), *apart]) if joined else self


def _around(view: View, cells: Array, cell: Cell, reach: int) -> Array:
    reaches = (reach * (axis in view.grid.axes) for axis in range(3))
    return cells[
        tuple(slice(max(at - by, 0), at + by + 1) for at, by in zip(cell, reaches, strict=True))
    ]


def _only(cell: Cell, like: Array) -> Array:
    flags = np.zeros(like.shape, bool)
    flags[cell] = True
    return flags
