"""A box of a stack. The passes see only the box, and count their coordinates from its corner.

The user's coordinates are always the whole stack's, so `Crop` converts what enters and leaves.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from kdthresh._diagnostics import RemediableError
from kdthresh._painting import Painting, Patch
from kdthresh._settings import Ranges
from kdthresh._text import ranges_text
from kdthresh._volume.machinery.blocks import chunk_shape, holds_futures, is_local, read
from kdthresh._voxels import Array, ArrayLike, Box, LazyArray, box_shape

AXES = "slices", "rows", "columns"


@dataclass(frozen=True)
class Crop:
    """It is false, and changes nothing, where no box was given."""

    whole: tuple[int, ...]
    """The whole stack's shape."""
    ranges: tuple[tuple[int, int], ...] = ()
    """The start and the stop along z, y and x; in a 2D image, along y and x."""

    @classmethod
    def checked(cls, shape: Sequence[int], box: Ranges | None) -> "Crop":
        """Fill in a box's open ends, and check it against the stack."""
        shape = tuple(shape)
        if box is None:
            return cls(shape)
        sides, text = (1, *shape)[-3:], ranges_text(box)
        if len(box) == 2 and sides[0] > 1:
            raise ValueError(
                f"The box {text} has two ranges, but this stack has {sides[0]} slices. Give "
                f"three: slices, rows and columns. For all slices, that is :,{text}."
            )
        ranges = []
        for (start, stop), side, axis in zip(((0, 1), *box)[-3:], sides, AXES, strict=True):
            if (start or 0) >= side or (stop or 0) > side:
                limits = ranges_text([(0, each) for each in shape[-3:]])
                raise RemediableError(
                    f"The box {text} reaches beyond the image's {axis}, which number {side}.",
                    f"Give a box within {limits}.",
                    "--box RANGES",
                )
            ranges.append((start or 0, stop or side))
        return cls(shape, tuple(ranges[-len(shape) :]))

    def __bool__(self) -> bool:
        return bool(self.ranges)

    def __str__(self) -> str:
        return ranges_text(self.ranges)

    @cached_property
    def box(self) -> Box:
        """It has every axis. All time points are kept."""
        kept = [(0, side) for side in self.whole[: len(self.whole) - len(self.ranges)]]
        return tuple(slice(start, stop, 1) for start, stop in (*kept, *self.ranges))

    @property
    def shape(self) -> tuple[int, ...]:
        return box_shape(self.box)

    @property
    def corner(self) -> tuple[int, ...]:
        """The whole stack's index of the box's first voxel."""
        return tuple(part.start for part in self.box)

    @property
    def offset(self) -> tuple[int, ...]:
        """The corner's slice, row and column, however many axes the image has."""
        return (0, *self.corner)[-3:]

    @cached_property
    def slice_numbers(self) -> Array:
        """The whole stack's number, in C order, of each of the box's slices."""
        leading = self.whole[:-2]
        return np.arange(math.prod(leading)).reshape(leading)[self.box[:-2]].ravel()

    def nearest_slice(self, number: int) -> int:
        """Return the box's own number for the slice that is nearest to one of the stack's."""
        depth, own = (1, *self.whole)[-3], (1, *self.shape)[-3]
        frame, z = divmod(number, depth)
        return frame * own + min(max(z - self.offset[0], 0), own - 1)

    def holds(self, index: Sequence[int]) -> bool:
        return all(part.start <= at < part.stop for at, part in zip(index, self.box, strict=True))

    def own_slices(self, slices: tuple[int, int] | None) -> tuple[int, int] | None:
        """Convert a range of the stack's slices. None stands for all of the box's."""
        if slices is None:
            return None
        first, depth = self.offset[0], (1, *self.shape)[-3]
        start, stop = max(slices[0] - first, 0), min(slices[1] - first, depth)
        if start >= stop:
            raise ValueError(
                f"None of the slices {ranges_text([slices])} lies in the box {self}. Both count "
                "from the whole stack's first slice, so make them overlap."
            )
        return (start, stop) if stop - start < depth else None

    def whole_slices(self, slices: tuple[int, int] | None) -> tuple[int, int] | None:
        return slices and (slices[0] + self.offset[0], slices[1] + self.offset[0])

    def own_painting(self, painting: Painting) -> Painting:
        """Return the part of a painting on the whole stack that lies in the box."""
        return _own_painting(self, painting) if self and painting else painting

    def whole_painting(self, painting: Painting) -> Painting:
        if not (self and painting):
            return painting
        _, top, left = self.offset
        numbers = self.slice_numbers.tolist()
        patches = (_moved(each, numbers[each.number], top, left) for each in painting.patches)
        return Painting(self.whole, tuple(patches))

    def of(self, data: ArrayLike) -> ArrayLike:
        return Cropped(data, self) if self else data

    def of_mask(self, mask: ArrayLike) -> ArrayLike:
        """A mask of one slice still serves for all."""
        ranges = self.ranges[-len(mask.shape) :]
        pairs = zip(ranges, mask.shape[-3:], strict=True)
        own = tuple(each if side > 1 else (0, 1) for each, side in pairs)
        return Cropped(mask, Crop(tuple(mask.shape), own))


