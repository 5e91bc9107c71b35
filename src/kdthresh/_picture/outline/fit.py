"""Fit the sample's outline: its body, less any tube, between its ends and under its surface."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from kdthresh._picture.coarse.cells import Cells, Overview, few
from kdthresh._picture.coarse.morphology import depths_in, dilated, distances, without_holes
from kdthresh._picture.coarse.spacing import slice_spacing
from kdthresh._picture.outline.body import EMPTY, WIDE, find_body
from kdthresh._picture.outline.matter import cut_below_pores, dense_cells, rim_of
from kdthresh._picture.outline.model import Envelope, runs_of
from kdthresh._picture.outline.tube import light_wall, wall_depth, wall_pores
from kdthresh._voxels import Array

RISEN, SHELLS = 0.85, 4
"""Voxels are partly air until the grey has risen so far, as seen over so many cells of depth."""
MOST_WALLS = 2
EMPTY_SIDE = 0.04
"""Of the view: so much air on its border is reported."""
_WALL = (
    "An even wall, {:.0f} voxels thick, was taken for a tube and left out. If it is the sample's "
    "own skin, give a negative --margin or a mask."
)
SMALL = 0.3
"""Of the view: so small a body that is cut by its border may be a few fibres of a cut-out."""
_CUT_OFF = (
    "What was taken for the sample is small, and runs out of the view. If all of the view lies "
    "inside the sample, use --region all."
)
_SIDE = (
    "About {:.0%} of the view is one open space on its border, and is counted as pore, since no "
    "air surrounds the sample. If that is air beside the sample, give a mask."
)


@dataclass(frozen=True, eq=False)
class Finding:
    envelope: Envelope
    air: float | None = None
    """The grey of the air that was left out, turned as the overview is."""
    doubts: tuple[str, ...] = ()


def find_sample(overview: Overview, slices: range) -> Finding:
    sections, thumbnails = overview.sections, overview.thumbnails
    dense, cut = dense_cells(sections.greys)
    view = np.isfinite(sections.greys)
    spacing = slice_spacing(thumbnails)
    spacing *= float(np.median(np.diff(sections.slices)) if len(view) > 1 else 1) / sections.stride
    body, room, walls = view, view, 0
    if cut is not None:
        body = find_body(dense, view, spacing)
        outside = view & ~body
        # Where only the ends were left out, all that is light was taken for air.
        if outside.any() and not outside[body.any(axis=(1, 2))].any():
            outside = view
        if (lower := cut_below_pores(sections.greys, dense, outside)) is not None:
            dense, cut = sections.greys > lower, lower
            body = find_body(dense, view, spacing)
    doubts: list[str] = []
    while cut is not None:
        depths = depths_in(body)
        tube = None if walls else light_wall(sections.greys, body, depths)
        if tube is not None and (dense & tube).any():
            dense &= ~tube
            body = find_body(dense, room, spacing)
            depths = depths_in(body)
        wall = wall_depth(sections.greys, dense, depths) if walls < MOST_WALLS else 0
        if not wall:
            break
        room, walls = depths > wall, walls + 1
        body = find_body(dense & room, room, spacing)
        doubts = [_WALL.format(wall * sections.stride)]

    held = np.isin(np.array(slices), thumbnails.slices)
    air = view & ~body
    if cut is None or not air.any():
        if cut is not None and (share := _empty_share(dense, view)) > EMPTY_SIDE:
            doubts.append(_SIDE.format(share))
        return Finding(Envelope(runs_of(~held, slices[0])), None, tuple(doubts))
    if body.mean() < SMALL and (body & rim_of(view)).sum() > 0.02 * rim_of(view).sum():
        doubts.append(_CUT_OFF)
    outward = distances(body)
    if not walls:
        body |= wall_pores(sections.greys, body, outward)
    air &= ~body
    within = _within_ends(thumbnails, sections, body, cut)
    held[thumbnails.slices[~within] - slices[0]] = False
    used = np.asarray(body.any(axis=(1, 2)))
    if not within.all() and spacing < math.inf:
        body[used] = ndimage.minimum_filter1d(body[used], 3, axis=0, mode="nearest")
    # Where the sample meets padding it has no surface, and nothing needs to come off.
    inset = _inset(sections, depths - outward, walls)
    if (~view & (outward <= 1)).any():
        body |= ~view & (outward < distances(air))
    used[np.argmax(used) : len(used) - np.argmax(used[::-1])] = True
    kept = body[used]
    envelope = Envelope(
        runs_of(~held, slices[0]),
        None if kept.all() else kept,
        tuple(sections.slices[used].tolist()),
        sections.stride,
        inset,
    )
    grey = _air_grey(sections, air & ~dense)
    return Finding(envelope, grey, tuple(doubts))


def _empty_share(dense: Array, view: Array) -> float:
    """Return the share of the view in spaces on its border that are far wider than the pores."""
    some = slice(None, None, -(-len(dense) // 8))
    dense, view = dense[some], view[some]
    gaps = distances(dense | ~view).clip(None, max(dense.shape))
    ridges = (gaps > 1) & (gaps >= ndimage.maximum_filter(gaps, (1, 3, 3)))
    if not ridges.any() or dense[view].mean() < 0.25:
        return 0.0
    radius = max(WIDE / 2 * float(np.median(gaps[ridges])), min(dense.shape[1:]) / 12)
    spaces = dilated(gaps > radius, radius) & view
    is_open = ~without_holes(~spaces & view) & view
    return float(np.median(is_open.sum(axis=(1, 2)) / view.sum(axis=(1, 2)).clip(1)))


def _within_ends(thumbnails: Cells, sections: Cells, body: Array, cut: float) -> Array:
    """Flag the slices between the sample's ends, less the one that each end runs through."""
    used = np.asarray(body.any(axis=(1, 2)))
    within = np.ones(thumbnails.slices.size, bool)
    if used[0] and used[-1]:
        return within
    step = thumbnails.stride // sections.stride
    amounts = ((thumbnails.greys > cut) & np.asarray(body.any(axis=0))[::step, ::step]).sum(
        axis=(1, 2)
    )
    live = np.flatnonzero(amounts > EMPTY * np.quantile(amounts[amounts > 0], 0.9))
    if live[-1] - live[0] > 2:
        within[: (live[0] + 1) * (not used[0])] = False
        within[live[-1] if not used[-1] else within.size :] = False
    else:
        within[: live[0]] = within[live[-1] + 1 :] = False
    return within


