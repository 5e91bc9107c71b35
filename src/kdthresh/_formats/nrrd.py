"""NRRD, with an attached or a detached header. pynrrd parses it, but cannot read lazily."""

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import nrrd
import numpy as np
from nrrd.reader import _determine_datatype

from kdthresh._diagnostics.files import INVALID_ORIGIN
from kdthresh._formats.errors import UnreadableError
from kdthresh._formats.export_layout import NOTE_KEY, Layout, Target, parse_note
from kdthresh._formats.header_text import CORRECT, numbers, read_lines
from kdthresh._formats.scan import CHANNEL_AS_WIDTH, Scan, make_scan
from kdthresh._formats.space.geometry import RAS, Place, place_from_xyz
from kdthresh._formats.space.units import common_unit, unit_symbol
from kdthresh._formats.storage.arrays import Squeezed
from kdthresh._formats.storage.colour import colour_error
from kdthresh._formats.storage.deflate import DeflateArray
from kdthresh._formats.storage.spool import Bzip2Array, HexArray, TextArray
from kdthresh._formats.storage.uncompressed import RawArray, data_files, is_list, joined, write_raw
from kdthresh._voxels import Array

_SAMPLED_KINDS = {"domain", "space", "time", "none", "???"}
_COMPRESSED = {"gzip": DeflateArray, "gz": DeflateArray, "bzip2": Bzip2Array, "bz2": Bzip2Array}
_TEXTS = {"hex": HexArray, "ascii": TextArray, "text": TextArray, "txt": TextArray}
_SPACES = {
    **dict.fromkeys(("ras", "right-anterior-superior"), RAS),
    **dict.fromkeys(("las", "left-anterior-superior"), RAS * (-1, 1, 1)),
}
"""These spaces need a change of signs. Like ITK, we read every other space as LPS."""
_KEYWORDS = ("type", "encoding", "endian", "space", "kinds")


def read(path: Path) -> Scan:
    fields, listed, end = _read_header(path)
    shape, kinds = fields["sizes"].tolist()[::-1], fields.get("kinds", [])[::-1]
    for axis, (kind, length) in enumerate(zip(kinds, shape, strict=False)):
        is_series = kind == "list" and axis == 0 and len(shape) > 3
        if kind not in _SAMPLED_KINDS and length > 1 and not is_series:
            raise colour_error(path, f"has {length} channels")
    encoding, skip = fields["encoding"], fields.get("byteskip", 0)
    if encoding not in ("raw", *_COMPRESSED, *_TEXTS) or (skip < 0 and encoding != "raw"):
        detail = " with a byte skip of -1" if skip < 0 else ""
        cause = f"the encoding {encoding[:60]}{detail} is unknown"
        raise UnreadableError(path, cause, "Save it with raw or gzip encoding.")
    dtype = _determine_datatype(fields).str
    name = fields.get("datafile")

    def open_part(file: Path, shape: Sequence[int]) -> RawArray:
        start = _after_lines(file, 0 if name else end, fields.get("lineskip", 0))
        if encoding == "raw":
            return RawArray.skipping(file, shape, dtype, start, skip)
        # Bytes are skipped after decompressing, but before text is read.
        if encoding in _COMPRESSED:
            return _COMPRESSED[encoding](file, shape, dtype, start, skip)
        return _TEXTS[encoding](file, shape, dtype, start + skip)

    files = data_files(path, name, listed, math.prod(shape[:-2])) if name else [path]
    data, warnings = joined(path, files, shape, open_part)
    try:
        place = _place(fields)
    except ValueError:
        place = None
        warnings.append(INVALID_ORIGIN(file=path.name))
    sizes, units = _calibration(fields)
    corrections = []
    has_channel = (kinds and kinds[-1] not in _SAMPLED_KINDS) or math.isnan(sizes[-1])
    if len(shape) > 2 and shape[-1] == 1 and has_channel and len(sizes) == len(shape):
        data, sizes, units = Squeezed(data), sizes[:-1], units[:-1]
        corrections.append(CHANNEL_AS_WIDTH)
    note = parse_note(fields.get(NOTE_KEY))
    spacing, unit = common_unit(sizes, units)
    return make_scan(data, path, spacing, unit, place, note, files, warnings, corrections)


