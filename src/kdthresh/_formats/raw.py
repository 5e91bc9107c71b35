"""Raw files, whose shape and type are given, or written in their names."""

import math
import re
from pathlib import Path

import numpy as np

from kdthresh._formats.common.errors import UnreadableError
from kdthresh._formats.common.plain import RawArray
from kdthresh._formats.scan import Request, Scan, make_scan

_SHAPE = re.compile(r"(?<!\d)\d+(?:[x×]\d+){1,3}")
_TYPE = re.compile(r"(?<![a-z])(uint|int|float|u|i|f)(8|16|32|64)(?!\d)|(?<!\d)(8|16)[-_ ]?bit")
_BIG_ENDIAN = re.compile(r"(?<![a-z])(be|msb|big[-_ ]?endian)(?![a-z])")
_GIVE_LAYOUT = (
    "Give its shape, type and header length, or name it like scan_200x200x100_uint16.raw (x, y, z)."
)


class RawLayoutError(UnreadableError):
    """The shape or the type of a raw file is unknown, or does not fit the file."""


def read(path: Path, request: Request) -> Scan:
    shape, dtype, offset = request.shape, request.dtype, request.offset
    name = path.stem.casefold()
    given = shape is not None
    if shape is None and (found := _SHAPE.findall(name)):
        shape = [int(length) for length in re.split("[x×]", max(found, key=len))][::-1]
    if dtype is None:
        dtype = _named_type(name)
    if shape is None or dtype is None:
        unknown = "shape" if shape is None else "type"
        raise RawLayoutError(path, f"the {unknown} of this raw file is unknown", _GIVE_LAYOUT)
    try:
        stored = np.dtype(dtype)
    except TypeError:
        raise RawLayoutError(path, f"{dtype!r} is no type", "Give one such as uint16.") from None
    if offset < 0:
        raise RawLayoutError(path, "the header length is negative", _GIVE_LAYOUT)

    held, needed = path.stat().st_size - offset, math.prod(shape) * stored.itemsize
    sizes = f"shape {tuple(shape)} of {stored.name} takes {needed:,} bytes, but it holds {held:,}"
    if held < needed:
        raise RawLayoutError(path, sizes, f"If it is truncated, copy it again. {_GIVE_LAYOUT}")
    # A short footer is harmless. Anything more means a wrong type, or a header nobody gave.
    if held > needed and (not given or held - needed >= math.prod(shape[-2:]) * stored.itemsize):
        raise RawLayoutError(path, sizes, _GIVE_LAYOUT)
    warnings = [f"The end of {path.name} is not read: {sizes}."] if held > needed else []
    return make_scan(RawArray(path, shape, stored, offset), path, warnings=warnings)


def _named_type(name: str) -> str | None:
    if not (match := _TYPE.search(name)):
        return None
    order = ">" if _BIG_ENDIAN.search(name) else "<"
    return f"{order}{(match[1] or 'u')[0]}{int(match[2] or match[3]) // 8}"
