"""Samples as they are mounted, and rings."""

import csv
import json

import numpy as np
import pytest
import tifffile
from scipy import ndimage

from kdthresh._cli import main
from tests.benchmarks import changes, materials, mounts, rings, scenes
from tests.benchmarks.scenes import Studio
from tests.benchmarks.whole_scans import SCENES
from tests.helpers import Watched, again, codes, diagnosed, segment


@pytest.mark.parametrize(
    "name", ["hollow", "air-on-one-side", "sideways-in-a-bath", "rings", "wider-than-the-view"]
)
def test_the_scenes_are_right_with_no_warning(shared, name):
    truth = json.loads((SCENES / "more-truth.json").read_text())[f"{name}.tif"]
    result = segment(SCENES / f"{name}.tif", auto=True)
    assert result.porosity.total == pytest.approx(truth["porosity"], abs=truth["within"])
    assert result.warnings == []


@pytest.mark.parametrize("kind", sorted(mounts.KINDS.keys() - {"several", "vug"}))
def test_other_mountings(kind):
    scene = mounts.scene(kind, 1)
    result = segment(scene.image, auto=True)
    assert result.porosity.total == pytest.approx(scene.porosity, abs=0.02)
    assert np.mean(scene.inside[np.asarray(result.labels) > 0]) > 0.99


def test_a_stack_on_its_side_has_the_same_outline():
    image = mounts.scene("hollow", 2).image
    upright, lying = (segment(each, auto=True) for each in (image, image.swapaxes(0, 2)))
    differ = (np.asarray(upright.labels) > 0) != (np.asarray(lying.labels) > 0).swapaxes(0, 2)
    assert differ.mean() < 0.02
    assert lying.porosity.total == pytest.approx(upright.porosity.total, abs=0.005)


def test_the_jacket_of_brine_and_the_air_beside_bone_are_left_out(real):
    brine, bone = np.asarray(real("brine").labels), np.asarray(real("bone").labels)
    assert (brine[658, [100, 658, 1250]] > 0).tolist() == [False, True, False]
    assert (bone[64, 3, 3], bone[64, 64, 30]) == (0, 2)


def test_a_vug_has_an_alternative_outline_that_a_recipe_repeats(tmp_path):
    scene, path = mounts.scene("vug", 1), tmp_path / "a.json"
    first = segment(scene.image, auto=True, output=path)
    other = first.readings[-1]
    assert first.porosity.total == pytest.approx(scene.porosity, abs=0.02)
    assert first.porosity.low < other["total"] < scene.porosity - 0.03
    assert "bore" in other["says"]
    assert codes(first)[0] == "several-outlines"
    repeated = segment(scene.image, recipe=path)
    assert (repeated.warnings, repeated.porosity) == (first.warnings, first.porosity)

    taken = segment(
        scene.image, auto=True, interpretation=other["reading"], output=path, overwrite=True
    )
    assert (taken.porosity.total, taken.readings) == (other["total"], first.readings)
    assert taken.porosity.high < scene.porosity
    assert taken.voxels < first.voxels
    assert np.array_equal(segment(scene.image, recipe=path).labels, taken.labels)
    with pytest.raises(ValueError, match="no interpretation 9"):
        again(first, interpretation=9)
    assert "outline-uncertain" in codes(segment(scene.image, region="sample"))


def test_each_sample_has_its_line_row_and_profile(shared, tmp_path, capsys):
    truths = json.loads((SCENES / "more-truth.json").read_text())["three-samples.tif"]["samples"]
    path, recipe = SCENES / "three-samples.tif", tmp_path / "a.json"
    pooled = segment(path, auto=True)
    assert diagnosed(pooled, "samples")[0]["figures"]["count"] == 3
    assert (codes(pooled)[0], "--per-sample" in pooled.warnings[0]) == ("samples-pooled", True)
    files = ["--summary", tmp_path / "s.csv", "--profile", tmp_path / "p.csv", "--output", recipe]
    assert main(list(map(str, ["segment", path, "--auto", "--per-sample", "--json", *files]))) == 0
    lines = list(map(json.loads, capsys.readouterr().out.splitlines()))
    assert [(line["sample"], line["warnings"]) for line in lines] == [(1, []), (2, []), (3, [])]
    totals = [line["porosity"]["total"] for line in lines]
    assert totals == pytest.approx(truths, abs=0.015)
    for name in ("s.csv", "p.csv"):
        rows = csv.DictReader((tmp_path / name).read_text().splitlines())
        assert {row["sample"] for row in rows} == {"1", "2", "3"}
    repeated = segment(path, recipe=recipe, per_sample=True)
    assert [each.porosity.total for each in repeated.samples] == totals


