"""Where a layer lies in the viewer, and what it knows of its image."""

from pathlib import Path
from typing import Any

import numpy as np
from napari.utils.transforms import CompositeAffine

from kdthresh._formats.space.geometry import Geometry, Place, place_from_xyz
from kdthresh._formats.space.units import common_unit, ratio, unit_symbol
from kdthresh._plugin.model.layer_arrays import Level
from kdthresh._segmentation.description import Source
from kdthresh._voxels import Array

KEY = "kdthresh"
"""The key in a layer's metadata under which our reader and panel keep what they know of it."""
TRANSFORMS = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")


def known_of(layer: Any) -> dict[str, Any]:
    return layer.metadata.get(KEY, {})


def file_of(layer: Any) -> Path | None:
    if layer is None:
        return None
    known = known_of(layer)
    opened = known.get("opened") or {}
    path = known.get("mask_file") or known.get("path") or opened.get("path") or layer.source.path
    return Path(path) if path else None


def placement_of(layer: Any) -> dict[str, Any]:
    """Return the layer's transform as plain lists, fit for JSON and for a new layer."""
    numbers = {name: getattr(layer, name) for name in TRANSFORMS[:4]}
    numbers["affine"] = layer.affine.affine_matrix
    placement = {name: np.asarray(value).tolist() for name, value in numbers.items()}
    return placement | {name: list(map(str, getattr(layer, name))) for name in TRANSFORMS[5:]}


def source_of(layer: Any) -> Source:
    placement = placement_of(layer)
    files = [*known_of(layer).get("files", ()), *filter(None, [layer.source.path])]
    sizes, unit = voxel_size(placement)
    place = place_of(placement, layer.metadata)
    opened = known_of(layer).get("opened")
    if not opened and layer.source.path:
        opened = {"path": str(Path(layer.source.path).absolute())}
    return Source(layer.name, tuple(map(Path, files)), sizes, unit, None, placement, place, opened)


def geometry_of(layer: Any) -> Geometry:
    source = source_of(layer)
    return Geometry(tuple(levels_of(layer)[0].shape), source.voxel_size, source.unit, source.place)


def drawn_at(place: Place, ndim: int, shift: Any = (0, 0, 0)) -> dict[str, Any]:
    """Return the layer's options for a place. napari cannot slice what is tilted out of plane.

    For the export of a box, `shift` is its distance from the scan's origin along each axis.
    """
    count = min(ndim, 3)
    matrix = np.eye(ndim + 1)
    matrix[-1 - count : -1, -1] = place.origin[-count:]
    if place.has_plain_axes or not np.isclose(abs(place.axes[0][0]), 1, rtol=0, atol=1e-9):
        # The scan is drawn without its tilt, so the way to the box must lose that too.
        matrix[-1 - count : -1, -1] += (shift - np.dot(shift, place.axes))[-count:]
        return {"translate": matrix[:-1, -1].tolist()}
    axes = np.transpose(place.axes)
    axes[0, 1:] = axes[1:, 0] = 0
    matrix[-1 - count : -1, -1 - count : -1] = axes[-count:, -count:]
    return {"affine": matrix}


def place_of(placement: dict[str, Any], metadata: dict[str, Any]) -> Place | None:
    """A layer that has not been moved keeps its file's place, with any tilt that is not drawn."""
    ndim = len(placement["scale"])
    matrix = _matrix(placement, ndim)
    if stated := metadata.get(KEY, {}).get("place"):
        shift = metadata[KEY].get("shift", (0, 0, 0))
        opened = {"scale": np.abs(placement["scale"]), **drawn_at(stated, ndim, shift)}
        if np.allclose(matrix, _matrix(opened, ndim), rtol=1e-9, atol=1e-12):
            return stated
    origin, _ = common_unit(matrix[:-1, -1].tolist(), placement["units"])
    try:
        place = place_from_xyz(origin[::-1], np.flip(matrix[:-1, :-1].T))
    except ValueError:  # for example, time and space are swapped
        return None
    return place if place.is_stated else None


def _matrix(placement: dict[str, Any], ndim: int) -> Array:
    """Return the transform from voxels to the world."""
    own = {name: placement[name] for name in TRANSFORMS[:4] if name in placement}
    physical = CompositeAffine(**{"translate": np.zeros(ndim)} | own, ndim=ndim).affine_matrix
    return np.array(placement.get("affine", np.eye(ndim + 1))) @ physical


def starting_at(placement: dict[str, Any], corner: tuple[int, ...]) -> dict[str, Any]:
    """Return the placement of the part of a layer that begins at this voxel."""
    if not (placement and any(corner)):
        return placement
    # napari applies the affine after all the other transforms.
    own = {name: value for name, value in placement.items() if name != "affine"}
    return placement | {"translate": (_matrix(own, len(corner)) @ (*corner, 1))[:-1].tolist()}


def voxels_on(layer: Any, image: Any) -> Array:
    """Return the transform from a layer's voxels to the image's, on the axes that they share."""
    shared = slice(-1 - min(layer.ndim, image.ndim), None)
    own, others = (
        _matrix(placement_of(each), each.ndim)[shared, shared] for each in (layer, image)
    )
    own[:-1] *= ratio(*(unit_symbol(str(each.units[-1])) for each in (layer, image)))
    return np.linalg.pinv(others) @ own


def put_back(layer: Any, image: Any, before: Array) -> None:
    """Move a layer to where `voxels_on` had it before."""
    if not np.allclose(now := voxels_on(layer, image), before):
        step, own = np.eye(layer.ndim + 1), _matrix(placement_of(layer), layer.ndim)
        step[-len(now) :, -len(now) :] = np.linalg.inv(now) @ before
        layer.affine = own @ step @ np.linalg.inv(own) @ layer.affine.affine_matrix


def voxel_size(placement: dict[str, Any]) -> tuple[tuple[float, ...] | None, str | None]:
    scale, units = [abs(float(size)) for size in placement["scale"]], placement["units"]
    if unit_symbol(units[-1]) is None and set(scale) == {1.0}:
        return None, None
    return common_unit(scale, units)


def levels_of(layer: Any) -> list[Any]:
    """Return the layer's arrays, the full resolution first."""
    levels = list(layer.data) if layer.multiscale else [layer.data]
    return [level.data if isinstance(level, Level) else level for level in levels]
