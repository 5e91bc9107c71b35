"""What the text headers of MetaImage and NRRD have in common."""

import codecs
from collections.abc import Callable, Sequence
from pathlib import Path, PureWindowsPath

import numpy as np
from numpy.typing import DTypeLike

from kdthresh._formats.common.deflate import DeflateArray
from kdthresh._formats.common.errors import UnreadableError
from kdthresh._formats.common.plain import RawArray

_LONGEST = 2**24


def read_lines(path: Path, is_last: Callable[[str], bool]) -> tuple[list[str], int]:
    """Return a header's lines, however an editor saved them, and the offset that follows."""
    with path.open("rb") as file:
        head = file.read(_LONGEST)
    wide = head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    lines: list[str] = []
    offset = 0
    text = head.decode("utf-16").encode() if wide else head
    while offset < len(text):
        end = text.find(b"\n", offset) + 1 or len(text)
        if (bare := text.find(b"\r", offset, end - 2)) >= 0 and text[bare + 1] != ord("\n"):
            end = bare + 1
        line, offset = _decode(text[offset:end]).strip(), end
        if line or lines:
            lines.append(line)
            if is_last(line):
                break
    return lines, offset


def data_file(header: Path, name: str) -> Path:
    if name.upper().split()[:1] == ["LIST"] or ("%" in name and " " in name):
        cause = "its data is spread over a list of files"
        raise UnreadableError(header, cause, "Save it with a single data file.")
    # A header from another machine may give a path that means nothing here.
    for file in (header.parent / name, header.parent / PureWindowsPath(name).name):
        if file.is_file():
            return file
    raise UnreadableError(header, f"its data file {name} is missing", "Put it beside the header.")


def voxels(
    file: Path, shape: Sequence[int], dtype: DTypeLike, offset: int, skip: int, compressed: bool
) -> RawArray:
    """Open the data `skip` bytes after `offset`; a skip of -1 means at the end of the file."""
    if compressed:
        return DeflateArray(file, shape, dtype, offset + max(skip, 0))
    data = RawArray(file, shape, dtype, offset + max(skip, 0))
    if skip == -1:
        data.offset = file.stat().st_size - data.nbytes
    return data


def surplus_warnings(data: RawArray) -> list[str]:
    """Whole slices to spare suggest a wrong size or type in the header."""
    spare = data.path.stat().st_size - data.offset - data.nbytes
    if isinstance(data, DeflateArray) or spare < np.prod(data.shape[-2:]):
        return []
    return [f"{data.path.name} holds {spare:,} bytes more than its header describes."]


def _decode(line: bytes) -> str:
    try:
        return line.decode("utf-8-sig")
    except UnicodeDecodeError:
        return line.decode("cp1252", "replace")
