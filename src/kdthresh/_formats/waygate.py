"""Waygate (Phoenix): a .pcr header and its .vol."""

import math
from contextlib import suppress
from pathlib import Path

import numpy as np

from kdthresh._formats.errors import UnreadableError
from kdthresh._formats.file_names import any_case, visible_files
from kdthresh._formats.header_text import Section, read_lines
from kdthresh._formats.scan import Request, Scan, make_scan
from kdthresh._formats.storage.detached import data_file, surplus_warnings
from kdthresh._formats.storage.uncompressed import RawArray

_TYPES = {1: "uint8", 5: "uint16", 10: "float32"}
_TYPES_BY_SIZE = {1: "uint8", 4: "float32"}


def read(path: Path, request: Request) -> Scan:
    section = Section(path, "VolumeData", read_lines(path)[0])
    shape = [section.integer(f"Volume_Size{axis}") for axis in "ZYX"]
    file = data_file(path, section.get("VOL_File") or path.stem + ".vol", path.stem + ".vol")
    warnings = []
    if not (name := _TYPES.get(code := section.integer("Format"))):
        size, rest = divmod(file.stat().st_size, max(math.prod(shape), 1))
        if rest or size not in _TYPES_BY_SIZE:
            remedy = f"Open {file.name} with its shape and type."
            raise UnreadableError(path, f"its Format {code} is unknown", remedy)
        name = _TYPES_BY_SIZE[size]
        warnings.append(f"Format {code} in {path.name} is taken for {name}, by the file's size.")
    data = RawArray(file, shape, np.dtype(name).newbyteorder("<"), 0)
    sizes, unit, others = section.lengths("VoxelSizeRec"), "mm", [file]
    if not sizes and (found := _size_beside(path)):
        sizes, unit, others = found[1], found[2], [found[0], file]
    return make_scan(
        data, path, sizes, unit, others=others, warnings=warnings + surplus_warnings(data)
    )


def _size_beside(path: Path) -> tuple[Path, list[float], str] | None:
    """The .vgi describes the volume, and so comes before the .pca, which describes the scan."""
    for suffix, key in ((".vgi", "resolution"), (".pca", "VoxelSizeX")):
        files = [file for file in visible_files(path.parent) if file.suffix.lower() == suffix]
        if side := any_case(path.with_suffix(suffix)) or (files[0] if len(files) == 1 else None):
            with suppress(UnreadableError, OSError):
                geometry = Section(side, "geometry", read_lines(side)[0])
                if sizes := geometry.lengths(key, (1, 3)):
                    return side, sizes[::-1], geometry.get("unit") or "mm"
    return None
