"""TIFF stacks that Fiji opens with their voxel size and colours."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from kdthresh._formats.export_layout import NOTE_KEY, Layout, Target
from kdthresh._formats.space.units import unit_symbol
from kdthresh._formats.tiff.metadata import NOTE_TAG
from kdthresh._voxels import Array

_CLASSIC_BYTES = 2**32 - 2**25
"""32-bit offsets reach this many bytes, after leaving room for the metadata."""
_PAGE_BYTES = 256


def write(target: Target, layout: Layout, slices: Iterator[Array]) -> None:
    write_tiff(target.path, layout, slices, layout.note())


def write_deflate_tiff(path: Path, layout: Layout, slices: Iterator[Array]) -> None:
    with tifffile.TiffWriter(path, bigtiff=_is_big(layout), ome=False) as writer:
        writer.write(
            slices,
            shape=layout.shape,
            dtype=layout.dtype,
            photometric="minisblack",
            description=_shape_description(layout),
            metadata=None,
            compression="zlib",
            compressionargs={"level": 1},
        )


def write_tiff(path: Path, layout: Layout, slices: Iterator[Array], note: str | None) -> None:
    tags: list[Any] = [(NOTE_TAG, "s", 0, note, True)] if note else []
    imagej = _imagej_description(layout)
    # ImageJ's description cannot hold such a shape, so it comes second, after tifffile's own.
    # tifffile reads both descriptions, and ImageJ the last.
    shaped = 1 in layout.shape or len(layout.shape) > 4
    twice = shaped and layout.shape[-1] > 1  # with two, tifffile takes a width of 1 for samples
    colormap = None
    if layout.colors and np.dtype(layout.dtype) == np.uint8:
        colormap = np.zeros((3, 256), np.uint16)
        colormap[:, : len(layout.colors)] = np.transpose(layout.colors) * 257
    y, x = (layout.voxel_size or (1.0, 1.0))[-2:]
    with tifffile.TiffWriter(path, bigtiff=_is_big(layout), byteorder="<", ome=False) as writer:
        writer.write(
            # Bytes are passed because numpy's own writing loses the cause of a failure.
            (pixels.tobytes() for pixels in slices),
            shape=layout.shape,
            dtype=layout.dtype,
            photometric="minisblack" if colormap is None else "palette",
            colormap=colormap,
            rowsperstrip=layout.shape[-2],
            resolution=(1 / x, 1 / y),
            resolutionunit="none",
            description=_shape_description(layout) if shaped else imagej,
            metadata={} if twice else None,
            software=NOTE_KEY,
            extratags=tags,
        )
        if twice:
            writer.overwrite_description(imagej)


def _shape_description(layout: Layout) -> str:
    return json.dumps({"shape": [int(length) for length in layout.shape]})


def _imagej_description(layout: Layout) -> str:
    *frames, depth, height, width = (1, 1, *layout.shape)
    fields: dict[str, Any] = {}
    if layout.voxel_size:
        unit = unit_symbol(layout.unit) or " "
        fields["unit"] = {"µm": "micron", "Å": "\\u00C5"}.get(unit, unit)
        if len(layout.voxel_size) > 2:
            fields["spacing"] = float(layout.voxel_size[-3])
    return tifffile.imagej_description((math.prod(frames), depth, height, width), "TZYX", **fields)


def _is_big(layout: Layout) -> bool:
    slice_bytes = math.prod(layout.shape[-2:]) * np.dtype(layout.dtype).itemsize
    return math.prod(layout.shape[:-2]) * (slice_bytes + _PAGE_BYTES) > _CLASSIC_BYTES
