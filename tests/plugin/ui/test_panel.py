import dask.array as da
import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtGui import QColor, QImage
from qtpy.QtWidgets import QAbstractButton, QAbstractSpinBox, QApplication, QComboBox

import kdthresh
from kdthresh._plugin.model import editing
from tests.helpers import Watched, peaks, segment, voxels_of


def test_the_papers_sample_from_opening_to_export(user, scans, tmp_path):
    import tifffile

    folder = scans / "c6197"
    (image,) = user.viewer.open(folder / "slices", plugin="kdthresh")
    mask = tifffile.imread(folder / "mask.tif")
    user.viewer.add_labels(mask.astype(np.uint8), name="inside")
    user.choose(user.section("Region").masks, "inside")
    user.press("Segment")
    expected = kdthresh.segment(folder / "slices", mask=folder / "mask.tif")
    assert user.thresholds == expected.thresholds.tolist()
    assert user.state.result.porosity == expected.porosity
    user.assert_consistent(np.asarray(image.data), mask)
    user.pick_file(tmp_path / "out")
    user.press("Export labels…")
    assert np.array_equal(tifffile.imread(tmp_path / "out.tif"), expected.labels)
    assert segment(folder / "slices", recipe=tmp_path / "out.tif").porosity == expected.porosity


@pytest.mark.parametrize(
    "prepare",
    [
        lambda image: image[5],
        lambda image: image.reshape(2, 6, 160, 160),
        lambda image: image.astype(np.float32) / 9e4,
        lambda image: da.from_array(image.astype(np.int32), chunks=(4, 64, 64)),
    ],
)
def test_any_kind_of_image(user, core, prepare):
    image = user.segment(prepare(core.image))
    assert len(user.viewer.layers) == 2
    user.assert_consistent(np.asarray(image.data))


def test_tuning_updates_one_layer_and_reads_nothing(user, core):
    data = Watched(core.image)
    user.segment(data, contrast_limits=(0, 40000))
    layer, automatic, text = user.labels, user.thresholds, user.text
    data.reads.clear()
    midway = []
    user.drag(
        automatic[0], 21000, midway=lambda: midway.append((user.text, layer._slice.image.raw.sum()))
    )
    assert user.thresholds == pytest.approx([21000, automatic[1]], abs=150)
    assert text != midway[0][0] == user.text
    assert midway[0][1] == layer._slice.image.raw.sum()
    user.classes.setValue(5)
    user.wait()
    assert "weak" in user.text
    assert (
        user.plot.lines[user.state.result.thresholds.evidence.index("weak")].pen.style()
        == Qt.PenStyle.DashLine
    )
    user.press("Auto")
    assert user.thresholds == automatic
    assert not data.reads
    assert list(user.viewer.layers)[1:] == [layer]
    user.assert_consistent(core.image)


def test_lines_cannot_cross_can_be_typed_and_reset(user, core):
    user.segment(core.image)
    automatic = user.thresholds
    user.drag(automatic[0], 34000)
    assert user.thresholds == [automatic[1] - 1, automatic[1]]
    user.assert_consistent(core.image)
    box = user.section("Thresholds and end points").boxes[0]
    box.selectAll()
    user.qtbot.keyClicks(box, "15000\r")
    assert user.thresholds[0] == 15000
    assert user.state.result.thresholds.evidence == ("manual", "valley")
    user.assert_consistent(core.image)
    user.press("Reset")
    assert user.thresholds == automatic


@pytest.mark.usefixtures("window")
def test_arrow_keys_move_the_chosen_line_and_not_the_slice(user, core):
    user.segment(core.image)
    (first, second), step = user.thresholds, user.viewer.dims.current_step
    user.click(user.plot, second + 200, user.plot.viewRange()[1][1] / 2)
    user.qtbot.keyClick(user.plot, Qt.Key.Key_Right)
    user.qtbot.keyClick(user.plot, Qt.Key.Key_Down)
    user.qtbot.keyClick(user.plot, Qt.Key.Key_Left, Qt.KeyboardModifier.ShiftModifier)
    assert first - user.thresholds[0] == pytest.approx(10 * (user.thresholds[1] - second), rel=0.03)
    assert user.thresholds[1] > second
    assert user.viewer.dims.current_step == step


def test_end_points_can_be_dragged(user, core):
    user.segment(core.image)
    user.drag(user.state.result.porosity.void_level, 5000, height=0)
    porosity = user.state.result.porosity
    assert porosity.void_level == pytest.approx(5000, abs=300)
    levels = porosity.void_level, porosity.solid_level
    assert porosity.total == pytest.approx(segment(core.image, levels=levels).porosity.total)


def test_bayes_draws_its_components(user, core):
    user.segment(core.image)
    user.choose(user.section("Thresholds and end points").placement, "Where classes cross")
    assert user.thresholds == kdthresh.threshold_kd(core.image, placement="bayes").tolist()
    assert [curve.getData()[1].max() > 0 for curve in user.plot._components] == [True] * 3


def test_the_view_ignores_outliers_and_has_a_log_scale(user, core):
    image = core.image.astype(np.float32)
    image[3, 80, 80] = 1e9
    user.segment(image)
    assert user.plot.viewRange()[0][1] < 45000
    user.press("Log")
    assert 3 < user.plot.viewRange()[1][1] < 7


