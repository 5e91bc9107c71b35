"""Open any supported file or folder, by the table of formats."""

import fnmatch
import math
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from kdthresh._formats import raw
from kdthresh._formats.errors import UnreadableError, reading
from kdthresh._formats.file_names import any_case, visible_files
from kdthresh._formats.raw import RawLayoutError
from kdthresh._formats.scan import Request, Scan
from kdthresh._formats.side_files import lost_size
from kdthresh._formats.table import FORMATS, Format, has_suffix, load

__all__ = ["RawLayoutError", "looks_like_scan", "open_scan"]

_SLICES = "slices.read"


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
    path = Path(path).absolute()
    scan = _open(path, Request(shape, dtype, offset, dataset))
    scan = replace(scan, warnings=(*scan.warnings, *lost_size(scan)))
    told = {
        "shape": shape is not None and list(map(int, shape)),
        "dtype": dtype is not None and (dtype if isinstance(dtype, str) else np.dtype(dtype).str),
        "offset": int(offset),
        "dataset": dataset,
    }
    return replace(scan, opened={"path": str(path)} | {k: v for k, v in told.items() if v})


def _open(path: Path, request: Request) -> Scan:
    shape, dtype = request.shape, request.dtype
    with reading(path):
        if not path.is_dir() and not path.stat().st_size:
            raise UnreadableError(path, "it is empty")
        row = _format_of(path)
        if row and row.reader == _SLICES and (scan := _open_reconstruction(path)):
            return scan
        if row and shape is not None and path.is_file():
            # The user's word counts for more than a guess from the first bytes.
            row = None if row.or_raw or not has_suffix(path, row.suffixes) else row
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
        is_volume = row.reader == _SLICES and _open_reconstruction(path) is not None
        return is_volume or _ask(row, "is_scan", path)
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
            try:
                scan = _read(row, header)
            except UnreadableError as error:
                # A scanner's header may be for another export, where the name says all.
                with suppress(RawLayoutError):
                    if row.by_scanner and (named := raw.read(path, Request())):
                        doubt = f"{header.name} is not used: {error.args[1]}."
                        return replace(named, warnings=(*named.warnings, doubt))
                raise
            if path in scan.files:
                return scan
    return None


def _open_reconstruction(folder: Path) -> Scan | None:
    """Open the volume in a scanner's folder, unless the images there are its slices."""
    from kdthresh._formats.slices.names import is_reconstruction, pick_slices

    files = visible_files(folder)
    picked, slices = pick_slices(files), load(_SLICES)
    if picked.slices and is_reconstruction(picked.slices[0]):
        return None
    if not picked.slices or slices.acquisition_log(files):
        # Nikon's software reconstructs into a folder among the projections.
        files += sorted(file for file in folder.glob("[!.]*/[!.]*") if file.is_file())
    rows = [row for row in FORMATS if row.by_scanner]
    scans, errors = [], []
    for row, file in ((row, f) for row in rows for f in files if has_suffix(f, row.suffixes)):
        try:
            scans.append(_read(row, file))
        except UnreadableError as error:
            errors.append(error)
    if not scans:
        if errors and not picked.slices:
            raise errors[0]
        return None
    scan = max(scans, key=lambda scan: math.prod(scan.data.shape))
    if picked.slices:
        with suppress(UnreadableError):
            shape = (len(picked.slices), *slices.open_slice(picked.slices[0]).shape)
            if sorted(shape) == sorted(scan.data.shape):
                return None
    doubts = slices.left_out(picked, scan.path, scan.data.shape)
    if len({each.files[-1] for each in scans}) > 1:
        doubts.append(f"{folder.name} holds several volumes; {scan.path.name} is read.")
    return replace(
        scan,
        files=(folder, *scan.files),
        warnings=(*scan.warnings, *doubts),
        corrections=tuple(slices.misread(picked, scan.path)),
    )


def _read(row: Format, path: Path) -> Scan:
    with reading(path):
        return load(row.reader).read(path, Request())
