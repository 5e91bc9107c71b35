"""Where an image lies in space.

Coordinates are ITK's and DICOM's (left, posterior, superior), but are listed as z, y, x like the
array's axes. The direction matrix of an unrotated image is therefore the identity.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kdthresh._voxels import Array

RAS = np.array([-1.0, -1.0, 1.0])
"""These signs convert x, y, z from NIfTI's and Slicer's coordinates to ours, and back."""
_TINY = 1e-6


@dataclass(frozen=True)
class Place:
    origin: tuple[float, ...] = (0.0, 0.0, 0.0)
    """The centre of the first voxel, in the voxel size's unit."""
    axes: tuple[tuple[float, ...], ...] = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
    """The unit vectors along which the array's z, y and x axes run."""

    @property
    def has_plain_axes(self) -> bool:
        return np.allclose(self.axes, np.eye(3), rtol=0, atol=_TINY)

    @property
    def is_stated(self) -> bool:
        """Programs that know no position write a zero origin and the identity direction."""
        return any(self.origin) or not self.has_plain_axes

    def moved_to(self, index: tuple[int, ...], voxel_size: tuple[float, ...] | None) -> "Place":
        """Return the place of the part that begins at this slice, row and column."""
        sizes = voxel_size or (1.0,)
        steps = np.multiply(index, (sizes[-1], sizes[-1], *sizes)[-3:])
        return Place(tuple((self.origin + steps @ np.array(self.axes)).tolist()), self.axes)

    def in_xyz(self, ndim: int = 3) -> tuple[Array, Array]:
        """Return the origin and one row for each axis, with x first as in headers."""
        origin, axes = np.zeros(ndim), np.eye(ndim)
        kept = min(ndim, 3)
        own = np.flip(self.axes)[:kept, :kept]
        # A slice that is tilted out of its plane has no direction in two dimensions.
        if np.allclose(np.linalg.norm(own, axis=1), 1, rtol=0, atol=_TINY):
            axes[:kept, :kept] = own
        origin[:kept] = self.origin[::-1][:kept]
        return origin, axes


@dataclass(frozen=True)
class Geometry:
    shape: tuple[int, ...]
    voxel_size: tuple[float, ...] | None = None
    unit: str | None = None
    place: Place | None = None


def place_from_xyz(origin: Any, axes: Any = None) -> Place:
    """Convert a header's origin and axes (rows of any length, x first). Time is dropped."""
    given = np.array(origin, float)[:3]
    start, rows = np.pad(given, (0, 3 - given.size)), np.eye(3)
    if axes is not None:
        own = np.array(axes, float)[:3, :3]
        rows[: own.shape[0], : own.shape[1]] = own
        if own.shape == (2, 3):
            rows[2] = np.cross(*own)
    with np.errstate(all="ignore"):
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    if not (np.isfinite([start, *rows]).all() and abs(np.linalg.det(rows)) > _TINY):
        raise ValueError("the origin and the axes span no space")
    # Adding zero turns -0.0 into 0.0.
    return Place(tuple((start[::-1] + 0).tolist()), tuple(map(tuple, (np.flip(rows) + 0).tolist())))
