"""Turn a Labels, Image or Shapes layer into a mask for an image."""

from functools import partial
from typing import Any

import numpy as np
from napari.layers import Labels, Shapes
from napari.utils.events import Event

from kdthresh._plugin.viewer.placement import levels_of
from kdthresh._voxels import Array


def mask_of(layer: Any, image: Any) -> Any:
    if isinstance(layer, Shapes):
        return _rasterised(layer, image)
    return levels_of(layer)[0]


def change_events(layer: Any) -> list[Any]:
    """Return every event that tells of a change in a mask's voxels."""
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


def drawn_points(layer: Any, image: Any) -> list[Any] | None:
    """Return where a Shapes layer's corners lie on the image, to tell whether they have moved."""
    if not isinstance(layer, Shapes):
        return None
    return [_on_image(corners, layer, image).round(3).tolist() for corners in layer.data]


def _on_image(corners: Array, shapes: Any, image: Any) -> Array:
    world = np.array([shapes.data_to_world(corner) for corner in corners])
    world = np.pad(world, [(0, 0), (max(image.ndim - shapes.ndim, 0), 0)])
    return np.array([image.world_to_data(point) for point in world])[:, -2:]


def _rasterised(shapes: Any, image: Any) -> Array:
    """Return one slice that holds every closed shape, on whichever slice it was drawn."""
    from PIL import Image, ImageDraw

    height, width = levels_of(image)[0].shape[-2:]
    canvas = Image.new("L", (width, height))
    for kind, corners in zip(shapes.shape_type, shapes.data, strict=True):
        if kind in ("line", "path"):
            continue
        if np.ptp(corners[:, :-2], axis=0).any():
            raise ValueError("A shape of the mask cuts across the slices. Draw it on one slice.")
        points = _on_image(corners, shapes, image)
        if kind == "ellipse":
            angles = np.linspace(0, 2 * np.pi, 720)[:, None]
            axes = (points[[1, 3]] - points[0]) / 2
            points = points.mean(axis=0) + np.cos(angles) * axes[0] + np.sin(angles) * axes[1]
        ImageDraw.Draw(canvas).polygon(np.rint(points[:, ::-1]).ravel().tolist(), fill=1)
    return np.asarray(canvas)
