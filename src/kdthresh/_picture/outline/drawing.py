"""Turn wrapped cells into the outline that is stored, and say what lies round them."""

import math
from dataclasses import replace

import numpy as np

from kdthresh._picture.coarse.cells import few
from kdthresh._picture.coarse.envelope import Envelope, Run
from kdthresh._picture.outline.marks import Wrapped
from kdthresh._picture.outline.model import DEEPEST_SKIN, Outline
from kdthresh._picture.outline.mounting import SPECK
from kdthresh._picture.outline.pieces import in_order
from kdthresh._picture.outline.states import BESIDE, GRAZED, INSIDE, SURFACE
from kdthresh._picture.outline.walls import FAINT
from kdthresh._voxels import Array

SOLID = 0.7
"""This quantile of the matter near the surface is pure solid."""
UPRIGHT = 0.7
"""A sample lies on its side if it changes less than this fraction as much along that axis."""


def outline_of(wrapped: Wrapped, gaps: tuple[Run, ...], sign: int) -> Outline:
    view, body = wrapped.mounting.view, wrapped.body
    whole = Outline(gaps, sign=sign, description=wrapped.mounting.description)
    if body[view.grid.seen].all():
        return whole
    sections, spacing = view.overview.sections, view.grid.pitch[0]
    whole = replace(
        whole,
        slices=tuple(sections.slices.tolist()),
        stride=sections.stride,
        spacing=None if spacing == math.inf else round(spacing, 3),
        skin=_skin(wrapped),
        axis=_axis(view.grid.seen, body),
        radius=wrapped.radius,
    )
    bodies = [each & view.grid.seen for each in wrapped.bodies]
    own = [_drawn(wrapped, each, whole) for each in in_order(bodies)] if len(bodies) > 1 else []
    return replace(_drawn(wrapped, body, whole), samples=tuple(own))


def _drawn(wrapped: Wrapped, body: Array, outline: Outline) -> Outline:
    mounting, view, grid = wrapped.mounting, wrapped.mounting.view, wrapped.mounting.view.grid
    body, outside = body & grid.seen, grid.seen & ~body
    if not view.unpadded(grid.seen).all():  # Where the sample meets padding, it has no surface.
        is_nearer = view.search.distances(view.reduced(body)) < view.search.distances(
            view.reduced(outside)
        )
        body = body | ~grid.seen & ~grid.grown(outside) & (
            view.enlarged(is_nearer) | grid.grown(body)
        )
    cells = body * np.int8(INSIDE)
    if view.is_exact or not mounting.surroundings:
        return replace(outline, cells=np.ascontiguousarray(view.unpadded(cells)))
    low, high = mounting.surroundings
    is_matter = (view.greys < low) | (view.greys > high)
    surface, sections = body & grid.grown(outside), view.overview.sections
    cells[~body & grid.grown(body)] = BESIDE
    cells[surface & is_matter] = SURFACE
    crests = np.zeros(sections.greys.shape, np.int8)
    # A void cell of the surface spans a pore, unless it holds a wall that is thinner than a cell.
    for sample in mounting.samples if wrapped.radius < grid.cell / 2 else ():
        is_grazed = surface & sample.sealing & ~is_matter
        cells[is_grazed] = GRAZED
        offsets = (view.overview.crests - sections.slices[:, None, None]).clip(-127, 127)
        np.copyto(crests, offsets, "unsafe", view.unpadded(is_grazed & grid.beside(outside, [0])))
    limits = view.scales[:, :1] + view.scales[:, 1:] * np.clip([low, high], -1e30, 1e30)
    return replace(
        outline,
        cells=np.ascontiguousarray(view.unpadded(cells)),
        crests=crests if 0 in grid.axes else None,
        surroundings=tuple(map(tuple, np.sort(outline.sign * limits).tolist())),
    )


def _skin(wrapped: Wrapped) -> int:
    """Return half the width of the surface's blur, from how steeply the grey values rise there."""
    view, grid, body = wrapped.mounting.view, wrapped.mounting.view.grid, wrapped.body
    outside = grid.seen & ~body
    edge = view.unpadded(
        grid.beside(body & wrapped.mounting.matter) & grid.beside(outside) & grid.seen
    )
    beside = grid.grown(body, 3) & ~grid.grown(body, 2) & grid.seen
    solid = grid.grown(outside, 4) & body & wrapped.mounting.matter
    if not (beside.any() and solid.any()):
        return 1
    if not np.median(few(view.overview.sections.slopes[view.unpadded(solid)])):
        return 0  # An image without noise has been segmented, and has no partial volumes.
    rise = np.quantile(few(view.greys[solid]), SOLID) - np.median(few(view.greys[beside]))
    slopes = few(view.overview.sections.slopes[edge]) / np.median(view.scales[:, 1])
    # The coarser the cells, the fewer of them lie on the edge itself.
    steep = np.quantile(slopes, 1 - FAINT / grid.cell)
    return int(np.clip(math.ceil(rise / (2 * steep)) if steep else 1, 1, DEEPEST_SKIN))


def _axis(seen: Array, body: Array) -> int:
    """Most stacks are stored upright, so another axis must show clearly less change."""
    is_pair = [np.delete(seen, 0, axis) & np.delete(seen, -1, axis) for axis in range(3)]
    changes = [np.count_nonzero(np.diff(body, axis=axis) & is_pair[axis]) for axis in range(3)]
    return int(np.argmin(np.multiply(changes, [UPRIGHT, 1, 1])))


def as_envelope(outline: Outline, body: Array | None = None) -> Envelope:
    """Return the coarse surface that corrections measure depths from. It lies under the skin."""
    body = outline.body if body is None else body
    used = np.flatnonzero(body.any(axis=(1, 2)))
    part = slice(None) if outline.axis else slice(used[0], used[-1] + 1)
    slices, inset = outline.slices[part], outline.skin + (outline.stride - 1) / 2
    return Envelope(outline.gaps, body[part], slices, outline.stride, inset, outline.axis)


def air_grey(wrapped: Wrapped) -> float | None:
    """Return the grey value of what fills the pores, if the sample's surroundings show it."""
    view, grid, cut = wrapped.mounting.view, wrapped.mounting.view.grid, wrapped.mounting.cut
    sections, blurred = view.overview.sections, grid.grown(wrapped.body & grid.seen, 2)
    if cut is None:
        return None
    is_light = view.unpadded(~blurred & (view.greys < cut))
    light = few(sections.greys[is_light])
    # Prefer air that was measured to air that was clipped to a constant value.
    measured = light[few(sections.slopes[is_light]) > 0]
    light = measured if measured.size > FAINT * light.size else light
    if light.size < 2 * SPECK:
        return None
    # A light tube lies outside too, so use the darker part.
    air = float(np.quantile(light, (1 - FAINT) / 2))
    beside = few(sections.greys[view.unpadded(grid.grown(blurred, 2) & ~blurred & grid.seen)])
    within = few(sections.greys[view.unpadded(grid.shrunk(wrapped.body) & grid.seen)])
    if not (beside.size and within.size):
        return air
    # Pores that have the grey value of the bath round the sample are full of its fluid.
    bath, (void, solid) = float(np.median(beside)), np.quantile(within, [0.01, 1 - FAINT])
    is_soaked = bath - air > FAINT * (solid - air) and abs(void - bath) < FAINT * (solid - bath)
    return bath if is_soaked else air
