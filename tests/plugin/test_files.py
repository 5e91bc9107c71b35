from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
import tifffile
from magicgui.widgets import Dialog
from napari.components import ViewerModel
from napari.layers import Image, Labels
from napari.layers._layer_actions import _duplicate_layer
from PIL import Image as Picture
from qtpy.QtWidgets import QMessageBox, QSpinBox

from kdthresh._formats.read import open_scan
from kdthresh._plugin.viewer.reader import get_reader
from tests.formats.itk import GREYS, OBLIQUE, assert_overlays, placed
from tests.formats.samples import SAMPLES, VOLUME
from tests.helpers import segment


def test_the_sample_is_in_the_menu_and_its_porosity_is_found(user):
    (image,) = user.viewer.open_sample("kdthresh", "core")
    user.press("Segment")
    porosity = user.state.result.porosity
    assert porosity.low < image.metadata["true porosity"] < porosity.high


def test_a_scan_opens_lazily_with_its_voxel_size(viewer, core_file):
    (layer,) = viewer.open(core_file, plugin="kdthresh")
    assert isinstance(layer, Image)
    assert not isinstance(layer.data, np.ndarray)
    assert (layer.scale.tolist(), str(layer.units[0])) == ([4, 2, 2], "micrometer")


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
def test_ordinary_pictures_are_left_to_napari(tmp_path, name):
    Picture.new("RGB", (40, 40), "red").save(tmp_path / name)
    assert get_reader(str(tmp_path / name)) is None


def test_a_raw_file_is_asked_about_until_it_fits(viewer, tmp_path, monkeypatch):
    np.arange(60, dtype="<u2").tofile(tmp_path / "scan.raw")
    answers = iter([(9, 9, 9), (5, 4, 3)])

    def answer(dialog):
        for box, value in zip(list(dialog)[1:4], next(answers), strict=True):
            box.value = value
        return True

    monkeypatch.setattr(Dialog, "exec", answer)
    (layer,) = viewer.open(tmp_path / "scan.raw", plugin="kdthresh")
    assert np.array_equal(layer.data, np.arange(60).reshape(3, 4, 5))


@pytest.mark.parametrize("name", ["a.tif", "a.zarr", "a.nrrd", "a.mhd"])
def test_the_file_menu_writes_labels_that_reopen_in_place(user, core, tmp_path, name):
    image = user.segment(core.image[:3], scale=(2, 0.5, 0.5), translate=(1, 20, 30), units="mm")
    user.labels.save(str(tmp_path / name), plugin="kdthresh")
    (layer,) = user.viewer.open(tmp_path / name, plugin="kdthresh")
    assert isinstance(layer, Labels)
    assert layer.data.dtype == np.uint8
    assert np.array_equal(layer.data, user.labels.data)
    assert np.array_equal(layer.extent.world, image.extent.world)
    assert np.array_equal(layer.get_color(2), user.labels.get_color(2))


def test_a_painted_copy_is_saved_with_its_paint(user, core, tmp_path):
    user.segment(core.image, scale=(2, 1, 1), units="mm")
    _duplicate_layer(user.viewer.layers)
    copy = user.viewer.layers[-1]
    copy.paint((5, 80, 80), 9)
    copy.save(str(tmp_path / "a.tif"), plugin="kdthresh")
    scan = open_scan(tmp_path / "a.tif")
    assert np.array_equal(scan.data, copy.data)
    assert (scan.voxel_size, scan.unit) == ((2, 1, 1), "mm")
    assert "painted" in segment(core.image, recipe=tmp_path / "a.tif").warnings[0]


def test_reopened_labels_take_paint_and_undo_and_leave_their_file(viewer, core, tmp_path):
    saved = np.asarray(segment(core.image, output=tmp_path / "a.zarr").labels)
    (layer,) = viewer.open(tmp_path / "a.zarr", plugin="kdthresh")
    in_memory = viewer.add_labels(saved.copy())
    for each in (layer, in_memory):
        each.n_edit_dimensions = 3
        each.paint((5, 80, 80), 9)
        each.fill((2, 0, 0), 7)
        each.data_setitem(tuple(np.array([[1, 3], [4, 50], [6, 70]])), 8)
        each.undo()
    assert np.array_equal(layer.data, in_memory.data)
    assert np.array_equal(open_scan(tmp_path / "a.zarr").data, saved)
    layer.save(str(tmp_path / "b.tif"), plugin="kdthresh")
    assert np.array_equal(tifffile.imread(tmp_path / "b.tif"), in_memory.data)
    assert "painted" in segment(core.image, recipe=tmp_path / "b.tif").warnings[0]


def test_other_peoples_labels_are_saved_whole(viewer, tmp_path):
    layer = viewer.add_labels(np.arange(400).reshape(20, 20))
    layer.save(str(tmp_path / "a.tif"))
    assert np.array_equal(tifffile.imread(tmp_path / "a.tif"), layer.data)


