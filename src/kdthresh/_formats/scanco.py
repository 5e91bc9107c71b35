"""Scanco ISQ: a binary header in blocks of 512 bytes, and signed 16-bit grey values."""

import struct
from pathlib import Path

from kdthresh._formats.errors import UnreadableError
from kdthresh._formats.scan import Scan, make_scan
from kdthresh._formats.storage.uncompressed import RawArray, extra_bytes

_BLOCK = 512
_HEADER = struct.Struct("<16s i 24x 3i 3i 440x i")
"""The fields are a signature, the data type, x, y, z in voxels and in µm, and the extra blocks."""
_MARK = b"CTDATA-HEADER_V1"
_SHORTS = 3


def read(path: Path) -> Scan:
    with path.open("rb") as file:
        mark, kind, *sides, blocks = _HEADER.unpack(file.read(_BLOCK))
    if mark != _MARK or blocks < 0:
        raise UnreadableError(path, "it has no ISQ header")
    if kind != _SHORTS:
        cause = f"its data is of kind {kind}, not a reconstruction in 16 bits"
        raise UnreadableError(path, cause, "Export it as DICOM or TIFF slices.")
    shape, extent = sides[:3][::-1], sides[3:][::-1]
    data = RawArray(path, shape, "<i2", (blocks + 1) * _BLOCK)
    sizes = [length / count for length, count in zip(extent, shape, strict=True)]
    is_padded = path.stat().st_size - data.offset - data.nbytes < _BLOCK
    return make_scan(data, path, sizes, "µm", warnings=[] if is_padded else extra_bytes(data))
