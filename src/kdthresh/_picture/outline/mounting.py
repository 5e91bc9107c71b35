"""Find which matter is the sample's, and what it is mounted in. Alternatives follow the best."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from kdthresh._picture.coarse.cells import few
from kdthresh._picture.coarse.matter import has_dark_peak, otsu
from kdthresh._picture.outline.openings import (
    LEEWAY,
    NARROWEST,
    NEARLY,
    WIDE,
    Opening,
    find_openings,
)
from kdthresh._picture.outline.pieces import find_pieces, join_cracked
from kdthresh._picture.outline.texture import DENSE, Texture
from kdthresh._picture.outline.view import View
from kdthresh._picture.outline.walls import FAINT, NOISE, Wall, find_wall, scatter
from kdthresh._picture.outline.wrapping import Sample
from kdthresh._voxels import Array

SPECK = 12
"""Fewer connected cells than this are noise."""
RARE = 0.001
"""Dead voxels and metal make up less than this fraction of a view."""
CLIPS = (0.95, 1 - RARE)
"""Dense minerals are clipped at the first quantile, unless the whole sample lies above it."""
TOUCHING = 0.5
"""A sample touches its wall if it has this fraction of its usual density there."""
LITTLE = 0.3
"""Narrow air that fills less than this fraction of the view may be a large pore instead."""
PACKED = 0.7
"""No pack of loose grains fills more than this fraction of its own volume."""


@dataclass(frozen=True, eq=False)
class Mounting:
    """One interpretation of the view. Nothing is worked out until it is asked for."""

    view: View
    matter: Array
    cut: float | None = None
    """Matter is brighter than this. With None, nothing is known to be void."""
    wall: Wall | None = None
    least_odds: float = 1.0
    """Voids with better odds than these are outside."""
    crack: float = 1.0
    """Cracks may be this many times as wide as usual."""
    fills_wall: bool | None = None
    """Whether the sample reaches to its wall. With None, that is measured."""
    description: str = ""
    """This clause says how it differs from the best, and follows "It may be that"."""
    is_plausible: bool = True
    """If this is false, only a user's mark can select it."""

    def varied(self, description: str, is_plausible: bool = True, **changes: Any) -> "Mounting":
        """Return an alternative with the same matter. It keeps what has been found of that."""
        other = replace(self, description=description, is_plausible=is_plausible, **changes)
        known = {"texture", "openings", "pieces", "_peaks", "radii"}
        vars(other).update({name: vars(self)[name] for name in known & vars(self).keys()})
        return other

    @cached_property
    def texture(self) -> Texture:
        return Texture(self.view.search, self.view.reduced(self.matter))

    @cached_property
    def openings(self) -> list[Opening]:
        return self._openings_of(self.texture)

    def _openings_of(self, texture: Texture) -> list[Opening]:
        view = self.view
        if not 0 < np.count_nonzero(texture.matter) < np.count_nonzero(view.search.seen):
            return []
        if self.cut is None or self.wall:
            return find_openings(texture)
        air = np.median(few(view.greys[view.grid.seen & ~self.matter]))
        traces = view.greys > air + max(2 * FAINT * (self.cut - air), NOISE * view.noise)
        return find_openings(texture, view.reduced(view.grid.grown(traces)))

    @cached_property
    def pieces(self) -> tuple[list[Array], Array]:
        grid = self.view.grid
        numbers = grid.pieces(self.matter)[0] if 0 in grid.axes else self.matter.astype(int)
        return find_pieces(self.texture, self.view.reduced(numbers))

    @cached_property
    def samples(self) -> list[Sample]:
        """It is empty if all of the view is inside."""
        view, grid, pore = self.view, self.view.search, self.texture.pore
        if not (openings := [each for each in self.openings if each.odds > self.least_odds]):
            return []
        pieces, holder = self.pieces
        zones, samples = join_cracked(grid, pieces, self.crack), []
        for zone in zones:
            others = np.any([holder, *(each for each in zones if each is not zone)], axis=0)
            free = view.enlarged(~grid.grown(others) | zone)
            if len(zones) == 1:  # Loose bits within a few pores of the sample belong to it.
                near = grid.balls(view.reduced(view.grid.grown(self.matter)), WIDE / 2 * pore)
                zone = grid.joined_to(zone, zone | near & ~grid.grown(holder, 2))
            seeds = view.enlarged(zone)
            own = view.grid.joined_to(seeds, seeds | self.matter & free) & self.matter
            if np.count_nonzero(own) < (1 - RARE) * np.count_nonzero(self.matter):
                # What was left out no longer closes the border.
                found = self._openings_of(Texture(grid, view.reduced(own)))
                openings = [o for o in found if o.odds > min(self.least_odds, 1)]
            walls = None if self._peaks is None else self._peaks & free
            samples.append(Sample(view, own, openings, pore, walls))
        return samples

    @cached_property
    def radii(self) -> tuple[float, float | None]:
        """The best radius and another good one. Several samples share those of the most porous."""

        def pores(sample: Sample) -> int:
            return int(np.count_nonzero(sample.roughly(2 * sample.pore) & ~self.texture.matter))

        return (max(self.samples, key=pores) if self.samples[1:] else self.samples[0]).radii

    @cached_property
    def room(self) -> Array | None:
        """The cells up to the wall, if the sample touches it or is a pack of loose grains."""
        view, grid, pore = self.view, self.view.search, self.texture.pore
        if not self.wall or self.fills_wall is False:
            return None
        room = view.reduced(self.wall.room)
        spare = room & ~np.any([each.roughly(grid.width / 2) for each in self.samples], axis=0)
        inner = view.grid.shrunk(self.wall.room)
        lining = inner & view.grid.beside(view.grid.seen & ~inner)
        if self.fills_wall is None and lining.any() and (room & ~spare).any():
            density = np.mean(self.texture.matter[room & ~spare])
            gap = grid.cell * spare.sum() / (room & ~grid.shrunk(room)).sum().clip(1)
            is_pack = density < PACKED and gap < pore
            if not is_pack and np.mean(self.matter[lining]) < TOUCHING * density:
                return None
        # Air above the grains is outside.
        clearance = grid.distances(grid.seen & ~spare) * spare
        is_wide = clearance > max(WIDE * pore, NARROWEST * grid.width)
        return self.wall.room & ~view.enlarged(grid.balls(is_wide, clearance + grid.cell))

    @property
    def surroundings(self) -> tuple[float, float] | None:
        """The range of the grey values next to the sample."""
        if self.wall and self.room is not None:
            return self.wall.greys
        return None if self.cut is None else (-math.inf, self.cut)

    @cached_property
    def _peaks(self) -> Array | None:
        """The cells that hold any matter, unless the noise in the air looks like matter too."""
        view, overview = self.view, self.view.overview
        if self.wall or self.cut is None or len(view.scales) > 1:
            return None
        peaks = view.padded(overview.peaks > self.cut) & view.grid.seen
        air = view.grid.seen & ~view.enlarged(view.search.grown(np.any(self.pieces[0], axis=0), 2))
        air &= ~view.grid.grown(self.matter)
        is_clean = np.count_nonzero(peaks & air) <= DENSE * np.count_nonzero(air)
        return peaks if is_clean and not view.is_exact else None


