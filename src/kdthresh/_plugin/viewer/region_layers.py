"""Make the layers that serve as an image's mask: from a file, an outline or one painted slice."""

from typing import Any

import numpy as np
from napari.layers import Labels, Layer, Shapes

from kdthresh._formats.scan import Scan
from kdthresh._plugin.model.outline import Shape
from kdthresh._plugin.viewer.placement import KEY, geometry_of, levels_of, placement_of
from kdthresh._plugin.viewer.reader import layer_data

EDGE_COLOUR = "#f0e442"


def from_scan(scan: Scan, image: Any) -> Any:
    """Draw it as it will be matched: by its own place if both have one, else on the image."""
    data, options, _ = layer_data(scan, as_mask=True)
    has_places = scan.place and scan.place.is_stated and geometry_of(image).place
    if not has_places and (count := len(scan.data.shape)) <= image.ndim:
        options |= _last_axes(image, count)
        options["metadata"][KEY]["place"] = None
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
        **_last_axes(image, 2),
    )
    layer.mode, layer.selected_data = "select", {0}
    return layer


def from_slice(plane: Any, name: str, image: Any) -> Any:
    """A layer of two axes is drawn on every slice."""
    flags = (np.asarray(plane) != 0).astype(np.uint8)
    layer = Labels(flags, name=f"{name} (all slices)", **_last_axes(image, 2))
    layer.contour = 2
    return layer


def _last_axes(layer: Any, count: int) -> dict[str, Any]:
    placement = placement_of(layer)
    return {name: placement[name][-count:] for name in ("scale", "translate", "units")} | {
        "rotate": np.array(placement["rotate"])[-count:, -count:],
        "shear": placement["shear"][-count * (count - 1) // 2 :],
        "affine": np.array(placement["affine"])[-count - 1 :, -count - 1 :],
    }
