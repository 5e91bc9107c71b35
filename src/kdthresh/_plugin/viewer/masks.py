"""Turn a Labels, Image or Shapes layer into a mask for an image."""

from typing import Any

import numpy as np
from napari.layers import Shapes

from kdthresh._plugin.viewer.placement import levels_of
from kdthresh._voxels import Array


def mask_of(layer: Any, image: Any) -> Any:
    if isinstance(layer, Shapes):
        return _rasterised(layer, image)
    return levels_of(layer)[0]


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
        world = np.array([shapes.data_to_world(corner) for corner in corners])
        world = np.pad(world, [(0, 0), (max(image.ndim - shapes.ndim, 0), 0)])
        points = np.array([image.world_to_data(point) for point in world])[:, -2:]
        if kind == "ellipse":
            angles = np.linspace(0, 2 * np.pi, 720)[:, None]
            axes = (points[[1, 3]] - points[0]) / 2
            points = points.mean(axis=0) + np.cos(angles) * axes[0] + np.sin(angles) * axes[1]
        ImageDraw.Draw(canvas).polygon(np.rint(points[:, ::-1]).ravel().tolist(), fill=1)
    return np.asarray(canvas)
