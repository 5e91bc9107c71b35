"""Lazy arrays over files. They hold paths rather than open files, so they can be pickled."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from kdthresh._formats.errors import UnreadableError, reading
from kdthresh._voxels import Array, Box, LazyArray, box_shape

SIGN_SHIFT = 2**15


class FileArray(LazyArray):
    """Grey values in a file, which are returned in native byte order."""

    may_be_colour = False
    """Whether it is stored as RGB or with a palette, so that its pixels must be checked."""
    has_inverted_palette = False
    """Whether higher stored values are shown darker."""
    keeps_colours = False
    """Whether it holds labels, each of whose colours is read as a number."""
    tinted = False
    """Whether the scan carries a warning of its tint, which allows it to be read as grey."""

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
    """Return the index, in C order, of each 2D slice that a box touches."""
    numbers = np.arange(math.prod(shape[:-2])).reshape(shape[:-2])
    return numbers[box[:-2]].ravel().tolist()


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
        wanted = np.arange(box[0].start, box[0].stop, box[0].step)
        for part in self.parts:
            low, high = np.searchsorted(wanted, [0, len(part)])
            if high > low:
                run = slice(int(wanted[low]), int(wanted[high - 1]) + 1, box[0].step)
                with reading(part.path):
                    part.fill((run, *box[1:]), out[low:high])
            wanted -= len(part)  # now counted from the start of the next part


class Squeezed(FileArray):
    """An array without its last axis, which has length 1."""

    def __init__(self, stored: FileArray) -> None:
        super().__init__(stored.path, stored.shape[:-1], stored.dtype)
        self.stored = stored
        self.chunks = stored.chunks[:-1] if stored.chunks else None

    def fill(self, box: Box, out: Array) -> None:
        self.stored.fill((*box, slice(0, 1, 1)), out[..., np.newaxis])


class Reinterpreted(FileArray):
    """The same bytes, read as another type of the same size."""

    def __init__(self, stored: FileArray, dtype: DTypeLike) -> None:
        super().__init__(stored.path, stored.shape, dtype)
        self.stored, self.chunks = stored, stored.chunks

    def fill(self, box: Box, out: Array) -> None:
        self.stored.fill(box, out.view(self.stored.dtype))


class SignedGreys(Reinterpreted):
    """The grey values that Fiji shows for a signed 16-bit image: the stored ones less 32,768."""

    def __init__(self, stored: FileArray) -> None:
        super().__init__(stored, np.int16)

    def fill(self, box: Box, out: Array) -> None:
        super().fill(box, out)
        out ^= -SIGN_SHIFT


class Rescaled(FileArray):
    """Stored values times a slope, plus an intercept. Values listed as `missing` become NaN."""

    def __init__(
        self, stored: FileArray, slope: float, intercept: float, missing: Sequence[float]
    ) -> None:
        dtype = np.result_type(stored.dtype, np.float32)
        if stored.dtype.kind in "iu" and slope % 1 == intercept % 1 == 0 and not missing:
            info = np.iinfo(stored.dtype)
            dtype = narrowest_integer([v * slope + intercept for v in (info.min, info.max)], dtype)
        super().__init__(stored.path, stored.shape, dtype)
        self.stored, self.chunks = stored, stored.chunks
        self.slope, self.intercept, self.missing = slope, intercept, missing

    def fill(self, box: Box, out: Array) -> None:
        values = self.stored.read(box)
        with np.errstate(over="ignore", invalid="ignore"):
            out[...] = values * np.float64(self.slope) + self.intercept
        if len(self.missing):
            out[np.isin(values, self.missing)] = np.nan


def rescaled(
    stored: FileArray, slope: float, intercept: float, missing: Sequence[float] = ()
) -> FileArray:
    """Apply a header's scaling, if it has any."""
    is_plain = slope == 1 and intercept == 0 and not missing
    return stored if is_plain else Rescaled(stored, slope, intercept, missing)


def narrowest_integer(limits: Sequence[float], otherwise: np.dtype[Any]) -> np.dtype[Any]:
    """Find an integer type that holds these limits, because integers are counted exactly."""
    for name in ("uint8", "uint16", "int16", "int32"):
        if np.iinfo(name).min <= min(limits) and max(limits) <= np.iinfo(name).max:
            return np.dtype(name)
    return otherwise
