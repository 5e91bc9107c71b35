"""Find the voids that are outside the sample: they are far larger than its pores, and open.

Air opens on the side of the view, and a bore opens on the ends of the stack.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from kdthresh._picture.coarse.cells import some_sections
from kdthresh._picture.coarse.morphology import dilated, distances
from kdthresh._picture.outline.matter import border_of
from kdthresh._picture.padding.model import convex_hull
from kdthresh._voxels import Array

WIDE_VOID = 4.0
"""A void whose radius is this many typical pore radii is not a pore."""
LEEWAY = 1.5
"""Within this factor of a limit, the opposite decision is kept as an alternative."""
LARGEST_PORE = 2.0
"""The largest pore has this many typical pore radii."""
SMALLEST = 1 / 12
"""A void whose radius is below this fraction of the sample's width is a pore, even if alone."""
MAX_BORES = 4
"""More channels of one size than this are the sample's own pores."""
STRAIGHT, LONG = 0.9, 2.5
"""A bore keeps this fraction of its width, or is this many radii long. A vug does neither."""


def pore_radii(dense: Array, view: Array) -> Array:
    """Return the radius of each void among the matter, at its middle, in a few sections."""
    dense, view = some_sections(dense), some_sections(view)
    gaps = distances(dense)
    gaps[~(view & [convex_hull(plane) for plane in dense])] = 0
    middles, count = ndimage.label((gaps > 1) & (gaps >= ndimage.maximum_filter(gaps, (1, 3, 3))))
    radii = np.zeros(count + 1)
    radii[middles] = gaps
    return radii[1:]


def typical_radius(radii: Array) -> float:
    """Pores are weighted by number, so that one bore among many pores does not count."""
    return float(np.quantile(radii, 0.9)) if radii.size else 0.0


def openings(dense: Array, view: Array, pores: float, far: float, spacing: float) -> Array:
    """Return where the side of the view is free of matter for `far` pore radii all round."""
    border, side = border_of(view), min(view.shape[1:])
    radius = min(max(far * pores, SMALLEST * side), 0.7 * side)
    wide = border & ~dilated(dense & border, radius, spacing)
    if not wide.any():
        return wide
    # An opening extends into its corners, until it is as narrow as a pore.
    narrow = min(max(pores / 2, 2), SMALLEST * side)
    pieces, _ = ndimage.label(border & ~dilated(dense & border, narrow, spacing))
    return dilated(np.isin(pieces, np.unique(pieces[wide])), narrow + 1, spacing) & border


@dataclass(frozen=True, eq=False)
class Cavity:
    cells: Array
    is_bore: bool
    is_certain: bool


def cavities(dense: Array, body: Array, radii: Array, spacing: float) -> list[Cavity]:
    """Return the voids in a body that could be outside."""
    used = np.flatnonzero(body.any(axis=(1, 2)))
    width = 2 * float(np.sqrt(body.sum(axis=(1, 2)).max() / np.pi))
    largest_pore = LARGEST_PORE * typical_radius(radii)
    least = max(min(largest_pore, 1.2 * SMALLEST * width), 0.7 * SMALLEST * width, 3)
    if not radii.size or radii.max() < least:
        return []
    walls = dense | ~body & body.any(axis=(1, 2), keepdims=True)
    middles, count = ndimage.label(body & ~dilated(walls, least, spacing), np.ones((3, 3, 3)))
    if not count:
        return []
    gaps, border = distances(walls), border_of(body)
    boxes = ndimage.find_objects(middles)
    widths = [
        np.where(middles[box] == number, gaps[box], 0).max(axis=(1, 2))
        for number, box in enumerate(boxes, 1)
    ]
    sizes = np.array([each.max() for each in widths])
    found = []
    for index in np.argsort(-sizes)[:MAX_BORES]:
        size, along, own = float(sizes[index]), boxes[index][0], widths[index]
        if np.count_nonzero(sizes > size / LEEWAY) > MAX_BORES:
            break
        # Leave this cavity out of the typical pore size, unless many other voids are as wide.
        is_alone = np.count_nonzero(radii > size / 2) <= MAX_BORES * len(some_sections(dense))
        pores = max(typical_radius(radii[radii <= size / 2] if is_alone else radii), 1.0)
        ends = int(along.start <= used[0] + 1) + int(along.stop >= used[-1])
        length = len(own) * spacing if len(own) > 2 else 0
        narrow, wide = np.quantile(own, [0.1, 0.75])
        is_through = ends == 2 and length > size / 2 and narrow > STRAIGHT * wide - 0.5
        if size < (LARGEST_PORE if is_through else WIDE_VOID / LEEWAY) * pores:
            continue
        if size < SMALLEST * width and not is_through:
            continue
        ball = min(0.7 * size, max(1.25 * WIDE_VOID * pores, 0.3 * size))
        seeds = (middles == index + 1) & (gaps > ball)
        cells = dilated(seeds, ball + 0.5) & body & ~dense
        # A cavity that opens to the side has already been judged by its opening.
        if (cells & border).sum() > 0.01 * border.sum():
            continue
        if is_through:
            # Corners that the ball misses are as empty in every section.
            cells |= body & ~dense[used].any(axis=0) & dilated(cells, ball / 2)
        is_bore = is_through or (ends > 0 and length > LONG * size)
        # One or two slices cannot show a cavity's length, but a bore lies in the middle.
        if len(used) <= 2 and not body.all():
            centres = (np.mean(np.nonzero(part.any(axis=0)), axis=1) for part in (cells, body))
            is_bore |= bool(np.linalg.norm(np.subtract(*centres)) < size / 2)
        found.append(Cavity(cells, bool(is_bore), bool(is_through and length > size)))
    return found