# The panel asks again at every step of a drag.
@lru_cache(maxsize=4)
def _own_painting(crop: Crop, painting: Painting) -> Painting:
    numbers = {number: own for own, number in enumerate(crop.slice_numbers.tolist())}
    patches = []
    for patch in painting.patches:
        if (number := numbers.get(patch.number)) is None:
            continue
        pairs = list(zip(crop.box[-2:], patch.corner, strict=True))
        window = tuple(slice(max(part.start - at, 0), max(part.stop - at, 0)) for part, at in pairs)
        if kept := Patch.of(number, patch.values[window]):
            patches.append(_moved(kept, number, *(max(at - part.start, 0) for part, at in pairs)))
    return Painting(crop.shape, tuple(patches)) if patches else Painting()


def _moved(patch: Patch, number: int, rows: int, columns: int) -> Patch:
    return replace(patch, number=number, corner=(patch.corner[0] + rows, patch.corner[1] + columns))


class Cropped(LazyArray):
    """The voxels in a box. No others are read."""

    def __init__(self, data: ArrayLike, crop: Crop) -> None:
        self.data, self.crop = data, crop
        self.shape, self.dtype = crop.shape, np.dtype(data.dtype).newbyteorder("=")
        if chunks := chunk_shape(data):
            self.chunks = tuple(map(min, chunks, self.shape))
        self.is_local, self.holds_futures = is_local(data), holds_futures(data)

    def read(self, box: Box) -> Array:
        pairs = zip(box, self.crop.corner, strict=True)
        there = tuple(slice(part.start + at, part.stop + at, part.step) for part, at in pairs)
        return read(self.data, there).astype(self.dtype, copy=False)


class Uncropped(LazyArray):
    """A box's voxels at their place in the whole stack, with 0 round them; in floats, NaN."""

    def __init__(self, data: ArrayLike, crop: Crop) -> None:
        self.data, self._crop, self.corner = data, crop, crop.corner
        self.shape, self.dtype = crop.whole, np.dtype(data.dtype)

    def read(self, box: Box) -> Array:
        return self.read_with(self.data.__getitem__, box)

    def read_with(self, read_own: Callable[[Box], Array], box: Box) -> Array:
        """`read_own` returns a part of the box, by the box's own coordinates."""
        out = np.full(box_shape(box), np.nan if self.dtype.kind == "f" else 0, self.dtype)
        source, target = [], []
        for part, kept in zip(box, self._crop.box, strict=True):
            wanted = np.arange(part.start, part.stop, part.step)
            low, high = wanted.searchsorted([kept.start, kept.stop])
            if low == high:
                return out
            first, last = (wanted[[low, high - 1]] - kept.start).tolist()
            source.append(slice(first, last + 1, part.step))
            target.append(slice(low, high))
        out[tuple(target)] = read_own(tuple(source))
        return out


def crop_of(data: Any) -> Crop:
    """An image that is computed from a cropped one has its crop too."""
    crop = getattr(data, "crop", None)
    return crop if isinstance(crop, Crop) else Crop(tuple(data.shape))


def whole_of(data: ArrayLike) -> ArrayLike:
    """Return the array that a box was cut from."""
    return data.data if isinstance(data, Cropped) else data
