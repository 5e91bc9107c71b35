"""What HDF5 and Zarr have in common: several arrays in a file, and chunks that may be absent."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from kdthresh._diagnostics import Diagnostic
from kdthresh._diagnostics.files import CHUNKS_MISSING, SEVERAL_DATASETS
from kdthresh._formats.errors import UnreadableError


def pick_dataset(
    path: Path, arrays: Mapping[str, Any], wanted: str | None
) -> tuple[str, list[Diagnostic]]:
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
    several = SEVERAL_DATASETS(file=path.name, choices=choices, chosen=name)
    return name, [several] if len(sizes) > 1 else []


def missing_chunks(path: Path, stored: int, shape: Any, chunks: Any) -> list[Diagnostic]:
    """Only warn, because a lost chunk looks the same as an empty one that a writer left out."""
    expected = math.prod(-(-length // side) for length, side in zip(shape, chunks, strict=True))
    if stored >= expected:
        return []
    return [CHUNKS_MISSING(file=path.name, missing=expected - stored, expected=expected)]
