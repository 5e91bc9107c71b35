"""Group the marked voxels into strokes. Points and a painting of the same voxels give the same."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kdthresh._painting import KINDS, Painting
from kdthresh._picture.coarse.samples import evenly_spaced
from kdthresh._settings import Settings
from kdthresh._voxels import Array

FEWEST = 4
"""Fewer voxels than this are clicks."""
TOUCHING, DRAWN = 3.0, 16
"""This many voxels, each within the first distance of the next, are a stroke by themselves."""
NEARBY, NEARBY_FRACTION = 12, 1 / 25
"""Other points make a stroke if they are within this many voxels, or this fraction of the width."""
MOST_VOXELS, MOST_PAINTED = 50_000, 8_000_000
"""More marked voxels of a kind are thinned out. Beyond the second number, so are their slices."""
MOST_STROKES, MOST_TILES = 1000, 600
SPECK, MOST_SPECKS = 0.5, 20
"""A speck has less than this fraction of the usual size. A user is unlikely to draw more."""
EDGE = 2
"""A voxel that is this near to a mark of the other role may be partly of that role."""
OTHER_ROLE = {"pore": "solid", "solid": "pore"}
TILE = (8, 64, 64)
"""Marked voxels are read in boxes of at most this size. Of a long stroke, only some are."""


@dataclass(frozen=True, eq=False)
class Group:
    kind: str
    voxels: Array
    """Their indices, one to a row, in C order."""

    def some_points(self) -> list[tuple[int, ...]]:
        """Return what stands for it in the outline. Outside strokes may cross several things."""
        picks = evenly_spaced(3 if self.kind == "outside" else 1, len(self.voxels))
        return [tuple(voxel) for voxel in self.voxels[np.unique(picks)].tolist()]


def marked_groups(settings: Settings, shape: tuple[int, ...]) -> list[Group]:
    settings.marks.require_shape(shape, "marks")
    voxels, cells = {}, {}
    for value, kind in enumerate(KINDS, 1):
        painted, cells[kind] = _painted(settings.marks, value, shape)
        points = [point.within(shape) for point in settings.points if point.kind == kind]
        voxels[kind] = np.unique(np.vstack([painted, *points]), axis=0)
    groups = []
    for kind in KINDS:
        own = _grouped(voxels[kind], cells[kind], shape)
        if other := OTHER_ROLE.get(kind):
            own = _with_slivers_joined(own, voxels[other], max(cells[kind], cells[other]))
        own = sorted(own, key=len, reverse=True)[:MOST_STROKES]
        tiles = max(MOST_TILES // max(len(own), 1), 1)
        groups += [Group(kind, _within_tiles(each, tiles)) for each in own]
    return groups


def with_specks_joined(groups: Sequence[Group]) -> list[Group]:
    """Join a great many small groups, as a mask of one role has, to the largest of their kind."""
    kept = []
    for kind in KINDS:
        own = sorted((each.voxels for each in groups if each.kind == kind), key=len, reverse=True)
        sizes = np.array([len(each) for each in own])
        usual = np.median(np.repeat(sizes, sizes)) if own else 0
        if (specks := np.count_nonzero(sizes < SPECK * usual)) > MOST_SPECKS:
            own = [np.unique(np.vstack([own[0], *own[-specks:]]), axis=0), *own[1:-specks]]
        kept += [Group(kind, each) for each in own]
    return kept


def tiles_of(voxels: Array) -> Array:
    """Number the tiles that the voxels lie in, from 0, in C order."""
    sides = ((1,) * voxels.shape[1] + TILE)[-voxels.shape[1] :]
    return np.unique(voxels // sides, axis=0, return_inverse=True)[1].ravel()


def _painted(painting: Painting, value: int, shape: tuple[int, ...]) -> tuple[Array, int]:
    """Return one voxel of each square cell that is painted, and the side of the cells."""
    patches = [patch for patch in painting.patches if patch.counts[value - 1]]
    patches = patches[:: painting.count(value) // MOST_PAINTED + 1]
    count = sum(patch.counts[value - 1] for patch in patches)
    cell = max(math.ceil(math.sqrt(count / MOST_VOXELS)), 1)
    found = [np.empty((0, len(shape)), int)]
    for patch in patches:
        rows, columns = np.nonzero(patch.values == value) + np.array(patch.corner)[:, None]
        kept = np.unique(rows // cell * shape[-1] + columns // cell, return_index=True)[1]
        leading = np.unravel_index(patch.number, shape[:-2]) if len(shape) > 2 else ()
        found.append(np.column_stack(np.broadcast_arrays(*leading, rows[kept], columns[kept])))
    return np.vstack(found), cell


def _grouped(voxels: Array, cell: int, shape: tuple[int, ...]) -> list[Array]:
    groups = []
    places = voxels * ((*[shape[-1]] * len(shape), 1, 1, 1)[-len(shape) :])  # time points lie apart
    places[:, -2:] //= cell
    nearby = max(NEARBY, NEARBY_FRACTION * max(shape[-2:])) / cell
    for reach, fewest in ((TOUCHING, DRAWN), (nearby, FEWEST)):
        if len(voxels) < FEWEST:
            break
        pieces = _connected(places, reach)
        is_stroke = np.bincount(pieces)[pieces] >= fewest
        order = np.argsort(pieces[is_stroke], kind="stable")
        starts = np.flatnonzero(np.diff(pieces[is_stroke][order])) + 1
        groups += np.split(voxels[is_stroke][order], starts) if is_stroke.any() else []
        voxels, places = voxels[~is_stroke], places[~is_stroke]
    return [*groups, *voxels[:, None]]


def _with_slivers_joined(groups: list[Array], others: Array, cell: int) -> list[Array]:
    """Join the groups that border on marks of the other role, as those of a painted mask do.

    Many are slivers of an edge, whose grey values are mixed. As strokes of their own they would
    outvote the rest. The middle of a thick one stays a stroke, since it shows a pure material.
    """
    if len(groups) < 2 or len(others) < DRAWN:
        return groups
    from scipy.spatial import KDTree

    tree, joined, apart = KDTree(others), [], []
    for group in groups:
        depths = tree.query(group, p=np.inf)[0] / cell
        if depths.min() > 1:
            apart.append(group)
        elif np.count_nonzero(depths > EDGE) < 2 * DRAWN:
            joined.append(group)
        else:
            is_middle = np.isin(np.arange(len(group)), np.argsort(depths, kind="stable")[-DRAWN:])
            apart.append(group[is_middle])
            joined.append(group[~is_middle])
    return [np.unique(np.vstack(joined), axis=0), *apart] if joined else apart


def _connected(places: Array, reach: float) -> Array:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    pairs = KDTree(places).query_pairs(reach, output_type="ndarray")
    links = coo_array((np.ones(len(pairs), bool), tuple(pairs.T)), shape=(len(places),) * 2)
    return connected_components(links, directed=False)[1]


def _within_tiles(voxels: Array, most: int) -> Array:
    tiles = tiles_of(voxels)
    count = int(tiles.max()) + 1
    return voxels if count <= most else voxels[np.isin(tiles, evenly_spaced(most, count))]
