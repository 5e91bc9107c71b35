"""The automatic mode: the first click, and the switches."""

import numpy as np
import pytest
from napari.layers import Labels
from PIL import Image as Picture
from scipy import ndimage

from kdthresh._plugin.model import background, editing
from kdthresh._plugin.model.layer_arrays import Level
from kdthresh._plugin.model.steps import findings
from kdthresh._results.text import PorosityText
from tests.benchmarks import materials
from tests.helpers import Watched, segment

LIMITS = {"contrast_limits": (0, 40000)}


def switched_on(user):
    return [step for step, switch in user.panel._steps.switches.items() if switch.isChecked()]


def test_the_first_click_on_the_whole_scan_is_right_and_the_papers_method_is_not(newcomer):
    (image,) = newcomer.viewer.open_sample("kdthresh", "scan")
    truth = image.metadata["true porosity"]
    newcomer.press("Segment")
    automatic = newcomer.state.result
    assert automatic.porosity.total == pytest.approx(truth, abs=0.005)
    assert (automatic.roles, automatic.warnings) == (("void", "porous", "solid"), [])
    newcomer.press("Paper's method")
    assert newcomer.state.result.porosity == segment(image.data).porosity
    assert newcomer.state.result.porosity.total > truth + 0.2
    assert "uncertain" in newcomer.text
    assert (switched_on(newcomer), len(newcomer.viewer.layers)) == ([], 2)
    newcomer.press("Paper's method")
    assert newcomer.state.result.porosity == automatic.porosity


@pytest.mark.usefixtures("window")
def test_the_findings_fit_a_laptops_window(newcomer, plug):
    newcomer.segment(plug.image)
    section = newcomer.panel._interpretations
    assert section.header.geometry().bottom() + section.y() < newcomer.panel.height() - 96
    section.header.setChecked(False)
    newcomer.qtbot.waitUntil(lambda: not newcomer.panel.verticalScrollBar().isVisible())
    newcomer.section("Steps")
    for step, label in newcomer.panel._steps.findings.items():
        assert 0 < label.fontMetrics().horizontalAdvance(label.text()) <= label.width()
        assert label.toolTip() == findings(newcomer.state.result)[step][1]
    assert newcomer.dock.width() <= 400


def test_sandstone_in_one_click_and_the_count_there_and_back(newcomer, scans):
    newcomer.viewer.open(scans / "sandstone" / "slices", plugin="kdthresh")
    newcomer.press("Segment")
    found, count = newcomer.state.result.porosity, newcomer.classes.value()
    assert 0.10 < found.total < 0.22
    assert count == len(newcomer.state.result.roles)
    for classes in (count + 1, count):
        newcomer.classes.setValue(classes)
        newcomer.wait()
        assert newcomer.state.result.porosity.total == pytest.approx(found.total, abs=0.02)
        assert len(switched_on(newcomer)) == 6
    assert newcomer.state.result.porosity == found


def test_each_switch_is_the_commands_option(newcomer, plug):
    newcomer.segment(plug.image)
    options = {"auto": True}
    for step, off in (
        ("rings", {"rings": "keep"}),
        ("hardening", {"shading": "keep"}),
        ("denoise", {"denoise": "off"}),
        ("partial_volume", {"rims": "keep"}),
        ("outline", {"region": "auto"}),
        ("classes", {"auto": False}),
    ):
        newcomer.panel._steps.switches[step].click()
        newcomer.wait()
        options |= off
        assert newcomer.state.result.porosity == segment(plug.image, **options).porosity
        assert newcomer.panel._steps.findings[step].text() == "off"
        newcomer.assert_consistent(plug.image, True)
    assert newcomer.button("Paper's method").isChecked()


@pytest.mark.parametrize("is_pyramid", [False, True])
def test_tuning_reads_nothing(newcomer, plug, is_pyramid):
    levels = [Watched(plug.image), Watched(plug.image[:, ::2, ::2])]
    data = list(map(Level, levels)) if is_pyramid else levels[0]
    newcomer.segment(data, multiscale=is_pyramid, **LIMITS)
    newcomer.press("Corrected scan")
    newcomer.labels.visible = True
    newcomer.qtbot.wait(50)
    before = newcomer.labels._slice.image.raw.copy()
    for level in levels:
        level.reads.clear()
    newcomer.drag(newcomer.thresholds[0], 21000)
    assert not np.array_equal(newcomer.labels._slice.image.raw, before)
    newcomer.classes.setValue(4)
    newcomer.wait()
    assert len(newcomer.state.result.roles) == 4
    assert not levels[0].reads + levels[1].reads


def test_the_outline_and_the_corrected_scan_are_layers(newcomer, plug):
    newcomer.segment(plug.image, name="a")
    expected = segment(plug.image, auto=True)
    inside = np.asarray(expected.labels)[7] > 0
    band = newcomer.viewer.layers["a outline"].data[7] > 0
    assert np.array_equal(ndimage.binary_fill_holes(band) & ~band, inside)
    newcomer.press("Corrected scan")
    greys = newcomer.viewer.layers["a corrected"].data
    assert np.array_equal(greys, expected.prepared, equal_nan=True)
    assert newcomer.controller.images == [newcomer.viewer.layers["a"]]


