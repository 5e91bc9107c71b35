"""Fit the sample's outline: turn it upright, remove its mounting, and draw its surface."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from kdthresh._diagnostics import Diagnostic
from kdthresh._diagnostics.region import SAMPLES_POOLED
from kdthresh._picture.coarse.cells import Cells, Overview, few, slice_spacing, some_sections
from kdthresh._picture.coarse.morphology import depths_in, distances
from kdthresh._picture.outline.drawing import Drawing
from kdthresh._picture.outline.matter import dense_cells
from kdthresh._picture.outline.model import Envelope
from kdthresh._picture.outline.mounting import Mountings, find_mountings
from kdthresh._picture.outline.pointing import Point, corrected, misses
from kdthresh._picture.outline.tube import LIGHT_TUBE
from kdthresh._voxels import Array

MAX_ALTERNATIVES = 2
"""Each alternative outline costs a pass over the stack."""
SAME = 0.005
"""Outlines whose pore fractions are closer than this count as one."""
UNLIKE_PORES, UNLIKE_SOLIDS = 0.02, 0.1
"""Samples are alike if their pore fractions and solids (relative to contrast) are this close."""
BLOCKS = 16
"""The longest side has this many blocks. Pores average out in a block; the mounting does not."""
THINNEST = 2
"""A stack thinner than this many blocks shows too little of its sides."""
CLEARLY = 0.7
"""Most stacks are stored upright, so another axis's misfit must be smaller by this factor."""


@dataclass(frozen=True, eq=False)
class Finding:
    envelope: Envelope
    air: float | None = None
    """This is the grey value of the air that was left out, negated if pores are bright."""
    diagnostics: tuple[Diagnostic, ...] = ()
    alternatives: tuple[Envelope, ...] = ()


@dataclass(frozen=True, eq=False)
class Outlines:
    """All the interpretations of which cells are sample."""

    found: Mountings
    drawing: Drawing
    slopes: Array
    _findings: dict[object, Finding] = field(default_factory=dict)
    _envelopes: dict[object, Envelope] = field(default_factory=dict)

    def finding(
        self, points: Sequence[tuple[tuple[int, ...], bool]] = (), has_no_air: bool = False
    ) -> Finding:
        """Each point is a voxel, and whether it is outside. The findings are cached.

        With `has_no_air`, what looks like air is known to be the sample's solid.
        """
        found, drawing = self.found, self.drawing
        cells = tuple((drawing.cell(*voxel), is_outside) for voxel, is_outside in points)
        cells = tuple(point for point in cells if np.isfinite(drawing.greys[point[0]]))
        missed = [misses(each, cells) for each in found.each]
        # The whole view agrees with any point on a pore or solid, so it needs more evidence.
        costs = [
            len(own) + (1.5 if each.is_whole_view and not each.is_plausible else 0)
            for own, each in zip(missed, found.each, strict=True)
        ]
        if has_no_air:
            costs = [
                0 if each.is_whole_view else cost + 1
                for cost, each in zip(costs, found.each, strict=True)
            ]
        taken = int(np.argmin(costs))
        alternatives = [
            index
            for index, each in enumerate(found.each)
            if each.is_plausible
            and each.description
            and index != taken
            and not (missed[index] or has_no_air)
        ]
        if (key := (taken, *missed[taken], *alternatives)) not in self._findings:
            self._findings[key] = self._finding(taken, tuple(missed[taken]), alternatives)
        return self._findings[key]

    def _finding(self, taken: int, missed: tuple[Point, ...], alternatives: list[int]) -> Finding:
        found, drawing = self.found, self.drawing
        greys = drawing.greys
        best, surface, air = found.each[taken], found.surface, found.air
        dense = found.first | found.dense
        if missed:
            best = corrected(best, missed, greys, dense, drawing.spacing)
        if missed or taken:
            surface, air = best.body, np.isfinite(greys) & ~best.body & ~dense
        fraction = _pore_fraction(dense if taken else found.dense, best.body)
        others = (found.each[index] for index in alternatives if not missed)
        distinct = (m for m in others if abs(_pore_fraction(dense, m.body) - fraction) > SAME)
        drawn = (replace(drawing.envelope(m, m.body), description=m.description) for m in distinct)
        # The same outline stays the same object, whichever alternatives are left.
        if (taken, missed) not in self._envelopes:
            self._envelopes[taken, missed] = drawing.envelope(best, surface)
        return Finding(
            self._envelopes[taken, missed],
            _air_grey(greys, self.slopes, best.body, air),
            _pooling_warnings(greys, dense, best.samples),
            tuple(islice(drawn, MAX_ALTERNATIVES)),
        )


