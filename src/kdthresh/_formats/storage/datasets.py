"""What HDF5 and Zarr have in common: several arrays in a file, and chunks that may be absent."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from kdthresh._formats.errors import UnreadableError


def pick_dataset(
    path: Path, arrays: Mapping[str, Any], wanted: str | None
) -> tuple[str, list[str]]:
    """Return the name of the wanted image or else of the largest, and any warning."""
    sizes = {
        name: math.prod(array.shape)
        for name, array in sorted(arrays.items())
        if array.ndim > 1 and array.dtype.kind in "buif"
    }
    if not sizes:
        raise UnreadableError(path, "it holds no image", "Open an array with two or more axes.")
    choices = ", ".join(list(sizes)[:10])
    if wanted is not None:
        if wanted.strip("/") not in sizes:
            raise UnreadableError(path, f"it has no image {wanted}", f"Choose from: {choices}.")
        return wanted.strip("/"), []
    name = max(sizes, key=lambda name: sizes[name])
    several = f"{path.name} holds several datasets ({choices}); the largest, {name}, is read."
    return name, [several] if len(sizes) > 1 else []


def chunk_count(shape: tuple[int, ...], chunks: tuple[int, ...]) -> int:
    return math.prod(-(-length // side) for length, side in zip(shape, chunks, strict=True))


def absent_chunk_warnings(path: Path, stored: int, expected: int) -> list[str]:
    """Writers may leave out empty chunks, so a lost one cannot be told from those."""
    if stored >= expected:
        return []
    return [
        f"{path.name} lacks {expected - stored:,} of its {expected:,} chunks, which read as its "
        "fill value. Unless those parts are empty, copy it again."
    ]
