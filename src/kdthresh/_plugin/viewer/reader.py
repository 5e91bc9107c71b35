"""napari's reader and samples. napari asks about every file, so heavy imports wait until needed."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any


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


def read(path: str | Sequence[str]) -> list[Any]:
    from kdthresh._plugin.viewer import opening

    file = Path(path if isinstance(path, str | Path) else path[0])
    opening.open_panel_later()
    return [opening.recipe_layer(file) if is_recipe(file) else opening.file_layer(file)]


def sample() -> list[Any]:
    from kdthresh._sample import three_phase_core

    return [sample_layer(three_phase_core())]


def whole_scan_sample() -> list[Any]:
    from kdthresh._sample import whole_scan

    return [sample_layer(whole_scan())]


def sample_layer(core: Any) -> tuple[Any, dict[str, Any], str]:
    from kdthresh._sample import UNIT, VOXEL_SIZE

    options = {"name": core.name, "scale": (VOXEL_SIZE,) * 3, "units": UNIT}
    return core.image, options | {"metadata": {"true porosity": core.porosity}}, "image"
