"""Masks that SimpleITK turned and cut, against the image that they came from."""

import nibabel
import numpy as np
import pytest
import SimpleITK as sitk

import kdthresh
from kdthresh._formats.read import open_scan
from kdthresh._formats.space.alignment import align_mask
from kdthresh._formats.space.geometry import Geometry, Place
from tests.formats.itk import GREYS, OBLIQUE, placed
from tests.helpers import codes, segment

INSIDE = np.random.default_rng(0).random(GREYS.shape) > 0.5


def saved(folder, image, mask, suffix=".nrrd"):
    paths = folder / "image.nrrd", folder / f"mask{suffix}"
    for each, path in zip((image, mask), paths, strict=True):
        sitk.WriteImage(each, path)
    return paths


@pytest.mark.parametrize("suffix", [".nrrd", ".mha", ".nii.gz"])
@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2), (2, 0, 1)])
@pytest.mark.parametrize("flips", [(False, False, False), (True, False, True)])
def test_flips_swaps_and_shifts_are_undone(tmp_path, suffix, order, flips):
    mask = sitk.PermuteAxes(sitk.Flip(placed(INSIDE, OBLIQUE)[2:, 1:6, :5], flips), order)
    expected = np.zeros_like(INSIDE)
    expected[:5, 1:6, 2:] = INSIDE[:5, 1:6, 2:]
    image, mask = map(open_scan, saved(tmp_path, placed(GREYS, OBLIQUE), mask, suffix))
    aligned = align_mask(mask.data, mask.geometry, image.geometry)
    assert aligned.warnings == ()
    for key in (..., np.s_[1::2, ::3, 1::4], 5):
        np.testing.assert_array_equal(aligned.mask[key], expected[key])


def test_segment_histogram_and_recipes_share_the_rule(tmp_path):
    image, mask = saved(tmp_path, placed(GREYS), sitk.Flip(placed(INSIDE), (True, True, False)))
    result = segment(image, 2, mask=mask, output=tmp_path / "r.json")
    np.testing.assert_array_equal(np.asarray(result.labels) > 0, INSIDE)
    assert kdthresh.histogram(image, mask).counts[0] == (GREYS[INSIDE] == 20).sum()
    again = segment(image, recipe=tmp_path / "r.json", voxel_size="3um")
    np.testing.assert_array_equal(again.labels, result.labels)


def test_one_slice_serves_for_all_wherever_it_lies(tmp_path):
    flipped = sitk.Flip(placed(INSIDE), (False, True, False))
    for mask in (flipped[:, :, 3], flipped[:, :, 3:4]):
        image, mask = saved(tmp_path, placed(GREYS), mask)
        assert ((np.asarray(segment(image, 2, mask=mask).labels) > 0) == INSIDE[3]).all()


def test_without_a_place_they_match_voxel_for_voxel(tmp_path):
    plain = placed(INSIDE, np.eye(3).ravel(), (0, 0, 0), (7, 7, 7))
    image, mask = saved(tmp_path, placed(GREYS), plain)
    np.testing.assert_array_equal(np.asarray(segment(image, 2, mask=mask).labels) > 0, INSIDE)
    nibabel.Nifti1Image(INSIDE.T.astype("u1"), np.eye(4)).to_filename(mask := tmp_path / "m.nii")
    result = segment(image, 2, mask=mask)
    np.testing.assert_array_equal(np.asarray(result.labels) > 0, INSIDE)
    assert codes(result)[0] == "mask-identity-affine"


@pytest.mark.parametrize(
    ("changed", "reason"),
    [
        ({"origin": (10.25, 20, 30)}, "not a whole number"),
        ({"origin": (110, 20, 30)}, "beside the image"),
        ({"size": (1, 1, 2)}, "1 × 1 × 2 times"),
        ({"direction": OBLIQUE, "size": (1, 1, 1)}, "times|rotated"),
    ],
)
def test_what_needs_resampling_is_refused(tmp_path, changed, reason):
    image, mask = saved(tmp_path, placed(GREYS), placed(INSIDE, **changed))
    with pytest.raises(ValueError, match=f"({reason}).*Resample"):
        segment(image, 2, mask=mask)


def test_units_are_converted_time_is_kept_and_a_poor_overlap_gets_a_warning():
    series = np.stack([INSIDE, ~INSIDE])
    own = Geometry(series.shape, (1, 2000, 2000, 2000), "µm", Place((5000, 1000, 1000)))
    aligned = align_mask(series, own, Geometry(series.shape, (1, 2, 2, 2), "mm", Place((1, 1, 1))))
    np.testing.assert_array_equal(
        aligned.mask, np.pad(series[:, :4], [(0, 0), (2, 0), (0, 0), (0, 0)])
    )
    warning = aligned.warnings[0]
    assert (warning.code, "reaches only 67%" in str(warning)) == ("mask-overlap", True)
