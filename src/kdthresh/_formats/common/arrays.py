"""Lazy arrays over files. They hold paths and no handles, so they pickle and share no state."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from itertools import product
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from kdthresh._formats.common.errors import UnreadableError, reading
from kdthresh._voxels import Array, Box, LazyArray, box_shape


class FileArray(LazyArray):
    """Grey voxels in a file, given out in native byte order."""

    may_be_colour = False
    """Stored as RGB or with a palette, so that only the pixels can tell."""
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
