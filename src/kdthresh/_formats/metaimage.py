"""MetaImage: a text header (.mhd) with a raw file, or both in one (.mha)."""

import textwrap
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from kdthresh._formats.common.errors import UnreadableError, colour_error
from kdthresh._formats.common.header import data_file, read_lines, surplus_warnings, voxels
from kdthresh._formats.common.layout import NOTE_KEY, Layout, Target, parse_note
from kdthresh._formats.common.plain import write_raw
from kdthresh._formats.scan import Request, Scan, make_scan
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
_CORRECT = "Correct the header, or export the file again."


def read(path: Path, request: Request) -> Scan:
    fields, end = _read_fields(path)

    def flag(key: str, default: str = "false") -> bool:
        return fields.get(key, default).lower() in ("true", "t", "1")

    if int(fields.get("elementnumberofchannels", 1)) > 1:
        raise colour_error(path, f"has {fields['elementnumberofchannels']} channels")
    if not flag("binarydata", "true"):
        raise UnreadableError(path, "its voxels are stored as text", "Save it as binary data.")
    if (code := _TYPES.get(fields["elementtype"].upper())) is None:
        raise UnreadableError(path, f"ElementType {fields['elementtype']} is unknown", _CORRECT)
    shape = [int(length) for length in fields["dimsize"].split()][::-1]
    if int(fields.get("ndims", len(shape))) != len(shape):
        raise UnreadableError(path, "NDims and DimSize disagree", _CORRECT)
    order = ">" if flag("elementbyteordermsb") or flag("binarydatabyteordermsb") else "<"
    name = fields["elementdatafile"]
    file, start = (path, end) if name.upper() == "LOCAL" else (data_file(path, name), 0)
    skip = int(fields.get("headersize", 0))
    start = 0 if skip > 0 else start  # HeaderSize counts from the start of the file
    data = voxels(file, shape, order + code, start, skip, flag("compresseddata"))

    # ITK writes numbers the C way, but other programs follow the locale.
    spacing = fields.get("elementspacing", fields.get("elementsize", "")).replace(",", ".")
    sizes = [float(size.rstrip(".")) for size in spacing.split()][::-1]
    note = parse_note("".join(value for key, value in fields.items() if key.startswith(NOTE_KEY)))
    return make_scan(data, path, sizes, note=note, others=[file], warnings=surplus_warnings(data))


def write(target: Target, layout: Layout, slices: Iterator[Array]) -> None:
    """Either name of the pair writes both."""
    path = target.path
    header, data = (
        path if path.suffix.lower() == suffix else target.beside(path.stem + suffix)
        for suffix in (".mhd", ".raw")
    )
    header.write_bytes(_header(layout, data.name))
    write_raw(data, slices)


def _header(layout: Layout, data_name: str) -> bytes:
    code = np.dtype(layout.dtype).str[1:]
    fields = {
        "ObjectType": "Image",
        "NDims": len(layout.shape),
        "BinaryData": True,
        "BinaryDataByteOrderMSB": False,
        "CompressedData": False,
        "DimSize": " ".join(map(str, layout.shape[::-1])),
        "ElementType": next(name for name, known in _TYPES.items() if known == code),
    }
    if layout.voxel_size:
        fields["ElementSpacing"] = " ".join(str(float(size)) for size in layout.voxel_size[::-1])
    for number, part in enumerate(textwrap.wrap(layout.note(), _LINE_LENGTH)):
        fields[f"{NOTE_KEY}{number}"] = part
    fields["ElementDataFile"] = data_name  # by the format's rule, the last line
    return "".join(f"{key} = {value}\n" for key, value in fields.items()).encode()


def _read_fields(path: Path) -> tuple[dict[str, str], int]:
    attached = path.suffix.lower() == ".mha"

    def is_last(line: str) -> bool:
        line = line.lower()
        return line.startswith("elementdatafile") and (attached or line.endswith("local"))

    lines, end = read_lines(path, is_last)
    pairs = (line.partition("=") for line in lines)
    fields = {key.strip().lower(): value.strip() for key, _, value in pairs}
    for key in ("DimSize", "ElementType", "ElementDataFile"):
        if not fields.get(key.lower()):
            raise UnreadableError(path, f"its header has no {key}", _CORRECT)
    return fields, end
