"""What is outside: a void far larger than the sample's own pores, that reaches the border.

It opens on the side of the view as air does, or on the stack's ends as a bore does.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from kdthresh._picture.coarse.morphology import dilated, distances, some_sections
from kdthresh._picture.outline.matter import rim_of
from kdthresh._picture.padding.model import convex_outline
from kdthresh._voxels import Array

FAR = 4.0
"""In pore radii: a void that is so wide is none of them."""
DOUBT = 1.5
"""Within this factor of a limit, the other side of it is a rival."""
LARGEST_PORE = 2.0
"""In pore radii."""
SMALLEST = 1 / 12
"""Of the sample's width: the radius below which a void is a pore, however few others there are."""
MOST_BORES = 4
"""More channels of one size are the sample's own pores."""
STRAIGHT, LONG = 0.9, 2.5
"""A bore keeps the first share of its width, or runs on for so many radii. A vug does neither."""


def pore_radii(dense: Array, view: Array) -> Array:
    """Return the radius of each void among the matter, at its middle, in a few sections."""
    dense, view = some_sections(dense), some_sections(view)
    gaps, axes = distances(dense), [np.arange(side) for side in dense.shape[1:]]
    among = np.array([convex_outline(plane, *axes).covers(*axes) for plane in dense]) & view
    gaps[~among] = 0
    middles, count = ndimage.label((gaps > 1) & (gaps >= ndimage.maximum_filter(gaps, (1, 3, 3))))
    radii = np.zeros(count + 1)
    radii[middles] = gaps
    return radii[1:]


def usual(radii: Array) -> float:
    """By number, so that one bore among many pores does not count."""
    return float(np.quantile(radii, 0.9)) if radii.size else 0.0


def mouths(dense: Array, view: Array, pores: float, far: float, spacing: float) -> Array:
    """Return where the side of the view is free of matter for `far` pore radii all round."""
    rim, side = rim_of(view), min(view.shape[1:])
    wide = rim & ~dilated(dense & rim, min(max(far * pores, SMALLEST * side), 0.7 * side), spacing)
    if not wide.any():
        return wide
    # A mouth runs on into its corners, until it is as narrow as a pore.
    narrow = min(max(pores / 2, 2), SMALLEST * side)
    pieces, _ = ndimage.label(rim & ~dilated(dense & rim, narrow, spacing))
    return dilated(np.isin(pieces, np.unique(pieces[wide])), narrow + 1, spacing) & rim


@dataclass(frozen=True, eq=False)
class Cavity:
    cells: Array
    is_bore: bool
    is_sure: bool


def cavities(dense: Array, body: Array, radii: Array, spacing: float) -> list[Cavity]:
    """Return the voids in a body that could be outside."""
    used = np.flatnonzero(body.any(axis=(1, 2)))
    width = 2 * float(np.sqrt(body.sum(axis=(1, 2)).max() / np.pi))
    least = max(min(LARGEST_PORE * usual(radii), 1.2 * SMALLEST * width), 0.7 * SMALLEST * width, 3)
    if not radii.size or radii.max() < least:
        return []
    walls = dense | ~body & body.any(axis=(1, 2), keepdims=True)
    middles, count = ndimage.label(body & ~dilated(walls, least, spacing), np.ones((3, 3, 3)))
    if not count:
        return []
    gaps, rim, found = distances(walls), rim_of(body), []
    boxes = ndimage.find_objects(middles)
    widths = [
        np.where(middles[box] == number, gaps[box], 0).max(axis=(1, 2))
        for number, box in enumerate(boxes, 1)
    ]
    sizes = np.array([each.max() for each in widths])
    for index in np.argsort(-sizes)[:MOST_BORES]:
        size, along, own = float(sizes[index]), boxes[index][0], widths[index]
        if np.count_nonzero(sizes > size / DOUBT) > MOST_BORES:
            break
        # Its own sections are left out, unless the body has many others that are as wide.
        is_alone = np.count_nonzero(radii > size / 2) <= MOST_BORES * len(some_sections(dense))
        pores = max(usual(radii[radii <= size / 2] if is_alone else radii), 1.0)
        ends = int(along.start <= used[0] + 1) + int(along.stop >= used[-1])
        length = len(own) * spacing if len(own) > 2 else 0
        narrow, wide = np.quantile(own, [0.1, 0.75])
        is_through = ends == 2 and length > size / 2 and narrow > STRAIGHT * wide - 0.5
        if size < (LARGEST_PORE if is_through else FAR / DOUBT) * pores:
            continue
        if size < SMALLEST * width and not is_through:
            continue
        ball = min(0.7 * size, max(1.25 * FAR * pores, 0.3 * size))
        seeds = (middles == index + 1) & (gaps > ball)
        cells = dilated(seeds, ball + 0.5) & body & ~dense
        # What opens to the side has been judged by its mouth.
        if (cells & rim).sum() > 0.01 * rim.sum():
            continue
        if is_through:
            # Corners that the ball misses are as empty in every section.
            cells |= body & ~dense[used].any(axis=0) & dilated(cells, ball / 2)
        # One slice cannot show that it runs on, but a bore lies in the middle.
        is_bore = is_through or (ends > 0 and length > LONG * size)
        is_bore |= len(used) <= 2 and _is_central(cells, body, size)
        found.append(Cavity(cells, bool(is_bore), bool(is_through and length > size)))
    return found


def _is_central(cells: Array, body: Array, size: float) -> bool:
    middles = (np.mean(np.nonzero(part.any(axis=0)), axis=1) for part in (cells, body))
    return bool(np.linalg.norm(np.subtract(*middles)) < size / 2) and not body.all()
