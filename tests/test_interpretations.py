"""Interpretations as users meet them: alternatives, the range, and choices that are obeyed."""

import json

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st

from kdthresh._cli import main
from kdthresh._method.thresholds import Thresholds
from kdthresh._settings import EndPoint
from tests.benchmarks import changes, materials
from tests.benchmarks.common import SCANS, real_scans
from tests.benchmarks.interpretations import SCENES, moved, verdict
from tests.benchmarks.whole_scans import is_accepted, roles_of
from tests.helpers import Watched, again, codes, diagnosed, segment


@pytest.fixture(scope="module")
def wet():
    scene = materials.scene("air and water", 1)
    return scene, segment(scene.image, auto=True)


@pytest.mark.parametrize("name", real_scans() if SCANS.is_dir() else ["none"])
def test_real_scans_lie_in_their_ranges(real, name):
    result = real(name)
    assert is_accepted(real_scans()[name], result)
    assert result.porosity.low <= result.porosity.total < result.porosity.high
    assert result.readings[0]["total"] == result.porosity.total


@pytest.mark.parametrize(("name", "change"), [("tight", "on its side"), ("fiberform", "noise")])
def test_a_harmless_change_moves_little(real, name, change):
    limit, copy = next(
        row[1:] for row in changes.harmless(changes.greys_of(name)) if row[0] == change
    )
    assert moved(segment(copy, auto=True).porosity, real(name).porosity) <= limit


@pytest.mark.parametrize(("name", "factor"), [("sand", 6), ("steel", 3), ("cathode", 8)])
def test_coarser_voxels_keep_the_porosity(real, name, factor):
    found = segment(dict(changes.coarser(changes.greys_of(name)))[factor], auto=True).porosity
    assert found.total == pytest.approx(real(name).porosity.total, abs=0.03)
    assert found.low <= real(name).porosity.total <= found.high


def test_fringes_make_no_phase_and_set_no_level(real):
    fine, coarse = real("bentheimer-fine"), real("bentheimer-coarse")
    assert roles_of(fine) == roles_of(real("lacunae")) == ["void", "solid"]
    assert fine.porosity.void_level == pytest.approx(coarse.porosity.void_level, abs=3)


@pytest.mark.parametrize("name", SCENES.split())
def test_the_shared_scenes_on_materials(shared, name):
    truth = json.loads((shared / "scenes/more-truth.json").read_text())[f"{name}.tif"]
    result = segment(shared / f"scenes/{name}.tif", auto=True)
    assert verdict(result, truth["porosity"], truth["within"], "water" in name) == (True, False)


def test_a_middle_phase_is_porous_and_the_alternatives_are_only_listed(wet):
    scene, result = wet
    assert roles_of(result) == ["void", "porous", "solid"]
    assert not result.warnings
    assert result.porosity.high - result.porosity.low < 0.03
    porous, liquid, mineral = result.readings
    assert ("microporous" in porous["says"], "liquid" in liquid["says"]) == (True, True)
    assert mineral["total"] < porous["total"] < liquid["total"]
    assert liquid["total"] == pytest.approx(scene.porosity, abs=0.015)
    listed = [each["figures"] for each in diagnosed(result, "alternative")]
    assert [(each["number"], each["total"]) for each in listed] == [
        (2, liquid["total"]),
        (3, mineral["total"]),
    ]


def test_another_interpretation_keeps_the_list_and_takes_no_further_pass(wet):
    scene, first = wet
    stacks = Watched(scene.image), Watched(scene.image)
    segment(stacks[0], auto=True)
    second = segment(stacks[1], auto=True, interpretation=2)
    assert stacks[1].voxels_read == stacks[0].voxels_read
    assert second.readings == first.readings
    assert second.porosity.total == first.readings[1]["total"]
    assert second.porosity == again(first, roles=("void", "void", "solid")).porosity
    air, water, solid = (row["saturation"] for row in second.classes)
    assert (air + water, solid) == (pytest.approx(1), None)
    assert water == second.classes[1]["voxels"] / sum(row["voxels"] for row in second.classes[:2])


def test_two_minerals_each_have_their_own_level():
    scene = materials.scene("two beds", 0)
    result = segment(scene.image, auto=True, roles="void,solid,solid")
    assert result.porosity.total == pytest.approx(scene.porosity, abs=0.01)
    assert np.nanmean(result.porosity_map) == pytest.approx(result.porosity.total, abs=1e-5)


