"""Every format. A module is imported only when its format is met."""

import importlib
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

from kdthresh._formats.file_names import DICOM_SUFFIXES, PICTURE_SUFFIXES, TIFF_SUFFIXES, ZARR_MARKS


@dataclass(frozen=True)
class Format:
    name: str
    """As in docs/formats.md."""
    reader: str
    """The module with `read(path, request) -> Scan`.

    It may also have `is_scan(path)`, where some of its files are ordinary pictures to be left to
    napari, and `recognises(path)`, to confirm a folder or to know a file without its suffix.
    """
    suffixes: tuple[str, ...] = ()
    _: KW_ONLY
    dropped: tuple[str, ...] | None = None
    """The suffixes for which napari asks us, if not all."""
    marks: tuple[str, ...] = ()
    """Patterns of names, one of which a folder in this format holds."""
    sniffed: bool = False
    """Whether its files often have no suffix."""
    headers: tuple[str, ...] = ()
    """The suffixes of headers that describe a data file beside them."""
    or_raw: bool = False
    """Whether a shape that the user gives makes it a raw file."""
    by_scanner: bool = False
    """Whether such a file is the reconstruction in a scanner's folder, among projections."""
    writer: str | None = None
    """The module with `write(target, layout, slices)`."""
    writes: tuple[str, ...] = ()


# A folder goes to the first row that takes it.
FORMATS = (
    Format("TIFF", "tiff.read", TIFF_SUFFIXES, writer="tiff.write", writes=(".tif", ".tiff")),
    Format("Picture", "picture", PICTURE_SUFFIXES, dropped=()),
    Format("Raw", "raw", (".raw", ".vol", ".bin"), dropped=(".raw", ".vol")),
    Format(
        "MetaImage",
        "metaimage",
        (".mhd", ".mha"),
        headers=(".mhd",),
        writer="metaimage",
        writes=(".mhd", ".raw"),
    ),
    Format(
        "NRRD", "nrrd", (".nrrd", ".nhdr"), headers=(".nhdr",), writer="nrrd", writes=(".nrrd",)
    ),
    Format("NumPy", "npy", (".npy",)),
    Format("HDF5", "hdf5", (".h5", ".hdf5", ".hdf", ".nxs")),
    Format(
        "Zarr", "zarr.read", (".zarr",), marks=ZARR_MARKS, writer="zarr.write", writes=(".zarr",)
    ),
    Format("DICOM", "dicom.read", DICOM_SUFFIXES, marks=("*",), sniffed=True),
    Format(
        "NIfTI",
        "nifti",
        (".nii", ".nii.gz"),
        writer="nifti",
        writes=(".nii", ".nii.gz"),
        or_raw=True,
    ),
    Format("NetCDF", "netcdf.read", (".nc",), marks=("block*.nc",), or_raw=True),
    Format("Avizo", "avizo", (".am",), or_raw=True),
    Format("Scanco", "scanco", (".isq",), or_raw=True),
    Format("Waygate", "waygate", (".pcr",), headers=(".pcr",), by_scanner=True),
    Format("Nikon, VGStudio", "vgi", (".vgi",), headers=(".vgi",), by_scanner=True),
    Format("Zeiss", "zeiss", (".txm", ".txrm"), or_raw=True),
    Format("Bruker SkyScan", "bruker", (".log",), marks=("*rec*",)),
    Format("Slice folder", "slices.read", marks=("*",), writer="slices.write", writes=("",)),
)


def load(module: str) -> Any:
    return importlib.import_module(f"{__package__}.{module}")


def has_suffix(path: Path, suffixes: tuple[str, ...]) -> bool:
    """A suffix may be double, as .nii.gz is, or empty."""
    name = path.name.lower()
    return any(name.endswith(suffix) if suffix else not path.suffix for suffix in suffixes)
