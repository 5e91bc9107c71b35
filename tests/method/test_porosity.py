import numpy as np
import pytest

import kdthresh
from tests.benchmarks import cases
from tests.helpers import codes, diagnosed, peaks, segment, segment_with_warnings, voxels_of

ROCK = (0.15, 40, 7), (0.25, 90, 7), (0.57, 140, 7)
AUTHORS = {9: 0.310749, 10: 0.266269, 11: 0.233172}


def test_the_authors_levels_give_his_porosity(scans):
    folder = scans / "c6197"
    options = {"mask": folder / "mask.tif", "levels": (3647.70, 25934.13)}
    result = kdthresh.segment(folder / "slices/C6197_0009.tif", **options)
    assert result.porosity.total == pytest.approx(AUTHORS[9], abs=1e-5)


@pytest.mark.parametrize("number", AUTHORS)
def test_defaults_come_near_the_authors_porosity(scans, number):
    path = scans / f"c6197/slices/C6197_{number:04}.tif"
    result = kdthresh.segment(path, mask=scans / "c6197/mask.tif")
    assert result.porosity.total == pytest.approx(AUTHORS[number], abs=0.025)


def test_phantoms():
    found = [(segment(p.image).porosity, p.porosity) for p in cases.phantoms(seed=7, cases=16)]
    assert np.median([abs(p.total / truth - 1) for p, truth in found]) <= 0.015
    assert np.mean([p.low <= truth <= p.high for p, truth in found]) >= 0.85
    assert np.median([(p.high - p.low) / 2 / truth for p, truth in found]) <= 0.04


def test_mean_levels_are_the_papers(core):
    result = kdthresh.segment(core.image, levels="mean")
    labels = np.asarray(result.labels)
    void, solid = core.image[labels == 1].mean(), core.image[labels == 3].mean()
    porosity = result.porosity
    assert (porosity.void_level, porosity.solid_level) == pytest.approx((void, solid))
    assert porosity.total == pytest.approx(
        ((core.image[labels > 0] - solid) / (void - solid)).mean()
    )
    assert porosity.resolved == pytest.approx((labels == 1).sum() / (labels > 0).sum())
    assert porosity.resolved + porosity.unresolved == pytest.approx(porosity.total)


def test_bright_void_mirrors_dark_void(core):
    dark, bright = kdthresh.segment(core.image), kdthresh.segment(~core.image, void="bright")
    assert bright.porosity.total == pytest.approx(dark.porosity.total, abs=1e-4)
    assert [row["role"] for row in bright.classes] == ["solid", "porous", "void"]
    assert dark.porosity.low < core.porosity < dark.porosity.high


def test_a_dense_mineral_is_pointed_out_and_then_counts_as_solid():
    image = voxels_of(peaks(3e5, *ROCK, (0.03, 225, 7)))
    result = segment_with_warnings(image, 4)
    assert codes(result) == ["dense-mineral"]
    assert "--roles void,porous,solid,solid" in result.warnings[0]
    porosity = kdthresh.segment(image, roles=["void", "porous", "solid", "solid"]).porosity
    assert porosity.solid_level == pytest.approx(140, abs=0.5)
    assert porosity.total == pytest.approx(0.15 + 0.25 / 2, abs=0.004)


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"levels": (140, 40)}, "end-points-reversed"),
        ({"levels": (90, 140)}, "beyond-void"),
        ({"levels": (40, 100)}, "beyond-solid"),
        ({"thresholds": (65,)}, "intermediate-greys"),
        ({"thresholds": (25, 115)}, "no-peak"),
    ],
)
def test_an_unreliable_porosity_gets_a_warning(options, code):
    assert code in codes(segment(voxels_of(peaks(3e5, *ROCK)), **options))


def test_an_empty_class_is_named():
    result = segment(voxels_of(peaks(3e5, *ROCK)), thresholds=(65, 500), levels=(40, 140))
    assert diagnosed(result, "empty-class")[0]["figures"] == {"labels": "3"}