def test_clicking_a_scale_takes_its_minima(user, core):
    user.segment(core.image)
    search, plot = user.state.result.counts.search, user.section("Why these thresholds").plot
    scales = [scale for scale, minima in enumerate(search.space.minima) if minima.size == 1]
    user.click(plot, 20000, scales[len(scales) // 2])
    assert user.thresholds == pytest.approx(
        search.curve.grey(search.space.minima[user.state.result.thresholds.scale]), abs=1
    )
    assert user.classes.value() == 2
    user.assert_consistent(core.image)


def test_the_profile_follows_the_lines_and_jumps(user, core):
    user.segment(core.image, scale=(3, 1, 1), translate=(50, 0, 0))
    plot = user.section("Slice by slice").plot
    before = plot.resolved.getData()[1].copy()
    editing.move_threshold(user.state, 0, 21000)
    assert (plot.resolved.getData()[1] > before).all()
    user.click(plot, 9, 0.1)
    assert user.viewer.dims.point[0] == 50 + 3 * 9
    assert plot.cursor_line.value() == 9


def test_the_class_table(user, core):
    user.segment(core.image, scale=(100, 100, 100), units="um")
    section = user.section("Class table")
    assert float(section.table.item(0, 5).text()) == pytest.approx(
        user.state.result.class_voxels[0] / 1000, rel=1e-3
    )
    section.table.item(1, 1).setText("=<b>clay")
    assert "=&lt;b&gt;clay" in user.text
    user.press("Copy")
    assert QApplication.clipboard().text().splitlines()[2].startswith("2\t'=<b>clay\tporous")
    user.choose(section.table.cellWidget(1, 2), "solid")
    assert (
        user.state.result.porosity == segment(core.image, roles=["void", "solid", "solid"]).porosity
    )
    user.choose(section.table.cellWidget(0, 2), "solid")
    assert "at least one void" in user.text
    assert section.table.cellWidget(0, 2).currentText() == "void"


def test_colours_stay_in_step_with_the_layer(user, core):
    user.segment(core.image)
    for _ in range(2):
        for label, shade in enumerate(user.plot._shades, 1):
            drawn = QColor(shade.opts["brush"].color()).getRgbF()[:3]
            assert drawn == pytest.approx(user.labels.get_color(label)[:3], abs=0.01)
        user.labels.new_colormap()


def test_a_dense_mineral_is_one_click(user):
    counts = peaks(1e5, (0.2, 40, 8), (0.77, 120, 8), (0.03, 220, 8))
    user.segment(voxels_of(counts)[:90_000].reshape(300, 300))
    user.press("Count it as a dense mineral")
    assert user.state.result.porosity.total == pytest.approx(0.2, abs=0.01)
    assert not user.button("Count it as a dense mineral").isVisible()


def test_a_ring_of_air_is_one_click(user, core):
    air = np.random.default_rng(0).integers(7000, 11000, (12, 200, 200), np.uint16)
    padded = np.pad(core.image, [(0, 0), (20, 20), (20, 20)])
    user.segment(np.where(padded, padded, air))
    assert "ring of air" in user.text
    user.press("Use the cylinder")
    assert user.state.result.porosity.total == pytest.approx(core.porosity, abs=0.02)
    assert not user.button("Use the cylinder").isVisible()


@pytest.mark.parametrize("name", ["plot.png", "plot.svg"])
def test_the_plot_is_saved(user, core, tmp_path, name):
    user.segment(core.image)
    user.pick_file(tmp_path / name)
    user.panel._export.fill_menu()
    user.panel._export.menu.actions()[-1].trigger()
    picture = QImage(str(tmp_path / name))
    row = [picture.pixelColor(x, picture.height() * 3 // 4).hue() for x in range(picture.width())]
    assert all(min(abs(np.array(row) - QColor(c).hue())) < 6 for c in user.state.colours)


@pytest.mark.usefixtures("window")
def test_it_fits_follows_the_theme_and_explains_itself(user, core):
    user.segment(core.image, name="a very long name " * 9, scale=(2, 2, 2), units="mm")
    assert user.dock.width() <= 400
    assert not user.panel.verticalScrollBar().isVisible()
    for section in user.panel._sections:
        user.section(section.header.text())
    assert user.panel.widget().width() <= user.panel.viewport().width()
    for kind in (QAbstractButton, QAbstractSpinBox, QComboBox):
        ours = (c for c in user.panel.findChildren(kind) if c.isVisible())
        assert all(control.toolTip() for control in ours)
    for theme, is_light in (("light", True), ("dark", False)):
        user.viewer.theme = theme
        assert (user.plot.backgroundBrush().color().lightness() > 128) == is_light


def test_plain_messages(user, core):
    user.press("Segment")
    assert "Open a CT stack" in user.text
    user.segment(np.zeros((20, 20, 3), np.uint8), rgb=True)
    assert "in colour" in user.text
    user.segment(np.full((20, 20), 7))
    assert "constant" in user.text
    image = user.viewer.add_image(core.image, name="core")
    mask = user.viewer.add_labels(np.zeros((160, 160), np.uint8), name="empty")
    user.choose(user.section("Region").masks, "empty")
    user.press("Segment")
    assert "mask is empty" in user.text
    user.viewer.layers.remove(mask)
    user.press("Segment")
    user.viewer.layers.remove(user.labels)
    assert "labels were removed" in user.text
    user.press("Segment")
    user.assert_consistent(core.image)
    user.viewer.layers.remove(image)
    assert "core was removed" in user.text
