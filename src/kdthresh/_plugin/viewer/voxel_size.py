"""Give an image layer a voxel size."""

from typing import Any

import numpy as np

from kdthresh._diagnostics import not_answered_by
from kdthresh._formats.space.units import parse_voxel_size
from kdthresh._plugin.viewer import navigation
from kdthresh._plugin.viewer.controller import Controller
from kdthresh._plugin.viewer.placement import KEY, put_back, voxels_on
from kdthresh._plugin.viewer.tracked_image import TrackedImage


def set_voxel_size(controller: Controller, tracked: TrackedImage, text: str) -> None:
    """The mask and the copies of the labels are stretched alike, to stay where they are drawn."""
    sizes, unit = parse_voxel_size(text.replace(" ", "").replace("×", ","))
    image, number = tracked.image, controller.slice_number
    count = min(image.ndim, 3)
    ratios = np.divide(sizes[-count:], np.abs(image.scale[-count:]))
    others = [layer for layer in (tracked.mask, *tracked.copies.layers) if layer is not None]
    lying = {layer: voxels_on(layer, image) for layer in others}
    tracked.is_moving = True
    try:
        _stretch(image, ratios, unit)
        for layer, before in lying.items():
            _stretch(layer, ratios[-layer.ndim :], unit)
            put_back(layer, image, before)
    finally:
        tracked.is_moving = False
    navigation.frame(controller.viewer, image)
    controller.go_to_slice(number)
    if known := image.metadata.get(KEY):
        known["warnings"] = not_answered_by("voxel_size", known.get("warnings", ()))
    tracked.state.error = ""
    # Smoothing follows the voxel's shape, but not its size.
    if not tracked.state.is_plain and not np.allclose(ratios, ratios[0]):
        tracked.state.outdate("The voxel's shape has changed.")
    tracked.state.withdraw_warnings("voxel_size")


def _stretch(layer: Any, ratios: Any, unit: str | None) -> None:
    kept = layer.ndim - len(ratios)
    factors = np.concatenate([np.ones(kept), ratios])
    layer.scale, layer.translate = layer.scale * factors, layer.translate * factors
    layer.units = (*layer.units[:kept], *[unit] * len(ratios))
