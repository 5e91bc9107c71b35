"""Fit the sample's outline: turn it upright, take off its mounting, and draw its surface."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from kdthresh._diagnostics import Diagnostic
from kdthresh._diagnostics.region import SAMPLES_POOLED
from kdthresh._picture.coarse.cells import Cells, Overview, few
from kdthresh._picture.coarse.morphology import depths_in, distances, some_sections
from kdthresh._picture.coarse.spacing import slice_spacing
from kdthresh._picture.outline.axis import standing_axis
from kdthresh._picture.outline.body import WHOLE
from kdthresh._picture.outline.drawing import Drawing
from kdthresh._picture.outline.model import Envelope
from kdthresh._picture.outline.mounting import Mountings, find_mountings
from kdthresh._picture.outline.pointing import Spot, mended, misses
from kdthresh._picture.outline.tube import LIGHT_TUBE
from kdthresh._voxels import Array

MOST_RIVALS = 2
"""Each costs a pass over the stack."""
SAME = 0.005
"""Outlines whose shares of pores are closer are one."""
UNLIKE = 0.02, 0.1
"""Samples differ if their shares of pores do by the first, or their solids by the second."""


@dataclass(frozen=True, eq=False)
class Finding:
    envelope: Envelope
    air: float | None = None
    """The grey of the air that was left out, turned as the overview is."""
    diagnostics: tuple[Diagnostic, ...] = ()
    alternatives: tuple[Envelope, ...] = ()


@dataclass(frozen=True, eq=False)
class Outlines:
    """All the ways to tell what is sample."""

    found: Mountings
    drawing: Drawing
    slopes: Array
    _findings: dict[object, Finding] = field(default_factory=dict)

    def finding(self, points: Sequence[tuple[tuple[int, ...], bool]] = ()) -> Finding:
        """Each point is a voxel, and whether it is outside. Idle points give the same object."""
        found, drawing = self.found, self.drawing
        spots = tuple((drawing.cell(*voxel), is_outside) for voxel, is_outside in points)
        spots = tuple(spot for spot in spots if np.isfinite(drawing.greys[spot[0]]))
        missed = [misses(each, spots) for each in found.each]
        # All of the view holds every pore and solid, so it says least.
        costs = [
            len(own) + 1.5 * (index > 0 and each.description == WHOLE and not each.is_plausible)
            for index, (own, each) in enumerate(zip(missed, found.each, strict=True))
        ]
        taken = int(np.argmin(costs))
        alternatives = [
            index
            for index, each in enumerate(found.each)
            if each.is_plausible and each.description and index != taken and not missed[index]
        ]
        if (key := (taken, *missed[taken], *alternatives)) not in self._findings:
            self._findings[key] = self._finding(taken, tuple(missed[taken]), alternatives)
        return self._findings[key]

    def _finding(self, taken: int, missed: tuple[Spot, ...], alternatives: list[int]) -> Finding:
        found, drawing, greys = self.found, self.drawing, self.drawing.greys
        best, surface, air = found.each[taken], found.surface, found.air
        dense = found.first | found.dense
        if missed:
            best = mended(best, missed, greys, dense, drawing.spacing)
        if missed or taken:
            surface, air = best.body, np.isfinite(greys) & ~best.body & ~dense
        share = _pore_share(dense if taken else found.dense, best.body)
        others = (found.each[index] for index in alternatives if not missed)
        others = (each for each in others if abs(_pore_share(dense, each.body) - share) > SAME)
        return Finding(
            drawing.envelope(best, surface),
            _air_grey(greys, self.slopes, best.body, air),
            _sample_doubts(greys, dense, best.samples),
            tuple(
                replace(drawing.envelope(each, each.body), description=each.description)
                for each in islice(others, MOST_RIVALS)
            ),
        )


def find_outlines(overview: Overview, slices: range) -> Outlines:
    sections, thumbnails = overview.sections, overview.thumbnails
    spacing = slice_spacing(thumbnails)
    if len(sections.slices) > 1:
        spacing *= float(np.mean(np.diff(sections.slices))) / sections.stride
    axis = 0
    if spacing < math.inf:
        # Cells must be cubes before they can be turned.
        even = sections.pick(
            np.arange(0, len(sections.slices) - 0.5, 1 / spacing).round().astype(int)
        )
        if axis := standing_axis(even.greys):
            sections, spacing = even, 1.0
    greys, slopes = (
        np.ascontiguousarray(np.moveaxis(part, axis, 0))
        for part in (sections.greys, sections.slopes)
    )
    held = np.isin(np.array(slices), thumbnails.slices)
    drawing = Drawing(sections, greys, axis, spacing, held, slices[0])
    return Outlines(find_mountings(greys, spacing), drawing, slopes)


def surface_of(outline: Envelope, is_padded: bool, sections: Cells) -> Envelope:
    """Return what depths are measured from: the sample's surface, or else the padding's."""
    if outline.body is not None:
        return outline
    view = np.isfinite(sections.greys)
    if not is_padded or view.all():
        return Envelope(stride=sections.stride)
    return Envelope((), view, tuple(sections.slices.tolist()), sections.stride)


def _pore_share(dense: Array, body: Array) -> float:
    return 1 - int(np.count_nonzero(dense & body)) / max(int(np.count_nonzero(body)), 1)


def _sample_doubts(greys: Array, dense: Array, samples: list[Array]) -> tuple[Diagnostic, ...]:
    if len(samples) < 2:
        return ()
    shares = [_pore_share(dense, sample) for sample in samples]
    solids = [float(np.median(few(greys[dense & sample]))) for sample in samples]
    contrast = max(solids) - np.nanquantile(few(greys), 0.02)
    if np.ptp(shares) < UNLIKE[0] and np.ptp(solids) < UNLIKE[1] * contrast:
        return ()
    return (SAMPLES_POOLED(count=len(samples)),)


def _air_grey(greys: Array, slopes: Array, body: Array, outside: Array) -> float | None:
    """A light tube passes for air too, so take the darker part."""
    light = few(greys[outside])
    # Padding that the air is clipped into says less than the air itself.
    measured = light[few(slopes[outside]) > 0]
    light = measured if measured.size > 0.2 * light.size else light
    if light.size < 20:
        return None
    air = float(np.median(light[light <= np.quantile(light, 0.8)]))
    greys, body = some_sections(greys), some_sections(body)
    outward, within = distances(body), greys[(depths_in(body) > 2) & np.isfinite(greys)]
    beside = greys[(outward > 2) & (outward < 5) & np.isfinite(greys)]
    if not beside.size or not within.size:
        return air
    # Pores that are as grey as the bath round the sample are full of it.
    bath, (void, solid) = float(np.median(beside)), np.quantile(within, [0.01, 0.8])
    is_soaked = bath - air > LIGHT_TUBE * (solid - air) and abs(void - bath) < 0.12 * (solid - bath)
    return bath if is_soaked else air
