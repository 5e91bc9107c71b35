import csv
import json

import numpy as np
import pytest

from kdthresh._formats.read import open_scan
from kdthresh._measure.csv_table import as_cell
from kdthresh._options import Options
from kdthresh._pipeline.request import Request
from kdthresh._pipeline.run import run
from tests.helpers import Watched, expected_labels, segment

NAMES = ["a.tif", "a", "a.ome.zarr", "a.nrrd", "a.mhd"]


def rows(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


@pytest.mark.parametrize("name", NAMES)
def test_every_volume_in_every_format(core, core_file, tmp_path, name):
    paths = {key: tmp_path / (key + name) for key in ("output", "pore_mask", "porosity_map")}
    result = segment(core_file, **paths)
    labels, pores, porosity = (open_scan(path) for path in paths.values())
    assert np.array_equal(
        labels.data, expected_labels(core.image, result.thresholds, core.image > 0)
    )
    assert np.array_equal(pores.data, np.asarray(labels.data) == 1)
    assert np.nanmean(porosity.data, dtype=float) == pytest.approx(result.porosity.total, abs=1e-6)
    assert (labels.data.dtype, porosity.data.dtype) == (np.uint8, np.float32)
    assert (labels.voxel_size, labels.unit) == ((4, 2, 2), "µm")
    assert (tmp_path / f"output{name}.recipe.json").read_text() == labels.recipe


def test_a_chosen_pore_class(core_file, tmp_path):
    result = segment(core_file, pore_mask=tmp_path / "a.tif", pore_class=2)
    assert np.array_equal(open_scan(tmp_path / "a.tif").data, np.asarray(result.labels) == 2)


def test_tables(core_file, tmp_path):
    classes, profile = tmp_path / "c.csv", tmp_path / "p.csv"
    result = segment(core_file, slices=(3, 7), class_table=classes, profile=profile)
    counts = np.bincount(np.asarray(result.labels).ravel())[1:]
    assert [(float(r["volume"]), r["volume_unit"]) for r in rows(classes)] == [
        (16 * n, "µm³") for n in counts
    ]
    assert [row["slice"] for row in rows(profile)] == ["3", "4", "5", "6"]
    assert np.mean([float(row["total"]) for row in rows(profile)]) == pytest.approx(
        result.porosity.total
    )
    assert json.loads((tmp_path / "p.csv.recipe.json").read_text())["region"]["slices"] == [3, 7]


@pytest.mark.parametrize("text", ["=1+1", "+x", "-x", "@x", " =x", "\tx"])
def test_a_name_is_no_formula(text):
    assert as_cell(text) == "'" + text
    assert as_cell(-1.5) == -1.5


@pytest.mark.parametrize("name", NAMES)
def test_a_cancelled_export_leaves_nothing(core, tmp_path, name):
    def stage(step):
        def progress(done):
            if step.startswith("Writing"):
                raise KeyboardInterrupt

        return progress

    options = Options(mask=np.tri(160), output=tmp_path / name)
    with pytest.raises(KeyboardInterrupt):
        run(Watched(core.image, 200), Request.checked(options), stage)
    assert not list(tmp_path.iterdir())
