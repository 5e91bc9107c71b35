"""Avizo and Amira: a uniform lattice in an .am file."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from kdthresh._formats.errors import UnreadableError, colour_error
from kdthresh._formats.header_text import CORRECT, integers, numbers, read_lines
from kdthresh._formats.scan import Request, Scan, make_scan
from kdthresh._formats.space.geometry import Place, place_from_xyz, unusable_place
from kdthresh._formats.storage.deflate import DeflateArray
from kdthresh._formats.storage.spool import PIECE_BYTES, TEXT, Encoding, SpooledArray
from kdthresh._formats.storage.uncompressed import RawArray

_TYPES = {
    "byte": "u1",
    "ubyte": "u1",
    "sbyte": "i1",
    "short": "i2",
    "ushort": "u2",
    "int": "i4",
    "uint": "u4",
    "float": "f4",
    "double": "f8",
}
_FIELD = re.compile(
    r"lattice ?\{ ?(\w+)(?: ?\[(\d+)\])? (\w+) ?\} ?=? ?(@\d+)(?: ?\( ?(\w+))?", re.IGNORECASE
)
_SAVE_AGAIN = "Save one scalar field on a uniform lattice, as Avizo binary."
_LITERAL = 0x80
"""Set in a run's count if that many bytes follow; else one byte follows, to be repeated."""


def read(path: Path, request: Request) -> Scan:
    lines, start = read_lines(path, lambda line: line.startswith("@"))
    lines = [" ".join(line.split()) for line in lines]
    if not lines or not re.match(r"# ?(amiramesh|avizo)", mark := lines[0].lower()):
        raise UnreadableError(path, "it does not begin as an Avizo file does")
    fields = list(filter(None, map(_FIELD.match, lines)))
    if not fields or fields[0][4] != lines[-1]:
        raise UnreadableError(path, "its data does not begin with a lattice", _SAVE_AGAIN)
    if (grid := _value(lines, "CoordType").lower()) not in ("", "uniform"):
        raise UnreadableError(path, f"its coordinates are {grid[:60]}", _SAVE_AGAIN)
    kind, channels, name, _, packing = fields[0].groups("")
    if int(channels or 1) > 1:
        raise colour_error(path, f"has {channels} channels")
    if (code := _TYPES.get(kind.lower())) is None:
        raise UnreadableError(path, f"its type {kind[:60]} is unknown", _SAVE_AGAIN)
    shape = integers(path, "Lattice", _value(lines, "define Lattice"))[::-1]
    layout = path, shape, ("<" if "little-endian" in mark else ">") + code, start
    match packing.lower():
        case "":
            data = RawArray(*layout) if "binary" in mark else SpooledArray(*layout, TEXT)
        case "hxzip":
            data = DeflateArray(*layout)
        case "hxbyterle":
            data = SpooledArray(*layout, Encoding(_run_lengths, _LITERAL // 2))
        case _:
            raise UnreadableError(path, f"its compression {packing[:60]} is unknown", _SAVE_AGAIN)

    warnings = [f"{path.name} holds several fields; the first, {name}, is read."] * bool(fields[1:])
    box = numbers(path, "BoundingBox", _value(lines, "BoundingBox"))
    if not box:
        return make_scan(data, path, warnings=warnings)
    if len(box) != 2 * len(shape):
        raise UnreadableError(path, "its BoundingBox does not fit its Lattice", CORRECT)
    # The box joins the centres of the outer voxels.
    spans = zip(box[::2], box[1::2], shape[::-1], strict=True)
    steps = [(high - low) / (count - 1) if count > 1 else math.nan for low, high, count in spans]
    try:
        place, stretch = _place(path, box[::2], steps, _value(lines, "TransformationMatrix"))
        steps = [step * factor for step, factor in zip(steps, stretch, strict=False)]
    except ValueError:
        place, warnings = None, [*warnings, unusable_place(path.name)]
    unit = _value(lines, "Coordinates")
    return make_scan(data, path, steps[::-1], unit, place=place, warnings=warnings)


def _value(lines: list[str], key: str) -> str:
    """Return what follows a key. Blocks inside Parameters may repeat it, but come earlier."""
    found = filter(None, (re.search(rf"(?:^|\{{ ?){key} (.*)", line, re.I) for line in lines))
    return next((match[1].strip('",} ') for match in reversed(list(found))), "")


def _place(
    path: Path, corner: list[float], steps: list[float], transform: str
) -> tuple[Place | None, list[float]]:
    """Also return how far the transform stretches each axis."""
    matrix = np.reshape(numbers(path, "TransformationMatrix", transform) or np.eye(4), (4, 4))
    axes = matrix[:3, :3] * np.where(np.array([*steps, 1][:3]) < 0, -1, 1)[:, None]
    with np.errstate(all="ignore"):
        origin = np.array([*corner, 0][:3]) @ matrix[:3, :3] + matrix[3, :3]
    return place_from_xyz(origin, axes), [math.hypot(*row) for row in axes]


def _run_lengths(file: IO[bytes], stored: np.dtype[Any]) -> Iterator[bytes]:
    rest = b""
    while piece := file.read(PIECE_BYTES // 16):
        packed, at, out = rest + piece, 0, bytearray()
        while at < len(packed):
            count = packed[at]
            end = at + 1 + (count - _LITERAL if count >= _LITERAL else 1)
            if end > len(packed):
                break
            out += packed[at + 1 : end] * (1 if count >= _LITERAL else count)
            at = end
        rest = packed[at:]
        yield bytes(out)
