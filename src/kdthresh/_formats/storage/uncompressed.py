"""Uncompressed voxels at a known offset in a file."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from io import FileIO
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from kdthresh._diagnostics import Diagnostic
from kdthresh._diagnostics.files import EXTRA_BYTES
from kdthresh._formats.errors import UnreadableError, check_claim, reading
from kdthresh._formats.storage.arrays import FileArray, slice_numbers
from kdthresh._voxels import Array, Box


class RawArray(FileArray):
    """Voxels in C order from a byte offset on. A subclass decodes them in its `read_at`."""

    ratio = 1
    """A stored byte expands to at most this many bytes."""

    def __init__(
        self, path: Path, shape: Sequence[int], dtype: DTypeLike, offset: int, skip: int = 0
    ) -> None:
        """The voxels begin `skip` bytes into the decoded data."""
        super().__init__(path, shape, dtype)
        self.stored = np.dtype(dtype)
        self.offset, self.skip = offset, skip
        self.nbytes = self.size * self.dtype.itemsize
        with reading(path):
            check_claim(path, skip + self.nbytes, path.stat().st_size - offset, self.ratio)
        self._reset()

    def _reset(self) -> None:
        """Create the private attributes, which hold a decoder's state and are not pickled."""
        self._lock: AbstractContextManager[Any] = nullcontext()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._reset()

    def read_at(self, file: FileIO, start: int, buffer: memoryview) -> None:
        """Fill a buffer with the decoded bytes from `start` on."""
        file.seek(self.offset + start)
        while buffer:
            if not (count := file.readinto(buffer)):
                raise UnreadableError(self.path, "it is truncated")
            buffer = buffer[count:]

    def fill(self, box: Box, out: Array) -> None:
        height, width = self.shape[-2:]
        rows, columns = box[-2:]
        numbers = slice_numbers(self.shape, box)
        row_bytes = width * self.dtype.itemsize
        starts = [self.skip + (number * height + rows.start) * row_bytes for number in numbers]
        targets = out.reshape(-1, *out.shape[-2:])
        with self._lock, self.path.open("rb", buffering=0) as file:
            if out.size == (numbers[-1] - numbers[0] + 1) * height * width:
                self.read_at(file, starts[0], out.data.cast("B"))
            elif out.shape[-1] == width and rows.step == 1:
                for start, target in zip(starts, targets, strict=True):
                    self.read_at(file, start, target.data.cast("B"))
            else:
                band = np.empty((min(rows.stop, height) - rows.start, width), self.dtype)
                for start, target in zip(starts, targets, strict=True):
                    self.read_at(file, start, band.data.cast("B"))
                    target[...] = band[:: rows.step, columns]
        if not self.stored.isnative:
            flat = out.reshape(-1)
            np.copyto(flat, flat.view(self.stored))  # in place, and faster than byteswap


def extra_bytes(data: RawArray, allowed: int | None = None) -> list[Diagnostic]:
    """Warn of bytes after the voxels. By default, fewer than a slice has pixels are allowed."""
    if allowed is None:
        allowed = data.shape[-2] * data.shape[-1] - 1
    extra = data.path.stat().st_size - data.offset - data.nbytes
    if type(data) is not RawArray or extra <= allowed:
        return []
    return [EXTRA_BYTES(file=data.path.name, extra=extra, shape=data.shape, dtype=data.dtype.name)]


def write_raw(path: Path, slices: Iterator[Array], header: bytes = b"") -> None:
    with path.open("wb") as file:
        file.write(header)
        file.writelines(pixels.data for pixels in slices)
