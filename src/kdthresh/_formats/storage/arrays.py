"""Lazy arrays over files. They hold paths and no handles, so they pickle and share no state."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from kdthresh._formats.errors import UnreadableError, reading
from kdthresh._voxels import Array, Box, LazyArray, box_shape

SIGN_SHIFT = 2**15


class FileArray(LazyArray):
    """Grey voxels in a file, given out in native byte order."""

    may_be_colour = False
    """Stored as RGB or with a palette, so that only the pixels can tell."""
    palette_falls = False
    """Higher stored values are shown darker."""
    tinted = False
    """The scan carries a warning of its tint, so that it may be read as grey."""

    def __init__(self, path: Path, shape: Sequence[int], dtype: DTypeLike) -> None:
        self.path = path
        self.shape = tuple(int(length) for length in shape)
        self.dtype = np.dtype(dtype).newbyteorder("=")
        remedy = "Open an image or a stack of grey values."
        if self.dtype.kind not in "buif":
            raise UnreadableError(path, f"its values are of type {self.dtype}", remedy)
        if self.ndim < 2 or min(self.shape) < 1:
            raise UnreadableError(path, f"its shape is {self.shape}", remedy)

    def read(self, box: Box) -> Array:
        out = np.empty(box_shape(box), self.dtype)
        with reading(self.path):
            self.fill(box, out)
        return out

    @abstractmethod
    def fill(self, box: Box, out: Array) -> None:
        """Read a box into a C-contiguous array of its shape."""


class Stack(FileArray):
    """Slices that are each stored by themselves, as pages or as files."""

    def __init__(self, path: Path, leading: Sequence[int], slices: Sequence[FileArray]) -> None:
        check_alike(slices)
        super().__init__(path, (*leading, *slices[0].shape), slices[0].dtype)
        self.slices = slices
        if any(part.chunks for part in slices):
            self.chunks = (1,) * len(leading) + slices[0].shape

    def fill(self, box: Box, out: Array) -> None:
        targets = out.reshape(-1, *out.shape[-2:])
        for number, target in zip(slice_numbers(self.shape, box), targets, strict=True):
            with reading(self.slices[number].path):
                self.slices[number].fill(box[-2:], target)


def check_alike(slices: Sequence[FileArray]) -> None:
    """Refuse slices of mixed size or type, and name one of the minority."""
    kinds = [(part.shape, part.dtype) for part in slices]
    usual = max(dict.fromkeys(kinds), key=kinds.count)
    for number, (part, kind) in enumerate(zip(slices, kinds, strict=True), 1):
        if kind != usual:
            found, wanted = (f"{x} × {y} {dtype}" for (y, x), dtype in (kind, usual))
            cause = f"slice {number} is {found}, but the others are {wanted}"
            raise UnreadableError(part.path, cause, "Remove or replace that slice.")


def slice_numbers(shape: tuple[int, ...], box: Box) -> list[int]:
    """Return the place in C order of each 2D slice that a box touches."""
    strides = [math.prod(shape[axis + 1 : -2]) for axis in range(len(shape) - 2)]
    runs = (
        range(part.start * stride, part.stop * stride, part.step * stride)
        for part, stride in zip(box[:-2], strides, strict=True)
    )
    return [sum(steps) for steps in product(*runs)]


class Joined(FileArray):
    """Blocks that follow each other along the first axis."""

    def __init__(self, path: Path, parts: Sequence[FileArray]) -> None:
        first = parts[0]
        for part in parts:
            if (part.shape[1:], part.dtype) != (first.shape[1:], first.dtype):
                cause = f"its slices differ in size or type from those of {first.path.name}"
                raise UnreadableError(part.path, cause, "Remove or replace that file.")
        super().__init__(path, (sum(map(len, parts)), *first.shape[1:]), first.dtype)
        self.parts, self.chunks = parts, first.chunks

    def fill(self, box: Box, out: Array) -> None:
        wanted, start = np.arange(box[0].start, box[0].stop, box[0].step), 0
        for part in self.parts:
            low, high = np.searchsorted(wanted, [start, start + len(part)])
            if high > low:
                run = slice(
                    int(wanted[low]) - start, int(wanted[high - 1]) - start + 1, box[0].step
                )
                with reading(part.path):
                    part.fill((run, *box[1:]), out[low:high])
            start += len(part)


class Squeezed(FileArray):
    """An array less one axis of length 1."""

    def __init__(self, stored: FileArray, axis: int) -> None:
        self.stored, self.axis = stored, axis % stored.ndim
        super().__init__(stored.path, np.delete(stored.shape, axis).tolist(), stored.dtype)
        self.chunks = stored.chunks and tuple(np.delete(stored.chunks, axis).tolist())

    def fill(self, box: Box, out: Array) -> None:
        full = (*box[: self.axis], slice(0, 1, 1), *box[self.axis :])
        self.stored.fill(full, np.expand_dims(out, self.axis))


class Rescaled(FileArray):
    """Stored values times a slope, plus an intercept; NaN where they are `missing`."""

    def __init__(
        self,
        stored: FileArray,
        dtype: DTypeLike,
        slope: float,
        intercept: float,
        missing: Sequence[float] = (),
    ) -> None:
        super().__init__(stored.path, stored.shape, dtype)
        self.stored, self.chunks = stored, stored.chunks
        self.slope, self.intercept, self.missing = slope, intercept, missing

    def fill(self, box: Box, out: Array) -> None:
        values = self.stored.read(box)
        with np.errstate(over="ignore", invalid="ignore"):
            out[...] = values * np.float64(self.slope) + self.intercept
        if len(self.missing):
            out[np.isin(values, self.missing)] = np.nan


class SignedGreys(Rescaled):
    """The greys that Fiji shows for a signed 16-bit image."""

    def __init__(self, stored: FileArray) -> None:
        super().__init__(stored, np.int16, 1, -SIGN_SHIFT)

    def fill(self, box: Box, out: Array) -> None:
        self.stored.fill(box, unsigned := out.view(np.uint16))
        unsigned ^= SIGN_SHIFT


def rescaled(
    stored: FileArray, slope: float, intercept: float, missing: Sequence[float] = ()
) -> FileArray:
    """Apply a header's scaling, if it has any."""
    if (slope, intercept, len(missing)) == (1, 0, 0):
        return stored
    dtype = np.result_type(stored.dtype, np.float32)
    if stored.dtype.kind in "iu" and slope.is_integer() and intercept.is_integer() and not missing:
        limits = np.iinfo(stored.dtype)
        dtype = (
            narrowest_integer([v * slope + intercept for v in (limits.min, limits.max)]) or dtype
        )
    return Rescaled(stored, dtype, slope, intercept, missing)


def narrowest_integer(limits: Sequence[float]) -> np.dtype[Any] | None:
    """Whole numbers are kept as such, since those are counted exactly."""
    for name in ("uint8", "uint16", "int16", "int32"):
        if np.iinfo(name).min <= min(limits) and max(limits) <= np.iinfo(name).max:
            return np.dtype(name)
    return None
