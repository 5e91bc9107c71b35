"""Redraw the manual's screenshots, from the built-in whole scan, into docs/images."""

from pathlib import Path

import napari
import numpy as np
from qtpy.QtTest import QTest
from scipy import ndimage

IMAGES = Path(__file__).parents[1] / "docs" / "images"


def main():
    from PIL import Image

    viewer = napari.Viewer()
    viewer.theme = "dark"
    viewer.open_sample("kdthresh", "scan")
    dock, panel = viewer.window.add_plugin_dock_widget("kdthresh", "Threshold")
    viewer.window.resize(1366, 768)
    sections = {section.header.text(): section for section in panel._sections}

    def settle():
        while panel._timer.isActive():
            QTest.qWait(50)

    def shoot(widget, name, down_to=None):
        settle()
        viewer.reset_view()
        QTest.qWait(500)
        path = IMAGES / f"{name}.png"
        height = down_to.geometry().bottom() + 3 if down_to else widget.height()
        widget.grab().copy(0, 0, widget.width(), height).save(str(path))
        Image.open(path).convert("RGB").quantize(256).save(path, optimize=True)

    panel._segment.click()
    shoot(dock.window(), "window")
    state = panel._controller.state
    panel._tools.tools["solid"].click()
    middle = panel._controller.slice_number
    depths = ndimage.distance_transform_edt(state.result.labels()[middle] == 2)
    panel._controller.current.points.layer.add([middle, *np.argwhere(depths == depths.max())[0]])
    shoot(dock.window(), "pointed")
    panel._undo.click()
    panel._tools.tools["solid"].click()
    viewer.layers.remove(panel._controller.current.points.layer)
    viewer.theme = "light"
    settle()
    sections["Sizes"].find_button.click()
    settle()
    sections["Pore space"].find_button.click()
    for title, name in (
        ("Class table", "classes"),
        ("Sizes", "sizes"),
        ("Pore space", "pores"),
        ("Slice by slice", "profile"),
        ("Why these thresholds", "scales"),
    ):
        sections[title].header.setChecked(True)
        shoot(sections[title], name)
        sections[title].header.setChecked(False)
    sections["Details"].header.setChecked(False)
    panel._classes.setValue(4)
    shoot(panel, "weak", down_to=panel._readout)
    panel._auto.click()
    panel._steps.plain.click()
    shoot(dock.window(), "plain")
    viewer.theme = "dark"
    viewer.close()


if __name__ == "__main__":
    main()
