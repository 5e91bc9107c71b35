"""The arrays that napari's layers hold."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from kdthresh._formats.storage.arrays import slice_numbers
from kdthresh._painting import Painting, Plane
from kdthresh._volume.crop import Uncropped
from kdthresh._volume.label.labels import Labels
from kdthresh._voxels import Array, ArrayLike, Box, LazyArray, box_shape

KEPT_VOXELS = 1 << 25
UNTOUCHED = 255


class Shown(LazyArray):
    """A layer's voxels. It keeps the last two slices' grey values, so dragging reads nothing."""

    def __init__(self, source: LazyArray, owner: Any) -> None:
        self.shape, self.dtype = source.shape, source.dtype
        self.source, self.owner = source, owner
        self._kept: list[tuple[Box, Array, Array | None]] = []
        self.on_paint: Callable[[], None] = lambda: None
        self.fresh: dict[int, Plane] = {}
        """The labels that the stroke in progress has painted on each slice, else `UNTOUCHED`."""

    def swap(self, source: LazyArray, *, same_greys: bool) -> None:
        self.source = source
        if not same_greys:
            self._kept = []

    def read(self, box: Box) -> Array:
        block, fresh = self._read_source(box), dict(self.fresh)
        for within, number in _numbered_slices(box, self.shape) if fresh else ():
            if number in fresh:
                painted = fresh[number][box[-2:]]
                block[within] = np.where(painted == UNTOUCHED, block[within], painted)
        return block

    def paint(self, box: Box, where: Array, labels: Any) -> None:
        labels = np.broadcast_to(labels, where.shape)
        for within, number in _numbered_slices(box, self.shape):
            if where[within].any():
                if number not in self.fresh:
                    self.fresh[number] = np.full(self.shape[-2:], UNTOUCHED, np.uint8)
                np.copyto(self.fresh[number][box[-2:]], labels[within], "unsafe", where[within])
        self.on_paint()

    def _read_source(self, box: Box) -> Array:
        # `swap` replaces the list, so a read that is under way cannot add old grey values to it.
        source, recent = self.source, self._kept
        if isinstance(source, Uncropped):
            return source.read_with(partial(_read_keeping, source.data, recent), box)
        return _read_keeping(source, recent, box)

    def __setitem__(self, key: Any, value: Any) -> None:
        box, index = self.locate(key)
        before = self.read(box)
        after = before.copy()
        after[index] = value
        self.paint(box, after != before, after)

    def __deepcopy__(self, memo: Any) -> "Paintable":
        """napari's "Duplicate layer" gets the labels as they are now, and no copy of the stack."""
        return Paintable(self.source, self.owner)


def _read_keeping(source: Any, recent: list[tuple[Box, Array, Array | None]], box: Box) -> Array:
    if not isinstance(source, Labels) or math.prod(box_shape(box)) > KEPT_VOXELS:
        return source.read(box)
    kept = next((each for each in recent if each[0] == box), None)
    if kept is None:
        kept = (box, *source.prepared.block(box))
        # The read of one voxel under the cursor must not push the slice out.
        if kept[1].size > 1:
            recent[:] = [kept, *recent[:1]]
    return source.compute(*kept)


class PaintingArray(LazyArray):
    def __init__(self, painting: Painting, shape: tuple[int, ...]) -> None:
        self.shape, self.dtype, self._painting = shape, np.dtype(np.uint8), painting

    def read(self, box: Box) -> Array:
        block = np.zeros(box_shape(box), self.dtype)
        for within, number in _numbered_slices(box, self.shape):
            if number in self._painting.by_slice:
                block[within] = self._painting.plane(number, self.shape)[box[-2:]]
        return block


class Paintable(LazyArray):
    """Lazy labels whose painted slices are kept in memory; their source stays as it is."""

    def __init__(self, data: ArrayLike, copied_from: Any = None) -> None:
        self.shape, self.dtype, self._data = data.shape, data.dtype, data
        self.copied_from = copied_from
        self.painted: dict[int, Array] = {}

    def read(self, box: Box) -> Array:
        block = np.array(self._data[box])
        for within, number in _numbered_slices(box, self.shape):
            if number in self.painted:
                block[within] = self.painted[number][box[-2:]]
        return block

    def __setitem__(self, key: Any, value: Any) -> None:
        box, index = self.locate(key)
        block = self.read(box)
        block[index] = value
        for within, number in _numbered_slices(box, self.shape):
            if number not in self.painted:
                leading = np.unravel_index(number, self.shape[:-2]) if self.ndim > 2 else ()
                self.painted[number] = np.array(self._data[tuple(map(int, leading))])
            self.painted[number][box[-2:]] = block[within]


def _numbered_slices(box: Box, shape: tuple[int, ...]) -> Iterator[tuple[tuple[int, ...], int]]:
    """Yield the index of each 2D slice within a box, and its number in C order."""
    return zip(np.ndindex(box_shape(box)[:-2]), slice_numbers(shape, box), strict=True)


class Level(LazyArray):
    """A level of a pyramid. napari crops all its slices before it picks one, so crops are lazy."""

    def __init__(self, data: ArrayLike, within: tuple[range, ...] | None = None) -> None:
        self.data = data
        self._within = within or tuple(map(range, data.shape))
        self.shape, self.dtype = tuple(map(len, self._within)), np.dtype(data.dtype)

    def __getitem__(self, key: Any) -> Any:
        is_crop = isinstance(key, tuple) and len(key) == self.ndim > 2
        if is_crop and all(isinstance(part, slice) and (part.step or 1) > 0 for part in key):
            return Level(self.data, tuple(map(range.__getitem__, self._within, key)))
        return super().__getitem__(key)

    def read(self, box: Box) -> Array:
        runs = map(range.__getitem__, self._within, box)
        return np.asarray(self.data[tuple(slice(run.start, run.stop, run.step) for run in runs)])