def find_mountings(view: View) -> list[Mounting]:
    """Return the best mounting, and then the others."""
    skins: list[Mounting] = []
    best, within = None, view.grid.seen
    while len(skins) < 2 and (wall := find_wall(view, within)):
        held = Mounting(view, _without_specks(view, wall.matter), wall.cut, wall)
        if not held.samples:
            break
        outer = best or _above(view, min(wall.cut, wall.greys[0]))
        skins.insert(0, outer.varied("the wall round the sample is its own skin", False))
        best, within = held, wall.room
    best = best or _in_air(view)
    return [best, *_alternatives(best), *skins]


def _alternatives(best: Mounting) -> Iterator[Mounting]:
    inside = [each.roughly(best.radii[0]) for each in best.samples]
    if doubtful := [each for each in best.openings if each.odds <= 1]:
        likeliest = max(doubtful, key=lambda each: each.odds)
        description = "the open space on the border of the view is air beside the sample"
        if likeliest.radius:
            description = "the large cavity is a bore, and so outside"
        # Most views with no clear air are cut-outs, so those need better odds.
        is_plausible = likeliest.odds >= (NEARLY if inside else (1 + NEARLY) / 2)
        is_plausible &= not (best.wall and likeliest.radius)
        yield best.varied(description, bool(is_plausible), least_odds=likeliest.odds * (1 - RARE))
    if not inside:
        return
    for crack, description in (
        (LEEWAY, "the gap is a crack in one sample"),
        (1 / LEEWAY, "the crack is a gap between two samples"),
    ):
        if len(join_cracked(best.view.search, best.pieces[0], crack)) != len(inside):
            yield best.varied(description, crack=crack)
    if best.wall:
        fills = best.room is None
        description = f"the gap between the sample and its tube is {'pore' if fills else 'outside'}"
        yield best.varied(description, False, fills_wall=fills)
    is_narrow = 0 < max((o.odds for o in best.openings if not o.radius), default=0) < LEEWAY
    is_little = np.mean(np.any(inside, axis=0)[best.view.search.seen]) > 1 - LITTLE
    yield best.varied(
        "all of the view lies inside the sample", bool(is_narrow and is_little), least_odds=math.inf
    )


def _in_air(view: View) -> Mounting:
    """Take the darkest material for air."""
    values = few(view.greys[view.grid.seen]).astype(float)
    for top in CLIPS:
        clipped = values.clip(*np.quantile(values, [RARE, top]))
        if not np.ptp(clipped):
            continue
        cut, _ = otsu(clipped)
        light, solid = values[values <= cut], np.median(values[values > cut])
        if has_dark_peak(clipped, cut) or solid - np.median(light) > (NOISE + 1) * scatter(light):
            found = _above(view, (np.median(light) + solid) / 2)
            return _above(view, lower) if (lower := _cut_below_pores(found)) is not None else found
    return Mounting(view, view.grid.seen)


def _above(view: View, cut: float) -> Mounting:
    return Mounting(view, _without_specks(view, view.greys > cut), float(cut))


def _cut_below_pores(found: Mounting) -> float | None:
    """Air has no pores. If the outside has, it is rock round denser grains: return a lower cut."""
    view, cut = found.view, found.cut
    assert cut is not None

    def lower_cut(sample: Array) -> float | None:
        light = few(view.greys[view.grid.seen & ~view.grid.grown(sample, 3)])
        if light.size < SPECK**2:
            return None
        darkest, level = np.quantile(light, [RARE, 1 / 2])
        is_porous = level - darkest > max((NOISE + 1) * scatter(light), cut - level)
        return float(level + darkest) / 2 if is_porous else None

    if lower_cut(found.matter) is None or not found.samples:
        return None
    # Fringes make the sample's own pores darker than the air.
    body = np.any([each.roughly(WIDE * each.pore) for each in found.samples], axis=0)
    return lower_cut(view.enlarged(body) | found.matter)


def _without_specks(view: View, matter: Array) -> Array:
    pieces, _ = view.grid.pieces(matter)
    return matter & (np.bincount(pieces.ravel()) >= SPECK)[pieces]
