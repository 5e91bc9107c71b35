"""Open napari from the command. Importing this module does not import Qt."""

import os
import subprocess
import sys

from kdthresh._formats.scan import Scan
from kdthresh._sample import Core

_PROBE = "from qtpy.QtWidgets import QApplication as A; print(A([]).platformName())"


def why_no_window() -> str | None:
    """Try Qt in a child process, since it aborts a process in which it cannot start."""
    if sys.platform == "linux" and not (os.getenv("DISPLAY") or os.getenv("WAYLAND_DISPLAY")):
        return "There is no display."
    probe = subprocess.run([sys.executable, "-c", _PROBE], capture_output=True, text=True)
    if "QtBindingsNotFoundError" in probe.stderr:
        return 'No Qt binding is installed. Add one with: pip install "kdthresh[gui]"'
    if probe.returncode or probe.stdout.strip() in ("offscreen", "minimal"):
        return "Qt cannot open the display. On Linux it needs the libraries in tests/run.sh."
    return None


def open_viewer(
    scan: Scan | None = None, core: Core | None = None, recipe: str | None = None
) -> None:
    """Show a scan, the sample or a recipe's result, and return when the window closes."""
    import napari

    from kdthresh._plugin.viewer import opening, placement, reader

    layer = opening.recipe_layer(recipe) if recipe else None
    if scan:
        layer = opening.layer_data(scan)
        layer[1]["metadata"][placement.KEY]["path"] = scan.path
    if core:
        layer = reader.sample_layer(core)
    viewer = napari.Viewer()
    if layer:
        viewer.add_layer(napari.layers.Layer.create(*layer))
    _, panel = viewer.window.add_plugin_dock_widget("kdthresh", "Threshold")
    if core:
        panel._segment.click()
    napari.run()