def write(target: Target, layout: Layout, slices: Iterator[Array]) -> None:
    """Write slice by slice. pynrrd can write only arrays that are wholly in memory."""
    ndim = len(layout.shape)
    dtype = np.dtype(layout.dtype)
    fields = {
        "type": {"float32": "float", "float64": "double"}.get(dtype.name, dtype.name),
        "dimension": ndim,
        "sizes": " ".join(map(str, layout.shape[::-1])),
        "kinds": " ".join(["domain"] * ndim),
        "endian": "little",
        "encoding": "raw",
    }
    sizes = np.array(layout.voxel_size or (1,) * ndim, float)[::-1]
    if layout.place:
        origin, axes = layout.place.in_xyz(ndim)
        # As ITK writes it: only three dimensions have a named space.
        fields |= {"space": "left-posterior-superior"} if ndim == 3 else {"space dimension": ndim}
        fields["space directions"] = " ".join(map(nrrd.format_vector, axes * sizes[:, None]))
        fields["space origin"] = nrrd.format_vector(origin)
    elif layout.voxel_size:
        fields["spacings"] = " ".join(map(str, sizes))
    if layout.voxel_size and (unit := unit_symbol(layout.unit)):
        spelled = {"µm": "um", "Å": "angstrom"}.get(unit, unit)
        fields["space units" if layout.place else "units"] = " ".join([f'"{spelled}"'] * ndim)
    lines = "".join(f"{key}: {value}\n" for key, value in fields.items())
    write_raw(target.path, slices, f"NRRD0004\n{lines}{NOTE_KEY}:={layout.note()}\n\n".encode())


def _read_header(path: Path) -> tuple[dict[str, Any], list[str], int]:
    """Return the fields (keys without blanks), any listed data files, and the data's offset."""
    detached = path.suffix.lower() == ".nhdr"
    lines, end = read_lines(path, lambda line: not (line or detached))
    if not lines or not lines[0].upper().startswith("NRRD"):
        raise UnreadableError(path, "it does not begin with NRRD", CORRECT)
    tidy, listed = [lines[0].upper()], []
    for number, line in enumerate(lines[1:], 2):
        key, _, value = line.partition(":")
        if value.startswith("=") or line.startswith("#"):
            if key == NOTE_KEY:
                tidy.append(line)
        elif line:
            key, value = " ".join(key.lower().split()), value.strip()
            if key == "spacings":
                value = " ".join(map(str, numbers(path, key, value)))
            elif key in ("space directions", "space origin"):
                value = re.sub(r" ?, ?", ",", " ".join(value.lower().split()))
            tidy.append(f"{key}: {value.lower() if key in _KEYWORDS else value}")
            if key.replace(" ", "") == "datafile" and is_list(value):
                listed = lines[number:]
                break
    fields = {key.replace(" ", ""): value for key, value in nrrd.read_header(tidy).items()}
    for key in ("type", "sizes", "encoding"):
        if key not in fields:
            raise UnreadableError(path, f"its header has no {key}", CORRECT)
    widths = {len(row) for row in _directions(fields) if row is not None}
    if max(widths, default=0) > max(len(fields["sizes"]), fields.get("spacedimension", 4)):
        cause = "its space directions hold too many numbers, as decimal commas would give"
        raise UnreadableError(path, cause, "Write them with decimal points.")
    return fields, listed, end


def _after_lines(file: Path, start: int, count: int) -> int:
    with file.open("rb") as stream:
        stream.seek(start)
        while count > 0 and stream.readline():
            count -= 1
        return stream.tell()


def _directions(fields: dict[str, Any]) -> list[Array | None]:
    rows = fields.get("spacedirections", ())
    return [None if row is None or np.isnan(row).all() else row for row in rows]


def _calibration(fields: dict[str, Any]) -> tuple[list[float], list[str | None]]:
    """Return sizes and units in array order."""
    if rows := _directions(fields):
        sizes = [math.nan if row is None else math.hypot(*row) for row in rows]
        given = iter(fields.get("spaceunits", ()))
        units = [None if row is None else next(given, None) for row in rows]
    else:
        sizes = list(fields.get("spacings", [math.nan] * len(fields["sizes"])))
        units = [*fields.get("units", ()), *[None] * len(sizes)][: len(sizes)]
    return sizes[::-1], units[::-1]


def _place(fields: dict[str, Any]) -> Place:
    rows = [row for row in _directions(fields) if row is not None]
    if not rows:
        return place_from_xyz(fields.get("spaceorigin", ()))
    axes = np.array(rows)[:, :3]
    signs = _SPACES.get(re.sub("(?<=as)t$|-time$", "", fields.get("space", "")), 1)
    origin = np.array(fields.get("spaceorigin", np.zeros(axes.shape[1])))[:3]
    return place_from_xyz(origin * signs, axes * signs)