def find_outlines(overview: Overview, slices: range) -> Outlines:
    sections, thumbnails = overview.sections, overview.thumbnails
    spacing = slice_spacing(thumbnails)
    if len(sections.slices) > 1:
        spacing *= float(np.mean(np.diff(sections.slices))) / sections.stride
    axis = 0
    if spacing < math.inf:
        # Cells must be cubes before they can be turned.
        picks = np.arange(0, len(sections.slices) - 0.5, 1 / spacing).round().astype(int)
        even = sections.pick(picks)
        if axis := standing_axis(even.greys):
            sections, spacing = even, 1.0
    greys = np.ascontiguousarray(np.moveaxis(sections.greys, axis, 0))
    slopes = np.ascontiguousarray(np.moveaxis(sections.slopes, axis, 0))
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


def _pore_fraction(dense: Array, body: Array) -> float:
    return 1 - int(np.count_nonzero(dense & body)) / max(int(np.count_nonzero(body)), 1)


def _pooling_warnings(greys: Array, dense: Array, samples: list[Array]) -> tuple[Diagnostic, ...]:
    if len(samples) < 2:
        return ()
    fractions = [_pore_fraction(dense, sample) for sample in samples]
    solids = [float(np.median(few(greys[dense & sample]))) for sample in samples]
    contrast = max(solids) - np.nanquantile(few(greys), 0.02)
    if np.ptp(fractions) < UNLIKE_PORES and np.ptp(solids) < UNLIKE_SOLIDS * contrast:
        return ()
    return (SAMPLES_POOLED(count=len(samples)),)


def _air_grey(greys: Array, slopes: Array, body: Array, outside: Array) -> float | None:
    """A light tube is classed as air too, so use the darker part of the outside."""
    light = few(greys[outside])
    # Prefer air that was measured to air that was clipped to a constant value.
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
    # Pores that have the grey value of the bath round the sample are full of its fluid.
    bath, (void, solid) = float(np.median(beside)), np.quantile(within, [0.01, 0.8])
    is_soaked = bath - air > LIGHT_TUBE * (solid - air) and abs(void - bath) < 0.12 * (solid - bath)
    return bath if is_soaked else air


def standing_axis(greys: Array) -> int:
    """Return the axis along which the cross-section of the matter changes least."""
    step = max(min(min(greys.shape) // BLOCKS, max(greys.shape) // 80), 1)
    greys = greys[::step, ::step, ::step]
    side = -(-max(greys.shape) // BLOCKS)
    if min(greys.shape) < max(THINNEST * side, BLOCKS):
        return 0
    dense, cut = dense_cells(greys)
    if cut is None:  # in a bath, the pores alone may show where the sample is
        dense = greys > np.nanquantile(few(greys, 20_000), 0.05)
    blocks: Array = dense.view(np.uint8)
    for axis, length in enumerate(dense.shape):
        starts = np.linspace(0, length, length // side, endpoint=False).astype(int)
        sizes = np.diff(starts, append=length).reshape(-1, *[1] * (2 - axis))
        blocks = np.add.reduceat(blocks, starts, axis, np.float32) / sizes
    misfits = []
    for axis in range(3):
        rows = np.moveaxis(blocks, axis, 0).reshape(blocks.shape[axis], -1)
        misfits.append(np.linalg.eigvalsh(rows @ rows.T)[:-1].sum() / (CLEARLY if axis else 1))
    # A cut-out shows no shape but its pores, and is all inside whichever axis is chosen.
    is_shaped = abs(min(misfits)) < 0.5 * blocks.var() * blocks.size
    return int(np.argmin(misfits)) if is_shaped else 0
