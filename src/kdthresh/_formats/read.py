"""Open any supported file or folder, by the table of formats."""

import fnmatch
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from numpy.typing import DTypeLike

from kdthresh._formats import raw
from kdthresh._formats.common.errors import UnreadableError, reading
from kdthresh._formats.common.names import any_case
from kdthresh._formats.raw import RawLayoutError
from kdthresh._formats.scan import Request, Scan
from kdthresh._formats.table import FORMATS, Format, has_suffix, load

__all__ = ["RawLayoutError", "looks_like_scan", "open_scan"]


def open_scan(
    path: str | os.PathLike[str],
    *,
    shape: Sequence[int] | None = None,
    dtype: DTypeLike | None = None,
    offset: int = 0,
    dataset: str | None = None,
) -> Scan:
    """Open a scan lazily, or raise a ValueError that names the file, the cause and the remedy.

    `shape` (in array order), `dtype` and `offset` describe a raw file. `dataset` chooses an
    array inside an HDF5 or NetCDF file or a Zarr group.
    """
    path, request = Path(path).absolute(), Request(shape, dtype, offset, dataset)
    with reading(path):
        if not path.is_dir() and not path.stat().st_size:
            raise UnreadableError(path, "it is empty")
        row = _format_of(path)
        if row and row.reader != "raw":
            return load(row.reader).read(path, request)
        if shape is None and dtype is None:
            if scan := _open_by_header(path):
                return scan
            if row is None:
                known = ", ".join(each.suffixes[0] for each in FORMATS if each.suffixes)
                remedy = (
                    f"Open a folder of slices or one of {known}; for raw data, give its shape "
                    "and type."
                )
                raise UnreadableError(path, "its format is not supported", remedy)
        return raw.read(path, request)


def looks_like_scan(path: str | os.PathLike[str]) -> bool:
    """Whether the napari reader should claim a path, and not leave it as an ordinary picture."""
    path = Path(path).absolute()
    with suppress(UnreadableError, MemoryError), reading(path):
        path.stat()
        row = _format_of(path)
        if row is None or (row.dropped is not None and not has_suffix(path, row.dropped)):
            return False
        return _ask(row, "is_scan", path)
    return False


def _format_of(path: Path) -> Format | None:
    if path.is_dir():
        names = [entry.name.lower() for entry in path.iterdir()] or [""]
        rows = [row for row in FORMATS if any(fnmatch.filter(names, mark) for mark in row.marks)]
    elif named := next((row for row in FORMATS if has_suffix(path, row.suffixes)), None):
        return named
    else:
        rows = [row for row in FORMATS if row.sniffed]
    return next((row for row in rows if _ask(row, "recognises", path)), None)


def _ask(row: Format, question: str, path: Path) -> bool:
    """A module that has no such function says yes."""
    answer = getattr(load(row.reader), question, None)
    return answer is None or answer(path)


def _open_by_header(path: Path) -> Scan | None:
    """Open a data file through the header of the same name, if that points to it."""
    for row in FORMATS:
        for header in filter(None, (any_case(path.with_suffix(end)) for end in row.headers)):
            with reading(header):
                scan: Scan = load(row.reader).read(header, Request())
            if path in scan.files:
                return scan
    return None
