"""Make napari's layers from scans, exports and recipes."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import napari
import numpy as np
from napari.utils import Colormap, DirectLabelColormap
from napari.utils.colormaps import ensure_colormap
from napari.utils.notifications import show_warning

from kdthresh._formats.raw import RawLayoutError
from kdthresh._formats.read import open_scan
from kdthresh._formats.scan import Scan
from kdthresh._measure.table import MEASUREMENTS
from kdthresh._pipeline.inputs import scan_of
from kdthresh._plugin.model.layer_arrays import Level, Paintable
from kdthresh._plugin.viewer.placement import KEY, TRANSFORMS, drawn_at, known_of, starting_at
from kdthresh._recipe.reading import load_recipe, parse_recipe
from kdthresh._recipe.recipe import Recipe

LayerData = tuple[Any, dict[str, Any], str]
MAP_LOOK: dict[str, Any] = {"contrast_limits": (0, 1), "colormap": "viridis", "rgb": False}


def open_panel_later() -> None:
    """Open the panel once napari has added the layer, if that has a result to restore."""
    if (viewer := napari.current_viewer()) is None:
        return
    from qtpy.QtCore import QTimer

    def dock() -> None:
        if any("resume" in known_of(layer) for layer in viewer.layers):
            viewer.window.add_plugin_dock_widget("kdthresh", "Threshold")[0].show()

    QTimer.singleShot(0, dock)


def file_layer(path: Path) -> LayerData | tuple[None]:
    try:
        scan = open_scan(path)
    except RawLayoutError as error:
        from kdthresh._plugin.viewer.raw_dialog import ask_for_layout

        if (described := ask_for_layout(path, error)) is None:
            return (None,)  # napari's sign for "nothing to add"
        scan = described
    for warning in scan.warnings:
        show_warning(f"{scan.path.name}: {warning.without_flag}")
    return layer_data(scan)


def recipe_layer(path: str | Path) -> LayerData:
    """Return a recipe's scan, marked for the panel to segment by that recipe."""
    recipe = load_recipe(path)
    data, options, kind = scan_layer(recipe)
    options["metadata"][KEY]["resume"] = recipe
    return data, options, kind


def scan_layer(recipe: Recipe) -> LayerData:
    data, options, kind = layer_data(scan_of(recipe))
    return data, options | _placement(recipe), kind


def _placement(recipe: Recipe) -> dict[str, Any]:
    return {name: value for name, value in (recipe.placement or {}).items() if name in TRANSFORMS}


def layer_data(scan: Scan, *, as_mask: bool = False) -> LayerData:
    levels = [scan.data, *scan.pyramid]
    ndim = len(scan.data.shape)
    data = list(map(Level, levels)) if scan.pyramid else scan.data
    known: dict[str, Any] = {"files": scan.files, "warnings": scan.warnings}
    known |= {"place": scan.place, "corrections": scan.corrections, "opened": scan.opened}
    name = scan.path.stem.removesuffix(".ome").removesuffix(".nii")
    options: dict[str, Any] = {"name": name, "metadata": {KEY: known}}
    options["multiscale"] = bool(scan.pyramid)
    if scan.voxel_size:
        options["scale"] = scan.voxel_size
    if scan.unit:
        options["units"] = [None] * (ndim - 3) + [scan.unit] * min(ndim, 3)
    if scan.place:
        options |= drawn_at(scan.place, ndim)
    if as_mask:
        known["mask_file"] = scan.path
        return data, options | {"contrast_limits": (0, 1), "visible": False, "rgb": False}, "image"
    if scan.recipe is None:
        return data, options | {"contrast_limits": _contrast(levels[-1]), "rgb": False}, "image"
    labels = data if scan.pyramid else Paintable(scan.data)
    if not scan.recipe:  # labels that came from elsewhere
        return labels, options, "labels"
    recipe = parse_recipe(scan.recipe, scan.path)
    known["recipe"] = scan.recipe
    corner = recipe.corner_of(scan.data.shape)
    if scan.place and any(corner):
        known["shift"] = (0, *np.multiply(corner, scan.voxel_size or 1).tolist())[-3:]
        options |= drawn_at(scan.place, ndim, known["shift"])
    options |= starting_at(_placement(recipe), corner)
    if any(map(Path.exists, recipe.scan_paths)):
        known["resume"] = recipe
    if recipe.product == "prepared":
        return data, options | {"contrast_limits": _contrast(levels[-1]), "rgb": False}, "image"
    if any(recipe.product in row.maps for row in MEASUREMENTS):
        return data, options | measured_look() | {"contrast_limits": _contrast(levels[-1])}, "image"
    if recipe.product == "porosity_map":
        return data, options | MAP_LOOK, "image"
    colours = recipe.style.colours_for(recipe.roles)
    return labels, options | {"colormap": label_colormap(colours)}, "labels"


def measured_look() -> dict[str, Any]:
    """Return the look of a measurement's map, in which 0 is transparent."""
    colours = ensure_colormap("turbo").colors[24:]
    return {"colormap": Colormap(colours, name="measured", low_color=(0, 0, 0, 0)), "rgb": False}


def label_colormap(colours: Sequence[str]) -> Any:
    # Labels that a user paints beyond the classes are white.
    others = {0: "transparent", None: "white"}
    return DirectLabelColormap(color_dict=others | dict(enumerate(colours, 1)))


def _contrast(data: Any) -> tuple[float, float]:
    """Set the limits from the middle slice, so that napari reads no more than that."""
    step = slice(None, None, -(-max(data.shape[-2:]) // 512))
    greys = np.asarray(data[(*(length // 2 for length in data.shape[:-2]), step, step)], float)
    # The corner's value is often padding, which would wash the picture out.
    is_padding = (greys == greys[0, 0]) & (np.unique(greys).size > 16)
    greys = greys[np.isfinite(greys) & ~is_padding]
    low, high = np.quantile(greys, [0.0005, 0.9995]) if greys.size else (0, 1)
    return float(low), float(high if high > low else max(low + 1, 2 * abs(low)))