def test_export_asks_before_replacing_and_never_replaces_its_input(user, core_file, monkeypatch):
    before = core_file.read_bytes()
    user.viewer.open(core_file, plugin="kdthresh")
    user.press("Segment")
    (old := core_file.with_name("old.tif")).write_text("old")
    user.pick_file(old)
    for answer in ("No", "Yes"):
        assert old.read_bytes() == b"old"
        monkeypatch.setattr(
            QMessageBox, "question", lambda *_, a=answer: getattr(QMessageBox.StandardButton, a)
        )
        user.press("Export labels…")
    assert tifffile.imread(old).max() == 3
    user.pick_file(core_file)
    user.press("Export labels…")
    assert "is the input" in user.text
    with pytest.raises(OSError, match="is the input"):
        user.labels.save(str(core_file), plugin="kdthresh")
    assert core_file.read_bytes() == before


def test_every_product_of_the_menu(user, core, tmp_path):
    user.segment(core.image)
    export = user.panel._export
    export.fill_menu()
    masks, *others, _ = export.menu.actions()
    for number, action in enumerate([masks.menu().actions()[2], *others]):
        user.pick_file(tmp_path / str(number))
        action.trigger()
        user.wait()
    written = {path.name for path in tmp_path.iterdir() if ".recipe" not in path.name}
    assert written == {"0.tif", "1.tif", "2.csv", "3.csv", "4.html", "5.json"}
    assert np.array_equal(tifffile.imread(tmp_path / "0.tif"), np.asarray(user.labels.data) == 2)


def test_a_recipe_loads_in_the_panel(user, core, core_file, tmp_path):
    options = {"mask": np.tri(160), "region": "cylinder", "margin": 9, "slices": (1, 8)}
    saved = segment(
        core_file, roles=["void", "porous", "solid", "solid"], output=tmp_path / "r.json", **options
    )
    user.viewer.open(core_file, plugin="kdthresh")
    user.section("Thresholds and end points")
    user.pick_file(tmp_path / "r.json")
    user.press("Load recipe…")
    assert user.state.result.porosity == saved.porosity
    user.assert_consistent(core.image, np.asarray(saved.labels) > 0)


def test_released_recipes_are_brought_up_to_date(newcomer):
    folder = Path(__file__).parents[1] / "released" / "stored" / "misread"

    def repeat(image, recipe):
        newcomer.viewer.open(folder / image, plugin="kdthresh")
        newcomer.section("Thresholds and end points")
        newcomer.pick_file(folder / recipe)
        newcomer.press("Load recipe…")

    repeat("signed.tif", "signed-labels.nrrd")
    assert np.array_equal(newcomer.labels.data, open_scan(folder / "signed-labels.nrrd").data)
    total = float((folder / "signed-porosity.txt").read_text())
    assert newcomer.state.result.porosity.total == pytest.approx(total, abs=1e-9)
    assert newcomer.text.count("labels are the same") == 1
    repeat("a_40x40x3_16bit_signed.raw", "misread.json")
    assert "read this input wrongly" in newcomer.text


@pytest.mark.parametrize("direction", [(0, -1, 0, 1, 0, 0, 0, 0, -1), OBLIQUE])
def test_a_place_travels_through_the_layer(user, tmp_path, direction):
    sitk.WriteImage(scan := placed(GREYS, direction), path := tmp_path / "scan.mha")
    (image,) = user.viewer.open(path, plugin="kdthresh")
    at = (0, 0, 0) if direction == OBLIQUE else (1, 2, 3)  # a tilt is not drawn
    assert image.data_to_world(at)[::-1] == pytest.approx(
        scan.TransformIndexToPhysicalPoint(at[::-1])
    )
    user.panel.findChild(QSpinBox).setValue(2)
    user.press("Segment")
    user.labels.save(str(tmp_path / "a.nrrd"), plugin="kdthresh")
    (reopened,) = user.viewer.open(tmp_path / "a.nrrd", plugin="kdthresh")
    assert np.allclose(reopened.extent.world, image.extent.world)
    reopened.save(str(tmp_path / "b.nii.gz"), plugin="kdthresh")
    user.pick_file(tmp_path / "c.mhd")
    user.press("Export labels…")
    for name in ("a.nrrd", "b.nii.gz", "c.mhd"):
        assert_overlays(tmp_path / name, path)


def test_a_layer_that_was_moved_is_exported_where_it_lies(viewer, tmp_path):
    layer = viewer.add_labels(GREYS, scale=(2, -1, 0.5), translate=(30, 20, 10))
    layer.save(str(tmp_path / "a.mhd"), plugin="kdthresh")
    point = sitk.ReadImage(tmp_path / "a.mhd").TransformIndexToPhysicalPoint((3, 2, 1))
    assert point[::-1] == pytest.approx(layer.data_to_world((1, 2, 3)))


@pytest.mark.parametrize("name", ["bruker", "waygate", "vgi", "scanco", "avizo", "nifti gzip"])
def test_scanners_files_can_be_dropped(tmp_path, name):
    write, size, _ = SAMPLES[name]
    (layer,) = ViewerModel().open(write(tmp_path), plugin="kdthresh")
    assert np.array_equal(layer.data, VOLUME)
    assert tuple(layer.scale) == size
