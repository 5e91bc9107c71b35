"""Labels that were made elsewhere are measured as they are, and never taken for a scan."""

import json
import pickle

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage

import kdthresh
from kdthresh._cli import main
from tests.helpers import Watched, codes, segment

FIELD = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal((8, 64, 64)), 2)
PORES = np.quantile(FIELD, 0.3) > FIELD
INSIDE = np.broadcast_to(np.hypot(*(np.indices((64, 64)) - 31.5)) < 30, PORES.shape)
PHASES = np.where(PORES, 1, 2 + (np.quantile(FIELD, 0.9) < FIELD)).astype(np.uint8)
COLOURS = np.uint8([[0, 0, 0], [0, 0, 255], [255, 0, 0], [255, 255, 255]])


@pytest.mark.parametrize(
    ("labels", "options", "inside"),
    [
        (np.uint8(255) * PORES, {"pore": 255}, ...),
        (np.uint8(255) * ~PORES, {"pore": [0]}, ...),
        (PHASES, {"pore": "1"}, ...),
        (PHASES * INSIDE, {"pore": [1], "outside": [0]}, INSIDE),
        (PORES, {"pore": True}, ...),
        (PORES, {"pore": 1, "mask": INSIDE[0]}, INSIDE),
        (np.where(INSIDE, PHASES / np.float32(10), np.nan), {"pore": 0.1}, INSIDE),
        (PHASES.astype(np.int64) - 2**40, {"pore": 1 - 2**40}, ...),
        (
            ndimage.label(~PORES)[0] + 30 * PHASES * np.arange(8)[:, None, None] * ~PORES,
            {"pore": 0},
            ...,
        ),
        (COLOURS[PHASES * INSIDE], {"pore": "#0000FF", "outside": "#000000"}, INSIDE),
    ],
    ids=[
        "fiji",
        "inverted",
        "ilastik",
        "avizo",
        "boolean",
        "mask",
        "float",
        "int64",
        "grains",
        "rgb",
    ],
)
def test_any_labels_are_measured_exactly(labels, options, inside):
    result = kdthresh.measure(labels, **options)
    porosity = result.porosity
    assert porosity.total == porosity.resolved == porosity.low == porosity.high
    assert porosity.total == pytest.approx(PORES[inside].mean(), abs=1e-12)
    assert np.array_equal((result.labels == 1)[inside], PORES[inside])
    assert np.array_equal(pickle.loads(pickle.dumps(result)).labels, result.labels)


