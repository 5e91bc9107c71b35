import numpy as np
import pytest

from kdthresh import threshold_kd
from kdthresh._formats.read import open_scan
from tests.helpers import codes, diagnosed, segment

Y, X = np.indices((160, 160)) - 79.5


def rock(shape=(160, 160), slices=12, seed=0):
    from scipy.ndimage import gaussian_filter

    rng = np.random.default_rng(seed)
    is_pore = gaussian_filter(rng.normal(size=(slices, *shape)), 2, mode="wrap") < -0.035
    return np.where(is_pore, 5000, 20000) + rng.normal(0, 900, is_pore.shape), is_pore


def overlap(first, second):
    return (first & second).sum() / (first | second).sum()


@pytest.mark.parametrize(
    ("value", "dtype"), [(0, "u2"), (1, "u2"), (65535, "u2"), (12000, "u2"), (-1e30, "f4")]
)
def test_padding_counts_as_the_circle_alone(value, dtype):
    inside = np.hypot(Y, X) < 78
    image = np.where(inside, rock()[0], value).astype(dtype)
    padded, masked = segment(image, 2), segment(image, 2, mask=inside, region="all")
    assert padded.porosity == masked.porosity
    assert np.array_equal(padded.labels, masked.labels)
    assert threshold_kd(image, 2) == padded.thresholds
    assert segment(image, 2, region="all").voxels == image.size


@pytest.mark.parametrize("radius", [78, 1000])
@pytest.mark.parametrize("slices", [1, 12])
def test_clipped_pores_are_void_and_not_padding(radius, slices):
    (greys, is_pore), inside = rock(slices=slices), np.hypot(Y, X) < radius
    result = segment(((greys - 5000).clip(0) * inside).astype(np.uint16), 2)
    assert result.voxels == pytest.approx(inside.sum() * slices, rel=0.005)
    assert result.porosity.resolved == pytest.approx(is_pore[:, inside].mean(), abs=0.004)


def test_a_field_of_view_that_narrows_and_a_blank_slice():
    radii = np.array([0, 30, 55, *[78] * 40, 60])
    inside = np.hypot(Y, X) < radii[:, None, None]
    result = segment((rock(slices=radii.size)[0] * inside).astype(np.uint16), 2)
    assert np.array_equal(np.asarray(result.labels) > 0, inside)
    assert np.array_equal(result.labels[1, 40:90, 60:] > 0, inside[1, 40:90, 60:])
    assert result.voxels == inside.sum()


def test_data_outside_the_sampled_outline_is_kept():
    inside = np.hypot(Y, X) < np.array([79, *[60] * 47])[:, None, None]
    assert segment((rock(slices=48)[0] * inside).astype(np.uint16), 2).voxels == inside.sum()


def test_a_segmented_image_keeps_its_background_unless_that_is_a_field_of_view():
    ball = np.hypot(Y, X) < 78
    assert segment(ball, 2).porosity.total == pytest.approx(1 - ball.mean())
    is_pore = rock()[1]
    result = segment(np.where(is_pore, 1, 2) * ball, 2)
    assert result.porosity.total == pytest.approx(is_pore[:, ball].mean())


@pytest.mark.parametrize("wall", [None, 11000, 20000, 40000])
@pytest.mark.parametrize("void", ["dark", "bright"])
def test_a_tilted_cylinder_is_found_inside_its_holder(wall, void):
    greys, is_pore = rock(slices=24)
    z = np.arange(24)[:, None, None]
    distance = np.hypot(Y - 5 + 0.4 * z, X + 3 - 0.2 * z)
    noise = np.random.default_rng(1).normal(0, 900, greys.shape)
    around = np.where((distance > 60) & (distance < 68), wall or 5000, 5000) + noise
    image = np.where(distance < 55, greys, around).astype(np.uint16)
    image = image if void == "dark" else ~image
    assert "--region cylinder" in diagnosed(segment(image, 2, void=void), "holder")[0]["remedy"]
    result = segment(image, 2, region="cylinder", void=void)
    assert overlap(np.asarray(result.labels) > 0, distance < 55) > 0.96
    assert result.porosity.resolved == pytest.approx(is_pore[distance < 55].mean(), abs=0.02)
    shrunk = segment(image, 2, region="cylinder", margin=10, void=void)
    assert overlap(np.asarray(shrunk.labels) > 0, distance < 45) > 0.95


def test_a_cube_has_no_cylinder():
    with pytest.raises(ValueError, match="No cylindrical sample"):
        segment(rock()[0], 2, region="cylinder")


@pytest.mark.parametrize("name", ["c6197", "sandstone"])
def test_the_cylinder_matches_the_given_mask(scans, name):
    slices, mask = scans / name / "slices", scans / name / "mask.tif"
    result = segment(slices, region="cylinder")
    assert overlap(np.asarray(result.labels) > 0, np.asarray(open_scan(mask).data) != 0) >= 0.95
    assert result.porosity.total == pytest.approx(
        segment(slices, mask=mask).porosity.total, abs=0.02
    )
    assert "holder" in codes(segment(slices))


def test_real_padding_and_real_clipping(scans):
    carbonate = scans / "carbonate/35_1.tiff"
    assert segment(carbonate, 2).voxels == (np.asarray(open_scan(carbonate).data) != 1).sum()
    assert segment(scans / "fiberform/100_fiberform.tif", 2).voxels == 100**3
