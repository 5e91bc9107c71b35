import numpy as np
import pytest
from qtpy.QtCore import Qt

from kdthresh._measure.connectivity import PORE_SPACE
from kdthresh._plugin.model import editing
from kdthresh._results.text import PorosityText
from tests.helpers import Watched, segment


def pores_of(user):
    return user.controller.current.measurements.made[PORE_SPACE].measured


def test_the_pore_space_from_finding_to_export(user, core, tmp_path):
    image = user.segment(core.image, scale=(2, 1, 1), translate=(10, 20, 30), units="um")
    section = user.section("Pore space")
    user.press("Find pores")
    expected = segment(core.image, pore_space=True).pore_space
    assert pores_of(user).as_attribute() == expected
    figures = f"Open porosity {expected.open:.4f}, closed porosity {expected.closed:.4f}"
    assert figures in section.text.text()
    user.press("Show pores")
    layer = user.viewer.layers[-1]
    fractions = np.bincount(np.asarray(layer.data).ravel(), minlength=3) / np.count_nonzero(
        core.image
    )
    assert fractions[1:] == pytest.approx([expected.open, expected.closed])
    layer.save(str(tmp_path / "pores.tif"), plugin="kdthresh")
    assert np.array_equal(user.viewer.open(tmp_path / "pores.tif")[0].data, layer.data)
    user.viewer.layers.pop()
    user.controller.show_image(image)
    user.wait()

    second = section.places.visualItemRect(section.places.item(1)).center()
    user.qtbot.mouseClick(section.places.viewport(), Qt.MouseButton.LeftButton, pos=second)
    point = pores_of(user).largest[1].point
    assert user.controller.slice_number == point[0]
    assert user.viewer.scene.camera.center[-2:] == pytest.approx(image.data_to_world(point)[1:])

    user.pick_file(tmp_path / "pores.csv")
    user.press("Pore table…")
    assert len((tmp_path / "pores.csv").read_text("utf-8").splitlines()) == expected.pores + 1
    for name, is_current in (("a.html", True), ("b.html", False)):
        user.pick_file(tmp_path / name)
        user.panel._export.ask("report")
        user.wait()
        assert ("Percolating porosity" in (tmp_path / name).read_text("utf-8")) == is_current
        assert ("leaves out the pore space" in user.text) != is_current
        editing.move_threshold(user.state, 0, 15000)
    assert layer not in user.viewer.layers


def test_the_pore_space_goes_out_of_date_and_can_be_cancelled(user, core):
    data = Watched(core.image)
    user.segment(data, contrast_limits=(0, 40000))
    section = user.section("Pore space")
    data.gate.clear()
    user.press("Find pores", wait=False)
    user.press("Cancel", wait=False)
    data.gate.set()
    user.wait()
    assert not user.controller.current.measurements.made
    user.press("Find pores")
    editing.give_end_points(user.state, {0: 5000})
    for change in (
        lambda: editing.move_threshold(user.state, 0, 15000),
        lambda: editing.choose_roles(user.state, ["void", "void", "solid"]),
        lambda: user.state.choose(slices=(1, 9)),
    ):
        assert "Out of date" not in section.text.text()
        change()
        assert "Out of date" in section.text.text()
        assert not user.button("Pore table…").isEnabled()
        user.press("Undo")


@pytest.mark.parametrize("auto", [False, True])
def test_a_time_series_shows_the_frame_in_view(user, core, auto):
    series = np.stack([core.image[:6], np.where(core.image[6:] > 0, core.image[6:].clip(15000), 0)])
    user.viewer.add_image(series)
    if auto:
        user.press("Paper's method")
    user.press("Segment")
    headline = user.panel._readout.headline
    expected = segment(series, auto=auto, per_frame=True, pore_space=True).frames
    for number in (1, 0):
        user.viewer.dims.set_current_step(0, number)
        user.wait()
        assert headline.text().startswith(
            f"Porosity {PorosityText(expected[number].porosity).total} "
        )
        assert f"frame {number}" in headline.text()
    assert "--per-frame" not in user.text
    user.section("Pore space")
    user.press("Find pores")
    assert pores_of(user).as_attribute() == expected[0].pore_space
    editing.move_threshold(user.state, 0, 21000)
    assert not user.state.frame.work
    moved = segment(series, auto=auto, per_frame=True, thresholds=user.thresholds).frames[0]
    assert user.state.frame.result.porosity == moved.porosity
