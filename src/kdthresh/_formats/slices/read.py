"""Folders of TIFF, PNG, BMP or JPEG slices."""

import math
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from kdthresh._formats.errors import UnreadableError, reading
from kdthresh._formats.export_layout import Note
from kdthresh._formats.file_names import TIFF_SUFFIXES, visible_files
from kdthresh._formats.picture import LOSSY, Picture
from kdthresh._formats.scan import SET_SIZE, Request, Scan, make_scan
from kdthresh._formats.slices.names import (
    Picked,
    is_jpeg,
    is_reconstruction,
    numbering_warnings,
    pick_slices,
)
from kdthresh._formats.storage.arrays import FileArray, Stack, check_alike
from kdthresh._formats.storage.colour import check_grey
from kdthresh._formats.tiff.metadata import Calibration, read_calibration, read_doubts, read_note
from kdthresh._formats.tiff.page import open_file
from kdthresh._formats.tiff.read import open_tiff_slice

_SAMPLED = 8
_SHORTEST_SERIES = 3
_ACQUISITION_LOGS = (".pca", ".xtekct")
"""What Waygate and Nikon scanners write beside their projections."""


def read(folder: Path, request: Request) -> Scan:
    picked = pick_slices(everything := visible_files(folder))
    if not picked.slices:
        cause = "it holds no TIFF, PNG, BMP, JPEG or DICOM slices"
        raise UnreadableError(folder, cause, "Open the folder of slices, or a volume file.")
    scan = open_slices(folder, picked.slices, picked)
    log = acquisition_log(everything)
    if log is None or is_reconstruction(picked.slices[0]):
        return scan
    doubt = (
        f"{log.name} suggests that these images are projections, which cannot be segmented. "
        "If so, open the reconstruction."
    )
    return replace(scan, warnings=(doubt, *scan.warnings))


def acquisition_log(files: list[Path]) -> Path | None:
    return next((file for file in files if file.suffix.lower() in _ACQUISITION_LOGS), None)


def open_slices(
    folder: Path,
    files: list[Path],
    picked: Picked,
    calibration: Calibration | None = None,
    stride: int = 1,
) -> Scan:
    """Open `files`, and name the other images that were `picked` from the folder."""
    own, note, warnings = _metadata(files[0])
    if calibration:
        warnings = [warning for warning in warnings if not warning.endswith(SET_SIZE)]
    leading = note.shape[:-2] if note else (len(files),)
    if math.prod(leading) != len(files):
        cause = f"it was exported with {math.prod(leading)} slices, but holds {len(files)}"
        raise UnreadableError(folder, cause, "Copy or export the folder again.")
    data = Stack(folder, leading, [open_slice(file) for file in files])
    warnings += check_grey(data) + numbering_warnings(files, stride)
    warnings += [LOSSY] * is_jpeg(files[0]) + left_out(picked, files[0], data.shape)
    return make_scan(
        data,
        folder,
        *(calibration or own),
        note=note,
        others=files,
        warnings=warnings,
        corrections=misread(picked, files[0]),
    )


def left_out(picked: Picked, read: Path, shape: tuple[int, ...]) -> list[str]:
    """Name every other series, or else a stray image that could be a slice."""
    runs = [run for run in (picked.slices, *picked.others) if run and read not in run]
    if series := [run for run in runs if len(run) >= _SHORTEST_SERIES]:
        names = "; ".join(f"{len(run)} named like {run[0].name}" for run in series[:_SAMPLED])
        return [f"Beside {read.name}, other images are left out: {names}."]
    if like := next((file for run in runs for file in run if _could_belong(file, shape)), None):
        return [f"Images that are not named like {read.name} are left out, such as {like.name}."]
    return []


def misread(picked: Picked, read: Path) -> list[str]:
    before = picked.longest_lossless
    is_same = not before or read in before
    return [] if is_same else [f"the images named like {before[0].name} were taken for the scan"]


def open_slice(path: Path) -> FileArray:
    with reading(path):
        if path.suffix.lower() in TIFF_SUFFIXES:
            return open_tiff_slice(path)
        return Picture(path)


def is_scan(folder: Path) -> bool:
    """Judge by a spread sample of the files."""
    picked = pick_slices(visible_files(folder))
    files, others = picked.slices, sum(map(len, picked.others))
    if not files or (len(files) < others and not is_reconstruction(files[0])):
        return False
    sample = [open_slice(file) for file in (*files[:: len(files) // _SAMPLED + 1], files[-1])]
    check_alike(sample)
    check_grey(sample[0])
    check_grey(sample[len(sample) // 2])
    return len(files) > 1 or sample[0].dtype.itemsize > 1 or is_slice_export(folder)


def is_slice_export(folder: Path) -> bool:
    """Whether we wrote this folder, and nobody has added to it."""
    files = pick_slices(visible_files(folder)).slices
    added = {entry.name for entry in folder.iterdir()} - {file.name for file in files}
    if not files or added - {".DS_Store", "Thumbs.db"}:
        return False
    _, note, _ = _metadata(files[0])
    return note is not None and len(files) <= math.prod(note.shape[:-2])


def _starts_export(file: Path) -> bool:
    return re.fullmatch(r"slice_0{4,}\.tif", file.name) is not None


def _metadata(file: Path) -> tuple[Calibration, Note | None, list[str]]:
    if file.suffix.lower() not in TIFF_SUFFIXES:
        return ((), None), None, []
    with reading(file), open_file(file) as tiff:
        # An exported stack or image that merely lies in a folder does not describe the folder.
        note = read_note(tiff) if _starts_export(file) else None
        return read_calibration(tiff), note, read_doubts(tiff)


def _could_belong(file: Path, shape: tuple[int, ...]) -> bool:
    with suppress(UnreadableError):
        return open_slice(file).shape == shape[-2:]
    return False
