"""Open any supported file or folder, by the table of formats."""

import fnmatch
import math
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from numpy.typing import DTypeLike

from kdthresh._diagnostics import OPTION_IGNORED, Diagnostic, not_answered_by
from kdthresh._diagnostics.files import LAYOUT_ASSUMED, NO_VOXEL_SIZE, SEVERAL_SCANS
from kdthresh._formats import raw
from kdthresh._formats.errors import UnreadableError, reading
from kdthresh._formats.file_names import any_case, visible_files
from kdthresh._formats.header_text import read_lines
from kdthresh._formats.raw import RawLayoutError
from kdthresh._formats.scan import Scan
from kdthresh._formats.slices.names import is_reconstruction, pick_slices
from kdthresh._formats.table import FORMATS, Format, has_suffix, load

_SLICES = "slices.read"
_HEADERS = (".pcr", ".vgi", ".pca", ".xtekct")
"""These scanner headers should always give a voxel size."""
_TEXTS = (".log", ".txt", ".xml", ".info", ".ini", ".mhd", ".nhdr")
_SIZE = re.compile(r"(pixel|voxel)[ _]?size|ElementSpacing|spacings|space directions", re.I)
_MOST = 20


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
    array inside an HDF5 or NetCDF file or a Zarr group. Any that does not apply gets a warning.
    """
    path = Path(path).absolute()
    with reading(path):
        scan = _open(path, shape, dtype, offset, dataset)
    used = scan.opened or {}
    given = {"shape": shape, "dtype": dtype, "offset": offset or None, "dataset": dataset or None}
    for name, value in given.items():
        if value is not None and name not in used:
            reason = f"the layout of {path.name} is read from a header"
            if name == "dataset":
                reason = f"{path.name} holds no named datasets"
            ignored = OPTION_IGNORED(flag=f"--{name}", reason=reason, advice="Leave it out.")
            scan = scan.with_warnings(ignored)
    return scan.with_warnings(*unread_voxel_size(scan)).opened_with(path=str(path), **used)


def _open(
    path: Path, shape: Sequence[int] | None, dtype: DTypeLike | None, offset: int, name: str | None
) -> Scan:
    if not path.is_dir() and not path.stat().st_size:
        raise UnreadableError(path, "it is empty")
    row = _format_of(path)
    if row and row.reader == _SLICES and (scan := _open_reconstruction(path)):
        return scan
    if row and shape is not None and path.is_file():
        # A given shape overrides a format that was only guessed from the first bytes.
        row = None if row.may_be_raw or not has_suffix(path, row.suffixes) else row
    if row and row.reader != "raw":
        return _read(row, path, name)
    if shape is None and dtype is None:
        if scan := _open_by_header(path):
            return scan
        if row is None:
            known = ", ".join(each.suffixes[0] for each in FORMATS if each.suffixes)
            remedy = f"Open a slice folder or one of {known}. For raw data, give a shape and type."
            raise UnreadableError(path, "its format is not supported", remedy)
    return raw.read(path, shape, dtype, offset)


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
    """Call an optional function of a format's reader. If it has none, the answer is yes."""
    answer = getattr(load(row.reader), question, None)
    return answer is None or answer(path)


def _open_by_header(path: Path) -> Scan | None:
    """Open a data file through the header of the same name, if that points to it."""
    for row in FORMATS:
        for header in filter(None, (any_case(path.with_suffix(end)) for end in row.headers)):
            try:
                scan = _read(row, header)
            except UnreadableError as error:
                # A scanner's header may describe another export. The file's name may still suffice.
                if row.by_scanner:
                    assumption = f"{header.name} is not used: {error.cause}"
                    advice = "Check the shape and the type that the file's name gives."
                    unused = LAYOUT_ASSUMED(assumption=assumption, advice=advice)
                    with suppress(RawLayoutError):
                        return raw.read(path).with_warnings(unused)
                raise
            if path in scan.files:
                return scan
    return None


def _open_reconstruction(folder: Path) -> Scan | None:
    """Open the volume in a scanner's folder, unless the images there are its slices."""
    from kdthresh._formats.slices import read as slices

    files = visible_files(folder)
    picked = pick_slices(files)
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
    scan = slices.among_images(scan, scan.path, picked)
    if (count := len({each.files[-1] for each in scans})) > 1:
        several = SEVERAL_SCANS(file=folder.name, count=count, what="volumes", read=scan.path.name)
        scan = scan.with_warnings(several)
    return replace(scan, files=(folder, *scan.files))


def _read(row: Format, path: Path, dataset: str | None = None) -> Scan:
    with reading(path):
        read = load(row.reader).read
        return read(path, dataset) if row.has_datasets else read(path)


def unread_voxel_size(scan: Scan) -> list[Diagnostic]:
    has_warned = not_answered_by("voxel_size", scan.warnings) != scan.warnings
    if scan.voxel_size or scan.recipe or has_warned:
        return []
    path = scan.path
    with suppress(OSError):
        files = visible_files(path if path.is_dir() else path.parent)
        own = [f for f in files if path.is_dir() or f.stem.lower() == path.stem.lower()]
        for file in [f for f in own if f.suffix.lower() in _HEADERS + _TEXTS][:_MOST]:
            if file.suffix.lower() in _HEADERS or (file not in scan.files and _has_size(file)):
                return [NO_VOXEL_SIZE(cause=f"No voxel size could be taken from {file.name}")]
    return []


def _has_size(file: Path) -> bool:
    with suppress(UnreadableError):
        return any(map(_SIZE.search, read_lines(file)[0]))
    return False
