"""Avizo and Amira: a uniform lattice in an .am file."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from kdthresh._diagnostics.files import INVALID_ORIGIN, SEVERAL_SCANS
from kdthresh._formats.errors import UnreadableError
from kdthresh._formats.header_text import CORRECT, integers, numbers, read_lines
from kdthresh._formats.scan import Scan, make_scan
from kdthresh._formats.space.geometry import Place, place_from_xyz
from kdthresh._formats.storage.colour import colour_error
from kdthresh._formats.storage.deflate import DeflateArray
from kdthresh._formats.storage.spool import PIECE_BYTES, SpooledArray, TextArray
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
"""If a run's count has this bit, that many bytes follow. Otherwise one byte follows, to repeat."""


def read(path: Path) -> Scan:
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
    plain = RawArray if "binary" in mark else TextArray
    encodings = {"": plain, "hxzip": DeflateArray, "hxbyterle": _RunLengthArray}
    if packing.lower() not in encodings:
        raise UnreadableError(path, f"its compression {packing[:60]} is unknown", _SAVE_AGAIN)
    dtype = ("<" if "little-endian" in mark else ">") + code
    data = encodings[packing.lower()](path, shape, dtype, start)

    warnings = []
    if len(fields) > 1:
        warnings = [SEVERAL_SCANS(file=path.name, count=len(fields), what="fields", read=name)]
    box = numbers(path, "BoundingBox", _value(lines, "BoundingBox"))
    if not box:
        return make_scan(data, path, warnings=warnings)
    if len(box) != 2 * len(shape):
        raise UnreadableError(path, "its BoundingBox does not fit its Lattice", CORRECT)
    # The bounding box runs between the centres of the outermost voxels.
    spans = zip(box[::2], box[1::2], shape[::-1], strict=True)
    steps = [(high - low) / (count - 1) if count > 1 else math.nan for low, high, count in spans]
    try:
        place, steps = _place(path, box[::2], steps, _value(lines, "TransformationMatrix"))
    except ValueError:
        place = None
        warnings.append(INVALID_ORIGIN(file=path.name))
    unit = _value(lines, "Coordinates")
    return make_scan(data, path, steps[::-1], unit, place, warnings=warnings)


def _value(lines: list[str], key: str) -> str:
    """Return the last value of a key. Earlier ones belong to blocks inside Parameters."""
    found = re.findall(rf"(?:^|\{{ ?){key} (.*)", "\n".join(lines), re.IGNORECASE | re.MULTILINE)
    return found[-1].strip('",} ') if found else ""


def _place(
    path: Path, corner: list[float], steps: list[float], transform: str
) -> tuple[Place, list[float]]:
    """Apply the transformation matrix, which may also stretch the voxels."""
    matrix = np.reshape(numbers(path, "TransformationMatrix", transform) or np.eye(4), (4, 4))
    axes = matrix[:3, :3] * np.where(np.array([*steps, 1][:3]) < 0, -1, 1)[:, None]
    with np.errstate(all="ignore"):
        origin = np.array([*corner, 0][:3]) @ matrix[:3, :3] + matrix[3, :3]
    stretched = [step * math.hypot(*row) for step, row in zip(steps, axes, strict=False)]
    return place_from_xyz(origin, axes), stretched


class _RunLengthArray(SpooledArray):
    ratio = _LITERAL // 2

    @staticmethod
    def decode(file: IO[bytes], stored: np.dtype[Any]) -> Iterator[bytes]:
        packed = b""
        while piece := file.read(PIECE_BYTES // 16):
            packed += piece
            at, out = 0, bytearray()
            while at < len(packed):
                count = packed[at]
                length, repeats = (count - _LITERAL, 1) if count >= _LITERAL else (1, count)
                if (end := at + 1 + length) > len(packed):
                    break
                out += packed[at + 1 : end] * repeats
                at = end
            packed = packed[at:]
            yield bytes(out)
