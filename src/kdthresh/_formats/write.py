"""Stream slices into any of the volume formats."""

import math
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Protocol

import numpy as np

from kdthresh._formats.layout import Layout
from kdthresh._formats.metaimage import metaimage_header
from kdthresh._formats.raw import write_raw
from kdthresh._voxels import Array

__all__ = ["Layout", "volume_format", "write_mask", "write_volume"]

_FORMATS = {
    ".tif": "tiff",
    ".tiff": "tiff",
    "": "folder",
    ".zarr": "zarr",
    ".nrrd": "nrrd",
    ".mhd": "metaimage",
    ".raw": "metaimage",
}


class Target(Protocol):
    """Where a volume goes, and the files that its format keeps beside it."""

    path: Path

    def beside(self, name: str) -> Path: ...


def volume_format(path: str | os.PathLike[str]) -> str:
    if (found := _FORMATS.get(Path(path).suffix.lower())) is None:
        choices = ", ".join(filter(None, _FORMATS))
        raise ValueError(
            f"Cannot write {path}: its format is unknown. "
            f"End the name in one of {choices}, or give no suffix for a folder of slices."
        )
    return found


def write_volume(stage: Target, layout: Layout, slices: Iterator[Array]) -> None:
    """Write 2D slices, in C order of the leading axes, in the format that the name asks for."""
    path, slices = stage.path, _checked(layout, slices)
    match volume_format(path.name):
        case "tiff":
            from kdthresh._formats.tiff_write import write_tiff

            write_tiff(path, layout, slices)
        case "folder":
            from kdthresh._formats.tiff_write import write_folder

            write_folder(path, layout, slices)
        case "zarr":
            from kdthresh._formats.ome_zarr import create_zarr

            array = create_zarr(path, layout)
            for index, pixels in zip(np.ndindex(layout.shape[:-2]), slices, strict=True):
                array[index] = pixels
        case "nrrd":
            from kdthresh._formats.nrrd import nrrd_header

            write_raw(path, slices, nrrd_header(layout))
        case "metaimage":
            header, data = (
                path if path.suffix.lower() == suffix else stage.beside(path.stem + suffix)
                for suffix in (".mhd", ".raw")
            )
            header.write_bytes(metaimage_header(layout, data.name))
            write_raw(data, slices)
    next(slices, None)  # tifffile stops at the last slice; let the source finish


def write_mask(path: Path, shape: tuple[int, ...], slices: Iterable[Array]) -> None:
    """Write a deflate TIFF that is 1 where the slices are not zero."""
    from kdthresh._formats.tiff_write import write_deflate_tiff

    layout = Layout(shape, np.uint8, None, None, None, "")
    checked = _checked(layout, (pixels != 0 for pixels in slices))
    write_deflate_tiff(path, layout, checked)
    next(checked, None)


def _checked(layout: Layout, slices: Iterable[Array]) -> Iterator[Array]:
    """A source that ends early must not leave a file that looks whole."""
    dtype, count = np.dtype(layout.dtype).newbyteorder("<"), 0
    expected = math.prod(layout.shape[:-2])
    for count, pixels in enumerate(slices, 1):
        if pixels.shape != layout.shape[-2:] or count > expected:
            raise ValueError(f"Slice {count}, of shape {pixels.shape}, is not in {layout.shape}.")
        yield np.ascontiguousarray(pixels, dtype)
    if count < expected:
        raise ValueError(f"Only {count} of {expected} slices were given.")
