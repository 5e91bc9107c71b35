"""Uncompressed voxels at a known offset in a file, and the data files that a header names."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from io import FileIO
from pathlib import Path, PureWindowsPath
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike

from kdthresh._diagnostics import Diagnostic
from kdthresh._diagnostics.files import EXTRA_BYTES
from kdthresh._formats.errors import UnreadableError, check_claim, reading
from kdthresh._formats.file_names import any_case
from kdthresh._formats.header_text import CORRECT
from kdthresh._formats.storage.arrays import FileArray, Joined, Stack, slice_numbers
from kdthresh._voxels import Array, Box

_LIST = re.compile(r"list(\s+\dd?)?", re.IGNORECASE)
_PATTERN = re.compile(r"(.*)(%\d{0,2}[di])([^%]*?)((?:\s+-?\d{1,9}){0,4})")
_LONGEST_NAME = 1024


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

    @classmethod
    def skipping(cls, path: Path, shape: Sequence[int], dtype: str, offset: int, skip: int) -> Self:
        """Open plain data `skip` bytes after `offset`. A skip of -1 means at the file's end."""
        data = cls(path, shape, dtype, offset + max(skip, 0))
        if skip == -1:
            data.offset = path.stat().st_size - data.nbytes
        return data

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


def is_list(name: str) -> bool:
    return _LIST.fullmatch(name) is not None


def data_file(header: Path, name: str, *others: str) -> Path:
    """Find the file of this name, or failing that, of one of the others."""
    if found := _find(header, name, *others):
        return found
    cause = f"its data file {name[:200]} is missing"
    raise UnreadableError(header, cause, "Put it beside the header.")


def data_files(header: Path, name: str, listed: list[str], slices: int) -> list[Path]:
    """Return one file, those `listed` after LIST, or those of a pattern such as s%03d 1 90 1."""
    if found := _find(header, name):
        return [found]
    if is_list(name):
        return [data_file(header, each.strip('"')) for each in listed if each]
    if len(name) > _LONGEST_NAME or not (match := _PATTERN.fullmatch(name)):
        return [data_file(header, name, name + ".gz")]
    given = [int(word) for word in match[4].split()]
    first = given[0] if given else 1
    last = given[1] if len(given) > 1 else first + slices - 1
    step = given[2] if len(given) > 2 else 1
    counted = range(first, last + (1 if step > 0 else -1), step or 1)
    return [data_file(header, match[1] + match[2] % number + match[3]) for number in counted]


def joined(
    header: Path,
    files: list[Path],
    shape: Sequence[int],
    open_part: Callable[[Path, Sequence[int]], RawArray],
) -> tuple[FileArray, list[Diagnostic]]:
    """Open files that each hold an equal part, and return any warning."""
    count = len(files)
    if count > 1 and count == math.prod(shape[:-2]):
        parts = [open_part(file, shape[-2:]) for file in files]
        return Stack(header, shape[:-2], parts), extra_bytes(parts[0])
    if not count or shape[0] % count:
        cause = f"it names {count} data files for the shape {tuple(shape)}"
        raise UnreadableError(header, cause, CORRECT)
    parts = [open_part(file, (shape[0] // count, *shape[1:])) for file in files]
    return Joined(header, parts) if count > 1 else parts[0], extra_bytes(parts[0])


def _find(header: Path, *names: str) -> Path | None:
    # A header from another machine may give a path that means nothing here.
    for name in names:
        windows = PureWindowsPath(name.strip('"'))
        for form in (name, windows.name if windows.anchor else windows.as_posix(), windows.name):
            if found := any_case(header.parent / form):
                return found
    return None
