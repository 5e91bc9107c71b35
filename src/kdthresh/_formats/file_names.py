"""Find and recognise files by their names, without opening them."""

import os
from pathlib import Path

TIFF_SUFFIXES = (".tif", ".tiff", ".btf", ".tf8")
JPEG_SUFFIXES = (".jpg", ".jpeg")
PICTURE_SUFFIXES = (".png", ".bmp", *JPEG_SUFFIXES)
DICOM_SUFFIXES = (".dcm", ".dicom", ".ima")
ZARR_MARKS = ("zarr.json", ".zgroup", ".zarray")


def is_zarr_store(path: Path) -> bool:
    return any((path / name).is_file() for name in ZARR_MARKS)


def visible_files(folder: Path) -> list[Path]:
    with os.scandir(folder) as entries:
        # A broken link is kept, so that it is reported and not silently skipped.
        names = [entry.name for entry in entries if entry.name[0] != "." and not entry.is_dir()]
    return [folder / name for name in sorted(names)]


def any_case(path: Path) -> Path | None:
    """Find a file as Windows would, whatever the case of its name."""
    if os.path.isfile(path):  # noqa: PTH113, since Path's own raises for an impossible name
        return path
    if not os.path.isdir(path.parent):  # noqa: PTH112
        return None
    name = path.name.casefold()
    return next((file for file in visible_files(path.parent) if file.name.casefold() == name), None)
