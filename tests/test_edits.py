"""Voxels that were set by hand count in every figure, table and export."""

import numpy as np
import pytest
import tifffile

import kdthresh
from kdthresh._cli import main
from tests.benchmarks import mounts
from tests.helpers import codes, segment


@pytest.fixture(scope="module")
def edits(core):
    """Some of each kind lie in the padding."""
    made = np.zeros(core.image.shape, np.uint8)
    made[2:5, 0:60, 10:50], made[5, 90:160, 100:150], made[7:9, 60:100, :90] = 1, 2, 3
    return made


@pytest.mark.parametrize("options", [{}, {"auto": True}, {"formula": "classes", "slices": (3, 8)}])
@pytest.mark.parametrize("dtype", [np.uint16, np.float32])
def test_every_figure_follows_the_edits(core, edits, options, dtype):
    image = core.image.astype(dtype)
    first, result = (
        segment(image, **options),
        segment(image, edits=edits, pore_space=True, **options),
    )
    measured = np.isin(np.arange(12), range(*options.get("slices", (0, 12))))
    edits = edits * measured[:, None, None]
    chosen = [edits == value for value in (1, 2, 3)]
    labels = np.select(chosen, [1, 3, 0], first.labels.astype(int))
    porosities = np.select(chosen, [1, 0, np.nan], first.porosity_map.astype(float))
    assert result.thresholds.tolist() == first.thresholds.tolist()
    assert np.array_equal(result.labels, labels)
    assert np.array_equal(result.porosity_map, porosities, equal_nan=True)
    assert [row["voxels"] for row in result.classes] == np.bincount(labels.ravel())[1:].tolist()
    assert result.porosity.resolved == pytest.approx(
        (labels == 1).sum() / (labels > 0).sum(), abs=1e-12
    )
    assert result.porosity.total == pytest.approx(np.nanmean(porosities), abs=1e-5)
    profile = result.tables["profile"]
    assert profile["total"] == pytest.approx(np.nanmean(porosities[measured], (1, 2)), abs=2e-3)
    assert profile["voxels"].tolist() == np.count_nonzero(labels[measured], (1, 2)).tolist()
    as_labels = kdthresh.measure(
        labels, pore=1, outside=0, pore_space=True, slices=options.get("slices")
    )
    assert result.pore_space == as_labels.pore_space


def test_every_output_says_that_it_includes_edits(core_file, edits, tmp_path, capsys):
    tifffile.imwrite(file := tmp_path / "edits.tif", edits)
    names = {
        f"--{flag}": f"{flag}.csv"
        for flag in ("profile", "class-table", "pore-table", "size-table", "summary")
    }
    names["--report"] = "report.html"
    flags = [word for flag, name in names.items() for word in (flag, str(tmp_path / name))]
    assert main(["segment", str(core_file), "--edits", str(file), *flags]) == 0
    texts = [
        capsys.readouterr().out,
        *((tmp_path / name).read_text("utf-8") for name in names.values()),
    ]
    assert ["The figures include" in text for text in texts] == [True] * len(texts)


@pytest.mark.parametrize("name", ["a.tif", "a.zarr", "a.json"])
def test_a_recipe_names_a_side_file_and_brings_the_edits_back(core, edits, tmp_path, name):
    (folder := tmp_path / "first").mkdir()
    first = segment(core.image, auto=True, edits=edits, output=folder / name)
    folder = folder.rename(tmp_path / "moved")
    side = folder / f"{name}.edits.tif"
    assert np.array_equal(tifffile.imread(side), edits)
    again = segment(core.image, recipe=folder / name, output=tmp_path / "b.tif")
    assert (again.porosity, again.notes) == (first.porosity, first.notes)
    assert np.array_equal(tifffile.imread(tmp_path / "b.tif"), first.labels)
    assert "recipe-edits-unused" in codes(segment(core.image[:, ::-1], recipe=folder / name))
    assert "edits" not in codes(segment(core.image[:, ::-1], like=folder / name), "note")

    tifffile.imwrite(side, edits[:, ::-1])
    with pytest.raises(ValueError, match="have been changed"):
        segment(core.image, recipe=folder / name)
    side.unlink()
    with pytest.raises(ValueError, match=r"are missing.*--edits"):
        segment(core.image, recipe=folder / name)
    assert segment(core.image, recipe=folder / name, edits=edits).porosity == first.porosity


def test_a_given_porosity_is_met_with_the_edits(core, edits):
    result = segment(core.image, edits=edits, match_porosity=0.33)
    assert np.nanmean(np.asarray(result.porosity_map), dtype=float) == pytest.approx(0.33)


def test_each_frame_and_each_sample_counts_its_own_edits(core, edits):
    series = segment(np.stack([core.image] * 2), edits=np.stack([0 * edits, edits]), per_frame=True)
    image = mounts.scene("several", 1).image[16:26]
    painted = np.zeros(image.shape, np.uint8)
    painted[4] = segment(image, auto=True, per_sample=True).samples[1].labels[4] > 0
    samples = segment(image, auto=True, per_sample=True, edits=painted).samples
    for parts in (series.frames, samples):
        assert [("edits" in codes(each, "note")) for each in parts[:2]] == [False, True]
        for each in parts:
            assert each.porosity.resolved == pytest.approx((each.labels == 1).sum() / each.voxels)


def test_edits_cannot_leave_nothing(core):
    with pytest.raises(ValueError, match="every voxel outside"):
        segment(core.image, edits=np.full(core.image.shape, 3))
