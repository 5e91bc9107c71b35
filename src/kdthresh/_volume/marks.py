"""Read the prepared greys under the user's points."""

from functools import cache, partial

import numpy as np

from kdthresh._analysis.pointing import Mark
from kdthresh._settings import Point
from kdthresh._volume.machinery.halos import widened
from kdthresh._volume.prepared.packed import PackedVoxels

REACH, SHARE = 2, 0.25
"""A point means the darkest or brightest share of the voxels within reach, so an edge or a noisy
voxel under it does no harm."""


class Marker:
    """Each point is read once, so dragging a line afterwards reads nothing."""

    def __init__(self, words: PackedVoxels, sign: int) -> None:
        self._mark = cache(partial(_mark, words, sign))

    def __call__(self, points: tuple[Point, ...]) -> tuple[tuple[Mark, ...], list[str]]:
        """Return the marks of the pore and solid points, and what is wrong with any point."""
        found = [(point, self._mark(point)) for point in points]
        marks = tuple(mark for point, mark in found if mark and point.kind != "outside")
        astray = [p for p, mark in found if (mark is None) != (p.kind == "outside")]
        named = ", ".join(f"the {point}" for point in astray[:3]) + " and more" * (len(astray) > 3)
        doubt = (
            f"The region does not fit {named}. A point that is near the surface does no harm; "
            "else move it, or give a mask."
        )
        return marks, [doubt] * bool(astray)


def _mark(words: PackedVoxels, sign: int, point: Point) -> Mark | None:
    """Return None outside the region."""
    reach = (*[0] * len(words.shape), *(REACH * bool(r) for r in words.preparation.filters.reach))
    voxel = tuple(slice(at, at + 1, 1) for at in point.within(words.shape))
    box = widened(voxel, reach[-len(voxel) :], words.shape)
    block, _ = words.block(box)
    own = block[tuple(at.start - part.start for at, part in zip(voxel, box, strict=True))]
    if not own:
        return None
    greys = sign * words.greys(block[block > 0]).astype(float)
    low, dark, bright, high = np.quantile(greys, [0, SHARE, 1 - SHARE, 1]).tolist()
    return (
        Mark(point, dark, low, dark) if point.kind == "pore" else Mark(point, bright, bright, high)
    )
