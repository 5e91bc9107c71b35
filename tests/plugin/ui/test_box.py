"""The box in the panel: dragging it, and what must still work inside it."""

import csv
import shlex

import numpy as np
import pytest
from napari.layers import Layer
from qtpy.QtWidgets import QApplication

from kdthresh._cli import main
from kdthresh._formats.read import open_scan
from kdthresh._formats.scan import Scan
from kdthresh._formats.space.geometry import Place
from kdthresh._plugin.viewer import actions
from kdthresh._plugin.viewer.masks import mask_of
from kdthresh._plugin.viewer.opening import layer_data
from kdthresh._plugin.viewer.placement import voxels_on
from kdthresh._results.export import Export
from tests.helpers import codes, segment

BOX, TEXT, PART = ((2, 10), (40, 120), (50, 110)), "2:10,40:120,50:110", np.s_[2:10, 40:120, 50:110]
AT_CORNER = [*np.c_[np.eye(3), (2, 40, 50)], (0, 0, 0, 1)]


def test_a_dragged_box_gives_what_the_command_gives(window, user, core, core_file, tmp_path):
    window.open(core_file, plugin="kdthresh")
    region = user.section("Region")
    region.first.setValue(2)
    region.box.drag.click()
    user.stroke((5, 80, 80))
    assert (user.state.settings.box, region.box.drag.isChecked()) == (None, True)
    centre = window.scene.camera.center
    user.stroke((5, 119.5, 49.5), (5, 90, 70), (5, 39.5, 109.5))
    assert window.scene.camera.center == centre
    region.last.setValue(9)
    assert (user.state.settings.box, user.state.settings.slices) == (BOX, None)
    assert (region.box.field.text(), region.box.drag.isChecked()) == (TEXT, False)
    assert window.layers["core box"].data[0, 0].tolist() == [39.5, 49.5]

    user.press("Segment")
    expected = np.zeros(core.image.shape, np.uint8)
    expected[PART] = segment(core.image[PART]).labels
    assert np.array_equal(user.labels.data, expected)
    assert np.array_equal(user.labels.data[3, 1::7, 2::5], expected[3, 1::7, 2::5])
    user.press("Copy as command")
    words = shlex.split(QApplication.clipboard().text())
    assert words[-2:] == ["--box", TEXT]
    assert main([*words[1:], f"--summary={tmp_path / 's.csv'}"]) == 0
    (row,) = csv.DictReader((tmp_path / "s.csv").read_text("utf-8").splitlines())
    assert float(row["porosity"]) == pytest.approx(user.state.result.porosity.total)

    region.box.clear.click()
    assert (user.state.settings.box, "core box" in window.layers) == (None, False)
    assert "out of date" in user.text
    user.press("Undo")
    assert "core box" in window.layers


def test_edits_marks_exports_and_recipes_keep_their_place(user, viewer, core, tmp_path):
    turn = {"scale": (4, 2, 3), "translate": (1, 20, -30), "rotate": 90}
    image, region = viewer.add_image(core.image, name="scan", **turn), user.section("Region")
    user.type(region.box.field, "2:10,40:999,:")
    assert "beyond the image's rows" in user.text
    user.type(region.box.field, TEXT.replace(",", ", "))
    user.press("Segment")
    user.press("Edit labels")
    user.labels.data[5, 60:64, 46:54] = 1
    user.wait()
    assert (user.labels.data[5, 60:64, 46:54] == [0] * 4 + [1] * 4).all()
    assert "edits-outside-box" in codes(user.state.result)
    user.press("Edit labels")

    shown, path = np.asarray(user.labels.data), tmp_path / "labels.nrrd"
    user.controller.attempt(actions.export, Export("labels", path))
    user.wait()
    (export,) = viewer.open(path, plugin="kdthresh")
    assert np.array_equal(export.data, shown[PART])
    assert np.allclose(voxels_on(export, image), AT_CORNER)

    user.controller.show_image(image)
    viewer.layers.remove("scan box")
    assert user.state.settings.box is None
    user.controller.attempt(actions.load, path, False)
    user.wait()
    assert region.box.field.text() == TEXT
    assert np.array_equal(user.labels.data, shown)

    user.press("Solid")
    viewer.layers["scan marks"].data[5, 10, 10:14] = 2
    user.wait()
    assert "marks-outside-box" in codes(user.state.result)


@pytest.mark.parametrize(
    "axes", [((-1, 0, 0), (0, 0, 1), (0, -1, 0)), ((0.8, 0.6, 0), (-0.6, 0.8, 0), (0, 0, 1))]
)
def test_an_export_of_a_turned_or_tilted_scan_opens_on_it(core, tmp_path, axes):
    scan = Scan(core.image, tmp_path / "scan", (), (4, 2, 3), "mm", place=Place((5, 6, 7), axes))
    segment(scan, box=BOX, output=(path := tmp_path / "labels.nrrd"))
    image, export = (Layer.create(*layer_data(each)) for each in (scan, open_scan(path)))
    assert np.allclose(voxels_on(export, image), AT_CORNER)
    assert np.array_equal(mask_of(export, image).mask[PART], export.data)


def test_an_exported_box_serves_as_a_mask_on_a_scan_without_a_position(
    user, viewer, core_file, tmp_path
):
    voxels = segment(core_file, box=BOX, output=(path := tmp_path / "labels.tif")).voxels
    viewer.open(core_file, plugin="kdthresh")
    user.controller.attempt(actions.open_mask, path)
    user.press("Segment")
    assert np.count_nonzero(user.labels.data[PART]) == user.state.result.voxels == voxels
    tracked = user.controller.current
    (export,) = viewer.open(path, plugin="kdthresh")
    user.wait()
    user.type(user.section("Region").box.field, "")
    tracked.choose_mask(export)
    user.press("Segment")
    assert user.state.settings.box is None
    assert np.count_nonzero(user.labels.data[PART]) == user.state.result.voxels == voxels
