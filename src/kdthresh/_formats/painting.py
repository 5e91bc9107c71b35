"""Marks and edits as an image: 1 is pore, 2 solid, 3 outside, and 0 is not painted."""

import json
import math
import zlib
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from kdthresh._painting import OUTSIDE, Painting, Plane
from kdthresh._voxels import ArrayLike


def read_painting(image: ArrayLike, name: str, slices: Iterable[int] | None = None) -> Painting:
    """Read one slice at a time. `slices` are those that may hold paint, if that is known."""
    shape = tuple(image.shape)

    def plane(number: int) -> tuple[int, Plane]:
        index = np.unravel_index(number, shape[:-2]) if len(shape) > 2 else ()
        values = np.asarray(image[(*map(int, index), slice(None), slice(None))])
        painted = values[values != 0]
        if (unknown := painted[~np.isin(painted, range(OUTSIDE + 1))]).size:
            raise ValueError(
                f"The {name} hold the value {unknown[0]}. Use 1 for pore, 2 for solid, 3 for "
                "outside, and 0 wherever nothing is painted."
            )
        return number, values

    numbers = range(math.prod(shape[:-2])) if slices is None else slices
    return Painting().with_planes(shape, map(plane, numbers))


def write_painting(path: Path, painting: Painting) -> None:
    """Write a deflate TIFF. Nearly all its slices are blank, so that one is compressed once."""
    import tifffile

    shape, count = painting.shape, math.prod(painting.shape[:-2])
    blank = zlib.compress(bytes(shape[-2] * shape[-1]), 6)
    strips = (
        zlib.compress(painting.plane(number, shape).data, 6)
        if number in painting.by_slice
        else blank
        for number in range(count)
    )
    with tifffile.TiffWriter(path, bigtiff=count * len(blank) > 2**30, ome=False) as writer:
        writer.write(
            strips,
            shape=shape,
            dtype=np.uint8,
            photometric="minisblack",
            compression="zlib",
            rowsperstrip=shape[-2],
            description=json.dumps({"shape": list(shape)}),
            metadata=None,
        )