@pytest.mark.parametrize("kind", ["rgb.png", "palette.png", "rgb.tif", "stack"])
def test_colour_pictures_are_measured(tmp_path, kind, capsys):
    phases = PHASES * (np.arange(8) > 4)[:, None, None]  # the first slices show no colour
    path = tmp_path / "a.tif" if kind == "stack" else tmp_path
    if kind == "stack":
        tifffile.imwrite(path, COLOURS[phases], photometric="rgb")
    for number, plane in enumerate(phases if kind != "stack" else ()):
        picture = Image.fromarray(plane if kind == "palette.png" else COLOURS[plane])
        if kind == "palette.png":
            picture.putpalette(COLOURS.tobytes())
        picture.save(tmp_path / f"{number}.{kind[-3:]}")
    assert main(["measure", str(path)]) == 2
    assert f"#0000ff ({100 * (phases == 1).mean():.3g}%)" in capsys.readouterr().err
    assert main(["measure", str(path), "--pore", "#0000ff", "--outside", "#000000", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["porosity"]["total"] == pytest.approx(
        PORES[5:].mean()
    )


def test_the_authors_labels_of_the_sandstone(scans):
    folder = scans / "sandstone"
    with pytest.warns(UserWarning, match="numbering has gaps"):
        result = kdthresh.measure(folder / "labels", pore="#0000ff", mask=folder / "mask.tif")
    assert result.porosity.total == pytest.approx(0.113, abs=5e-4)


def test_the_pore_value_is_never_guessed():
    with pytest.raises(ValueError, match=r"hold 0 \(70%\) and 255 \(30%\).*--pore"):
        kdthresh.measure(np.uint8(255) * PORES)
    with pytest.warns(
        UserWarning, match="No voxel has the pore value 1. The labels hold 0 and 255"
    ):
        kdthresh.measure(np.uint8(255) * PORES, pore=1)
    with pytest.warns(UserWarning, match="as a scan or a resampled mask does"):
        kdthresh.measure(FIELD, pore=0)
    for options, words in (
        ({"pore": "blue"}, "must be values"),
        ({"pore": 1, "outside": 1}, "both"),
        ({"pore": 0, "outside": [1, 2, 3]}, "Every voxel is outside"),
    ):
        with pytest.raises(ValueError, match=words):
            kdthresh.measure(PHASES, **options)


@pytest.mark.parametrize("name", ["a.tif", "a.zarr", "a.nrrd", "slices"])
def test_our_own_export_gives_the_resolved_figures_of_its_run(core_file, tmp_path, name):
    asked = {"pore_space": True, "sizes": True}
    first = segment(core_file, auto=True, slices=(2, 10), output=tmp_path / name, **asked)
    result = kdthresh.measure(tmp_path / name, **asked)
    assert result.porosity.total == first.porosity.resolved
    assert (result.pore_space, result.sizes, result.voxels) == (
        first.pore_space,
        first.sizes,
        first.voxels,
    )
    for key in ("name", "role", "voxels", "volume"):
        assert [row[key] for row in result.classes] == [row[key] for row in first.classes]
    as_scan = segment(tmp_path / name, auto=True)
    assert (as_scan.porosity.total, codes(as_scan)) == (
        first.porosity.resolved,
        ["already-segmented"],
    )
    assert np.array_equal(as_scan.labels, first.labels)
    assert "already-segmented" in codes(segment(tmp_path / name))


def test_a_batch_of_labels_is_reported_exported_and_repeated(tmp_path):
    files = [tmp_path / f"{name}.tif" for name in "ab"]
    for file, labels in zip(files, (PHASES, PHASES * INSIDE), strict=True):
        tifffile.imwrite(file, labels)
    outputs = {
        "--output": "out.tif",
        "--report": "r.html",
        "--porosity-map": "m.tif",
        "--size-map": "s.tif",
        "--profile": "p.csv",
    }
    flags = [
        w for flag, name in outputs.items() for w in (flag, str(tmp_path / f"{{name}}-{name}"))
    ]
    flags += ["--pore", "1", "--outside", "0", "--summary", str(tmp_path / "all.html")]
    assert main(["measure", *map(str, files), *flags]) == 0
    total = PORES[INSIDE].mean()
    assert f"Porosity {total:.4f}" in (tmp_path / "b-r.html").read_text("utf-8")
    assert np.nanmean(tifffile.imread(tmp_path / "b-m.tif")) == pytest.approx(total)
    assert kdthresh.measure(tmp_path / "b-out.tif").porosity.total == pytest.approx(total)
    assert kdthresh.segment(
        files[1], recipe=tmp_path / "b-out.tif"
    ).porosity.total == pytest.approx(total)


def test_labels_are_read_in_blocks():
    stack = Watched(PHASES, 8000)
    assert kdthresh.measure(stack, pore=1).porosity.total == pytest.approx(PORES.mean())
    assert max(stack.reads) <= stack.size / 8


@pytest.mark.parametrize("dtype", [np.uint8, np.int32, np.float32])
@pytest.mark.parametrize(
    "labels", [PHASES * INSIDE, 255 * (PORES & INSIDE)], ids=["phases", "mask"]
)
def test_auto_alters_no_voxel_of_a_segmented_stack(labels, dtype):
    labels = labels.astype(dtype)
    labels[7, 30, 30] = 77
    result = segment(labels, auto=True)
    assert np.array_equal(result.labels, 1 + np.unique(labels, return_inverse=True)[1])
    assert codes(result)[0] == "already-segmented"
    assert "kdthresh measure" in result.warnings[0]


def test_a_smoothing_that_was_asked_for_is_applied_to_a_mask():
    result = segment(np.uint8(255) * ~PORES, classes=2, denoise=2)
    assert np.unique(result.prepared).size > 100
    assert "few-values" in codes(result, "note")


def test_a_scan_of_few_grey_values_is_still_a_scan(core):
    assert "already-segmented" not in codes(segment(core.image // 3500, auto=True))
