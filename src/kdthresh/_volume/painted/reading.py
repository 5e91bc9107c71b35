"""Read the prepared grey values under the marks, for one preparation or for several at once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import product

import numpy as np

from kdthresh._analysis.strokes import Stroke
from kdthresh._picture.preparation.model import Preparation
from kdthresh._volume.crop import crop_of
from kdthresh._volume.machinery.blocks import (
    box_at,
    chunk_shape,
    kernel_type,
    slice_range,
    widened,
    within,
)
from kdthresh._volume.machinery.parallel import run
from kdthresh._volume.painted.grouping import Group, tiles_of
from kdthresh._volume.prepared.packed import PackedVoxels, read_without
from kdthresh._volume.region import Region
from kdthresh._voxels import Array, ArrayLike, Box, box_shape

AROUND = 2
"""A click's neighbours within this many voxels are read too."""
TILES_AT_ONCE = 32
MOST_CACHED = 4000


@dataclass(frozen=True, eq=False)
class MarkReader:
    """It keeps what it has read, so that a new stroke costs only its own voxels."""

    data: ArrayLike
    region: Region
    _greys: dict[tuple[object, ...], Array] = field(default_factory=dict)

    def strokes(
        self, groups: Sequence[Group], preparations: Sequence[Preparation | None]
    ) -> list[list[Stroke]]:
        """Return the strokes under each preparation. None stands for the scan's own values."""
        first = preparations[0]
        is_deep = bool(first and first.filters.reach[0])
        tiles = [self._tiles(each, (AROUND if is_deep else 0, AROUND, AROUND)) for each in groups]
        wanted = {_key(box, None): box for own in tiles for box, _ in own}
        greys = {} if len(self._greys) > MOST_CACHED else dict(self._greys)
        missing = [
            box
            for _, box in sorted(wanted.items())
            if any(_key(box, each) not in greys for each in preparations)
        ]
        for start in range(0, len(missing), TILES_AT_ONCE):
            greys.update(self._prepared(missing[start : start + TILES_AT_ONCE], preparations))
        self._greys.clear()
        self._greys.update(greys)
        corner = crop_of(self.data).corner
        return [
            [
                _stroke(group, [(box, rows, greys[_key(box, made)]) for box, rows in own], corner)
                for group, own in zip(groups, tiles, strict=True)
            ]
            for made in preparations
        ]

    def _tiles(self, group: Group, around: tuple[int, ...]) -> list[tuple[Box, Array]]:
        """Return the boxes that hold a group, each with the numbers of its voxels."""
        if len(group.voxels) == 1:
            return [(widened(box_at(group.voxels[0]), around, self.data.shape), np.zeros(1, int))]
        numbers = tiles_of(group.voxels)
        members = [np.flatnonzero(numbers == each) for each in range(numbers.max() + 1)]
        return [(bounding_box(group.voxels[rows]), rows) for rows in members]

    def _prepared(
        self, boxes: list[Box], preparations: Sequence[Preparation | None]
    ) -> Iterator[tuple[tuple[object, ...], Array]]:
        first = preparations[0]
        halo = np.max([each.halo if each else (0, 0, 0) for each in preparations], axis=0)
        halo = (halo + self.region.skin * bool(first)).tolist()
        wide = [widened(box, tuple(halo), self.data.shape) for box in boxes]
        blocks = self._blocks(wide, first)

        def work(job: tuple[int, Preparation | None]) -> tuple[tuple[object, ...], Array]:
            index, made = job
            box, outer, (greys, flags) = boxes[index], wide[index], blocks[index]
            if made is None:
                return _key(box, made), np.where(flags, greys, np.nan).reshape(box_shape(box))
            corner, start = (
                np.array([slice_range(each).start, each[-2].start, each[-1].start])
                for each in (outer, box)
            )
            values = np.empty((len(slice_range(box)), *box_shape(box)[-2:]), np.uint32)
            made.pack(
                self.region.without_skin(self.data, greys, flags),
                flags,
                corner,
                start - corner,
                values,
            )
            prepared = PackedVoxels(self.data, self.region, made).greys(values)
            return _key(box, made), np.where(values, prepared, np.nan).reshape(box_shape(box))

        return run(work, list(product(range(len(boxes)), preparations)))

    def _blocks(self, boxes: list[Box], made: Preparation | None) -> list[tuple[Array, Array]]:
        """Return each box's values and flags, with three axes, as the kernel takes them."""
        rings, chunks = made.rings if made else None, chunk_shape(self.data) or (0, 0)
        read = partial(read_without, rings, self.data, self.region)
        shapes = [(len(slice_range(box)), *box_shape(box)[-2:]) for box in boxes]
        dtype = kernel_type(np.dtype(self.data.dtype))
        blocks = [(np.empty(shape, dtype), np.empty(shape, np.uint8)) for shape in shapes]

        def fill(job: tuple[Box, list[int]]) -> None:
            source, members = job
            greys, flags = read(source)
            plane = greys.shape[-2:]
            flags = np.ones(plane, np.uint8) if flags is None else flags
            for index in members:
                box = boxes[index]
                first = slice_range(source).start - slice_range(box).start
                slices = slice(first, first + len(slice_range(source)))
                for target, values in zip(blocks[index], (greys, flags), strict=True):
                    crop = (slice(None), *within(box[-2:], source[-2:]))
                    target[slices] = values.reshape(-1, *plane)[crop]

        jobs = [(box, [index]) for index, box in enumerate(boxes)]
        if rings or self.region.needs_whole_slices or chunks[-2:] == self.data.shape[-2:]:
            jobs = _by_slice(boxes)  # any read costs a whole slice, so the boxes share each
        list(run(fill, jobs))
        return blocks


def bounding_box(voxels: Array) -> Box:
    ends = zip(voxels.min(axis=0).tolist(), voxels.max(axis=0).tolist(), strict=True)
    return tuple(slice(low, high + 1, 1) for low, high in ends)


def _by_slice(boxes: list[Box]) -> list[tuple[Box, list[int]]]:
    members: dict[tuple[int, ...], list[int]] = {}
    for index, box in enumerate(boxes):
        for at in product(*(range(part.start, part.stop) for part in box[:-2])):
            members.setdefault(at, []).append(index)
    corners = [[(part.start, part.stop - 1) for part in box[-2:]] for box in boxes]
    plane = bounding_box(np.transpose(corners, (0, 2, 1)).reshape(-1, 2))
    return [((*box_at(at), *plane), own) for at, own in members.items()]


def _key(box: Box, made: Preparation | None) -> tuple[object, ...]:
    """The preparations that one reader is given differ only in their filters."""
    filters = made and (made.filters, made.partial_volume, made.bins)
    return tuple((part.start, part.stop) for part in box), filters


def _stroke(group: Group, tiles: list[tuple[Box, Array, Array]], corner: tuple[int, ...]) -> Stroke:
    greys = np.empty(len(group.voxels))
    for box, rows, block in tiles:
        greys[rows] = block[tuple((group.voxels[rows] - [part.start for part in box]).T)]
    around = block[np.isfinite(block)].astype(float) if greys.size == 1 else np.empty(0)
    return Stroke(group.kind, group.voxels, greys, around, corner)
