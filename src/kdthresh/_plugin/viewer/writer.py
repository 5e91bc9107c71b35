"""napari's writer for Labels layers, under File > Save Selected Layers."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication, QProgressDialog

from kdthresh._formats.export_layout import Layout
from kdthresh._formats.write import write_volume
from kdthresh._plugin.model.layer_arrays import Level, Paintable, Shown
from kdthresh._plugin.model.workers import CancelledError
from kdthresh._plugin.viewer.classes import ClassOverlay
from kdthresh._plugin.viewer.placement import KEY, place_of, voxel_size
from kdthresh._recipe.reading import parse_recipe
from kdthresh._results.export import Export, export
from kdthresh._results.findings import Findings
from kdthresh._results.staging import staged
from kdthresh._volume.machinery.parallel import Progress, no_progress
from kdthresh._voxels import Array


def write_labels(path: str, data: Any, meta: dict[str, Any]) -> list[str]:
    """napari has already asked about overwriting. An input file is still never replaced."""
    try:
        with _progress_dialog(path) as progress:
            _write(Path(path), data, meta, progress)
    except CancelledError:
        return []
    except ValueError as error:
        # napari takes a ValueError to mean that no writer was found, and drops its message.
        raise OSError(str(error)) from error
    return [path]


def _write(path: Path, data: Any, meta: dict[str, Any], progress: Progress) -> None:
    data = data[0] if meta.get("multiscale") else data
    data = data.data if isinstance(data, Level) else data
    if not (isinstance(data, Shown) and isinstance(data.owner, ClassOverlay)):
        _write_plain(path, data, meta, progress)
        return
    state = data.owner.state
    if state.out_of_date or state.result is None or state.result.provisional:
        raise ValueError("These labels are not final. Press Segment, and let it finish.")
    job = Export("labels", path, overwrite=True)
    export(job, Findings(state.result, data.owner.source(), state.style), progress)


def _write_plain(path: Path, data: Any, meta: dict[str, Any], progress: Progress) -> None:
    """Write labels that no longer follow thresholds, such as a painted copy."""
    known = meta.get("metadata", {}).get(KEY, {})
    recipe, colours = known.get("recipe", ""), None
    if recipe:
        if isinstance(data, Paintable) and data.painted:
            recipe = json.dumps(json.loads(recipe) | {"product": "edited_labels"})
        parsed = parse_recipe(recipe, path)
        colours = parsed.style.palette(parsed.roles)
    ndim = len(data.shape)
    units = list(map(str, meta.get("units") or [""] * ndim))
    placement = {"scale": [1] * ndim} | meta | {"units": units}
    place = place_of(placement, meta.get("metadata", {}))
    layout = Layout(tuple(data.shape), np.uint8, *voxel_size(placement), colours, recipe, place)

    def slices() -> Iterator[Array]:
        indices = list(np.ndindex(data.shape[:-2]))
        for done, index in enumerate(indices, 1):
            plane = np.asarray(data[index])
            if plane.min() < 0 or plane.max() > 255:
                raise ValueError("Labels beyond 0 to 255 do not fit. Use napari's own writer.")
            yield plane
            progress(done / len(indices))

    with staged(path, overwrite=True, inputs=known.get("files", ())) as stage:
        write_volume(stage, layout, slices())


@contextmanager
def _progress_dialog(path: str) -> Iterator[Progress]:
    """napari calls writers on the window's thread, so this dialog keeps the window responsive."""
    if QApplication.instance() is None:
        yield no_progress
        return
    dialog = QProgressDialog("Writing the labels…", "Cancel", 0, 1001, QApplication.activeWindow())
    dialog.setWindowTitle(Path(path).name)
    dialog.setWindowModality(Qt.WindowModality.ApplicationModal)
    dialog.setMinimumDuration(300)

    def progress(done: float) -> None:
        dialog.setValue(int(1000 * done))
        if dialog.wasCanceled():
            raise CancelledError

    try:
        yield progress
    finally:
        dialog.reset()
        dialog.deleteLater()
