"""Fit the sample's outline: its matter, and what a ball cannot reach from outside."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice

import numpy as np

from kdthresh._diagnostics import Diagnostic
from kdthresh._diagnostics.region import SAMPLES_POOLED
from kdthresh._picture.coarse.cells import Cells, Overview, few
from kdthresh._picture.coarse.envelope import Envelope, Run, runs_of
from kdthresh._picture.outline.drawing import air_grey, as_envelope, outline_of
from kdthresh._picture.outline.marks import Mark, Wrapped
from kdthresh._picture.outline.model import Outline
from kdthresh._picture.outline.mounting import Mounting, find_mountings
from kdthresh._picture.outline.view import BRIGHTEST, View, view_of
from kdthresh._voxels import Array

MAX_ALTERNATIVES = 2
"""Each alternative outline costs a pass over the stack."""
SAME = 0.005
"""Outlines whose pore fractions are closer than this count as one."""
LOOSE_MASK = 0.1
"""A mask is loose if this fraction of its edge lies in air, or less than this lies on matter."""
UNLIKE_PORES, UNLIKE_SOLIDS = 0.02, 0.1
"""Samples are alike if their pore fractions and solids (relative to contrast) are this close."""


@dataclass(frozen=True, eq=False)
class Finding:
    outline: Outline
    surface: Envelope | None = None
    """Beam hardening and rings are measured from this. It is None if no surface is in view."""
    air: float | None = None
    """This is the grey value of the air that was left out, negated if pores are bright."""
    diagnostics: tuple[Diagnostic, ...] = ()
    alternatives: tuple[Outline, ...] = ()


@dataclass(frozen=True, eq=False)
class Outlines:
    """All the interpretations of which cells are sample. What follows from them is cached."""

    view: View
    mountings: list[Mounting]
    gaps: tuple[Run, ...]
    sign: int
    _findings: dict[object, Finding] = field(default_factory=dict)
    _outlines: dict[object, Outline] = field(default_factory=dict)

    def finding(
        self,
        radius: float | None = None,
        points: Sequence[tuple[tuple[int, ...], bool]] = (),
        has_no_air: bool = False,
    ) -> Finding:
        """Each point is a voxel, and whether it is outside. With no radius, the best is taken.

        With `has_no_air`, what looks like air is known to be the sample's solid.
        """
        marks = tuple((self.view.cell_at(*voxel), is_outside) for voxel, is_outside in points)
        marks = tuple(mark for mark in marks if self.view.grid.seen[mark[0]])
        taken, wrapped = self._choice(radius, marks, has_no_air)
        missed = tuple(Wrapped.of(self.mountings[taken], radius).misses(marks))
        others = [] if missed or has_no_air else self._others(wrapped, radius)
        others = [each for each in others if not each.misses(marks)]
        key = radius, taken, missed
        if (
            whole := (*key, *((each.mounting, each.radius) for each in others))
        ) not in self._findings:
            # The same outline stays the same object, whichever alternatives are left.
            if key not in self._outlines:
                self._outlines[key] = outline_of(wrapped, self.gaps, self.sign)
            self._findings[whole] = self._finding(wrapped, self._outlines[key], others)
        return self._findings[whole]

    def preview(self, radius: float) -> Outline:
        """Return the outline for a radius, with no marks and no alternatives."""
        return outline_of(Wrapped.of(self.mountings[0], radius), self.gaps, self.sign)

    def _choice(
        self, radius: float | None, marks: tuple[Mark, ...], has_no_air: bool
    ) -> tuple[int, Wrapped]:
        """Take the first mounting that fits the marks. Failing that, correct the best."""
        is_whole = [
            not each.samples if has_no_air else each.least_odds == math.inf
            for each in self.mountings
        ]
        first = is_whole.index(True) if has_no_air and any(is_whole) else 0
        best = Wrapped.of(self.mountings[first], radius)
        if not best.misses(marks):
            return first, best
        for index, mounting in enumerate(self.mountings):
            # The whole view agrees with any pore or solid, and so needs more evidence.
            is_open = not has_no_air and (mounting.is_plausible or not is_whole[index])
            if is_open and not (wrapped := Wrapped.of(mounting, radius)).misses(marks):
                return index, wrapped
        corrected = best.corrected(marks, radius)
        if any(is_whole) and len(corrected.misses(marks)) > 1:
            whole = Wrapped.of(self.mountings[is_whole.index(True)], radius)
            if not whole.misses(marks):
                return is_whole.index(True), whole
        return first, corrected

    def _others(self, wrapped: Wrapped, radius: float | None) -> list[Wrapped]:
        mounting = wrapped.mounting
        others = [m for m in self.mountings[1:] if m.is_plausible and m is not mounting]
        found = [Wrapped.of(each, radius) for each in others]
        if radius is None and mounting.samples and mounting.room is None:
            found += [
                Wrapped.of(mounting, other) for other in mounting.radii[1:] if other is not None
            ]
        return found

    def _finding(self, wrapped: Wrapped, outline: Outline, others: list[Wrapped]) -> Finding:
        surface = as_envelope(outline) if outline.has_surface else None
        alternatives = tuple(islice(self._alternatives(wrapped, others), MAX_ALTERNATIVES))
        found = Finding(
            outline, surface, air_grey(wrapped), _pooling_warnings(wrapped), alternatives
        )
        if not (outline.has_surface and self._is_mask_true(wrapped)):
            return found
        trimmed = replace(outline, description="the mask holds air beside or within the sample")
        is_same = np.mean(wrapped.body[self._mask]) > 1 - SAME
        return Finding(
            Outline(self.gaps, skin=outline.skin, sign=self.sign, radius=outline.radius),
            surface
            if is_same
            else as_envelope(outline, self.view.unpadded(wrapped.body | self._mask)),
            found.air,
            alternatives=() if is_same else (trimmed,),
        )

    def _alternatives(self, wrapped: Wrapped, others: list[Wrapped]) -> Iterator[Outline]:
        known = [_pore_fraction(wrapped, wrapped.body)]
        for other in others:
            fraction = _pore_fraction(wrapped, other.body)
            if min(abs(fraction - each) for each in known) > SAME:
                known.append(fraction)
                outline = outline_of(other, self.gaps, self.sign)
                if other.mounting is wrapped.mounting:
                    description = f"the envelope's radius is {other.radius:g} voxels"
                    outline = replace(outline, description=description, is_plausible=False)
                yield outline

    @cached_property
    def _mask(self) -> Array:
        return self.view.padded(self.view.overview.sections.allowed) & self.view.grid.seen

    def _is_mask_true(self, wrapped: Wrapped) -> bool:
        """A mask that follows the sample's matter is its surface. A loose one only picks it out."""
        grid, matter = self.view.grid, wrapped.mounting.matter
        edge = self._mask & grid.beside(grid.seen & ~self._mask)
        if not edge.any() or np.mean(matter[edge]) < LOOSE_MASK * np.mean(matter[self._mask]):
            return False
        return bool(np.mean((matter | grid.grown(wrapped.body, 2))[edge]) > 1 - LOOSE_MASK)


