"""Cut an array into boxes that suit its storage, and read them."""

import itertools
import math
import sys
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from kdthresh._volume.machinery.parallel import active_client, run
from kdthresh._voxels import Array, ArrayLike, Box, box_shape, read_only

CACHE_BYTES = 2 << 20
"""Plain files are read in pieces that are still in the processor's cache when they are counted."""
CHUNKED_BYTES = 16 << 20
"""Other sources have an overhead for each read, so fewer and larger reads are faster."""
Reader = Callable[[Box], tuple[Array, Array | None]]
"""It returns a box's grey values, and flags that are 0 outside the region."""


def as_array(image: Any, name: str = "image") -> ArrayLike:
    """Check an array of grey values without reading it, and give it at least two axes."""
    if isinstance(image, np.ma.MaskedArray):
        raise ValueError(f"The {name} is a masked array. Pass its data, and mask=~array.mask.")
    if not (hasattr(image, "shape") and isinstance(getattr(image, "dtype", None), np.dtype)):
        image = np.asarray(image)
    if image.dtype.kind not in "biuf" or image.dtype.itemsize > 8:
        raise ValueError(f"The {name} must hold integers or floats, not {image.dtype}.")
    if np.isnan(image.shape).any():
        raise ValueError(f"The {name}'s shape is unknown. Call compute_chunk_sizes() on it first.")
    if not image.shape or not all(image.shape):
        raise ValueError(f"The {name} has no voxels: its shape is {tuple(image.shape)}.")
    return image if len(image.shape) > 1 else image[:][None]


def is_dask(data: Any) -> bool:
    return "dask.array" in sys.modules and isinstance(data, sys.modules["dask.array"].Array)


def holds_futures(data: Any) -> bool:
    """Whether this is a dask array that was persisted on a cluster, or a part of one."""
    if not is_dask(data) or active_client() is None:
        return getattr(data, "holds_futures", False)
    from distributed import futures_of

    return bool(futures_of(data))


def read(data: ArrayLike, box: Box) -> Array:
    """Return a box as a contiguous array of a type that the kernels take. It may be a view."""
    part = data[box]
    if is_dask(part) and not holds_futures(data):
        # The caller already reads on several threads.
        part = part.compute(scheduler="synchronous")
    dtype = np.dtype(data.dtype).newbyteorder("=")
    block = np.ascontiguousarray(part, np.float32 if dtype == np.float16 else dtype)
    return block.view(np.uint8) if dtype.kind == "b" else block


def chunk_shape(data: Any) -> tuple[int, ...] | None:
    """Return the shape of the pieces that are decoded whole, or None if any box is cheap."""
    return getattr(data, "chunksize", None) or getattr(data, "chunks", None)


def whole(shape: tuple[int, ...]) -> Box:
    return tuple(slice(0, length, 1) for length in shape)


def box_at(index: Iterable[Any]) -> Box:
    """Return the box that holds only this index."""
    return tuple(slice(int(i), int(i) + 1, 1) for i in index)


def full_resolution_axes(box: Box, full: tuple[int, ...], level: tuple[int, ...]) -> list[Array]:
    """Return the image's indices along each axis, for a box in a coarser level of it."""
    return [
        ((np.arange(part.start, part.stop, part.step) + 0.5) * (length / own)).astype(int)
        for part, length, own in zip(box, full, level, strict=True)
    ]


def slice_range(box: Box) -> range:
    return range(box[-3].start, box[-3].stop) if len(box) > 2 else range(1)


