"""Stacks of any size with real greys: the slices of C6197, repeated."""

import os
import sys
from functools import cache

import numpy as np
import tifffile
import zarr

from tests.benchmarks.common import SCANS

SIDE = 1024
ZARR_CHUNKS = (16, 512, 512)


@cache
def c6197():
    """Return the three slices and their mask."""
    if not SCANS.is_dir():
        sys.exit(f"The speed benchmarks need the real scans, in {SCANS}.")
    slices = tifffile.imread(sorted((SCANS / "c6197/slices").iterdir()))
    return slices, (tifffile.imread(SCANS / "c6197/mask.tif") != 0).reshape(-1, SIDE, SIDE)[0]


def in_memory(slices):
    return c6197()[0][np.arange(slices) % 3]


def write(kind, folder, slices):
    """Write a stack without holding it, and return its path."""
    shape, tile = (slices, SIDE, SIDE), c6197()[0]
    planes = (tile[number % 3] for number in range(slices))
    path = folder / {"raw": f"stack_{SIDE}x{SIDE}x{slices}_uint16.raw"}.get(
        kind, f"{slices}.{kind}"
    )
    if kind == "tif":
        tifffile.imwrite(path, planes, shape=shape, dtype=tile.dtype, bigtiff=True)
    elif kind == "slices":
        path.mkdir()
        for number, plane in enumerate(planes):
            tifffile.imwrite(path / f"{number:05}.tif", plane)
    elif kind == "raw":
        with path.open("wb") as file:
            file.writelines(planes)
    else:
        array = zarr.create_array(path, shape=shape, dtype=tile.dtype, chunks=ZARR_CHUNKS)
        # Turned and mirrored, or the compressor would find the repeats within a chunk.
        tile = np.concatenate(
            [np.rot90(t, k, (1, 2)) for t in (tile, tile[:, ::-1]) for k in range(4)]
        )
        for start in range(0, slices, 64):
            array[start : start + 64] = tile[np.arange(start, min(start + 64, slices)) % len(tile)]
    os.sync()
    return path


def read_alone(kind, path):
    """Read and decode every voxel with the format's usual library, and keep none."""
    if kind == "tif":
        with tifffile.TiffFile(path) as tiff:
            for page in tiff.pages:
                page.asarray()
    elif kind == "slices":
        for file in sorted(path.iterdir()):
            tifffile.imread(file)
    elif kind == "raw":
        with path.open("rb") as file:
            while np.fromfile(file, np.uint16, SIDE * SIDE).size:
                pass
    else:
        array = zarr.open_array(path, mode="r")
        for start in range(0, array.shape[0], ZARR_CHUNKS[0]):
            array[start : start + ZARR_CHUNKS[0]]


def evict(path):
    """Have the system forget its cached copy, so that the next read goes to the disk."""
    for file in filter(os.path.isfile, [path, *path.rglob("*")]):
        with file.open("rb") as opened:
            os.posix_fadvise(opened.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
