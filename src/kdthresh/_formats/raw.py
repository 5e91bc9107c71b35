"""Uncompressed voxels at a known place in a file, and headerless raw files."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from kdthresh._formats.arrays import FileArray, slice_numbers
from kdthresh._formats.errors import UnreadableError, check_claim, reading
from kdthresh._formats.scan import Scan, make_scan
from kdthresh._voxels import Array, Box

ReadAt = Callable[[int, memoryview], None]
"""Fills a buffer with the bytes from a position on."""

_SHAPE = re.compile(r"(?<!\d)\d+(?:[x×]\d+){1,3}")
_TYPE = re.compile(r"(?<![a-z])(uint|int|float|u|i|f)(8|16|32|64)(?!\d)|(?<!\d)(8|16)[-_ ]?bit")
_BIG_ENDIAN = re.compile(r"(?<![a-z])(be|msb|big[-_ ]?endian)(?![a-z])")
_GIVE_LAYOUT = (
    "Give its shape, type and header length, or name it like scan_200x200x100_uint16.raw (x, y, z)."
)


class RawLayoutError(UnreadableError):
    """The shape or the type of a raw file is unknown, or does not fit the file."""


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


def open_raw(path: Path, shape: Sequence[int] | None, dtype: DTypeLike | None, offset: int) -> Scan:
    name = path.stem.casefold()
    given = shape is not None
    if shape is None and (found := _SHAPE.findall(name)):
        shape = [int(length) for length in re.split("[x×]", max(found, key=len))][::-1]
    if dtype is None:
        dtype = _named_type(name)
    if shape is None or dtype is None:
        unknown = "shape" if shape is None else "type"
        raise RawLayoutError(path, f"the {unknown} of this raw file is unknown", _GIVE_LAYOUT)
    try:
        stored = np.dtype(dtype)
    except TypeError:
        raise RawLayoutError(path, f"{dtype!r} is no type", "Give one such as uint16.") from None
    if offset < 0:
        raise RawLayoutError(path, "the header length is negative", _GIVE_LAYOUT)

    held, needed = path.stat().st_size - offset, math.prod(shape) * stored.itemsize
    sizes = f"shape {tuple(shape)} of {stored.name} takes {needed:,} bytes, but it holds {held:,}"
    if held < needed:
        raise RawLayoutError(path, sizes, f"If it is truncated, copy it again. {_GIVE_LAYOUT}")
    # A short footer is harmless. Anything more means a wrong type, or a header nobody gave.
    if held > needed and (not given or held - needed >= math.prod(shape[-2:]) * stored.itemsize):
        raise RawLayoutError(path, sizes, _GIVE_LAYOUT)
    warnings = [f"The end of {path.name} is not read: {sizes}."] if held > needed else []
    return make_scan(RawArray(path, shape, stored, offset), path, warnings=warnings)


def _named_type(name: str) -> str | None:
    if not (match := _TYPE.search(name)):
        return None
    order = ">" if _BIG_ENDIAN.search(name) else "<"
    return f"{order}{(match[1] or 'u')[0]}{int(match[2] or match[3]) // 8}"


def write_raw(path: Path, slices: Iterator[Array], header: bytes = b"") -> None:
    with path.open("wb") as file:
        file.write(header)
        for pixels in slices:
            file.write(pixels.data)
