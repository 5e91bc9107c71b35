"""Zeiss Xradia's .txm: a compound file with a stream for each slice.

The layout is as Argonne's DXchange reads it.
"""

import array
import struct
from pathlib import Path
from typing import Any

import numpy as np
import olefile

from kdthresh._diagnostics.files import NO_VOXEL_SIZE
from kdthresh._formats.errors import UnreadableError, check_claim
from kdthresh._formats.scan import Scan, make_scan
from kdthresh._formats.storage.arrays import FileArray, Stack
from kdthresh._voxels import Array, Box

_TYPES = {5: "<u2", 10: "<f4"}
_FOLDER = 100
"""Each storage (a folder inside the compound file) holds this many slices."""
_EXPORT = "Export the reconstruction as 16-bit TIFF slices, and open that folder."


def read(path: Path) -> Scan:
    if path.suffix.lower() == ".txrm":
        cause = "it holds Zeiss projections, which cannot be segmented"
        raise UnreadableError(path, cause, "Reconstruct them, and open the .txm file.")
    with path.open("rb") as file, _Compound(file) as ole:
        names = "ImageHeight", "ImageWidth", "NoOfImages", "DataType"
        height, width, count, code = (_number(path, ole, name, "<I") for name in names)
        if code not in _TYPES:
            raise UnreadableError(path, f"its DataType {code} is unknown", _EXPORT)
        dtype = np.dtype(_TYPES[code])
        check_claim(path, max(height * width * dtype.itemsize, 1) * count, path.stat().st_size)
        if not count or ole.exists(_stream(count + 1)):
            raise UnreadableError(path, f"it counts {count} slices, but holds others", _EXPORT)
        slices = [_Slice(path, (height, width), dtype, ole, n) for n in range(1, count + 1)]
        has_size = ole.exists("ImageInfo/PixelSize")
        side = float(f"{_number(path, ole, 'PixelSize', '<f') if has_size else 0:.7g}")
    scan = make_scan(Stack(path, (count,), slices), path, (side,) * 3, "µm")
    unknown = NO_VOXEL_SIZE(cause=f"{path.name} gives no pixel size")
    return scan if side > 0 and scan.voxel_size else scan.with_warnings(unknown)


def _stream(number: int) -> str:
    return f"ImageData{-(-number // _FOLDER)}/Image{number}"


def _number(path: Path, ole: Any, name: str, form: str) -> Any:
    if not ole.exists(stream := f"ImageInfo/{name}") or ole.get_size(stream) < 4:
        raise UnreadableError(path, f"it has no {stream}", _EXPORT)
    return struct.unpack(form, ole.openstream(stream).read(4))[0]


class _Compound(olefile.OleFileIO):
    def __init__(self, file: Any) -> None:
        super().__init__(file)
        self._next = np.frombuffer(self.fat, np.uint32)
        self._ends = np.flatnonzero(self._next != np.arange(1, self._next.size + 1, dtype="u4"))

    def loadfat_sect(self, sect: Any) -> None:
        """olefile's method copies the whole table for each sector, for hours on a large scan."""
        for number in sect if isinstance(sect, array.array) else self.sect2array(sect):
            if number in (olefile.ENDOFCHAIN, olefile.FREESECT):
                break
            self.fat.extend(self.sect2array(self.getsect(number)))

    def extents(self, stream: str) -> list[tuple[int, int]]:
        """Return where a stream's bytes lie in the file: a start and a length for each run."""
        entry = self.direntries[self._find(stream)]
        sector, left, found = entry.isectStart, entry.size, []
        while left:
            last = int(self._ends[np.searchsorted(self._ends, sector)])
            length = min((last + 1 - sector) * self.sectorsize, left)
            found.append(((sector + 1) * self.sectorsize, length))
            sector = int(self._next[last])
            left -= length
        return found


class _Slice(FileArray):
    def __init__(
        self, path: Path, shape: tuple[int, int], dtype: np.dtype[Any], ole: _Compound, number: int
    ) -> None:
        super().__init__(path, shape, dtype)
        self._stored, self.chunks = dtype, self.shape
        stream = _stream(number)
        held = ole.get_size(stream) if ole.exists(stream) else 0
        needed = self.size * dtype.itemsize
        if held != needed:
            cause = f"slice {number} has {held:,} bytes, but its size and type take {needed:,}"
            raise UnreadableError(path, cause, f"Copy the file again. If that fails: {_EXPORT}")
        # Small streams lie inside another stream.
        self._small = ole.openstream(stream).read() if held < ole.minisectorcutoff else b""
        self._extents = [] if self._small else ole.extents(stream)
        check_claim(path, max(map(sum, self._extents), default=0), path.stat().st_size)

    def fill(self, box: Box, out: Array) -> None:
        parts = [self._small]
        with self.path.open("rb") as file:
            for start, length in self._extents:
                file.seek(start)
                parts.append(file.read(length))
        out[...] = np.frombuffer(b"".join(parts), self._stored).reshape(self.shape)[box]