def test_an_alternative_widens_the_range_and_warns_until_one_is_chosen(scans):
    # With its jacket left in, the core could be a pore.
    result = segment(changes.greys_of("brine"), auto=True, region="auto")
    totals = [row["total"] for row in result.readings]
    assert result.porosity.low <= min(totals) < 0.5 < max(totals) <= result.porosity.high
    assert "--interpretation N" in diagnosed(result, "several-interpretations")[0]["remedy"]
    taken = again(result, interpretation=1 + int(np.argmax(totals)))
    assert taken.porosity.high - taken.porosity.low < 0.08
    assert not {"several-interpretations", "several-outlines"} & set(codes(taken))


def test_levels_that_are_given_are_obeyed(real):
    assert "--levels" in diagnosed(real("medical"), "no-void-level")[0]["remedy"]
    found = again(real("medical"), end_points=(EndPoint(-1000.0), EndPoint(2150.0)))
    assert found.porosity.total == pytest.approx(0.205, abs=0.01)
    assert found.porosity.resolved == 0
    assert not any(each.remedy and each.remedy.option == "levels" for each in found.warnings)


def test_a_lower_threshold_does_not_turn_rock_into_void(real):
    first = real("tight")
    lowest, *rest = first.thresholds
    totals = [
        again(first, thresholds=Thresholds.by_hand((at, *rest))).porosity.total
        for at in (30_520, lowest, 15_000)
    ]
    assert totals == sorted(totals, reverse=True)
    assert totals[0] < 0.14


@pytest.mark.parametrize("name", ["fast-scan", "limestone", "sandstone"])
def test_two_classes_keep_the_border_of_the_pores(real, name):
    assert again(real(name), classes=2).porosity.resolved == real(name).porosity.resolved


@settings(max_examples=60)
@given(data=st.data(), count=st.integers(2, 5), number=st.integers(1, 3))
def test_lines_change_no_role_and_a_low_total_is_explained(wet, data, count, number):
    result = wet[1]
    void, solid = result.porosity.void_level, result.porosity.solid_level
    places = data.draw(st.sets(st.integers(-10, 120), min_size=count - 1, max_size=count - 1))
    lines = Thresholds.by_hand([void + (solid - void) * place / 100 for place in sorted(places)])
    dragged = again(result, classes=count, interpretation=number, thresholds=lines)
    assert dragged.roles == again(result, classes=count, interpretation=number).roles
    inner = data.draw(st.tuples(*[st.sampled_from(["void", "porous", "solid"])] * (count - 2)))
    for found in (dragged, again(result, thresholds=lines, roles=("void", *inner, "solid"))):
        assert 0 <= found.porosity.low <= found.porosity.total <= found.porosity.high <= 1
        porosity = found.porosity
        is_too_low = porosity.unresolved < -0.03 or porosity.resolved > porosity.high + 5e-5
        assert ("resolved-above-total" in codes(found)) == is_too_low


@pytest.mark.parametrize("options", [{}, {"reading": 2}, {"roles": "void,solid,solid"}])
def test_a_recipe_repeats_the_interpretation_and_its_range(wet, tmp_path, options):
    first = segment(wet[0].image, auto=True, output=tmp_path / "r.json", **options)
    second = segment(wet[0].image, recipe=tmp_path / "r.json")
    assert (second.porosity, second.readings) == (first.porosity, first.readings)
    assert (second.classes, second.warnings) == (first.classes, first.warnings)


def test_a_recipe_repeats_a_range_that_alternatives_widened(scans, tmp_path):
    first = segment(scans / "medical/medical.tif", auto=True, output=tmp_path / "r.json")
    second = segment(scans / "medical/medical.tif", recipe=tmp_path / "r.json")
    assert second.porosity == first.porosity
    assert second.porosity.high > 0.3


def test_the_command_prints_and_reports_the_interpretations(wet, tmp_path, capsys):
    tifffile.imwrite(scan := tmp_path / "wet.tif", wet[0].image)
    arguments = ["segment", str(scan), "--auto", "--reading"]
    assert main([*arguments, "2", "--json", "--report", str(tmp_path / "r.html")]) == 0
    assert json.loads(capsys.readouterr().out)["readings"] == wet[1].readings
    page = (tmp_path / "r.html").read_text()
    assert all(part in page for part in ("2 (in use)", "saturation", wet[1].readings[2]["says"]))
    assert main([*arguments, "9"]) == 2
    assert "There is no interpretation 9: this scan has 3" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"auto": True, "reading": n}, "whole number from 1") for n in (0, 1.5, "best", True)),
        ({"reading": 1}, "Add --auto"),
    ],
)
def test_a_bad_interpretation_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        segment([[0, 9]], **options)
