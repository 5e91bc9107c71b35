"""Where a layer lies in the viewer, and what it tells of its image."""

from pathlib import Path
from typing import Any

import numpy as np

from kdthresh._formats.common.units import common_unit, unit_symbol
from kdthresh._plugin.model.layer_arrays import Level
from kdthresh._results.tables import Source

KEY = "kdthresh"
"""In a layer's metadata, what our reader or panel knows of it."""
TRANSFORMS = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")


def placement_of(layer: Any) -> dict[str, Any]:
    """Return the layer's transform as plain lists, fit for JSON and for a new layer."""
    numbers = {name: getattr(layer, name) for name in TRANSFORMS[:4]}
    numbers["affine"] = layer.affine.affine_matrix
    placement = {name: np.asarray(value).tolist() for name, value in numbers.items()}
    return placement | {name: list(map(str, getattr(layer, name))) for name in TRANSFORMS[5:]}


def source_of(layer: Any) -> Source:
    placement = placement_of(layer)
    files = [*layer.metadata.get(KEY, {}).get("files", ()), *filter(None, [layer.source.path])]
    sizes, unit = voxel_size(placement)
    return Source(layer.name, tuple(map(Path, files)), sizes, unit, None, placement)


def voxel_size(placement: dict[str, Any]) -> tuple[tuple[float, ...] | None, str | None]:
    scale, units = [abs(float(size)) for size in placement["scale"]], placement["units"]
    if unit_symbol(units[-1]) is None and set(scale) == {1.0}:
        return None, None
    return common_unit(scale, units)


def levels_of(layer: Any) -> list[Any]:
    """Return the layer's arrays, the full resolution first."""
    levels = list(layer.data) if layer.multiscale else [layer.data]
    return [level.data if isinstance(level, Level) else level for level in levels]