def test_draw_finds_the_outline_if_there_is_no_result_yet(newcomer, plug):
    newcomer.viewer.add_image(plug.image)
    newcomer.section("Region")
    newcomer.press("Draw")
    newcomer.press("Segment")
    assert newcomer.state.result.porosity.total == pytest.approx(plug.porosity, abs=0.02)


def test_a_recipe_sets_the_switches(newcomer, plug, tmp_path):
    saved = segment(plug.image, auto=True, rims="keep", output=tmp_path / "r.json")
    newcomer.viewer.add_image(plug.image)
    newcomer.press("Paper's method")
    newcomer.pick_file(tmp_path / "r.json")
    newcomer.section("Thresholds and end points")
    newcomer.press("Load recipe…")
    assert switched_on(newcomer) == ["outline", "rings", "hardening", "denoise", "classes"]
    assert np.array_equal(newcomer.labels.data, saved.labels)
    assert newcomer.state.result.porosity == saved.porosity


def test_a_long_run_names_its_stages_and_gives_a_provisional_figure(newcomer, plug, monkeypatch):
    monkeypatch.setattr(background, "PATIENCE", 0)
    data = Watched(plug.image, 320, chunks=(16, 160, 160))
    newcomer.viewer.add_image(data, **LIMITS)
    stages, early = [], []
    newcomer.controller.progressed.connect(lambda: stages.append(newcomer.panel._progress.format()))
    newcomer.controller.changed.connect(
        lambda: "provisional" in newcomer.text and early.append(newcomer.state.result.porosity)
    )
    newcomer.press("Segment")
    assert list(dict.fromkeys(stages)) == ["Surveying %p%", "Measuring %p%"]
    assert early[0].total == pytest.approx(plug.porosity, abs=0.03)
    assert newcomer.state.result.porosity == segment(data, auto=True).porosity
    newcomer.assert_consistent(data)


@pytest.mark.parametrize("stage", ["Surveying", "Measuring"])
def test_cancel_works_in_each_stage(newcomer, plug, stage):
    data = Watched(plug.image, 400)
    newcomer.viewer.add_image(data, **LIMITS)
    newcomer.wait()

    def cancel():
        if newcomer.state.work.stage == stage:
            newcomer.press("Cancel", wait=False)

    newcomer.controller.progressed.connect(cancel)
    newcomer.press("Segment")
    assert "was cancelled" in newcomer.text
    assert not newcomer.state.is_final


def test_grey_that_is_stored_as_colour_is_segmented(newcomer, plug, tmp_path):
    greys = (plug.image[7] >> 8).astype(np.uint8)
    Picture.fromarray(greys).convert("RGBA").save(tmp_path / "a.png")
    newcomer.viewer.open(tmp_path / "a.png", plugin="napari")
    newcomer.press("Segment")
    assert isinstance(newcomer.labels, Labels)
    assert newcomer.state.result.porosity == segment(greys, auto=True).porosity
    Picture.new("RGB", (40, 40), "red").save(tmp_path / "b.png")
    newcomer.viewer.open(tmp_path / "b.png", plugin="napari")
    newcomer.press("Segment")
    assert "in colour" in newcomer.text


def test_an_interpretation_is_taken_from_the_list_with_no_further_read(newcomer):
    stack = Watched(materials.scene("air and water", 1).image)
    newcomer.segment(stack, contrast_limits=(0, 65535))
    section, volume = newcomer.section("Class table"), newcomer.state.result.volume
    liquid = newcomer.state.result.candidates[1]
    card = newcomer.section("Interpretations").cards[1]
    assert card.caption.text() == liquid.description
    newcomer.press(
        f"2: {PorosityText(newcomer.state.result.porosity).number(liquid.porosity.total)}"
    )
    assert newcomer.state.result.volume is volume
    assert newcomer.state.result.porosity.total == pytest.approx(liquid.porosity.total, abs=5e-5)
    assert f"Porosity {PorosityText(newcomer.state.result.porosity).total} " in newcomer.text
    assert " (S " in section.table.item(1, 4).text()
    newcomer.press("Undo")
    assert newcomer.state.result.roles == ("void", "porous", "solid")


def test_typed_end_points_classify_a_scan_of_one_peak_anew(newcomer):
    newcomer.segment(np.random.default_rng(0).normal(1500, 30, (12, 48, 48)))
    assert "one peak" in newcomer.text
    editing.give_end_points(newcomer.state, {0: -1000, 1: 2125})
    newcomer.wait()
    assert newcomer.state.result.porosity.total == pytest.approx(0.2, abs=0.002)
    assert "one peak" not in newcomer.text
