"""Raw files, whose shape and type are given, or written in their names."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from kdthresh._diagnostics import Diagnostic
from kdthresh._diagnostics.files import LAYOUT_ASSUMED
from kdthresh._formats.errors import UnreadableError
from kdthresh._formats.scan import Scan, make_scan
from kdthresh._formats.storage.uncompressed import RawArray, extra_bytes
from kdthresh._text import quoted

_SHAPE = re.compile(r"(?<!\d)\d+(?:[x×]\d+){1,3}")
_TYPE = re.compile(r"(?<![a-z])(uint|int|float|u|i|f)(8|16|32|64)(?!\d)")
_BITS = re.compile(r"(?<!\d)(8|16|32|64)[-_ ]?bits?")
_WORD = r"(?:(?<![a-z])|(?<=bit)|(?<=bits)|(?<=signed))(?:{})(?![a-z])"
_KIND = re.compile(
    r"(?:(?<![a-z])|(?<=bit)|(?<=bits))(unsigned|signed|float|real)(?=[bl]e|[^a-z]|$)"
)
_ORDER = re.compile(_WORD.format(r"be|msb|big[-_ ]?endian|le|lsb|little[-_ ]?endian"))
_GIVE_LAYOUT = (
    "Give its shape, type and header length, or name it like scan_200x200x100_uint16.raw (x, y, z)."
)


class RawLayoutError(UnreadableError):
    """The shape or the type of a raw file is unknown, or does not fit the file."""


def read(
    path: Path, shape: Sequence[int] | None = None, dtype: DTypeLike | None = None, offset: int = 0
) -> Scan:
    name = path.stem.lower()
    has_shape, has_type = shape is not None, dtype is not None
    if shape is None and (found := _SHAPE.findall(name)):
        shape = [int(length) for length in re.split("[x×]", max(found, key=len))][::-1]
    warnings: list[Diagnostic] = []
    if dtype is None and (dtype := _named_type(path)):
        order, warnings = _named_order(path)
        dtype = order + dtype
    if shape is None or dtype is None:
        unknown = "shape" if shape is None else "type"
        raise RawLayoutError(path, f"the {unknown} of this raw file is unknown", _GIVE_LAYOUT)
    stored = _given_type(path, dtype)
    if offset < 0:
        raise RawLayoutError(path, "the header length is negative", _GIVE_LAYOUT)

    held, needed = path.stat().st_size - offset, math.prod(shape) * stored.itemsize
    sizes = f"shape {tuple(shape)} of {stored.name} takes {needed:,} bytes, but it holds {held:,}"
    if held < needed and isinstance(dtype, str) and dtype.lstrip("<>=") in ("u8", "i8"):
        remedy = f"For one byte per voxel, give {stored.name.removesuffix('64')}8."
        raise RawLayoutError(path, f"{dtype} means eight bytes, and the {sizes}", remedy)
    if held < needed:
        raise RawLayoutError(path, sizes, f"If it is truncated, copy it again. {_GIVE_LAYOUT}")
    slice_bytes = math.prod(shape[-2:]) * stored.itemsize
    # A short footer is harmless. Anything more means a wrong type, or an unknown header.
    if held > needed and (not has_shape or held - needed >= slice_bytes):
        raise RawLayoutError(path, sizes, _GIVE_LAYOUT)
    data = RawArray(path, shape, stored, offset)
    warnings += extra_bytes(data, allowed=0)
    corrections = [] if has_type else _corrections(name, stored)
    return make_scan(data, path, warnings=warnings, corrections=corrections).opened_with(
        shape=list(data.shape) if has_shape else None,
        dtype=(dtype if isinstance(dtype, str) else stored.str) if has_type else None,
        offset=int(offset),
    )


def _given_type(path: Path, dtype: DTypeLike) -> np.dtype[Any]:
    """Try numpy's names, in which digits count bytes, and then the spellings of file names."""
    with suppress(TypeError, ValueError, SyntaxError):
        if (stored := np.dtype(dtype)).itemsize <= 8 and stored.kind in "buif":
            return stored
    text = str(dtype).strip()
    with suppress(TypeError, ValueError):
        name = Path(f"1x1_{text}.raw")
        if code := _named_type(name):
            return np.dtype((">" if text[0] == ">" else _named_order(name)[0]) + code)
    raise RawLayoutError(path, f"{quoted(dtype)} is no type", "Give one such as uint16.")


def _named_type(path: Path) -> str | None:
    name = path.stem.lower()
    types = _TYPE.findall(name)
    # If the name also spells out a type, I16 or F32 names a beamline or a sample.
    types = [pair for pair in types if len(pair[0]) > 1] or types
    bits = {*(size for _, size in types), *_BITS.findall(name)}
    kinds = {kind[0] for kind, _ in types}
    for word in _KIND.findall(name):
        # "float" and "real" are ordinary words too, unless the size fits them.
        if word.endswith("signed"):
            kinds.add("i" if word == "signed" else "u")
        elif bits & {"32", "64"} and not types:
            kinds.add("f")
    if len(bits) > 1 or len(kinds) > 1:
        raise _conflict(path, "types")
    if not bits or not (kinds or bits <= {"8", "16"}):
        return None
    return f"{min(kinds, default='u')}{int(min(bits)) // 8}"


def _named_order(path: Path) -> tuple[str, list[Diagnostic]]:
    """Find the byte order. Before the shape and the type, Be may be beryllium and Le an article."""
    name = path.stem.lower()
    spelled = path.stem if len(path.stem) == len(name) else name
    layout = min(m.start() for part in (_SHAPE, _TYPE, _BITS) if (m := part.search(name)))
    orders, warnings = set(), []
    for match in _ORDER.finditer(name):
        word = spelled[match.start() : match.end()]
        is_next = match.end() + 1 >= layout and not word.istitle()
        if len(word) > 2 or match.start() > layout or is_next:
            orders.add("<" if match[0][0] == "l" else ">")
        elif word in ("be", "BE"):
            assumption = f"The {word} in {path.name} is taken to be part of the sample's name"
            advice = "If it means big-endian, put it after the type, or give a type such as '>u2'."
            warnings = [LAYOUT_ASSUMED(assumption=assumption, advice=advice)]
    if len(orders) > 1:
        raise _conflict(path, "byte orders")
    return min(orders, default="<"), [] if orders else warnings


def _conflict(path: Path, what: str) -> RawLayoutError:
    remedy = "Give the type with --dtype, or rename the file."
    return RawLayoutError(path, f"its name gives two conflicting {what}", remedy)


def _corrections(name: str, stored: np.dtype[np.generic]) -> list[str]:
    """The first release used the first type in a name, and read any "be" as big-endian."""
    if not (match := re.search(_TYPE.pattern + r"|(?<!\d)(8|16)[-_ ]?bit", name)):
        return []
    is_big = re.search(r"(?<![a-z])(be|msb|big[-_ ]?endian)(?![a-z])", name)
    code = f"{'>' if is_big else '<'}{(match[1] or 'u')[0]}{int(match[2] or match[3]) // 8}"
    is_same = stored.str[1:] == code[1:] and stored == code  # the code may be no valid type
    return [] if is_same else [f"its type was taken to be '{code}', not '{stored.str}'"]
