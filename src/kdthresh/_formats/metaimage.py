"""MetaImage: a text header (.mhd) with raw files, or both in one (.mha)."""

import math
import re
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from kdthresh._diagnostics.files import INVALID_ORIGIN
from kdthresh._formats.errors import UnreadableError
from kdthresh._formats.export_layout import NOTE_KEY, Layout, Target, parse_note
from kdthresh._formats.header_text import CORRECT, integers, numbers, read_lines
from kdthresh._formats.scan import Scan, make_scan
from kdthresh._formats.space.geometry import Place, place_from_xyz
from kdthresh._formats.storage.colour import colour_error
from kdthresh._formats.storage.deflate import DeflateArray, is_gzip
from kdthresh._formats.storage.spool import TextArray
from kdthresh._formats.storage.uncompressed import RawArray, data_files, is_list, joined, write_raw
from kdthresh._voxels import Array

_TYPES = {
    "MET_UCHAR": "u1",
    "MET_CHAR": "i1",
    "MET_USHORT": "u2",
    "MET_SHORT": "i2",
    "MET_UINT": "u4",
    "MET_INT": "i4",
    "MET_ULONG": "u4",
    "MET_LONG": "i4",
    "MET_ULONG_LONG": "u8",
    "MET_LONG_LONG": "i8",
    "MET_FLOAT": "f4",
    "MET_DOUBLE": "f8",
}
_LINE_LENGTH = 400
"""Older versions of ITK stop reading a value at 500 characters."""
_COMMENT = re.compile(r"//|#")


def read(path: Path) -> Scan:
    header = _Header(path)
    if (channels := header.integers("ElementNumberOfChannels", 1)[0]) > 1:
        raise colour_error(path, f"has {channels} channels")
    if (code := _TYPES.get(kind := header.value("ElementType").upper())) is None:
        raise UnreadableError(path, f"ElementType {kind[:60]} is unknown", CORRECT)
    shape = header.integers("DimSize", 0)[::-1]
    if header.integers("NDims", len(shape)) != [len(shape)]:
        raise UnreadableError(path, "NDims and DimSize disagree", CORRECT)
    is_big = header.flag("ElementByteOrderMSB") or header.flag("BinaryDataByteOrderMSB")
    dtype = (">" if is_big else "<") + code
    skip = header.integers("HeaderSize", 0)[0]
    name = header.fields["elementdatafile"]
    is_local = name.upper() == "LOCAL"
    start = header.end if is_local and skip <= 0 else 0  # HeaderSize counts from the file's start

    def open_part(file: Path, shape: Sequence[int]) -> RawArray:
        if not header.flag("BinaryData", default=True):
            return TextArray(file, shape, dtype, start + max(skip, 0))
        if header.flag("CompressedData"):
            return DeflateArray(file, shape, dtype, start + max(skip, 0))
        if file.suffix.lower() == ".gz" and is_gzip(file):
            return DeflateArray(file, shape, dtype, 0, max(skip, 0))
        return RawArray.skipping(file, shape, dtype, start, skip)

    files = [path] if is_local else data_files(path, name, header.listed, math.prod(shape[:-2]))
    data, warnings = joined(path, files, shape, open_part)
    sizes = header.numbers("ElementSpacing", "ElementSize")[::-1]
    # Some programs note the unit in a comment, since the format has no key for it.
    unit = header.parts("ElementSpacing", "ElementSize")[1].strip("()[] ")
    try:
        place = _place(header, len(shape))
    except ValueError:
        place = None
        warnings.append(INVALID_ORIGIN(file=path.name))
    note = parse_note("".join(v for key, v in header.fields.items() if key.startswith(NOTE_KEY)))
    return make_scan(data, path, sizes, unit, place, note, files=files, warnings=warnings)


def write(target: Target, layout: Layout, slices: Iterator[Array]) -> None:
    """Write both the .mhd and the .raw file, whichever of them the target names."""
    path = target.path
    header, data = (
        path if path.suffix.lower() == suffix else target.beside(path.stem + suffix)
        for suffix in (".mhd", ".raw")
    )
    header.write_bytes(_header(layout, data.name))
    write_raw(data, slices)


class _Header:
    def __init__(self, path: Path) -> None:
        def is_last(line: str) -> bool:
            key, value = _split(line)
            is_attached = path.suffix.lower() == ".mha" and not is_list(value)
            return key == "elementdatafile" and (is_attached or value.upper() == "LOCAL")

        lines, self.end = read_lines(path, is_last)
        pairs = list(map(_split, lines))
        self.path, self.fields = path, dict(pairs)
        for key in ("DimSize", "ElementType", "ElementDataFile"):
            if not self.fields.get(key.lower()):
                raise UnreadableError(path, f"its header has no {key}", CORRECT)
        self.listed = lines[[key for key, _ in pairs].index("elementdatafile") + 1 :]

    def parts(self, *keys: str) -> list[str]:
        """Return the value and the comment of the first of these synonyms that is present."""
        text = next(filter(None, (self.fields.get(key.lower()) for key in keys)), "")
        return [part.strip() for part in (*_COMMENT.split(text, maxsplit=1), "")]

    def value(self, *keys: str) -> str:
        return self.parts(*keys)[0]

    def flag(self, key: str, *, default: bool = False) -> bool:
        return (self.value(key) or str(default)).lower() in ("true", "t", "1")

    def integers(self, key: str, default: int) -> list[int]:
        return integers(self.path, key, self.value(key) or str(default))

    def numbers(self, *keys: str) -> list[float]:
        return numbers(self.path, keys[0], self.value(*keys))


def _split(line: str) -> tuple[str, str]:
    key, value, *_ = (*re.split("[=:]", line, maxsplit=1), "")
    key, value = key.strip().lower(), value.strip()
    return key, value.partition(" //")[0].strip() if key == "elementdatafile" else value


def _place(header: _Header, ndim: int) -> Place:
    origin = header.numbers("Offset", "Origin", "Position") or [0] * ndim
    axes = header.numbers("TransformMatrix", "Rotation", "Orientation")
    # A slice cut from a volume may keep the volume's matrix.
    return place_from_xyz(origin, np.reshape(axes, (math.isqrt(len(axes)),) * 2) if axes else None)


def _header(layout: Layout, data_name: str) -> bytes:
    code, ndim = np.dtype(layout.dtype).str[1:], len(layout.shape)
    fields = {
        "ObjectType": "Image",
        "NDims": ndim,
        "BinaryData": True,
        "BinaryDataByteOrderMSB": False,
        "CompressedData": False,
        "DimSize": " ".join(map(str, layout.shape[::-1])),
        "ElementType": next(name for name, known in _TYPES.items() if known == code),
    }
    if layout.voxel_size:
        fields["ElementSpacing"] = " ".join(str(float(size)) for size in layout.voxel_size[::-1])
    if layout.place:
        origin, axes = layout.place.in_xyz(ndim)
        fields["Offset"] = " ".join(map(str, origin))
        fields["TransformMatrix"] = " ".join(map(str, axes.flat))
    for number, part in enumerate(textwrap.wrap(layout.note(), _LINE_LENGTH)):
        fields[f"{NOTE_KEY}{number}"] = part
    fields["ElementDataFile"] = data_name  # the format requires this to be the last line
    return "".join(f"{key} = {value}\n" for key, value in fields.items()).encode()
