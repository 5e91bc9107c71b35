"""Find the image in a Zarr store, with its levels and geometry."""

import math
import os
from itertools import product
from pathlib import Path
from typing import Any

import numcodecs
import numpy as np
import zarr

from kdthresh._diagnostics import Diagnostic
from kdthresh._formats.errors import CODEC_RATIO, UnreadableError, check_claim, reading
from kdthresh._formats.export_layout import NOTE_KEY, parse_note
from kdthresh._formats.scan import Scan, make_scan
from kdthresh._formats.space.geometry import Place, place_from_xyz
from kdthresh._formats.space.units import Calibration, common_unit
from kdthresh._formats.storage.arrays import FileArray
from kdthresh._formats.storage.colour import colour_error, refuse_rgb_shape
from kdthresh._formats.storage.datasets import missing_chunks, pick_dataset
from kdthresh._volume.machinery.blocks import runs, within
from kdthresh._voxels import Array, Box, box_shape

_OLD_AXES = ("t", "c", "z", "y", "x")
"""Before version 0.3 of OME-Zarr, every image had these axes."""
_TYPES = {"t": "time", "c": "channel"}
_CODECS = ("zstd", "blosc", "gzip", "zlib", "lz4")


class _Level(FileArray):
    """A Zarr array with only the axes in `kept`. The others have length 1."""

    def __init__(self, path: Path, array: Any, kept: list[int]) -> None:
        super().__init__(path, [array.shape[axis] for axis in kept], array.dtype)
        self.chunks = tuple(array.chunks[axis] for axis in kept)
        self.array, self.kept = array, kept
        metadata, self.stored = array.metadata, array.dtype
        if metadata.zarr_format == 2:
            is_plain = metadata.order == "C" and not metadata.filters
            names = [codec.codec_id for codec in array.compressors]
        else:
            first, *others = (codec.to_dict() for codec in metadata.codecs)
            is_plain, names = first["name"] == "bytes", [codec["name"] for codec in others]
            is_big = first.get("configuration", {}).get("endian") == "big"
            self.stored = self.stored.newbyteorder(">" if is_big else "<")
        # zarr copies every chunk on one shared thread, which takes longer than decoding it. So
        # plain chunks are decoded here. Shards, filters, checksums and other orders are left to it.
        self.is_plain = is_plain and len(names) <= 1 and set(names) <= set(_CODECS)
        self.codec = numcodecs.get_codec({"id": names[0]}) if self.is_plain and names else None
        self.folder = Path(array.store.root, array.path)

    def read(self, box: Box) -> Array:
        parts = dict(zip(self.kept, box, strict=True))
        full = tuple(parts.get(axis, slice(0, 1, 1)) for axis in range(self.array.ndim))
        with reading(self.path):
            if not self.is_plain or any(part.step > 1 for part in box):
                pixels = self.array[full]
            elif len(pieces := list(product(*map(runs, full, self.array.chunks)))) == 1:
                pixels = self._read_in_chunk(pieces[0])
            else:
                pixels = np.empty(box_shape(full), self.stored)
                for piece in pieces:
                    pixels[within(piece, full)] = self._read_in_chunk(piece)
        return np.ascontiguousarray(pixels, self.dtype).reshape(box_shape(box))

    def fill(self, box: Box, out: Array) -> None:
        out[...] = self.read(box)

    def _read_in_chunk(self, piece: Box) -> Array:
        sides = self.array.chunks
        index = tuple(part.start // side for part, side in zip(piece, sides, strict=True))
        try:
            stored = np.fromfile(self.folder / self.array.metadata.encode_chunk_key(index), "u1")
        except FileNotFoundError:
            return self.array[piece]  # zarr knows the fill value
        decoded = self.codec.decode(stored) if self.codec else stored
        chunk = np.frombuffer(decoded, self.stored).reshape(sides)
        return chunk[within(piece, tuple(slice(at, None) for at in np.multiply(index, sides)))]


def read(path: Path, dataset: str | None) -> Scan:
    root = zarr.open(path, mode="r")
    node, warnings = _find_image(path, root, dataset)
    (data, *pyramid), (sizes, unit), place = _levels(path, node)
    note = parse_note(node.attrs.get(NOTE_KEY))
    if note and note.place and place and np.allclose(place.origin, note.place.origin):
        place = note.place  # OME-Zarr has no direction
    absent = _check_chunks(path, data.array)
    if absent and note:  # we write every chunk, even an empty one
        raise UnreadableError(path, "some of its chunks are missing")
    warnings += absent
    scan = make_scan(data, path, sizes, unit, place, note, warnings=warnings, pyramid=pyramid)
    return scan if isinstance(root, zarr.Array) else scan.opened_with(dataset=dataset)


def is_scan(path: Path) -> bool:
    node, _ = _find_image(path, zarr.open(path, mode="r"), None)
    return NOTE_KEY in node.attrs or _levels(path, node)[0][0].ndim > 2


def _multiscale(node: Any) -> Any:
    return (node.attrs.get("ome", node.attrs).get("multiscales") or [None])[0]


def _find_image(path: Path, node: Any, wanted: str | None) -> tuple[Any, list[Diagnostic]]:
    """Return an array, or a group that is an OME image."""
    if isinstance(node, zarr.Array):
        return node, []
    if wanted and wanted in node and _multiscale(node[wanted]):
        return node[wanted], []
    if not wanted and _multiscale(node):
        return node, []
    # Walk the folders, because zarr warns about each stray file when it lists a group.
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


def _levels(path: Path, node: Any) -> tuple[list[_Level], Calibration, Place | None]:
    if isinstance(node, zarr.Array):
        refuse_rgb_shape(path, node.shape)
        return [_Level(path, node, list(range(node.ndim)))], ((), None), None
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
    calibration = common_unit(scale[kept].tolist(), units)
    start = common_unit(origin[kept].tolist(), units)[0][::-1]
    place = place_from_xyz(start, np.diag(np.where(scale[kept] < 0, -1, 1)[::-1]))
    return [_Level(path, array, kept) for array in arrays], calibration, place


def _check_chunks(path: Path, array: Any) -> list[Diagnostic]:
    claimed = math.prod(array.shape) * array.dtype.itemsize
    count = stored = 0
    for folder, _, files in os.walk(path / array.path):
        for name in files:
            if name.removeprefix("c.")[0].isdigit():
                count += 1
                if stored * CODEC_RATIO < claimed:  # a few files usually settle it
                    stored += Path(folder, name).stat().st_size
    check_claim(path, claimed, stored, CODEC_RATIO)
    return missing_chunks(path, count, array.shape, array.shards or array.chunks)
