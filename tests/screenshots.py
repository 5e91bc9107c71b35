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
    controller, tools = panel._controller, panel._tools
    tracked, middle = controller.current, controller.slice_number
    labels = tracked.state.result.labels()[middle]

    def stroke(tool, layer, label, shift=0):
        tools.tools[tool].setChecked(False)
        tools.tools[tool].click()
        depths = ndimage.distance_transform_edt(labels == label)
        y, x = np.unravel_index(depths.argmax(), depths.shape)
        for column in range(x - 6, x + 7):
            layer().paint((middle, y + shift, column), layer().selected_label)
        settle()

    stroke("solid", lambda: tracked.marks.layer, 2)
    shoot(dock.window(), "marked")
    stroke("solid", lambda: tracked.marks.layer, 3)
    stroke("solid", lambda: tracked.marks.layer, 3, shift=-7)
    stroke("pore", lambda: tracked.marks.layer, 3, shift=7)
    shoot(dock.window(), "contradicted")
    viewer.layers.remove(tracked.marks.layer)
    settle()
    tools.edit.click()
    for column in range(90, 240):
        tracked.labels.layer.paint((middle, 200 - column // 3 + 4 * np.sin(column / 9), column), 1)
    tracked.labels.layer.brush_size = 60
    tracked.labels.layer.paint((middle, 245, 230), 0)
    shoot(dock.window(), "edited")
    tools.clear.click()
    tools.edit.click()
    theirs = np.uint8([0, 2, 1, 1])[tracked.state.result.labels()[...]]
    layer = viewer.add_labels(theirs, name="from elsewhere", scale=tracked.image.scale, units="µm")
    controller.show_image(layer)
    panel._segment.click()
    for row, meaning in ((2, "pore"), (0, "outside")):
        settle()
        panel._values.cellWidget(row, 2).setCurrentText(meaning)
    shoot(dock.window(), "labels")
    for each in controller.current.layers:
        viewer.layers.remove(each)
    controller.show_image(tracked.image)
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
