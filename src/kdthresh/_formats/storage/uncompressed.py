"""Uncompressed voxels at a known place in a file."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from kdthresh._formats.errors import UnreadableError, check_claim, reading
from kdthresh._formats.storage.arrays import FileArray, slice_numbers
from kdthresh._voxels import Array, Box

ReadAt = Callable[[int, memoryview], None]
"""Fills a buffer with the bytes from a position on."""


class RawArray(FileArray):
    """Voxels in C order from a byte offset on."""

    def __init__(self, path: Path, shape: Sequence[int], dtype: DTypeLike, offset: int) -> None:
        super().__init__(path, shape, dtype)
        self.stored = np.dtype(dtype)
        self.offset = offset
        self.nbytes = self.size * self.dtype.itemsize
        with reading(path):
            self.check_size(path.stat().st_size - offset)

    def check_size(self, available: int) -> None:
        check_claim(self.path, self.nbytes, available)

    @contextmanager
    def source(self) -> Iterator[ReadAt]:
        with self.path.open("rb", buffering=0) as file:

            def read_at(position: int, buffer: memoryview) -> None:
                file.seek(self.offset + position)
                while buffer:
                    if not (count := file.readinto(buffer)):
                        raise UnreadableError(self.path, "it is truncated")
                    buffer = buffer[count:]

            yield read_at

    def fill(self, box: Box, out: Array) -> None:
        height, width = self.shape[-2:]
        rows, columns = box[-2:]
        numbers = slice_numbers(self.shape, box)
        row_bytes = width * self.dtype.itemsize
        starts = [(number * height + rows.start) * row_bytes for number in numbers]
        targets = out.reshape(-1, *out.shape[-2:])
        with self.source() as read_at:
            if out.size == (numbers[-1] - numbers[0] + 1) * height * width:
                read_at(starts[0], out.data.cast("B"))
            elif out.shape[-1] == width and rows.step == 1:
                for start, target in zip(starts, targets, strict=True):
                    read_at(start, target.data.cast("B"))
            else:
                band = np.empty((min(rows.stop, height) - rows.start, width), self.dtype)
                for start, target in zip(starts, targets, strict=True):
                    read_at(start, band.data.cast("B"))
                    target[...] = band[:: rows.step, columns]
        if not self.stored.isnative:
            flat = out.reshape(-1)
            np.copyto(flat, flat.view(self.stored))  # in place, and faster than byteswap


def write_raw(path: Path, slices: Iterator[Array], header: bytes = b"") -> None:
    with path.open("wb") as file:
        file.write(header)
        for pixels in slices:
            file.write(pixels.data)
