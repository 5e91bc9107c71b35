"""Folders of TIFF, PNG or BMP slices."""

import math
import re
from contextlib import suppress
from pathlib import Path

from kdthresh._formats.common.arrays import FileArray, Stack, check_alike
from kdthresh._formats.common.colour import check_grey
from kdthresh._formats.common.errors import UnreadableError, reading
from kdthresh._formats.common.layout import Note
from kdthresh._formats.common.names import TIFF_SUFFIXES, visible_files
from kdthresh._formats.scan import Request, Scan, make_scan
from kdthresh._formats.slices.names import (
    numbering_warnings,
    pick_slices,
)
from kdthresh._formats.tiff.metadata import Calibration, read_calibration, read_note
from kdthresh._formats.tiff.page import open_file
from kdthresh._formats.tiff.read import open_tiff_slice

_SAMPLED = 8


def read(folder: Path, request: Request) -> Scan:
    files, others = pick_slices(visible_files(folder))
    if not files:
        cause = "it holds no TIFF, PNG, BMP or DICOM slices"
        raise UnreadableError(folder, cause, "Open the folder of slices, or a volume file.")
    calibration, note = _metadata(files[0])
    leading = note.shape[:-2] if note else (len(files),)
    if math.prod(leading) != len(files):
        cause = f"it was exported with {math.prod(leading)} slices, but holds {len(files)}"
        raise UnreadableError(folder, cause, "Copy or export the folder again.")
    data = Stack(folder, leading, [open_slice(file) for file in files])
    warnings = check_grey(data) + numbering_warnings(files)
    if like := next((file for file in others if _could_belong(file, data)), None):
        warnings.append(
            f"Images that are not named like {files[0].name} are left out, such as {like.name}."
        )
    return make_scan(data, folder, *calibration, note=note, others=files, warnings=warnings)


def open_slice(path: Path) -> FileArray:
    with reading(path):
        if path.suffix.lower() in TIFF_SUFFIXES:
            return open_tiff_slice(path)
        from kdthresh._formats.picture import Picture

        return Picture(path)


def is_scan(folder: Path) -> bool:
    """Judge by a spread sample of the files."""
    files, others = pick_slices(visible_files(folder))
    if len(files) < max(1, len(others)):
        return False
    sample = [open_slice(file) for file in (*files[:: len(files) // _SAMPLED + 1], files[-1])]
    check_alike(sample)
    check_grey(sample[0])
    check_grey(sample[len(sample) // 2])
    return len(files) > 1 or sample[0].dtype.itemsize > 1 or is_slice_export(folder)


def is_slice_export(folder: Path) -> bool:
    """Whether we wrote this folder, and nobody has added to it."""
    files, _ = pick_slices(visible_files(folder))
    added = {entry.name for entry in folder.iterdir()} - {file.name for file in files}
    if not files or added - {".DS_Store", "Thumbs.db"}:
        return False
    _, note = _metadata(files[0])
    return note is not None and len(files) <= math.prod(note.shape[:-2])


def _starts_export(file: Path) -> bool:
    return re.fullmatch(r"slice_0{4,}\.tif", file.name) is not None


def _metadata(file: Path) -> tuple[Calibration, Note | None]:
    if file.suffix.lower() not in TIFF_SUFFIXES:
        return ((), None), None
    with reading(file), open_file(file) as tiff:
        # An exported stack or image that merely lies in a folder does not describe the folder.
        return read_calibration(tiff), read_note(tiff) if _starts_export(file) else None


def _could_belong(file: Path, data: Stack) -> bool:
    with suppress(UnreadableError):
        return open_slice(file).shape == data.shape[-2:]
    return False
