"""Match a mask to an image by their positions in space, without resampling."""

from dataclasses import dataclass

import numpy as np

from kdthresh._diagnostics import Diagnostic
from kdthresh._diagnostics.files import MASK_IDENTITY_AFFINE, MASK_OVERLAP
from kdthresh._formats.space.geometry import RAS, Geometry, Place
from kdthresh._formats.space.units import ratio
from kdthresh._volume.machinery.blocks import read
from kdthresh._voxels import Array, ArrayLike, Box, LazyArray, box_shape

_TOLERANCE = 0.1
"""Headers round their numbers, so any part of the mask may be off by this many voxels."""
_REMEDY = "Resample the mask onto the image, or save it as a plain TIFF to match voxel for voxel."


@dataclass(frozen=True, eq=False)
class Aligned:
    mask: ArrayLike
    """The mask on the image's grid. It is the given array itself unless it had to be moved."""
    warnings: tuple[Diagnostic, ...] = ()


def align_mask(mask: ArrayLike, own: Geometry, image: Geometry) -> Aligned:
    """Undo flips, swapped axes and shifts by whole voxels, lazily. Refuse any other difference.

    If either states no position, they are matched voxel for voxel. Voxels beyond the mask are
    outside. A mask of one slice applies to every slice, wherever it lies along the stack.
    """
    if not (own.place and own.place.is_stated and image.place and image.place.is_stated):
        return Aligned(mask)
    scale = ratio(own.unit, image.unit)
    try:
        to_image = np.linalg.inv(_steps(image, image.place))
        steps = to_image @ _steps(own, own.place) * scale
        starts = to_image @ (np.multiply(own.place.origin, scale) - image.place.origin)
        moved = _moved(mask, image.shape, steps, starts)
    except ValueError as error:
        # NIfTI's identity affine differs from ITK's, but is seldom meant as a real position.
        if own.shape[-2:] == image.shape[-2:] and (_is_ras(own.place) or _is_ras(image.place)):
            return Aligned(mask, (MASK_IDENTITY_AFFINE(),))
        raise ValueError(f"{error} {_REMEDY}") from None
    if moved.is_unmoved:
        return Aligned(mask)
    outside = 1 - moved.overlap / np.prod(mask.shape[-3:])
    covered = moved.overlap / moved.voxels
    if not outside or covered == 1:
        return Aligned(moved)
    return Aligned(moved, (MASK_OVERLAP(outside=outside, covered=covered),))


class _Moved(LazyArray):
    """Along the image's axis i, the mask's axis `axes[i]` starts at `starts[i]`."""

    def __init__(self, mask: ArrayLike, shape: tuple[int, ...], turn: Array, starts: Array) -> None:
        self.mask, self.dtype = mask, np.dtype(mask.dtype)
        self.leading = len(mask.shape) - len(turn)
        self.shape = (*mask.shape[: self.leading], *shape)
        self.axes = [self.leading + int(axis) for axis in np.abs(turn).argmax(axis=1)]
        self.signs, self.starts = turn.sum(axis=1).tolist(), starts.tolist()
        self.voxels = int(np.prod(shape))
        whole = tuple(slice(0, length, 1) for length in shape)
        self.overlap = int(np.prod([len(run) for _, run in self._runs(whole)]))
        is_plain = np.array_equal(turn, np.eye(len(turn))) and not starts.any()
        self.is_unmoved = is_plain and self.shape == tuple(mask.shape)

    def _runs(self, box: Box) -> list[tuple[Array, Array]]:
        """For each axis, return the overlap as indices into the box and into the mask."""
        runs = []
        for part, axis, sign, start in zip(box, self.axes, self.signs, self.starts, strict=True):
            own = sign * (np.arange(part.start, part.stop, part.step) - start)
            within = np.flatnonzero((own >= 0) & (own < self.mask.shape[axis]))
            runs.append((within, own[within]))
        return runs

    def read(self, box: Box) -> Array:
        out = np.zeros(box_shape(box), self.dtype)
        spatial = box[self.leading :]
        source, target = list(box), []
        for (within, own), axis, part in zip(self._runs(spatial), self.axes, spatial, strict=True):
            if not within.size:
                return out
            source[axis] = slice(int(own.min()), int(own.max()) + 1, part.step)
            target.append(slice(within[0], within[-1] + 1))
        block = read(self.mask, tuple(source)).transpose(*range(self.leading), *self.axes)
        flipped = [self.leading + axis for axis, sign in enumerate(self.signs) if sign < 0]
        out[(*[slice(None)] * self.leading, *target)] = np.flip(block, tuple(flipped))
        return out


def _moved(mask: ArrayLike, image_shape: tuple[int, ...], steps: Array, starts: Array) -> _Moved:
    """`steps` and `starts` are the mask's axes and origin, measured in the image's voxels."""
    lengths, shape = np.array((1, *mask.shape)[-3:]), (1, *image_shape)[-3:]
    if lengths[0] == 1 and np.abs(steps[0, 1:]) @ lengths[1:] <= _TOLERANCE:
        steps, starts, lengths, shape = steps[1:, 1:], starts[1:], lengths[1:], shape[1:]

    sizes = np.linalg.norm(steps, axis=0)
    turn = np.rint(steps / sizes)
    if (np.abs(sizes - 1) * lengths).max() > _TOLERANCE:
        factors = " × ".join(f"{size:.4g}" for size in sizes)
        raise ValueError(f"The mask's voxels are {factors} times the image's in size.")
    is_square = np.array_equal(turn @ turn.T, np.eye(len(turn)))
    if not is_square or (np.abs(steps / sizes - turn) @ lengths).max() > _TOLERANCE:
        raise ValueError("The mask is rotated relative to the image.")
    if len(turn) > len(mask.shape):
        raise ValueError("The mask is one slice that lies across the image's slices.")
    shift = ", ".join(f"{start:.6g}" for start in starts)
    if np.abs(starts - np.rint(starts)).max() > _TOLERANCE:
        raise ValueError(f"The mask is shifted by ({shift}) voxels, which is not a whole number.")
    moved = _Moved(mask, shape, turn.astype(int), np.rint(starts.clip(-1e15, 1e15)).astype(int))
    if not moved.overlap:
        raise ValueError(f"The mask lies beside the image: its origin is ({shift}) voxels away.")
    return moved


def _steps(geometry: Geometry, place: Place) -> Array:
    """Return the step from one voxel to the next, as one column for each axis."""
    sizes = geometry.voxel_size or (1.0, 1.0)
    return np.transpose(place.axes) * (sizes[-1], *sizes)[-3:]


def _is_ras(place: Place) -> bool:
    return not any(place.origin) and np.allclose(place.in_xyz()[1], np.diag(RAS))
