"""OME-Zarr images."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import BloscCodec

from kdthresh._formats.export_layout import NOTE_KEY, Layout, Target
from kdthresh._formats.space.units import unit_name
from kdthresh._voxels import Array


def write(target: Target, layout: Layout, slices: Iterator[Array]) -> None:
    array = create_zarr(target.path, layout)
    for index, pixels in zip(np.ndindex(layout.shape[:-2]), slices, strict=True):
        array[index] = pixels


def is_zarr_export(path: Path) -> bool:
    """Whether we wrote this store, and nobody has added to it."""
    names = {entry.name for entry in path.iterdir()} - {".DS_Store"}
    return names == {"zarr.json", "0"} and NOTE_KEY in zarr.open_group(path, mode="r").attrs


def create_zarr(path: Path, layout: Layout) -> "zarr.Array[Any]":
    """Create an OME-Zarr 0.5 image with one chunk for each slice, so workers can write at once."""
    ndim = len(layout.shape)
    names = [*(f"axis{i}" for i in range(ndim - 4)), "t", "z", "y", "x"][-ndim:]
    unit = {"unit": name} if (name := unit_name(layout.unit)) else {}
    axes = [{"name": name, "type": "time" if name == "t" else "other"} for name in names[:-3]]
    axes += [{"name": name, "type": "space", **unit} for name in names[-3:]]
    scale = [float(size) for size in layout.voxel_size or (1,) * ndim]
    steps = [{"type": "scale", "scale": scale}]
    if layout.place:
        origin = layout.place.in_xyz(ndim)[0][::-1].tolist()
        steps.append({"type": "translation", "translation": origin})
    level = {"path": "0", "coordinateTransformations": steps}
    ome: dict[str, Any] = {"version": "0.5", "multiscales": [{"axes": axes, "datasets": [level]}]}
    if layout.colors:
        colors = [
            {"label-value": label, "rgba": [*map(int, color), 255 if label else 0]}
            for label, color in enumerate(layout.colors)
        ]
        ome["image-label"] = {"colors": colors}
    group = zarr.create_group(
        path.absolute(), zarr_format=3, attributes={"ome": ome, NOTE_KEY: layout.note()}
    )
    return group.create_array(
        "0",
        shape=layout.shape,
        dtype=np.dtype(layout.dtype),
        chunks=(1,) * (ndim - 2) + layout.shape[-2:],
        compressors=BloscCodec(cname="lz4", shuffle="bitshuffle"),
        dimension_names=names,
        config={"write_empty_chunks": True},
    )
