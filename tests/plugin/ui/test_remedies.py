"""Where the command names a flag, the panel has a button."""

import pkgutil
import re
from importlib import import_module

import h5py
import numpy as np
import pytest
import tifffile
from qtpy.QtWidgets import QInputDialog

from kdthresh import _diagnostics
from kdthresh._diagnostics import KINDS, Remedy
from kdthresh._diagnostics.files import NO_VOXEL_SIZE
from kdthresh._measure.table import MEASUREMENTS
from kdthresh._plugin.model import steps, wording
from tests.benchmarks import mounts, pairs
from tests.helpers import segment


@pytest.fixture(scope="module")
def kinds():
    for module in pkgutil.iter_modules(_diagnostics.__path__):
        import_module(f"{_diagnostics.__name__}.{module.name}")
    for row in MEASUREMENTS:
        import_module(row.module)
    return KINDS


def press_remedy(user, text):
    assert user.button(text).isVisible()
    user.assert_no_flags()
    user.press(text)


def is_in_view(widget):
    return widget.isVisible() and not widget.visibleRegion().isEmpty()


def test_every_flag_has_a_button(user, kinds):
    options = {Remedy(kind.advice, kind.flag).option for kind in kinds.values() if kind.flag}
    assert options - set(user.panel._readout.remedies.buttons) == {"per_frame"}


def test_the_codes_that_the_panel_names_exist(kinds):
    assert {*wording.MOST_SERIOUS, *steps.SHORT_NOTES} <= set(kinds)


def test_no_message_or_advice_names_a_flag(kinds):
    for kind in kinds.values():
        assert not re.search(r"--[a-z]", kind.message + kind.advice), kind.code


def test_an_ignored_setting_is_named_without_its_flag(newcomer, core):
    newcomer.viewer.add_image(core.image[:, 40:120, 40:120])
    newcomer.state.choose(margin=3.0)
    newcomer.press("Segment")
    assert "The margin has no effect" in newcomer.text


def test_a_batch_names_no_flag(newcomer, core_file):
    made = pairs.simulated(3, depth=40, side=96)
    newcomer.viewer.add_image(made.wet, name="wet")
    newcomer.controller.show_image(newcomer.viewer.add_image(made.dry))
    newcomer.choose(newcomer.section("Saturated scan").layers, "wet")
    newcomer.controller.batch.add([core_file])
    table = newcomer.section("Batch").table
    newcomer.press("Run")
    assert table.item(0, 2).text().endswith("Give this scan's saturated one.")


def test_a_recipe_is_fitted_to_this_scan(user, core, tmp_path):
    segment(core.image, output=(recipe := tmp_path / "r.json"))
    user.viewer.add_image(darker := core.image // 2)
    user.pick_file(recipe)
    user.press("Load recipe…")
    press_remedy(user, "Fit the recipe to this scan")
    assert user.state.result.porosity == segment(darker, like=recipe).porosity
    assert not user.button("Fit the recipe to this scan").isVisible()


@pytest.mark.parametrize(("order", "word"), [("<", "le"), (">", "be")])
def test_a_raw_file_is_opened_with_the_other_sign(user, core, tmp_path, order, word):
    signed = (core.image[:, 40:120, 40:120].astype(int) // 4 - 5000).astype(f"{order}i2")
    signed.tofile(path := tmp_path / f"a_80x80x12_uint16_{word}.raw")
    user.viewer.open(path, plugin="kdthresh")
    user.press("Segment")
    press_remedy(user, "Open with the other sign")
    assert np.array_equal(user.controller.current.image.data, signed)
    assert user.state.result.porosity == segment(signed).porosity
    assert not user.button("Open with the other sign").isVisible()


def test_only_a_raw_file_is_opened_with_the_other_sign(user, core, tmp_path):
    signed = (core.image[:, 40:120, 40:120].astype(int) // 4 - 5000).astype("i2")
    tifffile.imwrite(path := tmp_path / "a.tif", signed.view("u2"))
    user.viewer.open(path, plugin="kdthresh")
    user.press("Segment")
    press_remedy(user, "Open with the other sign")
    assert "Only a raw file" in user.text
    assert len(user.controller.images) == 1


def test_another_array_is_opened(user, core, tmp_path, monkeypatch):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["big"], file["small"] = core.image, core.image[:5]
    user.viewer.open(path, plugin="kdthresh")
    for name in ("missing", "small"):
        monkeypatch.setattr(QInputDialog, "getText", lambda *_, name=name: (name, True))
        press_remedy(user, "Open another array…")
        assert ("Choose from" in user.text) == (name == "missing")
    assert np.array_equal(user.controller.current.image.data, core.image[:5])
    assert not user.button("Open another array…").isVisible()


def test_the_voxel_size_gets_the_keyboard(user, core):
    user.segment(core.image, metadata={"kdthresh": {"warnings": (NO_VOXEL_SIZE(cause="None"),)}})
    press_remedy(user, "Set the voxel size")
    assert user.panel.focusWidget() is user.panel._voxel_size
    user.type(user.panel._voxel_size, "2um")
    user.wait()
    assert not user.button("Set the voxel size").isVisible()


def test_the_masks_come_into_view(user, core):
    image = core.image.copy()
    image[:, 60:90, 60:90] = 65535
    user.segment(image)
    press_remedy(user, "Give a mask…")
    assert is_in_view(user.button("File…"))


def test_the_end_points_come_into_view(newcomer):
    newcomer.segment(np.random.default_rng(0).normal(1500, 30, (12, 48, 48)))
    press_remedy(newcomer, "Give the end points…")
    assert all(map(is_in_view, newcomer.panel._section_for["levels"].level_boxes))


def test_the_interpretations_come_into_view(newcomer):
    newcomer.segment(mounts.scene("vug", 1).image)
    newcomer.panel._interpretations.header.setChecked(False)
    press_remedy(newcomer, "Compare them")
    assert all(map(is_in_view, newcomer.panel._interpretations.cards))
