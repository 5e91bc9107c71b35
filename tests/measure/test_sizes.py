import csv
import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from scipy.spatial.distance import cdist

from kdthresh._cli import main
from kdthresh._formats.read import open_scan
from kdthresh._measure.sizes import size_map
from kdthresh._measure.sizes.measured import measure
from kdthresh._measure.sizes.thickness import measure_sizes
from kdthresh._measure.stack import Stack
from kdthresh._volume.machinery.blocks import whole
from tests.benchmarks.sizes import SHAPES, sizes_of, solid_shape
from tests.foams import Tiled, labelled
from tests.helpers import codes, diagnosed, segment


def brute_force(labels, sides, label):
    own, other = (np.argwhere(labels == each) * sides for each in (label, 3 - label))
    radii = cdist(own, other).min(axis=1)
    return 2 * np.where(cdist(own, own) < radii * (1 - 1e-7), radii, 0).max(axis=1)


@settings(max_examples=150)
@given(
    st.integers(0, 10**6),
    st.lists(st.integers(2, 14), min_size=2, max_size=3),
    st.lists(st.sampled_from([1, 1, 2, 0.7, 1.3, 3.1]), min_size=3, max_size=3),
    st.integers(1, 9),
    st.booleans(),
)
def test_thickness_equals_brute_force(seed, shape, sides, depth, is_masked):
    rng, sides = np.random.default_rng(seed), tuple(sides[: len(shape)])
    field, mask = (ndimage.gaussian_filter(rng.random(shape), rng.uniform(0, 3)) for _ in "ab")
    labels = np.uint8(1 + (field > np.quantile(field, rng.uniform(0.01, 0.99))))
    labels[is_masked & (mask > np.quantile(mask, 0.7))] = 0
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(size_map, "THICK", depth)
        sizes = sizes_of(labels, sides)
    found = np.asarray(sizes.map)
    assert not found[labels != 1].any()
    assert sizes.has_both == ({1, 2} <= {*labels.flat})
    if sizes.has_both:
        assert found[labels == 1] == pytest.approx(brute_force(labels, sides, 1), rel=1e-5)
        solid = np.repeat(sizes.diameters, sizes.counts[1])
        assert solid == pytest.approx(np.sort(brute_force(labels, sides, 2)), rel=1e-4)
        assert np.array_equal(sizes.map[::2, 1::2], found[::2, 1::2])
        assert sizes.area == sizes_of(labels, sides).area


@pytest.mark.parametrize("kind", SHAPES)
@pytest.mark.parametrize(("across", "sides"), [(9, (1, 1, 1)), (21, (1, 1, 1)), (24, (2, 1, 1))])
def test_shapes_have_their_thickness_and_area(kind, across, sides):
    labels, area = solid_shape(kind, across, sides, 0)
    sizes = sizes_of(labels, sides)
    mean = np.average(sizes.diameters, weights=sizes.counts[0])
    assert mean == pytest.approx(across, abs=1.5 * max(sides))
    assert sizes.area == pytest.approx(area, rel=0.03)