def boxes(data: ArrayLike, box: Box, *, whole_slices: bool = False) -> list[Box]:
    """Cover a box with smaller ones, in C order, made of whole chunks."""
    shape, chunks = data.shape, chunk_shape(data)
    budget = CHUNKED_BYTES if chunks or isinstance(data, np.ndarray) else CACHE_BYTES
    # Even a small stack gets several boxes, since progress and cancelling act between boxes.
    voxels = min(budget // data.dtype.itemsize, max(math.prod(shape) // 8, 1 << 16))
    sides = list(map(min, chunks or (1,) * len(shape), shape))
    plane = shape[-2] * shape[-1]
    if whole_slices or (not chunks and plane <= voxels):
        sides[-2:] = shape[-2:]
        for axis in range(len(shape) - 2):
            sides[axis] = max(1, min(sides[axis], 8 * CHUNKED_BYTES // plane))
    for axis in reversed(range(len(shape))):
        sides[axis] = min(sides[axis] * max(1, voxels // math.prod(sides)), shape[axis])
        if sides[axis] < shape[axis]:
            break
    return list(itertools.product(*map(runs, box, sides)))


def runs(part: slice, side: int) -> list[slice]:
    """Cut a stretch of one axis at the multiples of `side`."""
    starts = range(part.start - part.start % side, part.stop, side)
    return [slice(max(start, part.start), min(start + side, part.stop), 1) for start in starts]


def slabs_of(box: Box, depth: int) -> list[Box]:
    """Cut a box into slabs of up to `depth` slices, each within one time point."""
    if len(box) == 2:
        return [box]
    parts = itertools.product(*(runs(part, 1) for part in box[:-3]), runs(box[-3], depth))
    return [(*part, *box[-2:]) for part in parts]


def within(part: Box, box: Box) -> Box:
    """Return where a part lies in an array that begins where `box` does."""
    pairs = zip(part, box, strict=True)
    return tuple(slice(own.start - at.start, own.stop - at.start) for own, at in pairs)


def as_rows(block: Array | None) -> Array:
    """Flatten each slice to a row, for a kernel. None becomes one empty row."""
    if block is None:
        block = np.empty((1, 0), np.uint8)
    return read_only(block.reshape(math.prod(block.shape[:-2]), -1 if block.size else 0))


def is_local(data: Any) -> bool:
    """Whether a cluster's workers cannot read these voxels for themselves."""
    return isinstance(data, np.ndarray) or holds_futures(data) or getattr(data, "is_local", False)


def usable(client: Any, data: ArrayLike, mask: Any) -> Any:
    """Return the client, or None if its workers cannot read the data or the mask."""
    return None if is_local(data) or holds_futures(mask) else client


class Block:
    """A slab with its halo, in the parts in which it was read."""

    def __init__(self, data: ArrayLike, read: Reader, box: Box) -> None:
        pieces = [box]
        if len(box) > 2 and math.prod(box_shape(box)) > 1 << 20:
            depth = box_shape(boxes(data, box, whole_slices=True)[0])[-3]
            side = (chunk_shape(data) or (1, 1, 1))[-3]
            side = side if side > 1 else min(depth, max(box_shape(box)[-3] // 4, 1))
            pieces = [(*box[:-3], part, *box[-2:]) for part in runs(box[-3], side)]
        self.top, self.parts = box[-2].start, list(run(read, pieces))

    def rows(self, start: int, stop: int) -> tuple[Array, Array]:
        all_greys, all_flags = [], []
        rows = slice(start - self.top, stop - self.top)
        for greys, flags in self.parts:
            plane = greys.shape[-2:]
            all_greys.append(greys.reshape(-1, *plane)[:, rows])
            own = np.uint8(1) if flags is None else flags.reshape(-1, *plane)[:, rows]
            all_flags.append(np.broadcast_to(own, all_greys[-1].shape))
        kind = kernel_type(all_greys[0].dtype)
        shape = sum(map(len, all_greys)), *all_greys[0].shape[1:]
        greys = np.concatenate(all_greys, out=np.empty(shape, kind))
        return greys, np.concatenate(all_flags, out=np.empty(shape, np.uint8))


def kernel_type(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """Return one of a few types, since the kernel that prepares voxels is compiled for each."""
    kind = np.result_type(dtype, np.uint16)
    return kind if kind == np.uint16 else np.result_type(dtype, np.float32)


def widened(box: Box, halo: tuple[int, ...], shape: tuple[int, ...]) -> Box:
    """Add a halo along z, y and x, as far as the array reaches."""
    sides = zip(box, ((0,) * len(box) + halo)[-len(box) :], shape, strict=True)
    return tuple(slice(max(p.start - h, 0), min(p.stop + h, n), 1) for p, h, n in sides)
