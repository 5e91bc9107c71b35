"""Folders of TIFF, PNG, BMP or JPEG slices."""

import itertools
import math
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from kdthresh._diagnostics import Diagnostic, not_answered_by
from kdthresh._diagnostics.files import IMAGES_LEFT_OUT, LOSSY_JPEG, MAYBE_PROJECTIONS
from kdthresh._formats.errors import UnreadableError, reading
from kdthresh._formats.export_layout import Note
from kdthresh._formats.file_names import TIFF_SUFFIXES, visible_files
from kdthresh._formats.picture import Picture
from kdthresh._formats.scan import Scan, make_scan
from kdthresh._formats.slices import names
from kdthresh._formats.slices.names import Picked, is_reconstruction, pick_slices
from kdthresh._formats.space.units import Calibration
from kdthresh._formats.storage.arrays import FileArray, Stack, check_alike
from kdthresh._formats.storage.colour import check_grey
from kdthresh._formats.tiff.metadata import read_calibration, read_note, tag_warnings
from kdthresh._formats.tiff.page import open_file
from kdthresh._formats.tiff.read import open_tiff_slice

_SAMPLED = 8
_SHORTEST_SERIES = 3
_ACQUISITION_LOGS = (".pca", ".xtekct")
"""Waygate and Nikon scanners write these files beside their projections."""


def read(folder: Path) -> Scan:
    picked = pick_slices(everything := visible_files(folder))
    if not picked.slices:
        cause = "it holds no TIFF, PNG, BMP, JPEG or DICOM slices"
        raise UnreadableError(folder, cause, "Open the folder of slices, or a volume file.")
    scan = open_slices(folder, picked.slices, picked)
    log = acquisition_log(everything)
    if log is None or is_reconstruction(picked.slices[0]):
        return scan
    return replace(scan, warnings=(MAYBE_PROJECTIONS(file=log.name), *scan.warnings))


def acquisition_log(files: list[Path]) -> Path | None:
    return next((file for file in files if file.suffix.lower() in _ACQUISITION_LOGS), None)


def open_slices(
    folder: Path,
    files: list[Path],
    picked: Picked,
    calibration: Calibration | None = None,
    stride: int = 1,
) -> Scan:
    """Open `files` as a stack, and warn of the folder's other images, which `picked` lists."""
    own, note, warnings = _metadata(files[0])
    if calibration:
        warnings = list(not_answered_by("voxel_size", warnings))
    leading = note.shape[:-2] if note else (len(files),)
    if math.prod(leading) != len(files):
        cause = f"it was exported with {math.prod(leading)} slices, but holds {len(files)}"
        raise UnreadableError(folder, cause, "Copy or export the folder again.")
    data = Stack(folder, leading, [open_slice(file) for file in files])
    warnings += check_grey(data) + names.numbering_warnings(files, stride)
    if names.is_jpeg(files[0]):
        warnings.append(LOSSY_JPEG())
    scan = make_scan(data, folder, *(calibration or own), note=note, files=files, warnings=warnings)
    return among_images(scan, files[0], picked)


def among_images(scan: Scan, read: Path, picked: Picked) -> Scan:
    """Warn of every series without the file `read`, or else of a stray image of the same size."""
    before = picked.longest_lossless
    if before and read not in before:
        correction = f"the images named like {before[0].name} were taken for the scan"
        scan = replace(scan, corrections=(*scan.corrections, correction))
    runs = [run for run in (picked.slices, *picked.others) if run and read not in run]
    if series := [run for run in runs if len(run) >= _SHORTEST_SERIES]:
        others = "; ".join(f"{len(run)} named like {run[0].name}" for run in series[:_SAMPLED])
        return scan.with_warnings(IMAGES_LEFT_OUT(file=read.name, others=others))
    for file in itertools.chain(*runs):
        with suppress(UnreadableError):
            if open_slice(file).shape == scan.data.shape[-2:]:
                others = f"for example, {file.name}"
                return scan.with_warnings(IMAGES_LEFT_OUT(file=read.name, others=others))
    return scan


def open_slice(path: Path) -> FileArray:
    with reading(path):
        if path.suffix.lower() in TIFF_SUFFIXES:
            return open_tiff_slice(path)
        return Picture(path)


def is_scan(folder: Path) -> bool:
    """Judge by a few files, evenly spaced along the stack."""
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


def _metadata(file: Path) -> tuple[Calibration, Note | None, list[Diagnostic]]:
    if file.suffix.lower() not in TIFF_SUFFIXES:
        return ((), None), None, []
    with reading(file), open_file(file) as tiff:
        # An exported stack or image that merely lies in a folder does not describe the folder.
        note = read_note(tiff) if re.fullmatch(r"slice_0{4,}\.tif", file.name) else None
        return read_calibration(tiff), note, tag_warnings(tiff)