def test_the_boundary_is_no_wall_and_shrinks_no_pore():
    labels, area = solid_shape("ball", 30, (1, 1, 1), 0)
    half = sizes_of(labels[len(labels) // 2 - 1 :], (1, 1, 1))
    assert np.average(half.diameters, weights=half.counts[0]) == pytest.approx(30, abs=1.5)
    assert half.area == pytest.approx(area / 2, rel=0.1)


def test_a_huge_cavity_gets_the_limit():
    labels = np.ones((3, 400, 700), np.uint8)
    labels[:, :2] = 2
    measured = measure(labelled(labels))
    warning = measured.diagnostics()[-1]
    assert (warning.code, warning.severity) == ("size-limit", "warning")
    assert "thicker than 254 voxels" in warning.message
    assert (np.asarray(measured.map("size_map"))[:, 2:] == 254).all()


def test_the_command_gives_figures_table_map_and_report(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    labels, area = solid_shape("ball", 20, (2, 1, 1), 1)
    tifffile.imwrite("a.tif", labels)
    files = ["--size-table=t.csv", "--size-map=m.nrrd", "--report=r.html", "--summary=s.csv"]
    assert main(["segment", "a.tif", "--classes=2", "--voxel-size=6,3,3um", "--json", *files]) == 0
    line = json.loads(capsys.readouterr().out)
    sizes, found = line["sizes"], np.asarray(open_scan("m.nrrd").data)
    assert sizes["pore"]["d50"] == pytest.approx(60, abs=9)
    assert sizes["pore"]["mean"] == pytest.approx(found[labels == 1].mean(), rel=1e-4)
    assert sizes["surface_area"] == pytest.approx(9 * area, rel=0.03)
    assert sizes["surface_per_volume"] == pytest.approx(sizes["surface_area"] / labels.size / 54)
    assert (sizes["unit"], found[labels == 2].any()) == ("µm", False)
    rows = list(csv.DictReader(Path("t.csv").read_text("utf-8-sig").splitlines()))
    assert sum(float(row["porosity"]) for row in rows) == pytest.approx(np.mean(labels == 1))
    assert [row["reliable"] for row in rows[:5]] == [*"00001"]
    assert "local thickness, µm" in Path("r.html").read_text("utf-8")
    assert "pore_d50" in Path("s.csv").read_text("utf-8-sig")


def test_a_slice_is_measured_in_2d_and_a_series_by_frame():
    disc = np.uint8(np.hypot(*np.indices((64, 64)) - 31.3) > 15)
    result = segment(disc, 2, sizes=True)
    assert result.sizes["surface_area"] == pytest.approx(30 * np.pi, rel=0.03)
    assert (result.size_map.shape, codes(result, "note")[-1]) == (disc.shape, "sizes-in-2d")
    series = np.array([[disc] * 2, [1 - disc] * 2])
    first, second = segment(series, 2, sizes=True, per_frame=True).frames
    assert first.sizes["pore"] == second.sizes["solid"] == result.sizes["pore"]
    assert np.array_equal(first.size_map[1], result.size_map)


@pytest.mark.parametrize(("cut", "lacking"), [(-1, "resolved pores"), (9, "solid")])
def test_one_phase_has_no_figures(cut, lacking, tmp_path):
    files = {"size_table": tmp_path / "a.csv", "report": tmp_path / "a.html"}
    result = segment(np.arange(64).reshape(4, 4, 4) % 5, thresholds=[cut], levels=(0, 4), **files)
    assert {*result.sizes["pore"].values(), result.sizes["surface_area"]} == {None}
    assert codes(result, "note")[-1] == "one-phase"
    assert diagnosed(result, "one-phase")[0]["figures"] == {"lacking": lacking}
    assert not np.asarray(result.size_map).any()


def test_through_a_round_plug():
    y, x = np.indices((60, 60)) - 29.5
    image = np.repeat(np.uint8(abs(y - 12) > 2)[None], 9, axis=0)
    space = segment(image, 2, mask=np.hypot(y, x) < 28, pore_space=True).pore_space
    assert space.box == ((0, 9), (10, 50), (10, 50))
    assert (space.through[2], space.through_box) == (0, (0.1, 0, 0.1))


def test_progress_rises_and_cancels():
    stack, reported = (
        Stack.within(Tiled(np.uint8(np.indices((99, 8, 8))[0] % 9 > 3) + 1), whole((99, 8, 8))),
        [],
    )
    measure_sizes(stack, (1,), (1, 1, 1), reported.append)
    assert (reported == sorted(reported), reported[-1]) == (True, 1)
    with pytest.raises(ZeroDivisionError):
        measure_sizes(stack, (1,), (1, 1, 1), lambda done: 1 / (done < 0.5))
