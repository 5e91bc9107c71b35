"""Find the image in a Zarr store, with its levels and geometry."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from kdthresh._formats.errors import (
    CODEC_RATIO,
    UnreadableError,
    check_claim,
    colour_error,
    reading,
)
from kdthresh._formats.export_layout import NOTE_KEY, parse_note
from kdthresh._formats.scan import Request, Scan, make_scan
from kdthresh._formats.space.geometry import Place, place_from_xyz
from kdthresh._formats.space.units import common_unit
from kdthresh._formats.storage.arrays import FileArray
from kdthresh._formats.storage.colour import refuse_rgb_shape
from kdthresh._formats.storage.datasets import absent_chunk_warnings, chunk_count, pick_dataset
from kdthresh._formats.zarr.chunks import plain_chunks
from kdthresh._voxels import Array, Box, box_shape

_OLD_AXES = ("t", "c", "z", "y", "x")
"""Before version 0.3, every image had these."""
_TYPES = {"t": "time", "c": "channel"}


class _Level(FileArray):
    """A Zarr array, less its axes that are not `kept`, each of which has length 1."""

    def __init__(self, path: Path, array: Any, kept: list[int]) -> None:
        super().__init__(path, [array.shape[axis] for axis in kept], array.dtype)
        self.chunks = tuple(array.chunks[axis] for axis in kept)
        self.array = array
        self.kept = kept
        self.plain = plain_chunks(array)

    def read(self, box: Box) -> Array:
        parts = dict(zip(self.kept, box, strict=True))
        full = tuple(parts.get(axis, slice(0, 1, 1)) for axis in range(self.array.ndim))
        is_direct = all(part.step == 1 for part in box)
        with reading(self.path):
            pixels = self.plain.read(full) if self.plain and is_direct else self.array[full]
        return np.ascontiguousarray(pixels, self.dtype).reshape(box_shape(box))

    def fill(self, box: Box, out: Array) -> None:
        out[...] = self.read(box)


def read(path: Path, request: Request) -> Scan:
    node, warnings = _find_image(path, request.dataset)
    levels, sizes, unit, place = _levels(path, node)
    note = parse_note(node.attrs.get(NOTE_KEY))
    if note and note.place and place and np.allclose(place.origin, note.place.origin):
        place = note.place  # OME-Zarr has no direction
    absent = _check_chunks(path, levels[0].array)
    if absent and note:  # we write every chunk, even an empty one
        raise UnreadableError(path, "some of its chunks are missing")
    return make_scan(
        levels[0],
        path,
        sizes,
        unit,
        place=place,
        note=note,
        warnings=warnings + absent,
        pyramid=levels[1:],
    )


def is_scan(path: Path) -> bool:
    node, _ = _find_image(path, None)
    return NOTE_KEY in node.attrs or _levels(path, node)[0][0].ndim > 2


def _multiscale(node: Any) -> Any:
    return (node.attrs.get("ome", node.attrs).get("multiscales") or [None])[0]


def _find_image(path: Path, wanted: str | None) -> tuple[Any, list[str]]:
    """Return an array, or a group that is an OME image."""
    node: Any = zarr.open(path, mode="r")
    if isinstance(node, zarr.Array):
        return node, []
    if wanted and wanted in node and _multiscale(node[wanted]):
        return node[wanted], []
    if not wanted and _multiscale(node):
        return node, []
    # By the folders, because zarr warns about each stray file when it lists a group.
    arrays = {}
    for folder, children, files in os.walk(path):
        name = Path(folder).relative_to(path).as_posix()
        described = name != "." and {".zarray", "zarr.json"} & set(files)
        if described and isinstance(child := node[name], zarr.Array):
            arrays[name] = child
            children.clear()
    name, warnings = pick_dataset(path, arrays, wanted)
    if not wanted and "/" in name and _multiscale(parent := node[name.rpartition("/")[0]]):
        return parent, warnings
    return arrays[name], warnings


def _levels(
    path: Path, node: Any
) -> tuple[list[_Level], tuple[float, ...], str | None, Place | None]:
    if isinstance(node, zarr.Array):
        refuse_rgb_shape(path, node.shape)
        return [_Level(path, node, list(range(node.ndim)))], (), None, None
    image = _multiscale(node)
    arrays = [node[level["path"]] for level in image["datasets"]]
    shape = arrays[0].shape
    axes = [
        {"name": axis, "type": _TYPES.get(axis)} if isinstance(axis, str) else axis
        for axis in image.get("axes", _OLD_AXES[-len(shape) :])
    ]
    kept = []
    for number, (axis, length) in enumerate(zip(axes, shape, strict=True)):
        if axis.get("type") == "channel" and length > 1:
            raise colour_error(path, f"has {length} channels")
        if length > 1 or axis.get("type") not in _TYPES.values() or NOTE_KEY in node.attrs:
            kept.append(number)
    scale, origin = np.ones(len(shape)), np.zeros(len(shape))
    for owner in (image["datasets"][0], image):
        for transformation in owner.get("coordinateTransformations", ()):
            scale *= transformation.get("scale", 1)
            origin = origin * transformation.get("scale", 1) + transformation.get("translation", 0)
    units = [axes[i].get("unit") for i in kept]
    sizes, unit = common_unit(scale[kept].tolist(), units)
    start = common_unit(origin[kept].tolist(), units)[0][::-1]
    place = place_from_xyz(start, np.diag(np.where(scale[kept] < 0, -1, 1)[::-1]))
    return [_Level(path, array, kept) for array in arrays], sizes, unit, place


def _check_chunks(path: Path, array: Any) -> list[str]:
    claimed = math.prod(array.shape) * array.dtype.itemsize
    count = stored = 0
    for folder, _, files in os.walk(path / array.path):
        for name in files:
            if name.removeprefix("c.")[0].isdigit():
                count += 1
                if stored * CODEC_RATIO < claimed:  # a few files usually settle it
                    stored += Path(folder, name).stat().st_size
    check_claim(path, claimed, stored, CODEC_RATIO)
    expected = chunk_count(array.shape, array.shards or array.chunks)
    return absent_chunk_warnings(path, count, expected)
