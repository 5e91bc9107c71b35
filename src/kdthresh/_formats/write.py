"""Stream slices into any of the volume formats."""

import math
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from kdthresh._formats.export_layout import Layout, Target
from kdthresh._formats.table import FORMATS, Format, has_suffix, load
from kdthresh._voxels import Array


def volume_format(path: str | os.PathLike[str]) -> Format:
    for row in FORMATS:
        if has_suffix(Path(path), row.writes):
            return row
    choices = ", ".join(suffix for row in FORMATS for suffix in row.writes if suffix)
    raise ValueError(
        f"Cannot write {path}: its format is unknown. "
        f"End the name in one of {choices}, or give no suffix for a folder of slices."
    )


def write_volume(stage: Target, layout: Layout, slices: Iterator[Array]) -> None:
    """Write 2D slices, in C order of the leading axes, in the format that the name asks for."""
    slices = _checked(layout, slices)
    load(volume_format(stage.path.name).writer).write(stage, layout, slices)
    next(slices, None)  # tifffile stops at the last slice; let the source finish


def write_mask(path: Path, shape: tuple[int, ...], slices: Iterable[Array]) -> None:
    """Write a deflate TIFF that is 1 where the slices are neither zero nor NaN."""
    from kdthresh._formats.tiff.write import write_deflate_tiff

    layout = Layout(shape, np.uint8, None, None, None, "")
    checked = _checked(layout, (np.nan_to_num(pixels) != 0 for pixels in slices))
    write_deflate_tiff(path, layout, checked)
    next(checked, None)


def _checked(layout: Layout, slices: Iterable[Array]) -> Iterator[Array]:
    """Check the slices, so that a source that ends early leaves no file that looks complete."""
    dtype = np.dtype(layout.dtype).newbyteorder("<")
    count = 0
    expected = math.prod(layout.shape[:-2])
    for count, pixels in enumerate(slices, 1):
        if pixels.shape != layout.shape[-2:] or count > expected:
            raise ValueError(f"Slice {count}, of shape {pixels.shape}, is not in {layout.shape}.")
        yield np.ascontiguousarray(pixels, dtype)
    if count < expected:
        raise ValueError(f"Only {count} of {expected} slices were given.")
