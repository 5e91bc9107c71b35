"""Remedies, the batch, and coming back to a result."""

import h5py
import numpy as np
import pytest
import tifffile
from napari.layers import Labels
from qtpy.QtCore import QEvent
from qtpy.QtWidgets import QApplication, QFileDialog

from kdthresh._formats.read import open_scan
from kdthresh._plugin.model import editing
from kdthresh._plugin.ui.panel import Panel
from kdthresh._plugin.viewer.opening import layer_data
from tests.benchmarks import mounts
from tests.helpers import segment


def test_remedies_are_buttons(newcomer):
    newcomer.segment(mounts.scene("several", 2).image)
    assert "Measure each sample by itself" in newcomer.text
    newcomer.press("Measure each sample")
    assert "Sample 3: " in newcomer.text
    newcomer.press("Paper's method")
    newcomer.press("Use the automatic steps")
    assert not newcomer.state.is_plain


def test_the_labs_porosity_is_typed(user, core):
    user.segment(core.image)
    field = user.section("Thresholds and end points").given
    user.type(field, "33 %")
    assert "Porosity 0.3300" in user.text
    assert "Given, not measured" in user.text
    for text, words in (("0.99", "they allow"), ("much", "as a fraction")):
        user.type(field, text)
        assert words in user.text
        assert user.state.result.porosity.total == 0.33


def test_a_batch_goes_on_past_a_bad_file_and_a_stop(user, core, tmp_path, monkeypatch):
    (folder := tmp_path / "week").mkdir()
    for name, gain in (("a", 1.2), ("c", 0.8)):
        tifffile.imwrite(folder / f"{name}.tif", np.float32(core.image) * gain)
    (bad := tmp_path / "b.tif").write_bytes(b"no image")
    user.segment(core.image)
    total, section, batch = (
        user.state.result.porosity.total,
        user.section("Batch"),
        user.controller.batch,
    )
    monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *_: ([str(bad)], ""))
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(folder))
    user.press("Files…")
    user.press("Folder…")

    def stop():
        if len(batch.entries) == 2 and batch.is_running:
            batch.changed.disconnect(stop)
            user.press("Stop", wait=False)

    batch.changed.connect(stop)
    user.press("Run")
    done = dict(batch.entries)
    user.press("Continue")
    assert (len(done), len(batch.entries)) == (2, 3)
    assert all(batch.entries[path] is entry for path, entry in done.items())
    assert section.table.item(0, 1).text() == "failed"
    assert float(section.table.item(2, 1).text().split()[0]) == pytest.approx(total, abs=0.005)
    assert not section.table.item(2, 0).icon().isNull()
    user.pick_file(tmp_path / "all.html")
    user.press("Export…")
    assert (tmp_path / "all.html").read_text("utf-8").count("<img") == 2
    first = user.labels
    section.table.cellClicked.emit(2, 0)
    user.wait()
    assert user.controller.current.image.name == "c"
    assert f"Porosity {section.table.item(2, 1).text().split()[0]}" in user.text
    assert (first.visible, user.labels.visible) == (False, True)


def test_the_state_outlives_the_panel(user, core):
    user.segment(core.image)
    editing.move_threshold(user.state, 0, 9000)
    moved = user.thresholds
    user.panel.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    user.panel = Panel(user.viewer)
    user.plot = user.panel._plot
    user.press("Segment")
    assert user.thresholds == moved
    assert sum(isinstance(layer, Labels) for layer in user.viewer.layers) == 1


def test_draw_keeps_a_bore(newcomer):
    scene = mounts.scene("hollow", 1)
    newcomer.segment(scene.image)
    newcomer.section("Region")
    newcomer.press("Draw")
    newcomer.press("Segment")
    assert newcomer.controller.current.sketch.layer.nshapes == 2
    assert newcomer.state.result.porosity.total == pytest.approx(scene.porosity, abs=0.02)


def test_the_command_names_the_dataset(user, core, tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["big"], file["small"] = core.image, core.image[:5]
    data, options, _ = layer_data(open_scan(path, dataset="small"))
    user.segment(data, **options)
    user.press("Copy as command")
    assert "--dataset small" in user.text
    assert user.state.result.porosity == segment(path, dataset="small").porosity
