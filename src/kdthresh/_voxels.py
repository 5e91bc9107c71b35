"""Arrays whose voxels are read or computed only when they are indexed."""

import math
import operator
from abc import ABC, abstractmethod
from typing import Any, Protocol

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]
Box = tuple[slice, ...]
"""One slice per axis, each with an integer start, stop and positive step."""


class ArrayLike(Protocol):
    """What numpy, dask, zarr and our own lazy arrays have in common."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def dtype(self) -> np.dtype[Any]: ...
    def __getitem__(self, key: Any, /) -> Any: ...


def box_shape(box: Box) -> tuple[int, ...]:
    return tuple(len(range(part.start, part.stop, part.step)) for part in box)


def read_only(array: Array) -> Array:
    """Return a read-only view, so that a kernel is not compiled again for writable arrays."""
    view = array.view()
    view.flags.writeable = False
    return view


def require_memory(size: int) -> None:
    """Raise a clear error where the system would otherwise kill the program for lack of memory."""
    if size < 1 << 26:
        return
    import psutil

    free = psutil.virtual_memory().available
    if size > 0.7 * free:
        raise MemoryError(
            f"This needs {size / 1e9:.1f} GB of memory, too much of the {free / 1e9:.1f} GB that "
            "is free. Work on fewer slices, or export to a file."
        )


class LazyArray(ABC):
    """Gives numpy's indexing to a subclass that can read one box."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    chunks: tuple[int, ...] | None = None
    """The shape of the chunks that must be decoded whole, if there are any."""

    @abstractmethod
    def read(self, box: Box) -> Array:
        """Return the voxels of a box that is not empty, with every axis kept."""

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.asarray(self[...], dtype=dtype)

    def __getitem__(self, key: Any) -> Any:
        parts = key if isinstance(key, tuple) else (key,)
        if any(part is None or np.asarray(part).dtype == bool for part in parts):
            return self[...][key]
        box, within = self.locate(key)
        shape = box_shape(box)
        return (self.read(box) if all(shape) else np.empty(shape, self.dtype))[within]

    def locate(self, key: Any) -> tuple[Box, tuple[Any, ...]]:
        """Return the box that an index needs, and the index into that box."""
        parts = list(key) if isinstance(key, tuple) else [key]
        gap = next((i for i, part in enumerate(parts) if part is Ellipsis), len(parts))
        parts[gap : gap + 1] = [slice(None)] * (self.ndim - len(parts) + (gap < len(parts)))
        if len(parts) != self.ndim:
            raise IndexError(f"Too many indices for an array with {self.ndim} axes.")
        box, within = zip(*map(_split, parts, self.shape), strict=True)
        require_memory(math.prod(box_shape(box)) * self.dtype.itemsize)
        return box, within


def _split(index: Any, length: int) -> tuple[slice, Any]:
    """Split one axis's index into the run to read and the index into that run."""
    if isinstance(index, slice):
        run = range(length)[index]
        forward = run if run.step > 0 else run[::-1]
        stop = forward[-1] + 1 if run else forward.start
        return slice(forward.start, stop, forward.step), slice(None, None, run.step // forward.step)
    if np.ndim(index) == 0:
        at = range(length)[operator.index(index)]
        return slice(at, at + 1, 1), 0
    picked = np.arange(length)[index]
    start, stop = (int(picked.min()), int(picked.max()) + 1) if picked.size else (0, 0)
    return slice(start, stop, 1), picked - start


def is_short_integer(dtype: np.dtype[Any]) -> bool:
    return dtype.kind in "biu" and dtype.itemsize <= 2
