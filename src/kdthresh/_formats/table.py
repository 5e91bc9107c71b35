"""The table of formats. A format's module is imported only when it is needed."""

import importlib
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

from kdthresh._formats.file_names import DICOM_SUFFIXES, PICTURE_SUFFIXES, TIFF_SUFFIXES, ZARR_MARKS


@dataclass(frozen=True)
class Format:
    name: str
    """The name that the manual uses."""
    reader: str
    """The module with `read(path) -> Scan`.

    It may also have `is_scan(path)`, where some of its files are ordinary pictures to be left to
    napari, and `recognises(path)`, to confirm a folder or to identify a file without a suffix.
    """
    suffixes: tuple[str, ...] = ()
    _: KW_ONLY
    dropped: tuple[str, ...] | None = None
    """The suffixes that our napari reader offers to open. None stands for all of them."""
    marks: tuple[str, ...] = ()
    """A folder in this format holds a name that matches one of these patterns."""
    sniffed: bool = False
    """Whether its files often have no suffix, and are identified by their first bytes."""
    headers: tuple[str, ...] = ()
    """The suffixes of headers that describe a data file beside them."""
    has_datasets: bool = False
    """Whether `read` takes the name of a dataset, or None, as its second argument."""
    may_be_raw: bool = False
    """Whether a file is read as raw data if the user gives a shape."""
    by_scanner: bool = False
    """Whether such a file is the reconstruction in a scanner's folder, among projections."""
    writes: tuple[str, ...] = ()

    @property
    def writer(self) -> str:
        """The module with `write(target, layout, slices)`. Empty if the format is only read."""
        return self.reader.replace(".read", ".write") if self.writes else ""


# A folder goes to the first row that takes it.
FORMATS = (
    Format("TIFF", "tiff.read", TIFF_SUFFIXES, writes=(".tif", ".tiff")),
    Format("Picture", "picture", PICTURE_SUFFIXES, dropped=()),
    Format("Raw", "raw", (".raw", ".vol", ".bin"), dropped=(".raw", ".vol")),
    Format("MetaImage", "metaimage", (".mhd", ".mha"), headers=(".mhd",), writes=(".mhd", ".raw")),
    Format("NRRD", "nrrd", (".nrrd", ".nhdr"), headers=(".nhdr",), writes=(".nrrd",)),
    Format("NumPy", "npy", (".npy",)),
    Format("HDF5", "hdf5", (".h5", ".hdf5", ".hdf", ".nxs"), has_datasets=True),
    Format("Zarr", "zarr.read", (".zarr",), marks=ZARR_MARKS, has_datasets=True, writes=(".zarr",)),
    Format("DICOM", "dicom", DICOM_SUFFIXES, marks=("*",), sniffed=True),
    Format("NIfTI", "nifti", (".nii", ".nii.gz"), may_be_raw=True, writes=(".nii", ".nii.gz")),
    Format("NetCDF", "netcdf", (".nc",), marks=("block*.nc",), has_datasets=True, may_be_raw=True),
    Format("Avizo", "avizo", (".am",), may_be_raw=True),
    Format("Scanco", "scanco", (".isq",), may_be_raw=True),
    Format("Waygate", "waygate", (".pcr",), headers=(".pcr",), by_scanner=True),
    Format("Nikon, VGStudio", "vgi", (".vgi",), headers=(".vgi",), by_scanner=True),
    Format("Zeiss", "zeiss", (".txm", ".txrm"), may_be_raw=True),
    Format("Bruker SkyScan", "bruker", (".log",), marks=("*rec*",)),
    Format("Slice folder", "slices.read", marks=("*",), writes=("",)),
)


def load(module: str) -> Any:
    return importlib.import_module(f"{__package__}.{module}")


def has_suffix(path: Path, suffixes: tuple[str, ...]) -> bool:
    """A suffix may be double, as .nii.gz is, or empty."""
    name = path.name.lower()
    return any(name.endswith(suffix) if suffix else not path.suffix for suffix in suffixes)
