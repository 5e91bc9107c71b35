"""Bruker SkyScan: NAME_rec.log, and slices named NAME_rec and a number."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from kdthresh._diagnostics.files import NO_VOXEL_SIZE, SEVERAL_SCANS, SLICE_COUNT
from kdthresh._formats.errors import UnreadableError
from kdthresh._formats.file_names import visible_files
from kdthresh._formats.header_text import CORRECT, Section, read_lines
from kdthresh._formats.scan import Scan
from kdthresh._formats.slices import read as slice_folder
from kdthresh._formats.slices.names import is_reconstruction, numbered, pick_slices


def recognises(folder: Path) -> bool:
    return bool(_logs(folder))


def is_scan(path: Path) -> bool:
    return path.is_dir() or _is_log(path)


def read(path: Path) -> Scan:
    if not path.is_dir():
        if not _is_log(path):
            cause = "it is not the log of a reconstruction"
            raise UnreadableError(path, cause, "Open NAME_rec.log, or the folder of slices.")
        return _open(path, path, *_geometry(path))
    logs = _logs(path)
    log = logs[0]
    try:
        scan = _open(path, log, *_geometry(log))
    except UnreadableError as error:
        if error.path != log:
            raise
        # The slices can be read without their log.
        unused = NO_VOXEL_SIZE(cause=f"The voxel size in {log.name} is not used: {error.cause}")
        scan = _open(path, log, (), 1, 0).with_warnings(unused)
    if log.parent == path:
        return scan
    scan = replace(scan, corrections=())  # the first release never looked in the inner folder
    scan = slice_folder.among_images(scan, scan.files[1], pick_slices(visible_files(path)))
    if (count := len(logs)) > 1:
        one = f"the one in {log.parent.name}"
        several = SEVERAL_SCANS(file=path.name, count=count, what="reconstructions", read=one)
        scan = scan.with_warnings(several)
    return replace(scan, files=(*scan.files, log.parent))


def _is_log(file: Path) -> bool:
    return file.suffix.lower() == ".log" and "_rec" in file.name.lower()


def _slices_of(log: Path, files: list[Path]) -> list[Path]:
    """Find a log's slices, even if it was renamed or a viewer saved it as NAME_rec_Tra.log."""
    if found := numbered(files, log.stem):
        return found
    prefixes = [log.stem[: log.stem.lower().rfind("_rec") + len("_rec")]]
    with suppress(UnreadableError, OSError):
        lines = read_lines(log)[0]
        # Under [Acquisition], the same key names the projections.
        for name in ("Reconstruction", "File name convention"):
            prefixes.insert(0, Section(log, name, lines).get("Filename Prefix"))
    return next(filter(None, (numbered(files, each) for each in filter(None, prefixes))), [])


def _logs(folder: Path) -> list[Path]:
    """Return the logs that have slices, starting with the one that has the most."""
    files = visible_files(folder)
    counts = _slice_counts(files)
    # NRecon often writes to a folder NAME_Rec among the projections.
    if not counts and _are_projections(pick_slices(files).slices, files):
        for inner in sorted(folder.glob("*[Rr][Ee][Cc]*")):
            with suppress(OSError):
                counts |= _slice_counts(visible_files(inner))
    return sorted(counts, key=lambda log: (-counts[log], len(log.name)))


def _slice_counts(files: list[Path]) -> dict[Path, int]:
    counts = {log: len(_slices_of(log, files)) for log in filter(_is_log, files)}
    return {log: count for log, count in counts.items() if count}


def _are_projections(images: list[Path], files: list[Path]) -> bool:
    """Whether all images, if any, are projections. The scanner names those like its log."""
    if not images or is_reconstruction(images[0]):
        return not images
    logs = (file for file in files if file.suffix.lower() == ".log")
    return any(images[0].name.lower().startswith(log.stem.lower()) for log in logs)


def _geometry(log: Path) -> tuple[tuple[float, ...], int, int]:
    """Return the voxel size, the step of the slices' numbers, and their count or 0."""
    # Other sections give the pixel sizes of the camera and of the projections.
    section = Section(log, "Reconstruction", read_lines(log)[0])
    section.text("Pixel Size (um)")  # raises if the key is missing
    side = section.lengths("Pixel Size (um)")[0]
    if (step := section.integer("Section to Section Step", 1)) < 1:
        raise UnreadableError(log, f"its Section to Section Step is {step}", CORRECT)
    return (side * step, side, side), step, section.integer("Sections Count", 0)


def _open(path: Path, log: Path, sizes: tuple[float, ...], step: int, count: int) -> Scan:
    files = visible_files(log.parent)
    if not (slices := _slices_of(log, files)):
        cause = f"no slices named {log.stem} and a number lie beside it"
        raise UnreadableError(log, cause, "Put the log in the folder of its slices.")
    calibration = (sizes, "µm") if sizes else None
    scan = slice_folder.open_slices(path, slices, pick_slices(files), calibration, step)
    if count and count != len(slices):
        advice = "Check that the folder is complete."
        wrong = SLICE_COUNT(file=log.name, expected=count, found=len(slices), advice=advice)
        scan = scan.with_warnings(wrong)
    return replace(scan, files=(*scan.files, log))
