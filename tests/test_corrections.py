"""Points, a given porosity, and recipes on other scans."""

import json

import numpy as np
import pytest
import tifffile
from scipy import ndimage

from kdthresh._cli import main
from tests.benchmarks import materials, mounts
from tests.helpers import again, codes, diagnosed, segment


def deepest(cells):
    depths = ndimage.distance_transform_edt(np.pad(cells, 1))[1:-1, 1:-1, 1:-1]
    return tuple(map(int, np.unravel_index(depths.argmax(), cells.shape)))


@pytest.fixture(scope="module")
def wet(tmp_path_factory):
    scene, path = materials.scene("air and water", 1), tmp_path_factory.mktemp("wet") / "a.json"
    first = segment(scene.image, auto=True)
    water = deepest(np.asarray(first.labels) == 2)
    return scene, first, water, path, segment(scene.image, auto=True, pore_at=[water], output=path)


def test_a_pore_point_makes_the_water_void_and_the_recipe_keeps_it(wet):
    scene, first, water, path, pointed = wet
    assert first.porosity.total < scene.porosity - 0.02
    assert pointed.porosity.total == pytest.approx(scene.porosity, abs=0.01)
    assert json.loads(path.read_text())["pore_at"] == [list(water)]
    repeated = segment(scene.image, recipe=path)
    assert (repeated.porosity, repeated.warnings) == (pointed.porosity, [])


def test_true_points_on_edges_change_nothing(wet):
    scene, _, water, _, pointed = wet
    edges = scene.pores ^ ndimage.binary_erosion(scene.pores) | (
        ndimage.binary_dilation(scene.pores) ^ scene.pores
    )
    drawn = np.random.default_rng(0).choice(np.argwhere(edges), 12).tolist()
    more = {
        f"{kind}_at": [at for at in drawn if scene.pores[*at] == (kind == "pore")]
        for kind in ("pore", "solid")
    }
    found = segment(scene.image, auto=True, **more | {"pore_at": [water, *more["pore_at"]]})
    assert found.porosity.total == pointed.porosity.total


def test_points_that_contradict_each_other_are_named(wet):
    scene, first, *_ = wet
    rock = deepest(~scene.pores)
    beside = (rock[0], rock[1], rock[2] + 1)
    found = segment(scene.image, auto=True, pore_at=[rock], solid_at=[beside])
    assert found.porosity.total == first.porosity.total
    assert (codes(found)[0], codes(found, "note")[-1]) == ("marks-not-obeyed", "marks-unused")
    assert "pore point at {},{},{}".format(*rock) in found.warnings[0]


def test_a_pore_point_shows_a_void_that_is_too_rare_to_find():
    image = np.random.default_rng(0).normal(1000, 20, (40, 400, 400)).astype(np.float32)
    image[19:24, 100:106, 100:106] = 200
    result = segment(image, pore_at=[(21, 102, 102)])
    assert result.porosity.void_level == pytest.approx(200, abs=60)
    assert "no-void-level" not in codes(result)


def test_points_choose_the_outline_or_cut_it(tmp_path, capsys):
    scene = mounts.scene("hollow", 1)
    tifffile.imwrite(path := tmp_path / "a.tif", scene.image)
    bore = deepest(ndimage.binary_fill_holes(scene.inside[0]) & ~scene.inside)
    at = ",".join(map(str, bore))
    assert main(["segment", str(path), "--auto", "--json", "--pore-at", at, "--pore-at", at]) == 0
    assert json.loads(capsys.readouterr().out)["porosity"]["total"] > scene.porosity + 0.05
    for options in ({}, {"auto": True}):
        result = segment(scene.image, outside_at=[bore], **options)
        assert result.porosity.total == pytest.approx(scene.porosity, abs=0.02)
    # A region that is asked for wins over the point.
    overruled = segment(scene.image, auto=True, region="all", outside_at=[bore])
    assert overruled.porosity == segment(scene.image, auto=True, region="all").porosity
    assert diagnosed(overruled, "option-ignored")[0]["figures"]["flag"] == "--outside-at"


def test_an_outside_point_takes_off_the_marrow_of_bone(real, scans):
    result = segment(next((scans / "bone").glob("*.tif")), auto=True, outside_at=[(63, 105, 112)])
    assert result.porosity.total < real("bone").porosity.total - 0.1
    assert result.labels[63, 105, 112] == 0


