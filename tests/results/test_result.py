"""A result behaves as a Python user expects."""

import csv
import pickle
import typing
from importlib.metadata import version

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

import kdthresh
from tests.helpers import Watched, segment


@pytest.fixture(scope="module")
def result(core):
    return segment(core.image, auto=True, pore_space=True, sizes=True, pore_at=[(3, 80, 80)])


def test_the_package_exports_its_result_its_version_and_its_types(result):
    assert isinstance(result, kdthresh.Result)
    assert kdthresh.__version__ == version("kdthresh")
    hints = typing.get_type_hints(kdthresh.segment)
    assert (hints["return"], hints["auto"], hints["sizes"]) == (kdthresh.Result, bool, bool)
    assert "options" not in hints
    assert "image" in typing.get_type_hints(kdthresh.threshold_kd)
    assert "mask" in typing.get_type_hints(kdthresh.histogram)


def assert_pickles(result):
    copy = pickle.loads(pickle.dumps(result))
    assert (copy.porosity, copy.diagnostics) == (result.porosity, result.diagnostics)
    assert np.array_equal(copy.labels, result.labels)
    assert np.array_equal(copy.porosity_map, result.porosity_map, equal_nan=True)
    assert copy.tables.keys() == result.tables.keys()
    return copy


def test_a_result_pickles_with_its_measurements(result):
    copy = assert_pickles(result)
    assert (copy.pore_space, copy.sizes) == (result.pore_space, result.sizes)
    assert np.array_equal(copy.size_map, result.size_map)


def test_results_of_files_recipes_and_frames_pickle(core, core_file, tmp_path):
    assert_pickles(segment(core_file, auto=True, per_sample=True, output=tmp_path / "r.json"))
    assert_pickles(segment(core_file, recipe=tmp_path / "r.json"))
    series = segment(np.stack([core.image, 0 * core.image]), per_frame=True)
    first, empty = assert_pickles(series).frames
    assert np.array_equal(first.labels, series.labels[0])
    assert (empty.voxels, empty.diagnostics[0]["code"]) == (0, "frame-empty")


@pytest.mark.parametrize(
    "operation",
    [
        *(lambda a: a == 1, lambda a: a != 1, lambda a: a > 1, lambda a: a <= 2, lambda a: a == a),
        *(lambda a: 2 * a, lambda a: a + a, lambda a: np.ones(a.shape) - a, lambda a: ~a),
        *(lambda a: a.astype("f4"), lambda a: a.mean(axis=0), lambda a: a.max(), lambda a: a.T),
        *(np.sum, np.unique, np.sqrt, np.array, lambda a: np.where(a == 1, a, 9), lambda a: 9 in a),
        *(lambda a: a[a > 1], lambda a: np.bincount(a.ravel()), lambda a: a.copy(), list),
        *(lambda a: ndimage.label(a == 1)[0], lambda a: da.from_array(a, 64).sum().compute()),
    ],
)
def test_lazy_arrays_behave_as_arrays_do(result, operation):
    lazy, expected = operation(result.labels), operation(np.asarray(result.labels))
    assert (type(lazy), np.asarray(lazy).dtype) == (type(expected), np.asarray(expected).dtype)
    assert np.array_equal(lazy, expected)


def test_a_lazy_array_refuses_what_would_be_silently_wrong(result):
    labels = result.labels
    with pytest.raises(ValueError, match="ambiguous"):
        bool(labels)
    with pytest.raises(ValueError, match="read-only"):
        labels += 1


def test_the_arrays_stay_lazy_until_they_are_used(core):
    data = Watched(core.image)
    result = segment(data)
    data.reads.clear()
    assert hasattr(result.labels, "astype")
    assert result.porosity_map[3].shape == core.image.shape[1:]
    assert data.voxels_read == core.image[3].size


def test_the_map_and_the_tables_need_no_file(result, core, tmp_path):
    assert np.nanmean(result.porosity_map, dtype=float) == pytest.approx(result.porosity.total)
    assert (result.labels == 1).sum() == result.tables["classes"]["voxels"][0]
    assert list(segment(core.image).tables) == ["classes", "profile"]
    options = {"classes": "class_table", "pores": "pore_table", "sizes": "size_table"}
    files = {name: tmp_path / f"{name}.csv" for name in (*options, "profile")}
    named = {options.get(name, name): file for name, file in files.items()}
    segment(core.image, auto=True, pore_at=[(3, 80, 80)], **named)
    for name, file in files.items():
        rows = list(csv.DictReader(file.read_text("utf-8-sig").splitlines()))
        for key, column in result.tables[name].items():
            cells = [row[key] for row in rows]
            if column.dtype.kind == "U":
                assert column.tolist() == cells
            else:
                written = [float(cell or "nan") for cell in cells]
                assert np.allclose(column, written, rtol=1e-6, equal_nan=True)


def test_the_batch_summary_has_the_pore_space(core, tmp_path):
    from kdthresh._cli import main

    np.save(tmp_path / "a.npy", core.image)
    np.save(tmp_path / "b.npy", core.image[:6])
    inputs = [str(tmp_path / name) for name in ("a.npy", "b.npy")]
    for name in ("s.csv", "s.html"):
        assert main(["segment", *inputs, "--pore-space", "--summary", str(tmp_path / name)]) == 0
    row = next(csv.DictReader((tmp_path / "s.csv").read_text().splitlines()))
    space = segment(core.image, pore_space=True).pore_space
    cells = [float(row[key]) for key in ("open", "closed", "through_z", "pores")]
    assert cells == [space.open, space.closed, space.through[0], space.pores]
    assert f"open {space.open:.4g}" in (tmp_path / "s.html").read_text("utf-8")
