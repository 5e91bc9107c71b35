"""Open any supported file or folder. Format libraries are imported only when needed."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from numpy.typing import DTypeLike

from kdthresh._formats.colour import check_grey
from kdthresh._formats.dicom import open_dicom
from kdthresh._formats.errors import UnreadableError, reading
from kdthresh._formats.hdf5 import open_hdf5
from kdthresh._formats.metaimage import open_metaimage
from kdthresh._formats.npy import open_npy
from kdthresh._formats.raw import RawLayoutError, open_raw
from kdthresh._formats.scan import Scan, make_scan
from kdthresh._formats.slice_names import (
    DICOM_SUFFIXES,
    PICTURE_SUFFIXES,
    TIFF_SUFFIXES,
    is_zarr_store,
    pick_slices,
    visible_files,
)

__all__ = ["RawLayoutError", "looks_like_scan", "open_scan"]

_RAW = (".raw", ".vol", ".bin")
_METAIMAGE = (".mhd", ".mha")
_NRRD = (".nrrd", ".nhdr")
_HDF5 = (".h5", ".hdf5", ".hdf", ".nxs")
_SMALLEST_NPY_SIDE = 32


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
    array inside an HDF5 file or a Zarr group.
    """
    path = Path(path).absolute()
    with reading(path):
        if path.is_dir():
            return _open_directory(path, dataset)
        if not path.stat().st_size:
            raise UnreadableError(path, "it is empty")
        if scan := _open_described(path, dataset):
            return scan
        if shape is None and dtype is None:
            if scan := _open_by_header(path):
                return scan
            if path.suffix.lower() not in _RAW:
                remedy = (
                    "Open a TIFF, MetaImage, NRRD, npy, HDF5, Zarr or DICOM file, a folder of "
                    "TIFF, PNG or BMP slices, or raw data with its shape and type."
                )
                raise UnreadableError(path, "its format is not supported", remedy)
        return open_raw(path, shape, dtype, offset)


def looks_like_scan(path: str | os.PathLike[str]) -> bool:
    """Whether the napari reader should claim a path, and not leave it as an ordinary picture."""
    path = Path(path).absolute()
    with suppress(UnreadableError, MemoryError), reading(path):
        path.stat()
        suffix = path.suffix.lower()
        if is_zarr_store(path):
            from kdthresh._formats.ome_zarr import is_zarr_scan

            return is_zarr_scan(path)
        if path.is_dir():
            from kdthresh._formats.folder import is_slice_folder

            return _holds_dicom(visible_files(path)) or is_slice_folder(path)
        if suffix in TIFF_SUFFIXES:
            from kdthresh._formats.tiff import is_tiff_scan

            return is_tiff_scan(path)
        if suffix == ".npy":
            shape = open_npy(path).data.shape
            return len(shape) > 2 and min(shape[-2:]) >= _SMALLEST_NPY_SIDE
        return suffix in (".raw", ".vol", *_METAIMAGE, *_NRRD, *_HDF5) or _is_dicom(path)
    return False


def _open_directory(path: Path, dataset: str | None) -> Scan:
    if is_zarr_store(path):
        from kdthresh._formats.ome_zarr import open_zarr

        return open_zarr(path, dataset)
    files = visible_files(path)
    if _holds_dicom(files):
        return open_dicom(path, [file for file in files if _is_dicom(file)])
    from kdthresh._formats.folder import open_folder

    return open_folder(path)


def _open_described(path: Path, dataset: str | None) -> Scan | None:
    """Open a file that gives its own shape and type."""
    suffix = path.suffix.lower()
    if suffix in TIFF_SUFFIXES:
        from kdthresh._formats.tiff import open_tiff

        return open_tiff(path)
    if suffix in PICTURE_SUFFIXES:
        from kdthresh._formats.picture import Picture

        return make_scan(picture := Picture(path), path, warnings=check_grey(picture))
    if suffix in _NRRD:
        from kdthresh._formats.nrrd import open_nrrd

        return open_nrrd(path)
    if suffix in _METAIMAGE:
        return open_metaimage(path)
    if suffix in _HDF5:
        return open_hdf5(path, dataset)
    if suffix == ".npy":
        return open_npy(path)
    return open_dicom(path, [path]) if _is_dicom(path) else None


def _open_by_header(path: Path) -> Scan | None:
    """Open a data file through the header of the same name, if that points to it."""
    for suffix in (".mhd", ".MHD", ".nhdr"):
        if (header := path.with_suffix(suffix)).is_file():
            with reading(header):
                scan = _open_described(header, None)
            if scan and path in scan.files:
                return scan
    return None


def _is_dicom(path: Path) -> bool:
    if path.suffix.lower() in DICOM_SUFFIXES:
        return True
    if path.is_file():  # DICOM files often have no suffix
        with suppress(OSError), path.open("rb") as file:
            return file.read(132)[128:] == b"DICM"
    return False


def _holds_dicom(files: list[Path]) -> bool:
    """Whether DICOM files outnumber the other slices, which are then previews."""
    slices, _ = pick_slices(files)
    found = (file for file in sorted(set(files) - set(slices)) if _is_dicom(file))
    return any(count > len(slices) for count, _ in enumerate(found, 1))
