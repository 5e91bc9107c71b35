import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kdthresh import threshold_kd
from kdthresh._method.histogram import as_histogram
from kdthresh._method.search import Search
from kdthresh._method.thresholds import find_thresholds, thresholds_at_scale
from tests.benchmarks import cases
from tests.helpers import peaks, segment

TWO = (0.3, 70, 12), (0.7, 150, 15)


def find(hist, classes, placement="valley"):
    return find_thresholds(Search(as_histogram(hist)), classes, placement)


@st.composite
def mixtures(draw):
    """Counts on 2048 grey values with two to four clear peaks, and their number."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    means = 300 + np.cumsum(rng.uniform(220, 330, rng.integers(2, 5)))
    parts = [(rng.uniform(0.2, 1), mean, rng.uniform(40, 60)) for mean in means]
    return peaks(1e6, *parts, seed=rng, greys=2048), len(parts)


placements = st.sampled_from(["valley", "bayes"])


@given(mixtures(), st.floats(1e-6, 1e6), st.floats(-1e4, 1e4), placements)
def test_thresholds_follow_a_shift_and_scale(mixture, scale, shift, placement):
    counts, classes = mixture
    moved = find((counts, (np.arange(2048) + shift) * scale), classes, placement)
    assert moved.greys / scale - shift == pytest.approx(
        find(counts, classes, placement).greys, abs=1.01
    )


@given(mixtures(), placements)
def test_inverting_mirrors_the_thresholds(mixture, placement):
    counts, classes = mixture
    mirrored = 2047 - find(counts[::-1], classes, placement).greys[::-1]
    assert mirrored == pytest.approx(find(counts, classes, placement).greys, abs=1.01)


@given(mixtures(), st.sampled_from([2, 4, 8, 16]), placements)
def test_bin_width_hardly_matters(mixture, width, placement):
    counts, classes = mixture
    coarse = counts.reshape(-1, width).sum(axis=1), np.arange(2048).reshape(-1, width).mean(axis=1)
    fine = find(counts, classes, placement).greys
    assert find(coarse, classes, placement).greys == pytest.approx(fine, abs=width / 2 + 3)


@given(mixtures(), placements)
def test_the_same_input_gives_the_same_result_and_auto_counts_it(mixture, placement):
    counts, classes = mixture
    first, again = find(counts, classes, placement), find(counts.copy(), "auto", placement)
    assert np.array_equal(first.greys, again.greys)


@given(st.lists(st.integers(0, 50) | st.integers(0, 10**9), min_size=2, max_size=60), st.data())
def test_any_histogram_gives_classes_that_all_hold_voxels(counts, data):
    counts = np.array([1, *counts, 1])
    classes = data.draw(st.integers(2, min(np.count_nonzero(counts), 16)))
    greys = find(counts, classes, data.draw(placements)).greys
    held = np.bincount(np.searchsorted(greys, np.arange(counts.size)), counts)
    assert held.size == classes
    assert held.all()


@pytest.mark.parametrize("voxels", [1e3, 1e6, 1e9, 1e12])
def test_evidence_at_any_size(voxels):
    found = find(peaks(voxels, *TWO), "auto")
    assert found.evidence == ("valley",)
    assert found.greys == pytest.approx([104], abs=6)
    assert sorted(find(peaks(voxels, *TWO), 3).evidence) == ["valley", "weak"]
    assert find(peaks(voxels, (1, 120, 20)), 2).evidence == ("weak",)


@pytest.mark.parametrize(
    "parts", [((0.5, 110, 12), (0.5, 133, 12)), ((0.2, 100, 12), (0.8, 131, 12))]
)
def test_classes_without_a_valley_are_deconvolved_to_a_minimum_of_the_curve_shown(parts):
    search = Search(as_histogram(peaks(1e7, *parts)))
    found = find_thresholds(search, 2)
    assert found.evidence == ("deconvolved",)
    assert parts[0][1] + 4 < found.greys[0] < parts[1][1] - 4
    assert np.abs(search.curve.grey(search.space.minima[found.scale]) - found.greys).min() <= 0.5
    assert np.array_equal(thresholds_at_scale(search, found.scale).greys, found.greys)


def test_bayes_finds_the_crossing_and_not_the_valley():
    counts = peaks(1e7, (0.1, 90, 12), (0.9, 135, 12))
    crossing = 112.5 + 12**2 * np.log(0.1 / 0.9) / 45
    assert find(counts, 2, "bayes").greys[0] == pytest.approx(crossing, abs=1)
    assert find(counts, 2).greys[0] < crossing - 2


@pytest.mark.parametrize("end", [0, -1])
def test_a_clipped_end_makes_no_peak(end):
    counts = peaks(1e6, (0.05, 60, 25), (0.95, 190, 25))
    piled = counts.copy()
    piled[end] += 200_000
    assert find(piled, 2).greys == pytest.approx(find(counts, 2).greys, abs=1)


def test_a_phase_that_is_wholly_clipped_is_still_found():
    counts = peaks(1e6, (1, 150, 15))
    counts[0] = 300_000
    found = find(counts, 2)
    assert 0 < found.greys[0] < 100
    assert found.evidence == ("valley",)


@pytest.mark.parametrize("gain", [0.66, 0.7, 0.9, 1.1, 1.4, 3.3, 257])
def test_a_comb_is_the_curve_it_samples(gain):
    counts = peaks(1e8, *TWO)
    combed = np.bincount(np.rint(np.arange(256) * gain).astype(int), counts)
    found = find(combed, "auto")
    assert found.evidence == ("valley",)
    assert found.greys / gain == pytest.approx(find(counts, 2).greys, abs=2.5)


@pytest.mark.parametrize("bins", [47, 64, 100, 128, 152, 187, 200, 240, 252, 256, 300, 1000])
def test_bins_that_do_not_fit_the_integers_make_no_valleys(bins):
    counts, centers = cases.binned(np.arange(1, 253), bins)
    assert find((counts * 4000, centers), 3).evidence == ("weak", "weak")


def test_empty_bins_at_an_end():
    assert threshold_kd(hist=[0, 1, 1], classes=2) == [1.5]


def test_normalised_counts_serve_too():
    counts = peaks(1e6, *TWO)
    assert threshold_kd(hist=counts / counts.sum(), classes=2) == threshold_kd(
        hist=counts, classes=2
    )


@pytest.mark.parametrize(
    ("placement", "missed", "median"), [("valley", 0.12, 0.42), ("bayes", 0.05, 0.2)]
)
def test_three_cauchy(placement, missed, median):
    errors = [
        np.abs(find(cases.binned(samples, 100, (-15, 15)), 3, placement).greys - reference)
        for samples, reference in cases.three_cauchy(seed=7, cases=120)
    ]
    assert np.mean(np.array(errors) > 1) <= missed
    assert np.median(errors) <= median


def test_rare_classes():
    drawn = list(cases.rare_class(seed=7, cases=50))
    assert np.mean([cases.separates(find(h, len(m)).greys, m) for h, m in drawn]) >= 0.98
    assert np.mean([find(h, "auto").classes == len(m) for h, m in drawn]) >= 0.9


@pytest.mark.parametrize("number", range(8))
def test_real_scans_fall_inside_their_windows(scans, number):
    entry = json.loads((scans / "windows.json").read_text())[number]
    mask = scans / entry["mask"] if "mask" in entry else None
    result = segment(scans / entry["input"], len(entry["windows"]) + 1, mask=mask)
    for threshold, (low, high) in zip(result.thresholds, entry["windows"], strict=True):
        assert low <= threshold <= high
    assert "weak" not in result.evidence


def test_auto_on_real_scans(scans):
    assert len(segment(scans / "c6197/slices", "auto", mask=scans / "c6197/mask.tif").classes) == 3
    assert len(segment(scans / "sand/sand_200x200x100_uint8.raw", "auto").classes) == 2
    # The skirt of its clipped pores is no class.
    assert len(segment(scans / "fiberform/100_fiberform.tif", "auto").classes) == 2
