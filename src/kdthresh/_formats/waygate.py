"""Waygate (Phoenix): a .pcr header and its .vol."""

import math
from contextlib import suppress
from pathlib import Path

import numpy as np

from kdthresh._diagnostics.files import LAYOUT_ASSUMED
from kdthresh._formats.errors import UnreadableError
from kdthresh._formats.file_names import any_case, visible_files
from kdthresh._formats.header_text import Section, read_lines
from kdthresh._formats.scan import Scan, make_scan
from kdthresh._formats.storage.uncompressed import RawArray, data_file, extra_bytes

_TYPES = {1: "uint8", 5: "uint16", 10: "float32"}
_TYPES_BY_SIZE = {1: "uint8", 4: "float32"}


def read(path: Path) -> Scan:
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
        assumption = f"Format {code} in {path.name} is taken for {name}, given the file's size"
        warnings.append(LAYOUT_ASSUMED(assumption=assumption, advice="Check the grey values."))
    data = RawArray(file, shape, np.dtype(name).newbyteorder("<"), 0)
    warnings += extra_bytes(data)
    if not (sizes := section.lengths("VoxelSizeRec")) and (found := _size_beside(path)):
        side_file, sizes, unit = found
        return make_scan(data, path, sizes, unit, files=[side_file, file], warnings=warnings)
    return make_scan(data, path, sizes, "mm", files=[file], warnings=warnings)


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
