"""What the user marks is obeyed, and the result says what that took."""

import json

import numpy as np
import pytest
import tifffile

from kdthresh._cli import main
from tests.benchmarks import marks as benchmark
from tests.benchmarks import materials, mounts, strokes
from tests.benchmarks.common import real_scans
from tests.helpers import codes, diagnosed, expected_labels, segment, segmentation_of
from tests.test_corrections import deepest

MARKED = "fuel-cell", "carbon-composite", "coal-grains"


@pytest.fixture(scope="module")
def faint():
    """A scan that the automatic mode takes for solid, its pores, and a stroke of each role."""
    image, pores = strokes.made_scan("low contrast", 4)
    return image, pores, strokes.random_strokes(pores, ~pores, 1, np.random.default_rng(4))


@pytest.mark.parametrize("name", MARKED)
def test_strokes_mend_real_scans(scans, name):
    scan = real_scans(["marked-"])[name]
    image = benchmark.greys_of(scan)
    marks = benchmark.given_strokes(scan, image.shape)
    result = segment(image, auto=True, marks=marks)
    assert benchmark.is_in_range(scan, result.porosity)
    assert benchmark.obeyed(result, marks) >= 0.95
    assert "marks-applied" in codes(result, "note")


@pytest.mark.parametrize("name", ["fuel-cell", "bored-core", "microporous", "printed-cube"])
def test_true_clicks_on_real_scans_are_obeyed(scans, name):
    scan = real_scans(["marked-"])[name]
    clicks = {f"{kind}_at": points for kind, points in scan["clicks"].items()}
    result = segment(scans / scan["input"], auto=True, **clicks)
    assert benchmark.is_in_range(scan, result.porosity)
    assert benchmark.are_obeyed(result, scan["clicks"])


@pytest.mark.parametrize("kind", strokes.MADE)
@pytest.mark.parametrize("seed", [0, 4])
def test_a_stroke_in_each_material_mends_made_scans(kind, seed):
    image, pores, marks = benchmark.made_with_marks(kind, seed)
    result = segment(image, auto=True, marks=marks)
    assert result.porosity.total == pytest.approx(pores.mean(), abs=0.02)
    assert benchmark.dice(benchmark.voids_of(result), pores) > 0.9


@pytest.mark.parametrize("kind", ["bright brine", "brine and air", "low contrast"])
@pytest.mark.parametrize("painted", [16, ...])
def test_marks_may_fill_a_slice_or_the_stack_up_to_every_edge(kind, painted):
    image, pores = strokes.made_scan(kind, 1)
    marks = np.zeros(image.shape, np.uint8)
    marks[painted] = np.where(pores[painted], 1, 2)
    result = segment(image, auto=True, marks=marks)
    assert result.porosity.total == pytest.approx(pores.mean(), abs=0.02)
    assert benchmark.obeyed(result, marks) >= 0.95


def test_the_specks_of_a_pore_mask_are_named_but_do_not_decide():
    image, pores = strokes.made_scan("bright brine", 2)
    marks = np.zeros(image.shape, np.uint8)
    marks[16] = pores[16]
    result = segment(image, auto=True, marks=marks)
    assert result.porosity.total == pytest.approx(pores.mean(), abs=0.01)
    assert codes(result) == ["marks-not-obeyed"]


@pytest.mark.parametrize("option", ["marks", "edits"])
def test_an_image_with_nothing_painted_gets_a_warning(core, option):
    result = segment(core.image, auto=True, **{option: np.zeros(core.image.shape, np.uint8)})
    assert codes(result) == ["option-ignored"]
    assert f"--{option}" in result.warnings[0]


def test_marks_never_paint(faint):
    image, _, marks = faint
    result = segment(image, auto=True, marks=marks)
    assert np.array_equal(result.labels, expected_labels(result.prepared, result.thresholds))


def test_marks_of_one_role_are_enough():
    image, pores, marks = benchmark.made_with_marks("bright brine", 1)
    result = segment(image, auto=True, marks=marks * (marks == 1))
    assert result.porosity.total == pytest.approx(pores.mean(), abs=0.01)
    # That the dark phase is solid does not say that the bright one is pore.
    result = segment(image, auto=True, marks=marks * (marks == 2))
    assert (set(result.labels[marks == 2].tolist()), result.classes[1]["role"]) == ({2}, "solid")
    assert "no-void-level" in codes(result)