@pytest.mark.parametrize("bad", [[(1, 2)], [(0, 999, 0)], [(-1, 0, 0)], ["a"], 5, [(0, 0, 0, 0)]])
def test_bad_points_are_refused(core, bad):
    with pytest.raises(ValueError, match="counted from 0"):
        segment(core.image, solid_at=bad)


@pytest.mark.parametrize("auto", [False, True])
def test_a_given_porosity_is_met_and_every_output_says_so(core, core_file, tmp_path, capsys, auto):
    names = {"--report": "a.html", "--profile": "p.csv", "--class-table": "c.csv"}
    files = [word for flag, name in names.items() for word in (flag, str(tmp_path / name))]
    files += ["--summary", str(tmp_path / "s.csv"), "--porosity-map", str(tmp_path / "m.tif")]
    mode = ["--auto"] if auto else []
    assert main(["segment", str(core_file), "--match-porosity=0.33", *files, *mode]) == 0
    texts = [(tmp_path / name).read_text("utf-8") for name in (*names.values(), "s.csv")]
    assert all("given, not measured" in text for text in (*texts, capsys.readouterr().out))
    assert np.nanmean(tifffile.imread(tmp_path / "m.tif"), dtype=float) == pytest.approx(0.33)
    repeated = segment(core_file, recipe=tmp_path / "m.tif")
    assert (repeated.porosity.total, repeated.given) == (0.33, True)
    assert not segment(core.image[::-1], like=tmp_path / "m.tif").given
    for wanted in (0.02, 0.9):
        with pytest.raises(ValueError, match=r"they allow 0\.\d+ to 0\.\d+"):
            again(repeated, match_porosity=wanted)
    with pytest.raises(ValueError, match="between 0 and 1"):
        segment(core.image, match_porosity=20.7)


def test_like_keeps_the_decisions_and_a_recipe_warns(wet, core):
    scene, _, _, path, pointed = wet
    copy = 0.8 * scene.image[:, ::-1].astype(np.float32) + 7
    like = segment(copy, like=path)
    assert like.porosity.total == pytest.approx(pointed.porosity.total, abs=0.005)
    assert ([row["role"] for row in like.classes], like.warnings) == (["void", "void", "solid"], [])
    repeated = segment(copy, recipe=path)
    assert (codes(repeated)[0], "--like" in repeated.warnings[0]) == ("recipe-misfit", True)
    other = materials.scene("tight with dense grains", 0).image
    assert "recipe-unlike" in codes(segment(other, like=path))
    for options in ({"recipe": path}, {"classes": 5}):
        with pytest.raises(ValueError, match="recipe"):
            segment(copy, like=path, **options)


def test_like_moves_lines_that_were_set_by_hand(core, tmp_path):
    found = segment(core.image)
    first = segment(core.image, thresholds=found.thresholds + 900, output=tmp_path / "a.json")
    like = segment(np.float32(core.image) * 1.25, like=tmp_path / "a.json")
    assert like.thresholds == pytest.approx(1.25 * first.thresholds, rel=0.01)


def test_the_command_writes_one_page_for_all(core_file, tmp_path):
    (bad := tmp_path / "<b>.tif").write_bytes(b"no image")
    assert main(["segment", str(core_file), str(bad), "--report", str(tmp_path / "all.html")]) == 2
    page = (tmp_path / "all.html").read_text("utf-8")
    assert (page.count("<img"), page.count("<tr>"), "<b>" in page) == (1, 3, False)


@pytest.mark.parametrize("auto", [False, True])
def test_an_empty_frame_stops_nothing(core, auto):
    result = segment(np.stack([core.image, 0 * core.image, core.image]), per_frame=True, auto=auto)
    first, empty, last = result.frames
    assert first.porosity == last.porosity
    assert (empty.voxels, np.isnan(empty.porosity.total)) == (0, True)
    assert (codes(result)[-1], result.diagnostics[-1]["figures"]) == ("frame-empty", {"frame": 1})


def test_a_line_beyond_the_greys_is_no_valley():
    result = segment(np.random.default_rng(0).normal(1500, 30, (12, 48, 48)), auto=True)
    assert result.evidence == ["weak"]
