"""The data files that a header names."""

import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path, PureWindowsPath

from kdthresh._diagnostics import Diagnostic
from kdthresh._formats.errors import UnreadableError
from kdthresh._formats.file_names import any_case
from kdthresh._formats.header_text import CORRECT
from kdthresh._formats.storage.arrays import FileArray, Joined, Stack
from kdthresh._formats.storage.uncompressed import RawArray, extra_bytes

_LIST = re.compile(r"list(\s+\dd?)?", re.IGNORECASE)
_PATTERN = re.compile(r"(.*)(%\d{0,2}[di])([^%]*?)((?:\s+-?\d{1,9}){0,4})")
_LONGEST_NAME = 1024


def is_list(name: str) -> bool:
    return _LIST.fullmatch(name) is not None


def data_file(header: Path, name: str, *others: str) -> Path:
    """Find the file of this name, or failing that, of one of the others."""
    if found := _find(header, name, *others):
        return found
    cause = f"its data file {name[:200]} is missing"
    raise UnreadableError(header, cause, "Put it beside the header.")


def data_files(header: Path, name: str, listed: list[str], slices: int) -> list[Path]:
    """Return one file, those `listed` after LIST, or those of a pattern such as s%03d 1 90 1."""
    if found := _find(header, name):
        return [found]
    if is_list(name):
        return [data_file(header, each.strip('"')) for each in listed if each]
    if len(name) > _LONGEST_NAME or not (match := _PATTERN.fullmatch(name)):
        return [data_file(header, name, name + ".gz")]
    given = [int(word) for word in match[4].split()]
    first = given[0] if given else 1
    last = given[1] if len(given) > 1 else first + slices - 1
    step = given[2] if len(given) > 2 else 1
    counted = range(first, last + (1 if step > 0 else -1), step or 1)
    return [data_file(header, match[1] + match[2] % number + match[3]) for number in counted]


def joined(
    header: Path,
    files: list[Path],
    shape: Sequence[int],
    open_part: Callable[[Path, Sequence[int]], RawArray],
) -> tuple[FileArray, list[Diagnostic]]:
    """Open files that each hold an equal part, and return any warning."""
    count = len(files)
    if count > 1 and count == math.prod(shape[:-2]):
        parts = [open_part(file, shape[-2:]) for file in files]
        return Stack(header, shape[:-2], parts), extra_bytes(parts[0])
    if not count or shape[0] % count:
        cause = f"it names {count} data files for the shape {tuple(shape)}"
        raise UnreadableError(header, cause, CORRECT)
    parts = [open_part(file, (shape[0] // count, *shape[1:])) for file in files]
    return Joined(header, parts) if count > 1 else parts[0], extra_bytes(parts[0])


def plain_voxels(file: Path, shape: Sequence[int], dtype: str, offset: int, skip: int) -> RawArray:
    """Open the data `skip` bytes after `offset`; a skip of -1 means at the end of the file."""
    data = RawArray(file, shape, dtype, offset + max(skip, 0))
    if skip == -1:
        data.offset = file.stat().st_size - data.nbytes
    return data


def _find(header: Path, *names: str) -> Path | None:
    # A header from another machine may give a path that means nothing here.
    for name in names:
        windows = PureWindowsPath(name.strip('"'))
        for form in (name, windows.name if windows.anchor else windows.as_posix(), windows.name):
            if found := any_case(header.parent / form):
                return found
    return None
