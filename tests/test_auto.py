"""`--auto` as users meet it: whole scans in, a number out."""

import json

import numpy as np
import pytest
import tifffile
from scipy import ndimage

import kdthresh
from kdthresh._cli import main
from tests.benchmarks import scanner, scenes
from tests.benchmarks.common import SCANS
from tests.benchmarks.whole_scans import SCENES, mislabelled, rise
from tests.helpers import again, codes, diagnosed, segment, segment_with_warnings, segmentation_of

needs_scans = pytest.mark.skipif(not SCANS.is_dir(), reason="needs the real scans")
STEPS = {
    "classes": "auto",
    "region": "sample",
    "roles": "auto",
    "shading": "correct",
    "denoise": "auto",
    "rims": "remove",
    "formula": "classes",
}


@pytest.fixture(scope="module")
def rock():
    """A hardened cylinder with drift, a porous phase and a dense mineral."""
    return scanner.scan(5)


def roles(result):
    return [row["role"] for row in result.classes]


@needs_scans
@pytest.mark.parametrize("name", ["c6197", "sandstone", "carbonate", "cement"])
def test_the_middle_of_a_real_scan_has_the_same_phases(name, real):
    """With no air to show the void, and with fewer voxels to show a shoulder."""
    whole = real(name)
    image = segmentation_of(whole).volume.data[...]
    middle = (..., *(slice(side // 4, 3 * side // 4) for side in image.shape[-2:]))
    expected = np.mean(whole.porosity_map[middle])
    assert segment(image[middle], auto=True).porosity.total == pytest.approx(expected, abs=0.03)


@needs_scans
def test_shared_scenes_are_right_or_say_why_not():
    for name, truth in json.loads((SCENES / "truth.json").read_text()).items():
        result, plain = segment(SCENES / name, auto=True), segment(SCENES / name)
        if name == "foam.tif":
            assert codes(result)[0] == "no-solid-level"
        else:
            assert result.porosity.total == pytest.approx(truth["porosity"], abs=truth["within"])
            assert not result.warnings
        assert abs(plain.porosity.total - truth["porosity"]) < 0.03 or plain.warnings, name


@pytest.mark.parametrize("kind", [kind for kind in scenes.KINDS if kind != "foam"])
def test_each_kind_of_scene(kind):
    scene = scenes.scene(kind, 0)
    result = segment(scene.image, auto=True)
    inside = np.asarray(result.labels) > 0
    assert result.porosity.total == pytest.approx(scene.porosity, abs=scene.tolerance)
    assert roles(result) == ["void", "solid"]
    assert (inside & scene.inside).sum() > 0.8 * scene.inside.sum()
    assert (inside & ~scene.inside).sum() < 0.02 * scene.inside.sum()


def test_a_foam_asks_for_its_level_and_is_right_with_it():
    studio = scenes.Studio(3)
    field = np.abs(studio.field(5))
    walls = field < np.quantile(field, 0.1)
    noise = studio.rng.normal(0, 400, walls.shape)
    image = (9000 + 10_000 * ndimage.gaussian_filter(walls * 1.0, 0.8) + noise).astype(np.uint16)
    assert codes(segment_with_warnings(image, auto=True)) == ["no-solid-level"]
    given = kdthresh.segment(image, auto=True, levels=(9000, 19_000))
    assert given.porosity.total == pytest.approx(0.9, abs=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_the_simulated_scanner(seed):
    scan = scanner.scan(seed)
    result = segment(scan.image, auto=True)
    assert result.porosity.total == pytest.approx(scan.porosity, abs=0.01)
    assert result.porosity.low <= scan.porosity <= result.porosity.high
    assert len(result.classes) == scan.classes
    assert mislabelled(scan, result.labels, roles(result)) < 0.04


def test_a_true_trend_survives():
    scan = scanner.scan(0, trend=True)
    found = np.asarray(segment(scan.image, auto=True).porosity_map)
    true = np.where(scan.phases > 0, scan.porosities, np.nan)
    assert rise(true) > 0.08
    assert rise(found) == pytest.approx(rise(true), abs=0.015)


def test_auto_is_its_seven_options_and_one_beside_it_wins(rock):
    result = segment(rock.image, auto=True)
    assert result.porosity == segment(rock.image, **STEPS).porosity
    assert roles(result) == ["void", "porous", "solid", "solid"]
    for code in ("outline", "beam-hardening", "noise", "partial-volume", "interpretation"):
        assert codes(result, "note").count(code) == 1
    kept = segment(rock.image, auto=True, shading="keep", classes=2)
    assert len(kept.classes) == 2
    assert "beam-hardening" not in codes(kept, "note")
    assert [each["figures"]["step"] for each in diagnosed(kept, "step-skipped")] == ["rings"]
    assert roles(segment(rock.image, auto=True, roles="void,solid,solid")) == [
        "void",
        *["solid"] * 2,
    ]


@pytest.mark.parametrize("name", STEPS)
def test_each_option_works_alone(core, name):
    result = segment(core.image, **{name: STEPS[name]})
    above = sum(np.asarray(result.prepared) > np.float64(grey) for grey in result.thresholds)
    assert np.array_equal(result.labels, (1 + above) * np.isfinite(result.prepared))
    assert result.porosity.total == pytest.approx(core.porosity, abs=0.02)
    assert [row["voxels"] for row in result.classes] == list(
        np.bincount(np.ravel(result.labels))[1:]
    )


@pytest.mark.parametrize("formula", ["classes", "linear"])
def test_the_total_the_profile_and_the_map_agree(rock, formula):
    result = segment(rock.image, auto=True, formula=formula)
    profile, porosities = segmentation_of(result).profile(), np.asarray(result.porosity_map)
    assert np.nanmean(porosities, dtype=float) == pytest.approx(result.porosity.total, abs=1e-6)
    assert np.average(profile.total, weights=profile.voxels) == pytest.approx(result.porosity.total)
    assert profile.total == pytest.approx(np.nanmean(porosities, axis=(1, 2)), abs=5e-4)


def test_making_a_class_solid_never_raises_the_total(rock):
    first = segment(rock.image, auto=True, classes=5)
    totals = {
        solid: again(
            first, roles=("void", *("solid" if s else "porous" for s in solid), "solid")
        ).porosity.total
        for solid in np.ndindex(2, 2, 2)
    }
    assert all(0 <= total <= 1 for total in totals.values())
    for solid, total in totals.items():
        for at in range(3):
            assert totals[(*solid[:at], 1, *solid[at + 1 :])] <= total + 1e-12


def test_bright_minerals_cancel_no_pores():
    studio = scenes.Studio(1)
    minerals = studio.lowest(0.05) & ~studio.pores
    scene = studio.scan(offset=1.2 * ndimage.gaussian_filter(minerals * 1.0, 0.6))
    result = segment(scene.image, auto=True)
    assert roles(result) == ["void", "solid", "solid"]
    assert result.porosity.total == pytest.approx(scene.porosity, abs=0.01)
    assert segment(scene.image, classes=2).porosity.total < scene.porosity - 0.03


@pytest.mark.parametrize(
    "convert",
    [
        lambda image: (image.astype(np.int32) - 30_000).astype(">i2"),
        lambda image: image.astype(np.float32) * np.float32(3e-8),
        lambda image: image + 1e5,
        lambda image: image.astype(np.int32) * 1000,
        lambda image: (image >> 8).astype(np.uint8),
        lambda image: (image >> 8) * np.uint16(257),
        lambda image: np.where(image > 0, image, np.float32("nan")),
    ],
)
def test_the_unit_of_grey_does_not_matter(rock, convert):
    result = segment(convert(rock.image), auto=True)
    assert result.porosity.total == pytest.approx(rock.porosity, abs=0.008)
    assert len(result.classes) == 4


def test_voxels_that_are_not_finite_are_left_out_and_reported(rock):
    image = rock.image.astype(np.float32)
    image[20, 90:92, 96] = np.nan, np.inf
    result = segment_with_warnings(image, auto=True)
    assert codes(result) == ["not-finite"]
    assert diagnosed(result, "not-finite")[0]["figures"] == {"count": 2}
    assert list(result.labels[20, 89:93, 96] > 0) == [True, False, False, True]


@pytest.mark.parametrize("marker", [0, -3e38, 3e38])
def test_a_few_dead_voxels_change_nothing(marker):
    scene = scenes.scene("very porous", 0)
    image = scene.image.astype(np.float32) + 50_000
    image[10, 20:40:10, 30] = marker
    assert segment(image, auto=True).porosity.total == pytest.approx(scene.porosity, abs=0.003)


def test_bright_pores_mirror_dark_ones(rock):
    dark, bright = segment(rock.image, auto=True), segment(~rock.image, auto=True, void="bright")
    assert roles(bright) == roles(dark)[::-1]
    assert bright.porosity.total == pytest.approx(dark.porosity.total, abs=0.001)


def test_the_sample_combines_with_a_margin_a_mask_and_slices(rock):
    def inside(**options):
        return np.asarray(segment(rock.image, auto=True, **options).labels) > 0

    whole, half = inside(), np.arange(192) < np.full((192, 1), 96)
    assert np.array_equal(inside(mask=half), whole & half)
    narrower = inside(margin=4)
    assert not (narrower & ~ndimage.binary_erosion(whole, np.ones((1, 5, 5)))).any()
    assert narrower.sum() > 0.85 * whole.sum()
    assert list(np.flatnonzero(inside(slices=(10, 30)).any(axis=(1, 2)))) == list(range(10, 30))


@pytest.mark.parametrize("shape", [(20, 64, 64), (64, 64)])
def test_a_constant_image_is_refused(shape):
    for image in (np.full(shape, 7, np.uint8), np.full(shape, np.nan)):
        with pytest.raises(ValueError, match=r"constant or all padding.*Choose another"):
            kdthresh.segment(image, auto=True)


@pytest.mark.parametrize("shape", [(24, 80, 80), (200, 200)])
def test_one_peak_is_a_solid_with_a_warning(shape):
    image = np.random.default_rng(0).normal(20_000, 900, shape).astype(np.uint16)
    result = segment_with_warnings(image, auto=True)
    assert codes(result) == ["no-void-level"]
    assert result.voxels == image.size
    assert result.porosity.total < 0.001


@pytest.mark.parametrize("dtype", [bool, np.uint8, np.float32])
def test_a_segmented_image_keeps_its_volume_fractions(dtype):
    solid = ~scenes.Studio(0).pores
    result = segment(solid.astype(dtype), auto=True)
    assert codes(result) == ["already-segmented"]
    assert result.porosity.total == pytest.approx(1 - solid.mean(), abs=1e-3)
    assert np.array_equal(result.labels, 1 + solid)


@pytest.mark.parametrize(
    "shape", [(2,), (1, 5), (3, 3), (2, 4, 4), (30, 2, 2), (5, 1, 40), (2, 2, 9, 9)]
)
def test_tiny_images_give_a_result(shape):
    image = np.random.default_rng(1).choice([10, 200], shape).astype(np.uint8)
    image.flat[:2] = 10, 200
    result = segment(image, auto=True)
    assert 0 <= result.porosity.total <= 1
    assert np.shape(result.labels) == shape


@pytest.mark.parametrize(
    ("option", "message"),
    [
        *(({"denoise": width}, "width from 0 to 8") for width in (-1, np.nan, 1e9, "wide", True)),
        ({"shading": "yes"}, "correct, keep"),
        ({"rims": True}, "remove, keep"),
        ({"formula": "paper"}, "classes, linear"),
        ({"margin": 500}, "region is empty"),
        ({"mask": np.zeros((192, 192))}, "empty"),
    ],
)
def test_bad_options_are_named(rock, option, message):
    with pytest.raises(ValueError, match=message):
        kdthresh.segment(rock.image, auto=True, **option)


def test_the_command_writes_the_prepared_greys_and_a_report(rock, tmp_path, capsys):
    tifffile.imwrite(scan := tmp_path / "rock.tif", rock.image)
    files = ["--prepared", f"{tmp_path}/even.tif", "--report", f"{tmp_path}/report.html"]
    assert main(["segment", str(scan), "--auto", "--denoise", "0.7", "--json", *files]) == 0
    result = segment(rock.image, auto=True, denoise=0.7)
    assert json.loads(capsys.readouterr().out)["notes"] == result.notes
    assert np.array_equal(tifffile.imread(files[1]), result.prepared, equal_nan=True)
    page = (tmp_path / "report.html").read_text()
    for picture in ("y-x section", "z-x section", "z-y section", "before", "after"):
        assert f'alt="{picture}"' in page


@pytest.mark.parametrize(
    ("kind", "sign"),
    [
        ("block in air", "air round"),
        ("half-pipe", "air round"),
        ("concave cut-out", "cut-out"),
        ("blank slices", "blank slices"),
        ("lettering", "lettering"),
        ("stitched", "along the stack"),
        ("cupped crop", "within the slices"),
        ("foam", "walls too thin"),
        ("air at both ends", "empty slices"),
    ],
)
def test_the_plain_defaults_point_to_auto(kind, sign):
    (warning,) = diagnosed(segment(scenes.scene(kind, 0).image), "needs-preparation")
    assert sign in warning["figures"]["signs"]
    assert "--auto" in warning["remedy"]


def test_preparing_the_greys_does_not_silence_the_air():
    result = segment(scenes.scene("block in air", 0).image, denoise="auto")
    assert "air round" in diagnosed(result, "needs-preparation")[0]["figures"]["signs"]


@pytest.mark.parametrize("kind", ["clean crop", "very porous"])
def test_a_clean_scan_gets_no_such_warning(kind):
    assert not kdthresh.segment(scenes.scene(kind, 0).image, classes=2).warnings