def test_stacked_samples_of_two_rocks_each_get_their_own_levels():
    s = Studio(5)
    parts = [(s.r < 0.8) & (side * s.z > 0.25) for side in (-1, 1)]
    scene = s.scan(parts[0] | parts[1], gain=np.where(s.z > 0, 0.6, 1))
    result = segment(scene.image, auto=True, shading="keep", per_sample=True)
    truths = [scene.pores[part].mean() for part in np.broadcast_to(parts, (2, *s.shape))]
    assert [each.porosity.total for each in result.samples] == pytest.approx(truths, abs=0.02)


def test_one_sample_is_one_and_bad_combinations_are_refused(core):
    assert len(segment(core.image, per_sample=True).samples) == 1
    for options in ({"region": "all"}, {"per_frame": True}, {"match_porosity": 0.2}):
        with pytest.raises(ValueError, match=r"sample"):
            segment(core.image, per_sample=True, **options)


@pytest.mark.parametrize("seed", [9, 10, 19])
def test_rings_are_removed_wherever_their_centre_is(seed, tmp_path):
    scene, image, _ = rings.ringed(seed)
    clean, ringed = (segment(each, auto=True) for each in (scene.image, image))
    assert "rings" in [each["figures"]["step"] for each in diagnosed(clean, "step-skipped")]
    assert rings.mislabelled(scene, ringed) <= 1.3 * rings.mislabelled(scene, clean)
    assert "rings" in codes(ringed, "note")


def test_rings_do_not_depend_on_the_block_and_a_recipe_repeats_them(tmp_path):
    scene, image, _ = rings.ringed(9)
    result = segment(Watched(image), rings="remove", classes=2, prepared=tmp_path / "a.tif")
    prepared = np.asarray(result.prepared)
    assert np.std(prepared - scene.image) < 0.5 * np.std(image - scene.image.astype(float))
    assert np.array_equal(result.prepared[5:7, 20:50:3, 30:], prepared[5:7, 20:50:3, 30:])
    assert np.array_equal(tifffile.imread(tmp_path / "a.tif"), prepared)
    assert np.array_equal(segment(image, recipe=tmp_path / "a.tif").prepared, prepared)


def test_the_samples_own_round_features_stay():
    s = Studio(3)
    scene = s.scan((s.r < 0.7) & (s.r > 0.25), 0.35 * ((s.r > 0.8) & (s.r < 0.86)))
    crack = materials.scene("thin crack", 0).image
    for image in (scene.image, crack):
        assert np.array_equal(segment(image, rings="remove", region="all").prepared, image)
    span = np.ptp(np.quantile(scene.image, [0.1, 0.9]))
    centre = np.unravel_index(s.r[0].argmin(), s.shape[1:])
    ring = 0.25 * span * np.exp(-((np.hypot(*(np.indices(s.shape[1:]).T - centre).T) - 25) ** 2))
    result = segment(np.float32(scene.image + ring), rings="remove", region="all")
    assert "rings" in codes(result, "note")
    away = ~ndimage.binary_dilation(ring > 0.01 * span, iterations=2)
    assert np.abs(np.mean(result.prepared[...] - scene.image, axis=0))[away].max() < 0.04 * span


def test_a_tube_that_is_denser_than_the_sample_leaves_its_gap_out():
    scene = scenes.scene("tube with a gap", 1001)
    assert segment(scene.image, auto=True).porosity.total == pytest.approx(scene.porosity, abs=0.02)


def test_a_few_fibres_in_a_small_cut_out_are_all_inside(real):
    image = changes.greys_of("fiberform")[5:-5, 5:-5, 5:-5]
    assert segment(image, auto=True).porosity.total == pytest.approx(
        real("fiberform").porosity.total, abs=0.02
    )