def test_with_every_material_marked_as_pore_a_solid_mark_is_asked_for():
    image, _, marks = benchmark.made_with_marks("bright brine", 1)
    assert "no-solid-mark" in codes(segment(image, auto=True, marks=np.minimum(marks, 1)))


def test_a_result_that_agrees_stays_as_it_is(core):
    first = segment(core.image, auto=True)
    marks = strokes.random_strokes(
        first.labels == 1, first.labels == 3, 3, np.random.default_rng(0)
    )
    result = segment(core.image, auto=True, marks=marks)
    assert (result.porosity, result.warnings) == (first.porosity, first.warnings)
    assert codes(result, "note")[-1] == "marks-agree"


def test_the_end_of_a_stroke_moves_a_threshold_but_gives_no_phase_another_role(core):
    first = segment(core.image, auto=True)
    greys, cut = first.prepared[6], first.thresholds[0]
    marks = np.zeros(core.image.shape, np.uint8)
    marks[6][strokes.stroke_in(first.labels[6] == 1, np.random.default_rng(0))] = 1
    rows, columns = np.nonzero((greys > cut) & (greys < cut + 1200))
    nearest = np.argsort(np.hypot(*(np.array([rows, columns]).T - np.argwhere(marks[6])[0]).T))[:3]
    marks[6, rows[nearest], columns[nearest]] = 1
    result = segment(core.image, auto=True, marks=marks)
    assert [row["role"] for row in result.classes] == ["void", "porous", "solid"]
    assert result.porosity.total == pytest.approx(first.porosity.total, abs=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_a_pore_stroke_in_a_grain_beside_solid_ones_bends_nothing(core, seed):
    first, rng = segment(core.image, auto=True), np.random.default_rng(seed)
    marks = strokes.random_strokes(first.labels == 1, first.labels == 3, 2, rng)
    marks[3][strokes.stroke_in(first.labels[3] == 3, rng)] = 1
    result = segment(core.image, auto=True, marks=marks)
    assert (result.porosity, codes(result)) == (first.porosity, ["marks-not-obeyed"])


def test_one_wrong_stroke_is_named_and_spoils_nothing(faint):
    image, pores, _ = faint
    marks = strokes.random_strokes(pores, ~pores, 3, np.random.default_rng(1))
    marks[3][strokes.stroke_in(pores[3], np.random.default_rng(0))] = 2
    result = segment(image, auto=True, marks=marks)
    assert result.porosity.total == pytest.approx(pores.mean(), abs=0.03)
    assert (
        "contradict the solid stroke at 3," in diagnosed(result, "marks-not-obeyed")[0]["message"]
    )


def test_smoothing_that_was_chosen_stays_and_the_marks_are_named(faint):
    image, _, marks = faint
    result = segment(image, auto=True, denoise="off", marks=marks)
    (warning,) = diagnosed(result, "marks-not-obeyed")
    assert warning["figures"]["fraction"] == pytest.approx(benchmark.obeyed(result, marks))
    assert "stroke at 16," in warning["message"]


def test_thresholds_set_by_hand_are_checked_against_the_marks():
    image, _, marks = benchmark.made_with_marks("bright brine", 1)
    result = segment(image, auto=True, marks=marks, thresholds=[26000], roles="void,solid")
    assert "marks-not-obeyed" in codes(result)


def test_points_and_an_image_of_the_same_voxels_agree(faint):
    image, pores, marks = faint
    points = {
        f"{kind}_at": np.argwhere(marks == n).tolist() for n, kind in ((1, "pore"), (2, "solid"))
    }
    by_points, by_image = segment(image, **points), segment(image, marks=marks)
    assert by_points.porosity == by_image.porosity
    assert by_image.porosity.total == pytest.approx(pores.mean(), abs=0.03)


def test_a_warning_stays_until_the_marks_settle_it(scans):
    scan = real_scans(["marked-"])["coal-grains"]
    image, clicks = benchmark.greys_of(scan)[::2, ::2], scan["clicks"]
    pore, solid = (np.array(clicks[kind]) // 2 for kind in ("pore", "solid"))
    first = segment(image, auto=True)
    assert "several-interpretations" in codes(first)
    bright = np.unravel_index(np.nanargmax(first.prepared), image.shape)
    unsettled = segment(image, auto=True, solid_at=[bright])
    assert (unsettled.porosity, codes(unsettled)) == (first.porosity, codes(first))
    assert "several-interpretations" not in codes(
        segment(image, auto=True, pore_at=pore, solid_at=solid)
    )


def test_an_outside_mark_changes_the_region_and_nothing_else():
    scene = mounts.scene("vug", 1)
    first, result = (
        segment(scene.image, auto=True, outside_at=at) for at in ([], [deepest(scene.pores)])
    )
    assert result.voxels < first.voxels
    assert result.thresholds.tolist() == first.thresholds.tolist()
    assert (result.porosity.void_level, result.porosity.solid_level) == (
        first.porosity.void_level,
        first.porosity.solid_level,
    )


def test_a_mask_beats_a_mark_with_a_warning(faint):
    image, _, marks = faint
    result = segment(image, auto=True, marks=marks, mask=~(marks == 1).any(axis=0))
    assert "pore stroke" in diagnosed(result, "marks-misplaced")[0]["message"]


@pytest.mark.parametrize("kind", ["bright brine", "brine and air", "low contrast"])
def test_a_recipe_repeats_the_marks_and_carries_their_decisions_to_another_scan(kind, tmp_path):
    image, pores, marks = benchmark.made_with_marks(kind, 4)
    first = segment(image, auto=True, marks=marks, output=tmp_path / "a.tif")
    again = segment(image, recipe=tmp_path / "a.tif", output=tmp_path / "b.tif")
    assert (again.porosity, again.diagnostics) == (first.porosity, first.diagnostics)
    assert np.array_equal(again.labels, first.labels)
    assert segmentation_of(again).settings.marks == segmentation_of(first).settings.marks
    like = segment(1.1 * image[:, ::-1].astype(np.float32), like=tmp_path / "a.tif")
    assert like.porosity.total == pytest.approx(pores.mean(), abs=0.03)


def test_the_command_takes_an_image_of_marks_and_never_replaces_it(tmp_path, capsys):
    image, pores, marks = benchmark.made_with_marks("bright brine", 1)
    tifffile.imwrite(scan := tmp_path / "scan.tif", image)
    tifffile.imwrite(file := tmp_path / "marks.tif", marks.astype(np.float32))
    flags = ["segment", str(scan), "--auto", "--marks", str(file)]
    assert main([*flags, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["porosity"]["total"] == pytest.approx(
        pores.mean(), abs=0.01
    )
    assert main([*flags, "--output", str(file), "--overwrite"]) == 2
    assert "is the input" in capsys.readouterr().err


@pytest.mark.parametrize("option", ["marks", "edits"])
def test_an_image_of_another_shape_or_other_values_is_refused(core, option):
    with pytest.raises(ValueError, match=f"The {option} have the shape"):
        segment(core.image, **{option: np.ones((160, 160), np.uint8)})
    with pytest.raises(ValueError, match=r"the value 255\. Use 1 for pore"):
        segment(core.image, **{option: np.full(core.image.shape, 255, np.uint8)})


@pytest.mark.parametrize("seed", range(8))
def test_any_marks_are_obeyed_or_named(seed):
    rng = np.random.default_rng(seed)
    image = materials.scene(list(materials.KINDS)[seed % 4], 1).image[:12]
    marks = np.zeros(image.shape, np.uint8)
    for _ in range(rng.integers(1, 7)):
        z, y, x = rng.integers(image.shape)
        marks[z, y : y + rng.integers(2, 4), x : x + rng.integers(2, 9)] = rng.integers(1, 3)
    result = segment(image, auto=True, region="all", marks=marks)
    assert result.porosity.low <= result.porosity.total <= result.porosity.high
    assert benchmark.obeyed(result, marks) >= 0.95 or "marks-not-obeyed" in codes(result)
