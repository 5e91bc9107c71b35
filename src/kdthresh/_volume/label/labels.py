"""Labels and porosity maps, computed only for the voxels that are asked for."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from kdthresh._analysis.formula import Line
from kdthresh._method.histogram import Floats
from kdthresh._painting import OUTSIDE, PORE, SOLID, Painting
from kdthresh._volume.machinery.blocks import as_rows, full_resolution_axes, runs
from kdthresh._volume.machinery.streamed import Streamed
from kdthresh._volume.prepared.plain import ONE_THREAD, Prepared
from kdthresh._voxels import Array, Box, box_shape

PIECE = 1 << 16
"""Porosities are computed for this many voxels at a time, so that they stay in the cache."""


@dataclass(frozen=True, eq=False)
class Edits:
    painting: Painting
    shape: tuple[int, ...]
    """The image's, at full resolution."""
    labels: Array
    """The label that each edit (a row) gives to each label (a column)."""

    def within(self, box: Box, shape: tuple[int, ...]) -> Iterator[tuple[Any, Array]]:
        """Yield places in a box's array, with their edits. `shape` may be a coarser level's."""
        *leading, rows, columns = full_resolution_axes(box, self.shape, shape)
        numbers = np.ravel_multi_index(np.ix_(*leading), self.shape[:-2]) if leading else 0
        for index, number in np.ndenumerate(numbers):
            if patch := self.painting.by_slice.get(int(number)):
                pairs = list(zip((rows, columns), patch.window, strict=True))
                parts = [slice(*axis.searchsorted([own.start, own.stop])) for axis, own in pairs]
                ys, xs = (
                    axis[part] - own.start for (axis, own), part in zip(pairs, parts, strict=True)
                )
                if ys.size and xs.size:
                    yield (*index, *parts), patch.values[ys][:, xs]


class Labels(Streamed):
    """A label is 1 plus the number of thresholds that a voxel exceeds, or 0 outside the region."""

    def __init__(self, prepared: Prepared, thresholds: Floats, edits: Edits | None = None) -> None:
        self.shape, self.dtype, self.chunks = prepared.shape, np.dtype(np.uint8), prepared.chunks
        self.prepared, self._thresholds, self._edits = prepared, thresholds, edits

    def read(self, box: Box) -> Array:
        out = np.empty(box_shape(box), self.dtype)
        self.prepared.fill(box, self._compute, out)
        return self._finished(box, out)

    def compute(self, box: Box, values: Array, inside: Array | None) -> Array:
        """Return the voxels for a box that was read already."""
        out = np.empty(values.shape, self.dtype)
        self._compute(values, inside, out)
        return self._finished(box, out)

    def _finished(self, box: Box, out: Array) -> Array:
        for place, edits in self._edits.within(box, self.shape) if self._edits else ():
            out[place] = self._edited(edits, out[place])
        return out

    def _edited(self, edits: Array, before: Array) -> Array:
        assert self._edits
        return self._edits.labels[edits, before]

    def _compute(self, values: Array, inside: Array | None, out: Array) -> None:
        from kdthresh._volume.label import kernels

        rows = as_rows(values)
        cuts, base = self.prepared.cuts(self._thresholds, values.dtype)
        kernels.label(rows, as_rows(inside), cuts, base, out.reshape(rows.shape))

    def _labels(self, values: Array, inside: Array | None) -> Array:
        labels = np.empty(values.shape, np.uint8)
        Labels._compute(self, values, inside, labels)
        return labels

    def uses_all_threads(self, slab: Box) -> bool:
        return math.prod(box_shape(slab)) > ONE_THREAD

    def slabs(self) -> list[Box]:
        return self.prepared.slabs(self.dtype.itemsize)


class ClassMask(Labels):
    """1 where the label is one of those chosen, else 0."""

    def __init__(self, labels: Labels, chosen: list[int]) -> None:
        super().__init__(labels.prepared, labels._thresholds, labels._edits)
        self._is_chosen = np.isin(np.arange(256), chosen).view(np.uint8)

    def _finished(self, box: Box, out: Array) -> Array:
        for plane in super()._finished(box, out).reshape(-1, *out.shape[-2:]):
            plane[...] = self._is_chosen[plane]
        return out


class Greys(Labels):
    """The grey values that the thresholds apply to; NaN outside the region."""

    def __init__(self, prepared: Prepared) -> None:
        super().__init__(prepared, np.zeros(1))
        self.dtype = prepared.grey_type

    def _compute(self, values: Array, inside: Array | None, out: Array) -> None:
        labels, greys = self._labels(values, inside), self.prepared.greys(values)
        out[...] = np.where(labels, greys, self.dtype.type(np.nan))


class PorosityMap(Labels):
    """Each voxel's porosity, not clipped, so that its mean is the total; NaN outside."""

    def __init__(
        self, prepared: Prepared, thresholds: Floats, line: Line, edits: Edits | None = None
    ) -> None:
        super().__init__(prepared, thresholds, edits)
        self.dtype, self._line = np.dtype(np.float32), line

    def _edited(self, edits: Array, before: Array) -> Array:
        return np.select([edits == PORE, edits == SOLID, edits == OUTSIDE], [1, 0, np.nan], before)

    def _compute(self, values: Array, inside: Array | None, out: Array) -> None:
        labels = self._labels(values, inside).reshape(-1)
        flat, values = out.reshape(-1), values.reshape(-1)
        for part in runs(slice(0, flat.size), PIECE):
            flat[part] = self.prepared.porosities(values[part], labels[part], self._line)