def find_outlines(overview: Overview, slices: range, sign: int) -> Outlines:
    view, is_blank = view_of(overview), ~np.isin(np.array(slices), overview.thumbnails.slices)
    return Outlines(view, find_mountings(view), runs_of(is_blank, slices[0]), sign)


def surface_of(found: Finding, is_padded: bool, sections: Cells) -> Envelope:
    """Return what depths are measured from: the sample's surface, or else the padding's."""
    view = np.isfinite(sections.greys)
    if found.surface or not is_padded or view.all():
        return found.surface or Envelope(stride=sections.stride)
    return Envelope((), view, tuple(sections.slices.tolist()), sections.stride)


def _pore_fraction(wrapped: Wrapped, body: Array) -> float:
    return 1 - float(np.mean(wrapped.mounting.matter[body & wrapped.mounting.view.grid.seen]))


def _pooling_warnings(wrapped: Wrapped) -> tuple[Diagnostic, ...]:
    if len(wrapped.bodies) < 2:
        return ()
    greys, matter = wrapped.mounting.view.greys, wrapped.mounting.matter
    fractions = [_pore_fraction(wrapped, each) for each in wrapped.bodies]
    solids = [float(np.median(few(greys[matter & each]))) for each in wrapped.bodies]
    contrast = max(solids) - np.nanquantile(few(greys), 1 - BRIGHTEST)
    if np.ptp(fractions) < UNLIKE_PORES and np.ptp(solids) < UNLIKE_SOLIDS * contrast:
        return ()
    return (SAMPLES_POOLED(count=len(solids)),)
