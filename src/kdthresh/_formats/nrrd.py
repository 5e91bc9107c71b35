"""NRRD, with an attached or a detached header. pynrrd parses it, but cannot read lazily."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import nrrd
import numpy as np
from nrrd.reader import _determine_datatype

from kdthresh._formats.common.errors import UnreadableError, colour_error
from kdthresh._formats.common.header import data_file, read_lines, surplus_warnings, voxels
from kdthresh._formats.common.layout import NOTE_KEY, Layout, Target, parse_note
from kdthresh._formats.common.plain import write_raw
from kdthresh._formats.common.units import common_unit, unit_symbol
from kdthresh._formats.scan import Request, Scan, make_scan
from kdthresh._voxels import Array

_SAMPLED_KINDS = {"domain", "space", "time", "none", "???"}


def read(path: Path, request: Request) -> Scan:
    detached = path.suffix.lower() == ".nhdr"
    lines, end = read_lines(path, lambda line: not (line or detached))
    header = nrrd.read_header([line for line in lines if line])
    for key in ("type", "sizes", "encoding"):
        if key not in header:
            raise UnreadableError(path, f"its header has no {key}")
    fields = {key.replace(" ", ""): value for key, value in header.items()}
    for kind, length in zip(fields.get("kinds", ()), fields["sizes"], strict=False):
        if kind.lower() not in _SAMPLED_KINDS and length > 1:
            raise colour_error(path, f"has {length} channels")
    encoding, skip = fields["encoding"].lower(), fields.get("byteskip", 0)
    compressed = encoding in ("gzip", "gz")
    if not (encoding == "raw" or (compressed and not skip)):
        cause = f"the encoding {encoding}{' with a byte skip' * compressed} is not supported"
        raise UnreadableError(path, cause, "Save it with raw or plain gzip encoding.")

    file, start = (data_file(path, fields["datafile"]), 0) if "datafile" in fields else (path, end)
    with file.open("rb") as stream:
        stream.seek(start)
        for _ in range(fields.get("lineskip", 0)):
            if not stream.readline():
                break
        start = stream.tell()
    dtype = _determine_datatype(header)
    data = voxels(file, fields["sizes"][::-1], dtype, start, skip, compressed)
    note, warnings = parse_note(fields.get(NOTE_KEY)), surplus_warnings(data)
    return make_scan(data, path, *_calibration(fields), note=note, others=[file], warnings=warnings)


def write(target: Target, layout: Layout, slices: Iterator[Array]) -> None:
    write_raw(target.path, slices, _header(layout))


def _header(layout: Layout) -> bytes:
    """pynrrd writes only arrays that are wholly in memory."""
    ndim = len(layout.shape)
    fields = {
        "type": "float" if np.dtype(layout.dtype).kind == "f" else "uint8",
        "dimension": ndim,
        "sizes": " ".join(map(str, layout.shape[::-1])),
        "kinds": " ".join(["domain"] * ndim),
        "endian": "little",
        "encoding": "raw",
    }
    if layout.voxel_size:
        fields["spacings"] = " ".join(str(float(size)) for size in layout.voxel_size[::-1])
        if unit := unit_symbol(layout.unit):
            spelled = {"µm": "um", "Å": "angstrom"}.get(unit, unit)
            fields["units"] = " ".join([f'"{spelled}"'] * ndim)
    lines = "".join(f"{key}: {value}\n" for key, value in fields.items())
    return f"NRRD0004\n{lines}{NOTE_KEY}:={layout.note()}\n\n".encode()


def _calibration(fields: dict[str, Any]) -> tuple[tuple[float, ...], str | None]:
    if "spacedirections" in fields:
        rows, units = fields["spacedirections"], fields.get("spaceunits", [])
        sizes = [np.nan if row is None else float(np.linalg.norm(row)) for row in rows]
    else:
        sizes, units = list(fields.get("spacings", [np.nan])), fields.get("units", [])
    units = [*units, *[None] * len(sizes)][: len(sizes)]
    return common_unit(sizes[::-1], units[::-1])
