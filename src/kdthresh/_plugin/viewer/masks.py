"""Masks: from a Labels, Image or Shapes layer, and as a layer made from a file or an outline."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Labels, Layer, Shapes
from napari.utils.events import Event

from kdthresh._diagnostics.region import MASK_NOT_AS_DRAWN
from kdthresh._formats.scan import Scan
from kdthresh._formats.space.alignment import Aligned, align_mask
from kdthresh._plugin.model.sketch import Shape, rasterised
from kdthresh._plugin.viewer.opening import layer_data
from kdthresh._plugin.viewer.placement import (
    KEY,
    geometry_of,
    known_of,
    levels_of,
    placement_of,
    voxels_on,
)
from kdthresh._recipe.exported import placed_by_box
from kdthresh._volume.crop import Uncropped
from kdthresh._voxels import Array

EDGE_COLOUR = "#f0e442"


def mask_of(layer: Any, image: Any) -> Aligned:
    if isinstance(layer, Shapes):
        return Aligned(_rasterised(layer, image))
    data, stated = levels_of(layer)[0], known_of(layer).get("place")
    is_on_top = _lies_on_top(layer, image)
    # A layer that was made over a tilted scan knows nothing of the tilt, which is not drawn.
    if is_on_top and not stated and data.shape[-2:] == levels_of(image)[0].shape[-2:]:
        own = data.shape[-3:]
        if len(own) < 3 or own[0] == 1 or own == levels_of(image)[0].shape[-3:]:
            return Aligned(data)
    aligned = align_mask(data, geometry_of(layer), geometry_of(image))
    if aligned.mask is data and (box := _exported_box(layer, image)) is not None:
        return Aligned(box)
    if aligned.mask is data and not is_on_top and not aligned.warnings:
        return Aligned(data, (MASK_NOT_AS_DRAWN(),))
    return aligned


def _exported_box(layer: Any, image: Any) -> Any:
    """Return the export of a box at its place in the image, unless it is drawn elsewhere."""
    data, shape = levels_of(layer)[0], levels_of(image)[0].shape
    placed = placed_by_box(data, known_of(layer).get("recipe"), shape)
    if not isinstance(placed, Uncropped):
        return None
    expected = np.eye(layer.ndim + 1)
    expected[:-1, -1] = placed.corner
    return placed if np.allclose(voxels_on(layer, image), expected, atol=1e-3) else None


def _lies_on_top(layer: Any, image: Any) -> bool:
    """Return whether voxels of equal index coincide. A single slice may lie at any depth."""
    moved = voxels_on(layer, image)
    moved -= np.eye(len(moved))
    last = np.subtract(levels_of(layer)[0].shape[1 - len(moved) :], 1)
    furthest = np.abs(moved[:-1]) @ np.append(last, 1)
    return bool((furthest[last > 0] < 0.5).all())


def change_events(layer: Any) -> list[Any]:
    """Return every event that announces a change in a mask's voxels."""
    if isinstance(layer, Labels) and "history" not in layer.events:
        # napari announces a stroke, but not that it was undone or redone.
        layer.events.add(history=Event)
        for name in ("undo", "redo"):
            setattr(layer, name, partial(_step_and_announce, layer, name))
    names = ("data", "paint", "labels_update", "history")
    return [layer.events[name] for name in names if name in layer.events]


def _step_and_announce(layer: Any, name: str) -> None:
    has_step = bool(getattr(layer, f"_{name}_history", True))
    getattr(type(layer), name)(layer)
    if has_step:
        layer.events.history()


def drawn_where(layer: Any, image: Any) -> list[Any] | None:
    """Return where a mask lies on the image, to notice when either has moved."""
    if isinstance(layer, Shapes):
        return [_on_image(corners, layer, image).round(3).tolist() for corners in layer.data]
    return None if layer is None else voxels_on(layer, image).round(6).tolist()


def _on_image(corners: Array, shapes: Any, image: Any) -> Array:
    world = np.array([shapes.data_to_world(corner) for corner in corners])
    world = np.pad(world, [(0, 0), (max(image.ndim - shapes.ndim, 0), 0)])
    return np.array([image.world_to_data(point) for point in world])[:, -2:]


def _rasterised(shapes: Any, image: Any) -> Array:
    """Return one slice that holds every closed shape, on whichever slice it was drawn."""
    placed = []
    for kind, corners in zip(shapes.shape_type, shapes.data, strict=True):
        if kind not in ("line", "path") and np.ptp(corners[:, :-2], axis=0).any():
            raise ValueError("A shape of the mask cuts across the slices. Draw it on one slice.")
        placed.append((kind, _on_image(corners, shapes, image)))
    return rasterised(placed, levels_of(image)[0].shape)


def from_scan(scan: Scan, image: Any) -> Any:
    """Place the mask as it will be matched: by the headers if both have one, else on the image."""
    has_places = scan.place and scan.place.is_stated and geometry_of(image).place
    if not has_places:
        scan = replace(scan, data=placed_by_box(scan.data, scan.recipe, geometry_of(image).shape))
    data, options, _ = layer_data(scan, as_mask=True)
    if not has_places and (count := len(scan.data.shape)) <= image.ndim:
        options |= last_axes(image, count)
        options["metadata"][KEY]["place"] = None
    return Layer.create(data, options, "image")


def from_outline(shapes: Sequence[Shape], image: Any) -> Any:
    """Call this in a worker first: napari takes seconds to compile its drawing of shapes."""
    return Shapes(
        [corners.copy() for _, corners in shapes],
        shape_type=[kind for kind, _ in shapes] or "polygon",
        ndim=2,
        name=f"{image.name} region",
        edge_color=EDGE_COLOUR,
        face_color="transparent",
        edge_width=max(levels_of(image)[0].shape[-2:]) / 250,
        opacity=1,
        **last_axes(image, 2),
    )


def from_slice(plane: Any, name: str, image: Any) -> Any:
    """A layer of two axes is drawn on every slice."""
    flags = (np.asarray(plane) != 0).astype(np.uint8)
    layer = Labels(flags, name=f"{name} (all slices)", **last_axes(image, 2))
    layer.contour = 2
    return layer


def last_axes(layer: Any, count: int) -> dict[str, Any]:
    placement = placement_of(layer)
    return {name: placement[name][-count:] for name in ("scale", "translate", "units")} | {
        "rotate": np.array(placement["rotate"])[-count:, -count:],
        "shear": placement["shear"][-count * (count - 1) // 2 :],
        "affine": np.array(placement["affine"])[-count - 1 :, -count - 1 :],
    }
