import subprocess
import sys

import dask.array as da
import numpy as np
import pytest

import kdthresh
from tests.helpers import codes, diagnosed, peaks, segment, segment_with_warnings, voxels_of


def test_as_many_greys_as_classes():
    assert kdthresh.segment([10, 10, 20, 20, 30, 30]).labels.tolist() == [1, 1, 2, 2, 3, 3]


@pytest.mark.parametrize("pair", [(0, 255), (False, True), (0.0, 1.0), (-(2**62), 2**62)])
def test_already_binary(pair):
    image = np.repeat(pair, 512).reshape(32, 32)
    assert kdthresh.segment(image, 2).porosity.total == pytest.approx(0.5, abs=1e-12)


def test_one_peak_is_weak():
    result = segment_with_warnings(voxels_of(peaks(1e5, (1, 120, 20))), 2)
    assert result.evidence == ["weak"]
    assert codes(result) == ["weak-threshold", "no-peak", "beyond-solid", "resolved-above-total"]
    with pytest.warns(UserWarning, match="weak"):
        kdthresh.threshold_kd(hist=peaks(1e5, (1, 120, 20)), classes=2)


def test_voxels_that_are_not_finite():
    result = segment_with_warnings([0, 0, 1, 1, np.nan, np.inf], 2)
    assert codes(result) == ["not-finite"]
    assert diagnosed(result, "not-finite")[0]["figures"] == {"count": 2}
    assert result.porosity.total == 0.5
    assert result.labels.tolist() == [1, 1, 2, 2, 0, 0]


def test_fractions_under_a_mask():
    image, mask = np.full((10, 10), 200), np.zeros((10, 10))
    image[0], image[7:], mask[:5] = 10, 10, 1
    result = kdthresh.segment(image, 2, mask=mask)
    assert (result.voxels, result.porosity.total) == (50, pytest.approx(0.2))


def test_many_classes_on_the_full_16_bits():
    means = np.linspace(3000, 62500, 5)
    image = np.random.default_rng(0).normal(np.repeat(means, 40_000), 1500).clip(0, 65535)
    found = kdthresh.threshold_kd(image.astype(np.uint16), 5)
    assert found == pytest.approx((means[1:] + means[:-1]) / 2, abs=2500)


def test_an_image_and_its_histogram_agree(core):
    counted = kdthresh.histogram(core.image, core.image > 0)
    assert np.array_equal(kdthresh.threshold_kd(hist=counted), kdthresh.threshold_kd(core.image))


def test_colour_is_pointed_out():
    image = np.random.default_rng(0).integers(0, 255, (32, 32, 3))
    assert codes(segment(image))[0] == "colour-array"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"image": np.full((4, 4), 7)}, "1 grey value, and 3 classes"),
        ({"image": [1, 2, 2], "classes": 4}, "2 grey values, and 4 classes"),
        ({"image": []}, "no voxels"),
        ({"image": ["a"]}, "integers or floats"),
        ({"image": [np.nan, np.inf]}, "finite"),
        ({"image": np.ma.masked_array([1, 2])}, "masked array"),
        ({"image": "no-such.tif"}, "no-such.tif.*does not exist"),
        ({"classes": 1}, "2 to 16"),
        ({"classes": 17}, "2 to 16"),
        ({"classes": 2.5}, "2 to 16"),
        ({"thresholds": [5, 5]}, "ascending"),
        ({"thresholds": [np.nan]}, "finite"),
        ({"thresholds": [5], "classes": 4}, "2 classes, not 4"),
        ({"thresholds": [-9, 20]}, "void class, 1, holds no voxels"),
        ({"placement": "otsu"}, "valley, bayes"),
        ({"levels": (3, 3)}, "two different grey values"),
        ({"levels": "median"}, "peak, mean"),
        ({"void": "white"}, "dark, bright"),
        ({"roles": ["void", "porous"]}, "one void and one solid"),
        ({"roles": ["void", "solid"], "classes": 3}, "3 classes but 2 roles"),
        ({"mask": np.zeros((4, 4))}, "mask is empty"),
        ({"mask": np.ones((5, 4))}, r"shape \(5, 4\)"),
        ({"region": "ball"}, "auto, all, cylinder"),
        ({"margin": 3}, "belongs to the cylinder"),
        ({"slices": (1, 9)}, "3 slices"),
        ({"slices": (2, 2)}, "3 slices"),
        ({"image": da.arange(9)[da.arange(9) > 3]}, "shape is unknown"),
    ],
)
def test_bad_input_names_its_cause(options, message):
    with pytest.raises(ValueError, match=message):
        kdthresh.segment(**{"image": np.arange(48).reshape(3, 4, 4)} | options)


@pytest.mark.parametrize("hist", [[], [0, 0], [1, -1], [[1, 2], [0, 1, 2]], [[1, 2], [1, 0]], "ab"])
def test_bad_histograms(hist):
    with pytest.raises(ValueError, match="hist"):
        kdthresh.threshold_kd(hist=hist, classes=2)


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import kdthresh._cli as c; c._parser().format_help()", {"numpy", "numba", "napari"}),
        (
            "import kdthresh._plugin.viewer.reader as r; r.get_reader('a.png')",
            {"numba", "scipy", "zarr"},
        ),
        ("import kdthresh; kdthresh.segment([1, 2, 3])", {"napari", "qtpy", "dask", "zarr"}),
    ],
)
def test_heavy_libraries_wait_until_they_are_needed(code, unwanted):
    command = [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"]
    assert not unwanted & set(subprocess.check_output(command, text=True).split())
