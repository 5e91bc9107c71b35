"""Labels that were made elsewhere, in the panel."""

import shlex

import numpy as np
import pytest
import tifffile
from qtpy.QtWidgets import QApplication, QFileDialog

import kdthresh
from kdthresh._cli import main
from tests.helpers import segment

LABELS = np.random.default_rng(0).choice(np.uint8([0, 1, 2]), (6, 12, 12), p=[0.2, 0.3, 0.5])
LABELS = LABELS.repeat(4, axis=1).repeat(4, axis=2)


def say(user, row, meaning):
    user.choose(user.panel._values.cellWidget(row, 2), meaning)


def test_a_labels_layer_is_measured_once_its_pore_value_is_chosen(newcomer):
    layer = newcomer.viewer.add_labels(LABELS.copy())
    newcomer.press("Measure")
    assert newcomer.state.result is None
    assert "which value is pore" in newcomer.text
    assert newcomer.panel._values.item(1, 1).text() == f"{(LABELS == 1).mean():.4f}"
    say(newcomer, 1, "pore")
    say(newcomer, 0, "outside")
    assert newcomer.state.result.porosity.total == (LABELS == 1).sum() / (LABELS > 0).sum()
    for section in newcomer.panel._sections:
        section.header.setChecked(True)
    newcomer.press("Find pores")
    (made,) = newcomer.controller.current.measurements.made.values()
    expected = kdthresh.measure(LABELS, pore=1, outside=0, pore_space=True)
    assert made.measured.as_attribute() == expected.pore_space
    layer.brush_size = 30
    layer.paint((0, 24, 24), 1)
    assert "Press Measure" in newcomer.text
    newcomer.press("Measure")
    assert newcomer.state.result.porosity.total == (layer.data == 1).sum() / (layer.data > 0).sum()


def test_selecting_a_labels_layer_leaves_the_scan_current(newcomer, core):
    image = newcomer.viewer.add_image(core.image)
    layer = newcomer.viewer.add_labels((core.image > 20000).astype(np.uint8), name="theirs")
    assert newcomer.controller.current.image is image
    newcomer.choose(newcomer.panel._image, "theirs")
    assert newcomer.controller.current.image is layer


def test_a_mask_that_opened_as_an_image_offers_to_be_measured(
    newcomer, tmp_path, capsys, monkeypatch
):
    for name, value in (("a", 1), ("b", 2)):
        tifffile.imwrite(tmp_path / f"{name}.tif", np.uint8(255) * (value == LABELS))
    newcomer.viewer.open(tmp_path / "a.tif", plugin="kdthresh")
    newcomer.press("Segment")
    assert "segmented already" in newcomer.text
    newcomer.press("Measure as labels")
    say(newcomer, 1, "pore")
    assert newcomer.state.result.porosity.total == (LABELS == 1).mean()
    newcomer.press("Copy as command")
    assert main(shlex.split(QApplication.clipboard().text())[1:]) == 0
    assert f"Porosity: {(LABELS == 1).mean():.4f}" in capsys.readouterr().out
    newcomer.section("Batch")
    monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *_: ([str(tmp_path / "b.tif")], ""))
    newcomer.press("Files…")
    newcomer.press("Run")
    (entry,) = newcomer.controller.batch.entries.values()
    assert entry.outcomes[0]["porosity"]["total"] == (LABELS == 2).mean()


def test_a_colour_picture_lists_its_colours(newcomer):
    newcomer.viewer.add_image(np.uint8([[0, 0, 0], [0, 0, 255], [255, 0, 0]])[LABELS], rgb=True)
    newcomer.press("Measure as labels")
    assert list(newcomer.state.values) == ["#000000", "#0000ff", "#ff0000"]
    say(newcomer, 1, "pore")
    assert newcomer.state.result.porosity.total == pytest.approx((LABELS == 1).mean())


def test_our_own_export_knows_its_roles(newcomer, core, tmp_path):
    first = segment(core.image, output=tmp_path / "a.tif")
    newcomer.viewer.open(tmp_path / "a.tif", plugin="kdthresh")
    newcomer.press("Measure")
    assert newcomer.state.result.porosity.total == pytest.approx(first.porosity.resolved)
    assert list(newcomer.state.meanings.values()) == ["outside", "pore", "solid", "solid"]


def test_another_value_can_be_made_the_pore_after_the_first_is_taken_back(newcomer):
    newcomer.viewer.add_labels(LABELS.copy())
    newcomer.press("Measure")
    say(newcomer, 2, "pore")
    say(newcomer, 2, "solid")
    assert set(newcomer.state.meanings.values()) == {"solid"}
    assert not newcomer.state.is_final
    say(newcomer, 0, "pore")
    assert newcomer.state.result.porosity.total == (LABELS == 0).mean()
