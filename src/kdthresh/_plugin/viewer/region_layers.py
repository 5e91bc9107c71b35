"""Make the layers that serve as an image's mask: from a file, an outline or one painted slice."""

from typing import Any

import numpy as np
from napari.layers import Labels, Layer, Shapes

from kdthresh._formats.scan import Scan
from kdthresh._plugin.model.outline import Shape
from kdthresh._plugin.viewer.placement import levels_of, placement_of
from kdthresh._plugin.viewer.reader import layer_data

EDGE_COLOUR = "#f0e442"


def from_scan(scan: Scan, image: Any) -> Any:
    data, options, _ = layer_data(scan, as_mask=True)
    if (count := len(scan.data.shape)) <= image.ndim:
        placement = placement_of(image)
        options |= {name: placement[name][-count:] for name in ("scale", "translate", "units")}
    return Layer.create(data, options, "image")


def from_outline(shapes: list[Shape], image: Any) -> Any:
    """For a worker: napari compiles its drawing of shapes on first use, which takes seconds."""
    layer = Shapes(
        [corners for _, corners in shapes],
        shape_type=[kind for kind, _ in shapes],
        name=f"{image.name} region",
        edge_color=EDGE_COLOUR,
        face_color="transparent",
        edge_width=max(levels_of(image)[0].shape[-2:]) / 250,
        opacity=1,
        **_plane_placement(image),
    )
    layer.mode, layer.selected_data = "select", {0}
    return layer


def from_slice(mask: Any, index: tuple[int, ...]) -> Any:
    plane = (np.asarray(levels_of(mask)[0][index]) != 0).astype(np.uint8)
    layer = Labels(plane, name=f"{mask.name} (all slices)", **_plane_placement(mask))
    layer.contour = 2
    return layer


def _plane_placement(layer: Any) -> dict[str, Any]:
    """A layer of two axes is drawn on every slice."""
    placement = placement_of(layer)
    return {name: placement[name][-2:] for name in ("scale", "translate", "units")} | {
        "rotate": np.array(placement["rotate"])[-2:, -2:],
        "shear": placement["shear"][-1:],
        "affine": np.array(placement["affine"])[-3:, -3:],
    }
