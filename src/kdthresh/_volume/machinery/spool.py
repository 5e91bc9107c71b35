"""Keep compressed arrays in a temporary file until a later pass needs them."""

import os
import tempfile
import threading
import weakref
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from kdthresh._voxels import Array

IN_MEMORY = 32 << 20


@dataclass(frozen=True)
class Packed:
    """A compressed array, which is small enough to be sent to a cluster's worker."""

    content: bytes
    dtype: np.dtype[Any]
    shape: tuple[int, ...]

    @classmethod
    def of(cls, array: Array) -> "Packed":
        from numcodecs import blosc

        content = blosc.compress(np.ascontiguousarray(array), b"lz4", 5, blosc.BITSHUFFLE)
        return cls(content, array.dtype, array.shape)

    def unpacked(self) -> Array:
        from numcodecs import blosc

        return np.frombuffer(blosc.decompress(self.content), self.dtype).reshape(self.shape)


class Spool:
    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(IN_MEMORY, prefix="kdthresh-")  # noqa: SIM115
        self._index: dict[Hashable, tuple[int, int, np.dtype[Any], tuple[int, ...]]] = {}
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the arrays and not the file. Unpickling stores them in a new spool."""
        return Spool, (), None, None, ((key, self[key]) for key in list(self._index))

    def __setitem__(self, key: Hashable, packed: Packed) -> None:
        with self._lock:
            end = self._file.seek(0, os.SEEK_END)
            self._index[key] = end, len(packed.content), packed.dtype, packed.shape
            try:
                self._file.write(packed.content)
                self._file.flush()
            except OSError as error:
                raise OSError(
                    f"This needs more room in {tempfile.gettempdir()}: {error.strerror}. Free "
                    "some, or set TMPDIR to a folder on a larger disk."
                ) from error

    def __getitem__(self, key: Hashable) -> Packed:
        start, length, dtype, shape = self._index[key]
        with self._lock:
            self._file.seek(start)
            return Packed(self._file.read(length), dtype, shape)