def _inset(sections: Cells, signed: Array, walls: int) -> float:
    """Return the depth at which the mean grey has all but risen to the body's."""
    near = (np.abs(signed) < SHELLS + 0.5) & np.isfinite(sections.greys)
    shells = np.rint(signed[near]).astype(int) + SHELLS
    sizes = np.bincount(shells, minlength=2 * SHELLS + 1)
    means = np.bincount(shells, sections.greys[near], sizes.size) / sizes.clip(1)
    cells = 0.5
    if sizes[SHELLS - 2] and sizes[SHELLS + 1 :].all() and not walls:
        outside, rising = means[SHELLS - 2], np.maximum.accumulate(means[SHELLS + 1 :])
        wanted = outside + RISEN * (rising[-1] - outside)
        cells = float(np.interp(wanted, rising, np.arange(SHELLS) + 0.5))
    # A coarse cell adds its own doubt.
    return round(max((cells + 0.5) * sections.stride - 0.7, 0.8), 2)


def _air_grey(sections: Cells, air: Array) -> float | None:
    """A light tube passes for air too, so take the darker part."""
    greys = few(sections.greys[air])
    # Padding that the air is clipped into says less than the air itself.
    measured = greys[few(sections.slopes[air]) > 0]
    greys = measured if measured.size > 0.2 * greys.size else greys
    if greys.size < 20:
        return None
    return float(np.median(greys[greys <= np.quantile(greys, 0.8)]))
