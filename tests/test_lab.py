"""A lab's computer: its files, its shells and what its users type."""

import copy
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy.io import netcdf_file

from kdthresh._batch_names import names_of
from kdthresh._cli import main
from kdthresh._recipe.reading import parse_recipe
from tests.benchmarks.scenes import Studio
from tests.helpers import codes, diagnosed, segment


@pytest.fixture(scope="module")
def rock():
    """Greys from 0 to 255, and their porosity."""
    scene = Studio(2).scan()
    image = np.uint8(scene.image >> 8 * (scene.image.itemsize - 1))
    return image[:24, :64, :64], scene.pores[:24, :64, :64].mean()


@pytest.fixture
def here(tmp_path, monkeypatch, rock):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("a.tif", rock[0])
    return tmp_path


def run(capsys, *arguments):
    try:
        status = main(["segment", *arguments])
    except SystemExit as stop:
        status = stop.code
    return status, *capsys.readouterr()


@pytest.mark.parametrize("suffix", ["bmp", "png", "tif"])
def test_an_inverted_palette_is_named(rock, tmp_path, suffix):
    for z, plane in enumerate(rock[0]):
        picture = Image.fromarray(plane).convert("P")
        picture.putpalette(np.repeat(np.arange(255, -1, -1), 3).tolist())
        picture.save(tmp_path / f"{z}.{suffix}")
    first = segment(tmp_path, auto=True)
    assert (codes(first)[0], "--void bright" in first.warnings[0]) == ("greys-inverted", True)
    result = segment(tmp_path, auto=True, void="bright")
    assert (result.porosity.total, result.warnings) == (pytest.approx(rock[1], abs=0.02), [])


@pytest.mark.parametrize("auto", [False, True])
@pytest.mark.parametrize(
    ("stored", "read", "offset"), [("i2", "u2", -9000), ("u2", "i2", 24000), ("i4", "u4", -9000)]
)
def test_a_wrong_sign_is_named(rock, auto, stored, read, offset):
    image = (100 * rock[0].astype(int) + offset).astype(stored)
    (warning,) = diagnosed(segment(image.view(read), 2, auto=auto), "wrong-sign")
    assert f"--dtype {image.dtype}" in warning["remedy"]
    assert "wrong-sign" not in codes(segment(image, 2, auto=auto))


@pytest.mark.parametrize("auto", [False, True])
@pytest.mark.parametrize(
    ("name", "mark"), [("tomo", np.uint16(65535)), ("tomo_float", np.float32(1e30))]
)
def test_the_anus_masked_voxels_are_outside(rock, tmp_path, capsys, auto, name, mark):
    image = 100 * rock[0].astype(mark.dtype)
    image[:, 20:40, 20:40] = mark
    stored = image.view("i2") if name == "tomo" else image
    with netcdf_file(tmp_path / "a.nc", "w") as file:
        axes = [f"{name}_{axis}dim" for axis in "zyx"]
        for axis, length in zip(axes, image.shape, strict=True):
            file.createDimension(axis, length)
        file.createVariable(name, stored.dtype, axes)[:] = stored
    result = segment(tmp_path / "a.nc", 2, auto=auto)
    assert not np.asarray(result.labels)[image == mark].any()
    assert result.porosity.total == pytest.approx(rock[1], abs=0.04)
    tifffile.imwrite(tmp_path / "a.tif", image)
    mode = ["--auto"] if auto else []
    assert "masked voxels" in run(capsys, str(tmp_path / "a.tif"), *mode)[2]


@pytest.mark.parametrize("auto", [False, True])
def test_a_total_beyond_0_to_1_is_no_plain_result(rock, auto):
    result = segment(
        rock[0], thresholds=[2], levels=(0, rock[0].mean() * 0.999), auto=auto, formula="linear"
    )
    assert result.porosity.total < 0
    assert "impossible-total" in codes(result)


def test_wildcards_and_names(here, capsys):
    for folder in ("core_2.5um", "core_2.8um", "A/rec", "B/rec"):
        Path(folder).mkdir(parents=True)
        tifffile.imwrite(f"{folder}/0.tif", tifffile.imread("a.tif")[0])
    assert run(capsys, "core*", "?/rec", "*.tif", "--classes=2", "--output={name}.nrrd")[0] == 0
    names = {path.stem for path in here.glob("*.nrrd")}
    assert names == {"core_2.5um", "core_2.8um", "A_rec", "B_rec", "a"}
    assert names_of(["x.ome.zarr", "y.nii.gz", "z.tif", "z.raw"]) == ["x", "y", "z_tif", "z_raw"]
    assert "No file or folder matches" in run(capsys, "*.none")[2]


