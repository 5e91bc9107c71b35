"""napari's reader and samples. napari asks about every file, so imports wait until needed."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from kdthresh._formats.scan import Scan
    from kdthresh._recipe.recipe import Recipe
    from kdthresh._sample import Core

LayerData = tuple[Any, dict[str, Any], str]
MAP_LOOK: dict[str, Any] = {"contrast_limits": (0, 1), "colormap": "viridis", "rgb": False}


def get_reader(path: str | Sequence[str]) -> Any:
    """Take scans, and leave ordinary pictures and lists of files to napari."""
    from kdthresh._formats.read import looks_like_scan

    paths = [path] if isinstance(path, str | Path) else path
    return read if len(paths) == 1 and (is_recipe(paths[0]) or looks_like_scan(paths[0])) else None


def is_recipe(path: str | Path) -> bool:
    if Path(path).suffix.lower() != ".json" or not Path(path).is_file():
        return False
    with Path(path).open("rb") as file:
        return b'"kdthresh"' in file.read(1 << 24).replace(b"\0", b"")


def recipe_layer(path: str | Path) -> LayerData:
    """Return a recipe's scan, which the panel will segment by it."""
    from kdthresh._pipeline.inputs import scan_of
    from kdthresh._recipe.reading import load_recipe

    recipe = load_recipe(path)
    made = scan_layer(scan_of(recipe), recipe)
    made[1]["metadata"]["kdthresh"]["resume"] = recipe
    return made


def scan_layer(scan: "Scan", recipe: "Recipe") -> LayerData:
    data, options, kind = layer_data(scan)
    return data, options | _placement(recipe), kind


def _placement(recipe: "Recipe") -> dict[str, Any]:
    from kdthresh._plugin.viewer.placement import TRANSFORMS

    return {name: value for name, value in (recipe.placement or {}).items() if name in TRANSFORMS}


def _open_panel_later() -> None:
    """Once napari has added the layer, and only if that has a result to bring back."""
    import napari

    if (viewer := napari.current_viewer()) is None:
        return
    from qtpy.QtCore import QTimer

    def dock() -> None:
        if any("resume" in layer.metadata.get("kdthresh", {}) for layer in viewer.layers):
            viewer.window.add_plugin_dock_widget("kdthresh", "Threshold")[0].show()

    QTimer.singleShot(0, dock)


def read(path: str | Sequence[str]) -> list[Any]:
    from napari.utils.notifications import show_warning

    from kdthresh._formats.raw import RawLayoutError
    from kdthresh._formats.read import open_scan

    file = path if isinstance(path, str | Path) else path[0]
    _open_panel_later()
    if is_recipe(file):
        return [recipe_layer(file)]
    try:
        scan = open_scan(file)
    except RawLayoutError as error:
        from kdthresh._plugin.viewer.raw_dialog import ask_for_layout

        if (described := ask_for_layout(Path(file), error)) is None:
            return [(None,)]  # napari's sign for "nothing to add"
        scan = described
    for warning in scan.warnings:
        show_warning(f"{scan.path.name}: {warning.without_flag}")
    return [layer_data(scan)]


def layer_data(scan: "Scan", *, as_mask: bool = False) -> LayerData:
    from kdthresh._measure.table import MEASUREMENTS
    from kdthresh._plugin.model.layer_arrays import Level, Paintable
    from kdthresh._plugin.viewer.placement import KEY, drawn_at
    from kdthresh._recipe.reading import parse_recipe

    levels, ndim = [scan.data, *scan.pyramid], len(scan.data.shape)
    data = list(map(Level, levels)) if scan.pyramid else scan.data
    known: dict[str, Any] = {"files": scan.files, "warnings": scan.warnings}
    known |= {"place": scan.place, "corrections": scan.corrections, "opened": scan.opened}
    options: dict[str, Any] = {
        "name": _name(scan.path),
        "multiscale": bool(scan.pyramid),
        "metadata": {KEY: known},
    }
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
    options |= _placement(recipe)
    if any(map(Path.exists, recipe.scan_paths)):
        known["resume"] = recipe
    if recipe.product == "prepared":
        return data, options | {"contrast_limits": _contrast(levels[-1]), "rgb": False}, "image"
    if recipe.product in (name for row in MEASUREMENTS for name in row.maps):
        return data, options | measured_look() | {"contrast_limits": _contrast(levels[-1])}, "image"
    if recipe.product == "porosity_map":
        return data, options | MAP_LOOK, "image"
    colours = [
        recipe.style.colour(index) for index in range(len(recipe.settings.given_roles or ()))
    ]
    return labels, options | {"colormap": label_colormap(colours)}, "labels"


def measured_look() -> dict[str, Any]:
    """Return the look of a measurement's map, in which 0 is transparent."""
    from napari.utils import Colormap
    from napari.utils.colormaps import ensure_colormap

    colours = ensure_colormap("turbo").colors[24:]
    return {"colormap": Colormap(colours, name="measured", low_color=(0, 0, 0, 0)), "rgb": False}


def label_colormap(colours: Sequence[str]) -> Any:
    from napari.utils import DirectLabelColormap

    # Labels that a user paints beyond the classes are white.
    return DirectLabelColormap(
        color_dict={0: "transparent", None: "white"} | dict(enumerate(colours, 1))
    )


def sample() -> list[LayerData]:
    from kdthresh._sample import three_phase_core

    return [sample_layer(three_phase_core())]


def whole_scan_sample() -> list[LayerData]:
    from kdthresh._sample import whole_scan

    return [sample_layer(whole_scan())]


def sample_layer(core: "Core") -> LayerData:
    from kdthresh._sample import UNIT, VOXEL_SIZE

    known = {"true porosity": core.porosity}
    return (
        core.image,
        {"name": core.name, "scale": (VOXEL_SIZE,) * 3, "units": UNIT, "metadata": known},
        "image",
    )


def _name(path: Path) -> str:
    return path.name if path.is_dir() and not path.suffix else _stem(path)


def _stem(path: Path) -> str:
    return path.stem.removesuffix(".ome").removesuffix(".nii")


def _contrast(data: Any) -> tuple[float, float]:
    """Set the limits from the middle slice, so that napari reads no more than that."""
    import numpy as np

    step = slice(None, None, -(-max(data.shape[-2:]) // 512))
    greys = np.asarray(data[(*(length // 2 for length in data.shape[:-2]), step, step)], float)
    # The corner's value is often padding, which would wash the picture out.
    is_padding = (greys == greys[0, 0]) & (np.unique(greys).size > 16)
    greys = greys[np.isfinite(greys) & ~is_padding]
    low, high = np.quantile(greys, [0.0005, 0.9995]) if greys.size else (0, 1)
    return float(low), float(high if high > low else max(low + 1, 2 * abs(low)))
