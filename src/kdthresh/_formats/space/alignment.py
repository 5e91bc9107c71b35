"""Match a mask to an image by their places in space, without resampling."""

from dataclasses import dataclass

import numpy as np

from kdthresh._formats.space.geometry import RAS, Geometry, Place
from kdthresh._formats.space.units import ratio
from kdthresh._volume.machinery.blocks import read
from kdthresh._voxels import Array, ArrayLike, Box, LazyArray, box_shape

_TOLERANCE = 0.1
"""In voxels, anywhere in the mask. Headers round their numbers."""
_REMEDY = "Resample the mask onto the image, or save it as a plain TIFF to match voxel for voxel."


@dataclass(frozen=True, eq=False)
class Aligned:
    mask: ArrayLike
    """On the image's voxels. It is the given array itself unless it had to be moved."""
    warnings: tuple[str, ...] = ()


def align_mask(mask: ArrayLike, own: Geometry, image: Geometry) -> Aligned:
    """Undo flips, swapped axes and shifts by whole voxels, lazily; refuse all else.

    Where either states no place, they match voxel for voxel. What the mask does not reach is
    outside. A mask of one slice serves for all, wherever it lies along the stack.
    """
    if not (own.place and own.place.is_stated and image.place and image.place.is_stated):
        return Aligned(mask)
    try:
        moved = _moved(mask, own, image)
    except ValueError:
        # NIfTI's identity affine is not ITK's, yet those who write it seldom mean a place.
        if own.shape[-2:] != image.shape[-2:] or not any(map(_is_ras, (own.place, image.place))):
            raise
        doubt = (
            "The headers put the mask and the image apart, but one has only an identity affine, "
            "so they are matched voxel for voxel. Check that the mask is the right way round."
        )
        return Aligned(mask, (doubt,))
    if moved.is_unmoved:
        return Aligned(mask)
    spare, reach = 1 - moved.shared / np.prod(mask.shape[-3:]), moved.shared / moved.voxels
    if not spare or reach == 1:
        return Aligned(moved)
    doubt = (
        f"By their headers, {spare:.0%} of the mask's box lies beside the image, and it reaches "
        f"only {reach:.0%} of the image. Check that it was made on this scan."
    )
    return Aligned(moved, (doubt,))


class _Moved(LazyArray):
    """Along the image's axis i, the mask's axis `axes[i]` starts at `starts[i]`."""

    def __init__(self, mask: ArrayLike, shape: tuple[int, ...], turn: Array, starts: Array) -> None:
        self.mask, self.dtype, self.count = mask, np.dtype(mask.dtype), len(turn)
        self.leading = len(mask.shape) - self.count
        self.shape = (*mask.shape[: self.leading], *shape)
        self.axes = [self.leading + int(axis) for axis in np.abs(turn).argmax(axis=1)]
        self.signs, self.starts = turn.sum(axis=1).tolist(), starts.tolist()
        self.voxels = int(np.prod(shape))
        whole = tuple(slice(0, length, 1) for length in shape)
        self.shared = int(np.prod([len(run) for _, run in self._runs(whole)]))
        is_plain = np.array_equal(turn, np.eye(self.count)) and not starts.any()
        self.is_unmoved = is_plain and self.shape == tuple(mask.shape)

    def _runs(self, box: Box) -> list[tuple[Array, Array]]:
        """For each axis, the positions in the box that the mask reaches, and its own there."""
        runs = []
        for part, axis, sign, start in zip(box, self.axes, self.signs, self.starts, strict=True):
            own = sign * (np.arange(part.start, part.stop, part.step) - start)
            within = np.flatnonzero((own >= 0) & (own < self.mask.shape[axis]))
            runs.append((within, own[within]))
        return runs

    def read(self, box: Box) -> Array:
        out, spatial = np.zeros(box_shape(box), self.dtype), box[self.leading :]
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


def _moved(mask: ArrayLike, own: Geometry, image: Geometry) -> _Moved:
    assert own.place is not None
    assert image.place is not None
    scale = ratio(own.unit, image.unit)
    to_image = np.linalg.inv(_steps(image, image.place))
    steps = to_image @ _steps(own, own.place) * scale
    starts = to_image @ (np.multiply(own.place.origin, scale) - image.place.origin)
    lengths, shape = np.array((1, *mask.shape)[-3:]), (1, *image.shape)[-3:]
    if lengths[0] == 1 and np.abs(steps[0, 1:]) @ lengths[1:] <= _TOLERANCE:
        steps, starts, lengths, shape = steps[1:, 1:], starts[1:], lengths[1:], shape[1:]

    sizes = np.linalg.norm(steps, axis=0)
    turn = np.rint(steps / sizes)
    if (np.abs(sizes - 1) * lengths).max() > _TOLERANCE:
        factors = " × ".join(f"{size:.4g}" for size in sizes)
        raise ValueError(f"The mask's voxels are {factors} times the image's in size. {_REMEDY}")
    is_square = np.array_equal(turn @ turn.T, np.eye(len(turn)))
    if not is_square or (np.abs(steps / sizes - turn) @ lengths).max() > _TOLERANCE:
        raise ValueError(f"The mask is rotated against the image. {_REMEDY}")
    if len(turn) > len(mask.shape):
        raise ValueError(f"The mask is one slice that lies across the image's slices. {_REMEDY}")
    shift = ", ".join(f"{start:.6g}" for start in starts)
    if np.abs(starts - np.rint(starts)).max() > _TOLERANCE:
        raise ValueError(
            f"The mask's origin is ({shift}) voxels from the image's, not a whole number. {_REMEDY}"
        )
    moved = _Moved(mask, shape, turn.astype(int), np.rint(starts.clip(-1e15, 1e15)).astype(int))
    if not moved.shared:
        raise ValueError(
            f"The mask lies beside the image: its origin is ({shift}) voxels away. {_REMEDY}"
        )
    return moved


def _steps(geometry: Geometry, place: Place) -> Array:
    """Return one column an axis: the step from a voxel to the next."""
    sizes = geometry.voxel_size or (1.0, 1.0)
    return np.transpose(place.axes) * (sizes[-1], *sizes)[-3:]


def _is_ras(place: Place) -> bool:
    return not any(place.origin) and np.allclose(place.in_xyz()[1], np.diag(RAS))