@pytest.mark.parametrize("page", ["cp1252", "ascii"])
def test_redirected_output_is_readable(here, page):
    command = [sys.executable, "-m", "kdthresh", "segment", "a.tif", "--voxel-size=2um"]
    done = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": page})
    text = done.stdout.decode(page)
    assert (done.returncode, "?" in text, "<= " in text or "≤ " in text) == (0, False, True)


def test_a_first_run_says_that_it_compiles(here):
    command = [sys.executable, "-m", "kdthresh", "segment", "a.tif", "--classes=2"]
    cold = os.environ | {"NUMBA_CACHE_DIR": str(here / "cache")}
    errors = [subprocess.run(command, capture_output=True, env=cold).stderr for _ in range(2)]
    assert [each.count(b"Compiling") for each in errors] == [1, 0]


def test_blanks_in_lists_and_short_types(here, rock, capsys):
    clean = run(capsys, "a.tif", "--roles=void,solid", "--slices=2:9", "--json")[1]
    np.uint16(rock[0]).tofile("a.raw")
    for arguments in (
        ["--shape", "24, 64, 64", "--dtype", "u16", "--roles", "void, solid"],
        ["--shape", "24,", "64,", "64", "--dtype", "16bit", "--roles=void,", "solid"],
    ):
        line = json.loads(run(capsys, "a.raw", *arguments, "--slices", "2 : 9", "--json")[1])
        assert line["porosity"] == pytest.approx(json.loads(clean)["porosity"])
    rock[0].tofile("b.raw")
    assert "give uint8" in run(capsys, "b.raw", "--shape=24,64,64", "--dtype=u8")[2]


@pytest.mark.parametrize(
    "flag", ["--thresholds", "--roles", "--voxel-size", "--classes", "--recipe"]
)
def test_no_error_repeats_a_long_input(here, capsys, flag):
    status, _, error = run(capsys, "a.tif", flag, "9,x\n" * 5000)
    assert (status, len(error.splitlines()[-1]) < 600, error.count("9,x") < 150) == (2, True, True)


def _paths(fields, above=()):
    for key, value in fields.items():
        yield *above, key
        yield from _paths(value, (*above, key)) if isinstance(value, dict) else ()


def test_a_malformed_recipe_names_its_key(here, capsys):
    segment("a.tif", auto=True, output="r.json")
    sound, unnamed = json.loads(Path("r.json").read_text()), []
    for *above, key in _paths(sound):
        for value in ([1], {"a": 1}, "text", -1, [[0]] * 3, list(range(10**4)), 1e300):
            fields = inner = copy.deepcopy(sound)
            for name in above:
                inner = inner[name]
            inner[key] = value
            try:
                parse_recipe(json.dumps(fields), Path("r.json"))
            except ValueError as error:
                if key not in str(error) or len(str(error)) > 400:
                    unnamed.append((key, str(error)[:140]))
    assert unnamed == [], "\n".join(map(str, dict(unnamed).items()))
    sound["image"]["voxels"] = [1]
    Path("r.json").write_text(json.dumps(sound))
    status, _, error = run(capsys, "a.tif", "--recipe=r.json")
    assert (status, "'image.voxels'" in error, error.count("\n")) == (2, True, 1)


@pytest.mark.skipif(os.name == "nt", reason="Windows has access lists instead")
def test_an_export_is_made_with_its_folders_permissions(here):
    here.chmod(0o2775)
    segment("a.tif", 2, output="slices")
    Path("plain").mkdir()
    seen = [Path(name).stat().st_mode for name in ("slices", "plain")]
    assert seen[0] == seen[1]


@pytest.mark.skipif(os.name != "nt", reason="only Windows refuses to replace an open file")
@pytest.mark.parametrize("held", ["l.tif", "l.tif.recipe.json"])
def test_a_file_that_is_held_open_is_kept(here, capsys, held):
    assert run(capsys, "a.tif", "--classes=2", "--output=l.tif")[0] == 0
    before = {path.name: path.read_bytes() for path in here.iterdir()}
    with Path(held).open("rb"):
        status, _, error = run(capsys, "a.tif", "--classes=3", "--output=l.tif", "--overwrite")
    assert (status, "close programs that have the file open" in error) == (2, True)
    assert {path.name: path.read_bytes() for path in here.iterdir()} == before
