"""The lazy volumes of a `Result`, which behave as numpy arrays do."""

from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from kdthresh._volume.machinery.blocks import box_at
from kdthresh._voxels import Array, Box, LazyArray

_READ_WHOLE = {
    *("all", "any", "argmax", "argmin", "astype", "clip", "copy", "cumsum", "flatten", "item"),
    *("max", "mean", "min", "nonzero", "prod", "ravel", "repeat", "reshape", "round", "squeeze"),
    *("std", "sum", "swapaxes", "T", "take", "tobytes", "tofile", "tolist", "transpose", "var"),
}
"""The attributes of an ndarray that are offered. None of them changes the array."""


class ResultArray(LazyArray, NDArrayOperatorsMixin):
    """Indexing computes only the voxels that it asks for. Any other operation computes all."""

    __hash__ = object.__hash__

    def __init__(self, source: LazyArray, frame: tuple[int, ...] = ()) -> None:
        """With a `frame`, this is that time point of a series."""
        self._source, self._frame = source, frame
        self.shape, self.dtype = source.shape[len(frame) :], source.dtype
        self.chunks = source.chunks[len(frame) :] if source.chunks else None

    def read(self, box: Box) -> Array:
        block = self._source.read((*box_at(self._frame), *box))
        return block.reshape(block.shape[len(self._frame) :])

    @property
    def nbytes(self) -> int:
        return self.size * self.dtype.itemsize

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        targets = inputs[:1] if method == "at" else options.get("out", ())
        if any(isinstance(each, ResultArray) for each in targets):
            raise ValueError("This array is read-only. Change a copy, made with .copy().")
        arrays = (np.asarray(each) if isinstance(each, ResultArray) else each for each in inputs)
        return getattr(ufunc, method)(*arrays, **options)

    def __getattr__(self, name: str) -> Any:
        if name not in _READ_WHOLE:
            raise AttributeError(f"A lazy array has no {name!r}. Call numpy.asarray on it first.")
        if name == "T":
            return np.asarray(self).T
        # Read only when the method is called, since libraries probe for methods.
        return lambda *given, **options: getattr(np.asarray(self), name)(*given, **options)

    def __contains__(self, value: Any) -> bool:
        return value in np.asarray(self)

    def __bool__(self) -> bool:
        if self.size > 1:
            raise ValueError("The truth value of an array is ambiguous. Use .any() or .all().")
        return bool(np.asarray(self))

    def __repr__(self) -> str:
        return f"<Lazy array: shape {self.shape}, {self.dtype}>"
