"""Divide the matter into samples, and leave out the holders that touch or surround them."""

from functools import cmp_to_key
from itertools import combinations

import numpy as np
from scipy import ndimage

from kdthresh._picture.outline.grid import Grid
from kdthresh._picture.outline.openings import FEW, LEEWAY
from kdthresh._picture.outline.texture import Texture
from kdthresh._voxels import Array

THIN = 0.2
"""A holder is thinner than this fraction of the sample."""
NECK = 0.35
"""Samples that touch do so over less than this fraction of their thickness."""
CRACK = 0.07
"""A crack is no wider than this fraction of the sample's diameter."""
MOST = 0.9
"""If the large pieces hold less than this fraction of the matter, all are grains of one sample."""
MOST_SAMPLES = 12
"""So are more pieces than this."""


def find_pieces(texture: Texture, numbers: Array) -> tuple[list[Array], Array]:
    """Return each thick piece with its pores, and the holders. `numbers` label connected matter."""
    grid, matter = texture.grid, texture.matter
    sizes = np.bincount(numbers[matter])
    large = np.flatnonzero(sizes > THIN**2 * sizes.max())
    is_loose, parts = Texture(grid, numbers == np.argmax(sizes)).is_loose, [texture]
    if not is_loose and 1 < len(large) <= MOST_SAMPLES and sizes[large].sum() > MOST * sizes.sum():
        # Each is closed by itself, so that no gap between them is filled.
        parts = [Texture(grid, numbers == each) for each in large]
    body = np.any([_without_pores(part, texture.pore) for part in parts], axis=0)
    depths = grid.distances(grid.seen & ~body).clip(None, max(grid.sides)) * body
    cores = _cores(grid, depths)
    if is_loose or len(cores) > MOST_SAMPLES:
        cores = [np.any(cores, axis=0)]
    # A table leaves the view on more sides than a sample does.
    faces = [sum(core.take(end, a).any() for a in grid.axes for end in (1, -2)) for core in cores]
    cores = [c for c, n in zip(cores, faces, strict=True) if n <= min(faces) + (0 in grid.axes)]
    thin = THIN * float(depths[cores[0]].max())
    trunk = grid.joined_to(np.any(cores, axis=0), depths > thin)
    holder = _holder(texture, body, grid.distances(trunk) - thin, depths, thin)
    own = grid.joined_to(trunk, body & ~holder)
    if len(cores) == 1:
        return [own], holder
    from skimage.segmentation import watershed

    zones = watershed(-depths, sum(n * core for n, core in enumerate(cores, 1)), mask=own)
    return [zones == number for number in np.unique(zones[own]) if number], holder


def _without_pores(texture: Texture, pore: float) -> Array:
    """Close the pores, and fill the voids that are left, unless they are long like gaps."""
    grid, clearance = texture.grid, texture.clearance
    voids, _ = grid.pieces(clearance > LEEWAY * pore, is_diagonal=True)
    lengths = [max(grid.extents(box)) for box in ndimage.find_objects(voids)]
    is_long = np.append(0, lengths) > NECK * grid.width
    is_among = texture.sides >= len(grid.axes) - 1
    return grid.seen & is_among & ~grid.balls(is_long[voids], clearance) | texture.matter


def _cores(grid: Grid, depths: Array) -> list[Array]:
    """Return the middle of each thick piece that a neck at most joins to others, thickest first."""
    cores: list[Array] = []
    left = depths > THIN / (1 - THIN) * depths.max()
    while left.any() and len(cores) <= MOST_SAMPLES:
        top = np.max(depths, where=left, initial=0)
        seed = left & (depths == top)
        seed.flat[np.argmax(seed) + 1 :] = False
        piece = grid.joined_to(seed if 0 in grid.axes else seed.any(axis=0), depths > NECK * top)
        if not any((piece & core).any() for core in cores):
            cores.append(piece)
        left &= ~piece
    return cores


def _holder(texture: Texture, body: Array, reach: Array, depths: Array, thin: float) -> Array:
    """Return the few thin limbs that reach far, and run straight through the view as pipes do."""
    grid = texture.grid
    limbs, holder = body & (reach > grid.cell), np.zeros_like(body)
    pieces, count = grid.pieces(limbs, is_diagonal=True)
    is_far = np.bincount(pieces[limbs & (reach > thin)], minlength=count + 1) > 0
    for axes in combinations(grid.axes, 2) if is_far.any() else ():
        across = grid.across(axes)
        is_straight = _runs_through(across, grid.grown(limbs))
        own = (is_far & (np.bincount(pieces.ravel(), is_straight.ravel() - 1 / 2) > 0))[pieces]
        roots = across.pieces(own & (reach < 2 * grid.cell), is_diagonal=True)[1]
        ridge = own & (depths >= ndimage.maximum_filter(depths, 3, axes=axes))
        if not ridge.any() or roots > FEW * across.sections:
            continue
        wall = 2 * float(np.median(depths[ridge]))
        if reach[own].max() > LEEWAY * wall:
            # It goes on under the sample, where it is a low bump that only a large ball misses.
            solid = _runs_through(across, texture.matter)
            radii = across.distances(~solid)
            sample = across.balls(radii > max(wall, radii.max() - wall / 2), radii)
            own = across.joined_to(own, own | solid & ~sample & (depths < LEEWAY * wall))
            holder |= across.beside(own) & ~sample
    return holder


def _runs_through(across: Grid, cells: Array) -> Array:
    """Flag the places at which nearly all sections have one of these cells."""
    (along,) = {0, 1, 2} - set(across.axes)
    own, whole = (each.sum(along, keepdims=True) for each in (cells & across.seen, across.seen))
    return across.seen & (own > (1 - THIN) * whole)


def crack_radius(grid: Grid, body: Array) -> float:
    """Return the radius of a ball that just fails to enter the widest crack."""
    (box,) = ndimage.find_objects(body.view(np.uint8))
    return CRACK * sorted(grid.extents(box))[-2] / 2


def join_cracked(grid: Grid, pieces: list[Array], leeway: float) -> list[Array]:
    """The halves of a cracked sample fit together, so that no neck is left once it is closed."""
    if len(pieces) == 1:
        return pieces
    body = np.any(pieces, axis=0)
    clearance, depths = grid.distances(body), grid.distances(grid.seen & ~body)
    air = grid.balls(clearance > leeway * crack_radius(grid, body) + grid.cell / 2, clearance)
    closed, groups = grid.distances(grid.seen & air & ~body), np.arange(len(pieces))
    middles = [int(np.argmax(depths * piece)) for piece in pieces]
    for number, middle in enumerate(middles):
        cores, _ = grid.pieces(grid.seen & (closed > (1 - THIN) * depths.flat[middle]), True)
        for other in np.flatnonzero(cores.flat[middles] == cores.flat[middle]):
            groups[groups == groups[other]] = groups[number]
    return in_order([np.any(np.array(pieces)[groups == g], axis=0) for g in np.unique(groups)])


def in_order(samples: list[Array]) -> list[Array]:
    """Sort by slice, then row, then column. Samples that lie side by side on an axis tie on it."""
    boxes = [ndimage.find_objects(sample.view(np.uint8))[0] for sample in samples]

    def before(i: int, j: int) -> int:
        for first, second in zip(boxes[i], boxes[j], strict=True):
            apart = first.start + first.stop - second.start - second.stop
            if abs(apart) > min(first.stop - first.start, second.stop - second.start):
                return int(apart)
        return 0

    return [samples[i] for i in sorted(range(len(samples)), key=cmp_to_key(before))]
