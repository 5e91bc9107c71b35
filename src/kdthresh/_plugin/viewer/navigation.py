"""Move the viewer to an image or to one of its slices."""

import math
from typing import Any

import numpy as np

from kdthresh._plugin.viewer.placement import levels_of
from kdthresh._segmentation.frames import frame_count
from kdthresh._voxels import Array

FILL = 0.95
"""The image fills this fraction of the canvas, as it does after napari's own reset."""


def slice_number(viewer: Any, image: Any) -> int:
    """Return the slice in view, counted in C order of the image's leading axes."""
    # The viewer drops an axis before it announces that the image is gone.
    if not 3 <= image.ndim <= viewer.dims.ndim:
        return 0
    index = np.rint(position_on(viewer, image, viewer.dims.point)[:-2]).astype(int)
    return int(np.ravel_multi_index(index, levels_of(image)[0].shape[:-2], mode="clip"))


def frame_number(viewer: Any, image: Any) -> int | None:
    """Return the time point in view, or None unless the image has several."""
    shape = levels_of(image)[0].shape[: image.ndim]
    return slice_number(viewer, image) // shape[-3] if frame_count(shape) > 1 else None


def go_to_voxel(viewer: Any, image: Any, index: tuple[int, ...]) -> None:
    """Show its slice, with the voxel in the middle of the canvas."""
    dims, point = viewer.dims, np.array(viewer.dims.point)
    point[-image.ndim :] = image.data_to_world(index) * _unit_ratios(viewer, image)
    dims.set_point(range(dims.ndim), point)
    viewer.scene.camera.center = tuple(point[list(dims.displayed)])


def position_on(viewer: Any, image: Any, point: Any) -> Array:
    """Return the image's coordinates of a point in the viewer, such as the mouse's."""
    return image.world_to_data(np.array(point[-image.ndim :]) / _unit_ratios(viewer, image))


def go_to_slice(viewer: Any, image: Any, number: int) -> None:
    if image.ndim < 3:
        return
    leading, dims = levels_of(image)[0].shape[:-2], viewer.dims
    index = np.unravel_index(np.clip(number, 0, math.prod(leading) - 1), leading)
    point = image.data_to_world((*index, 0, 0)) * _unit_ratios(viewer, image)
    dims.set_point(range(dims.ndim - image.ndim, dims.ndim - 2), point[:-2])


def frame(viewer: Any, image: Any) -> None:
    """Fill the canvas with the image, at its middle slice.

    napari's `fit_to_view` fails for a layer with fewer axes than the viewer.
    """
    dims, camera = viewer.dims, viewer.scene.camera
    ends = np.zeros((2, dims.ndim))
    ends[:, -image.ndim :] = image.extent.world * _unit_ratios(viewer, image)
    if image.ndim > 2:
        go_to_slice(viewer, image, (levels_of(image)[0].shape[-3] - 1) // 2)
    ends = ends[:, list(dims.displayed)]
    camera.center = tuple(ends.mean(axis=0))
    if (sides := np.ptp(ends, axis=0)[-2:]).all():
        camera.zoom = FILL * float(np.min(viewer.canvas.size / sides))


def _unit_ratios(viewer: Any, image: Any) -> Array:
    """Return the factors from the image's units to the one that the viewer works in."""
    if (shared := viewer.layers.units) is None or len(shared) < image.ndim:
        return np.ones(image.ndim)
    pairs = list(zip(image.units, shared[-image.ndim :], strict=True))
    if not all(own.is_compatible_with(unit) for own, unit in pairs):
        return np.ones(image.ndim)
    return np.array([(1 * own).to(unit).magnitude for own, unit in pairs])


def lie_alike(one: Any, other: Any) -> bool:
    """Return whether two layers cover the same space, as a scan and its mask do."""
    own, others = (layer.extent.world[:, -2:] for layer in (one, other))
    same_depth = 2 in (one.ndim, other.ndim) or np.array_equal(one.extent.world, other.extent.world)
    return same_depth and one.units[-1] == other.units[-1] and np.allclose(own, others)


def bring_to_front(viewer: Any, own: list[Any]) -> None:
    """Move these layers above the other scans, without changing which are visible."""
    layers = viewer.layers
    layers.move_multiple(sorted(map(layers.index, own)), len(layers))
