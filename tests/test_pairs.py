"""A dry and a saturated scan."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
from scipy import ndimage

from kdthresh._cli import main
from kdthresh._formats.scan import Scan
from kdthresh._settings import EndPoint
from kdthresh._volume.pair import pairing, registration, tiles
from tests.benchmarks import pairs
from tests.helpers import Watched, again, codes, diagnosed, segment, segmentation_of


@pytest.fixture(scope="module")
def made():
    return pairs.simulated(3, depth=40, side=96, fluid=1.5)


def test_the_command_measures_a_pair_and_its_recipe_repeats_it(made, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tiles, "SIDE", 48)
    tifffile.imwrite("dry.tif", made.dry)
    tifffile.imwrite("wet.tif", made.wet, compression="zlib")
    files = ["--output=l.tif", "--porosity-map=m.tif", "--report=r.html", "--sizes", "--pore-space"]
    assert main(["segment", "dry.tif", "--auto", "--saturated=wet.tif", "--json", *files]) == 0
    line, found = json.loads(capsys.readouterr().out), tifffile.imread("m.tif")
    porosity, inside = line["porosity"], np.isfinite(found)
    assert [row["role"] for row in line["classes"]] == ["solid", "porous", "void"]
    assert (
        porosity["low"] < made.porosities[inside].mean() < porosity["high"] < porosity["low"] + 0.03
    )
    assert found[inside].mean() == pytest.approx(porosity["total"], abs=1e-5)
    assert (
        abs(found[inside & ndimage.binary_erosion(made.phases == pairs.LIGHT, iterations=2)].mean())
        < 0.02
    )
    closed = np.mean(made.phases[inside] == pairs.CLOSED)
    assert line["pair"]["unfilled"] == pytest.approx(closed, rel=0.5)
    assert (line["warnings"], line["sizes"]["pore"]["mean"] > 3) == ([], True)
    assert "checkerboard" in (tmp_path / "r.html").read_text("utf-8")

    repeated = segment("dry.tif", recipe="l.tif")
    assert pairs.registration_error(repeated, made) < 0.3
    assert (repeated.pair, repeated.porosity.total) == (line["pair"], porosity["total"])
    assert np.array_equal(repeated.labels, tifffile.imread("l.tif"))
    assert np.array_equal(repeated.labels[3:9:2, 30:70:3], tifffile.imread("l.tif")[3:9:2, 30:70:3])
    like = segment(made.dry[::-1] // 2, like="l.tif", saturated=made.wet[::-1])
    assert like.porosity.total == pytest.approx(porosity["total"], abs=0.005)
    with pytest.raises(ValueError, match="--saturated"):
        segment(made.dry[::-1], recipe="l.tif")
    with pytest.raises(ValueError, match="is the input"):
        segment("dry.tif", saturated="wet.tif", output="wet.tif", overwrite=True)


def test_wrong_pairs_are_named():
    made = pairs.simulated(3, depth=40, side=96)
    swapped = segment(made.wet, auto=True, saturated=made.dry)
    assert codes(swapped)[0] == "pair-swapped"
    dry = pairs.simulated(3, depth=40, side=96, fluid=0).wet
    # Either warning asks for the dry and the saturated scan.
    first = codes(segment(made.dry, auto=True, saturated=dry))[0]
    assert first in ("pair-unchanged", "pair-swapped")
    other = Scan(made.wet[::-1], Path("other"), (), (1, 1, 1))
    with pytest.raises(ValueError, match=r"registration failed.*different samples"):
        segment(made.dry, auto=True, saturated=other, voxel_size=1)


def test_a_second_guess_of_the_voxel_size_continues_the_progress(made, monkeypatch):
    binned, done = [], []

    def register(scans, _):
        return registration.register(scans, done.append)

    def counted(channels, shape, *others, bin_scan=registration._binned):
        binned.append(shape)
        return bin_scan(channels, shape, *others)

    monkeypatch.setattr(pairing, "register", register)
    monkeypatch.setattr(registration, "_binned", counted)
    monkeypatch.setattr(registration, "SCALES", [])
    # This scan is so much wider that it is first taken to have finer voxels.
    wide = np.pad(made.wet, [(0, 0), (35, 35), (35, 35)])
    segment(made.dry, auto=True, saturated=wide)
    assert binned == [made.dry.shape, wide.shape, wide.shape]
    assert done == sorted(done)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"saturated": np.ones((3, 50, 50))}, "at least 8 slices"),
        ({"void": "bright"}, "dark in a dry scan"),
        ({"per_sample": True}, "one sample"),
    ],
)
def test_bad_options_are_refused(made, options, message):
    with pytest.raises(ValueError, match=message):
        segment(Watched(made.dry), **{"saturated": made.wet} | options)


@pytest.mark.parametrize("bath", [True, False])
def test_with_no_open_pore_the_gain_comes_from_the_bath_or_is_missed(bath):
    made = pairs.simulated(0, depth=40, side=96, voids=False, bath=bath, fluid=1.5)
    result = segment(made.dry, auto=True, saturated=made.wet)
    truth = made.porosities[np.asarray(result.labels) > 0].mean()
    assert result.porosity.low < truth < result.porosity.high
    sources = [each["figures"]["source"] for each in diagnosed(result, "pair-gain")]
    assert any("fluid round the sample" in source for source in sources) == bath
    assert ("no-pore-gain" in codes(result)) != bath
    gain = result.porosity.void_level
    typed = again(result, end_points=(EndPoint(2 * gain), EndPoint(0)))
    assert typed.porosity.total == pytest.approx(result.porosity.total / 2)
    assert "no-pore-gain" not in codes(typed)
    with pytest.raises(ValueError, match="levels are gains"):
        again(result, end_points=(EndPoint(30000), EndPoint(20000)))


def test_two_real_scans_of_one_volume_are_found_again(shared):
    still, made = pairs.bentheimer(1)
    first, second = (segment(e.dry, auto=True, saturated=e.wet) for e in (still, made))
    moved = made.matrix @ np.linalg.inv(still.matrix) @ first.pair["matrix"]
    assert pairs.registration_error(second, replace(made, matrix=moved)) < 1
    assert codes(second)[0] == "pair-unchanged"
    own = [each.code for each in segmentation_of(second).volume.pair.diagnostics]
    assert own[0] == "pair-registered"
    assert own[own.index("pair-unfilled") + 1] == "pair-unchanged"
