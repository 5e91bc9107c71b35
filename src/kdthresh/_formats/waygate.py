"""Waygate (Phoenix): a .pcr header and its .vol."""

import math
from pathlib import Path

import numpy as np

from kdthresh._formats.errors import UnreadableError
from kdthresh._formats.header_text import Section, read_lines
from kdthresh._formats.scan import Request, Scan, make_scan
from kdthresh._formats.storage.detached import data_file, surplus_warnings
from kdthresh._formats.storage.uncompressed import RawArray

_UINT16 = 5
_TYPES_BY_SIZE = {1: "uint8", 4: "float32"}


def read(path: Path, request: Request) -> Scan:
    section = Section(path, "VolumeData", read_lines(path)[0])
    shape = [section.integer(f"Volume_Size{axis}") for axis in "ZYX"]
    file = data_file(path, section.get("VOL_File") or path.stem + ".vol", path.stem + ".vol")
    warnings = []
    if (code := section.integer("Format")) == _UINT16:
        name = "uint16"
    else:
        size, rest = divmod(file.stat().st_size, max(math.prod(shape), 1))
        if rest or size not in _TYPES_BY_SIZE:
            remedy = f"Open {file.name} with its shape and type."
            raise UnreadableError(path, f"its Format {code} is unknown", remedy)
        name = _TYPES_BY_SIZE[size]
        warnings.append(f"Format {code} in {path.name} is taken for {name}, by the file's size.")
    data = RawArray(file, shape, np.dtype(name).newbyteorder("<"), 0)
    sizes, warnings = section.lengths("VoxelSizeRec"), warnings + surplus_warnings(data)
    return make_scan(data, path, sizes, "mm", others=[file], warnings=warnings)
