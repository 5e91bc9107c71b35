"""Decode the chunks of a plain Zarr array on the calling thread.

zarr's own pipeline copies every chunk on one shared thread, which takes longer than decoding it.
"""

from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numcodecs
import numpy as np

from kdthresh._volume.machinery.blocks import from_corner, runs
from kdthresh._voxels import Array, Box, box_shape

_CODECS = ("zstd", "blosc", "gzip", "zlib", "lz4")


@dataclass(frozen=True)
class PlainChunks:
    array: Any
    folder: Path
    codec: Any
    stored: np.dtype[Any]

    def read(self, box: Box) -> Array:
        """Read a box whose steps are all 1."""
        sides = self.array.chunks
        pieces = list(product(*map(runs, box, sides)))
        if len(pieces) == 1:
            return self._piece(pieces[0])
        out = np.empty(box_shape(box), self.stored)
        for piece in pieces:
            out[from_corner(piece, [part.start for part in box])] = self._piece(piece)
        return out

    def _piece(self, piece: Box) -> Array:
        sides = self.array.chunks
        index = tuple(part.start // side for part, side in zip(piece, sides, strict=True))
        try:
            stored = np.fromfile(self.folder / self.array.metadata.encode_chunk_key(index), "u1")
        except FileNotFoundError:
            return self.array[piece]  # zarr knows the fill value
        decoded = self.codec.decode(stored) if self.codec else stored
        chunk = np.frombuffer(decoded, self.stored).reshape(sides)
        return chunk[from_corner(piece, np.multiply(index, sides))]


def plain_chunks(array: Any) -> PlainChunks | None:
    """Return None for shards, filters, checksums and other orders, which are left to zarr."""
    metadata, stored = array.metadata, array.dtype
    if metadata.zarr_format == 2:
        is_plain = metadata.order == "C" and not metadata.filters
        names = [codec.codec_id for codec in array.compressors]
    else:
        first, *others = (codec.to_dict() for codec in metadata.codecs)
        is_plain, names = first["name"] == "bytes", [codec["name"] for codec in others]
        is_big = first.get("configuration", {}).get("endian") == "big"
        stored = stored.newbyteorder(">" if is_big else "<")
    if not is_plain or len(names) > 1 or not set(names) <= set(_CODECS):
        return None
    codec = numcodecs.get_codec({"id": names[0]}) if names else None
    return PlainChunks(array, Path(array.store.root, array.path), codec, stored)
