"""Voxel sizes that are given, and images and masks that are not what they seem."""

import numpy as np
import pytest
import tifffile

from kdthresh._formats.read import open_scan
from tests.helpers import codes, diagnosed, segment

RANDOM = np.random.default_rng(0)
PORES = RANDOM.random((5, 32, 32)) < 0.3
SIGNED = RANDOM.normal(np.where(PORES, -1000, 2000), 50).astype("int16")


@pytest.mark.parametrize(
    ("given", "size", "unit"),
    [
        ("2.5um", (2.5, 2.5, 2.5), "µm"),
        ("4, 2.5, 2.5 µm", (4, 2.5, 2.5), "µm"),
        ("1e-3mm", (0.001,) * 3, "mm"),
        ((3, 2, 1), (3, 2, 1), None),
    ],
)
def test_a_given_voxel_size_overrides_the_files(tmp_path, given, size, unit):
    path, out = tmp_path / "a.tif", tmp_path / "out.nrrd"
    tifffile.imwrite(path, SIGNED, resolution=(2000, 2000), resolutionunit="centimeter")
    result = segment(path, 2, voxel_size=given, output=out)
    assert result.classes[0]["volume"] == pytest.approx(PORES.sum() * np.prod(size))
    assert (open_scan(out).voxel_size, open_scan(out).unit, result.warnings) == (size, unit, [])


@pytest.mark.parametrize("given", ["2.5", "2,5um", "0um", "-1mm", "nanum", "2ms", "", (1, 2), {}])
def test_a_bad_voxel_size_is_refused(given):
    with pytest.raises(ValueError, match=r"not like 2\.5um"):
        segment(SIGNED, 2, voxel_size=given)


def test_nan_in_a_mask_is_outside(tmp_path):
    inside = np.tri(32, dtype=bool)
    result = segment(SIGNED, 2, mask=np.where(inside, 1.0, np.nan), output=tmp_path / "r.json")
    assert (result.voxels, result.warnings) == (5 * inside.sum(), [])
    assert segment(SIGNED, recipe=tmp_path / "r.json").voxels == result.voxels


def test_a_mask_that_covers_everything_gets_a_warning():
    assert "mask-covers-all" in codes(segment(SIGNED, 2, mask=1 + np.tri(32, dtype="uint8")))


def test_signed_greys_read_as_unsigned_get_a_warning():
    (warning,) = diagnosed(segment(SIGNED.view("uint16"), 2), "wrong-sign")
    assert (warning["figures"]["stored"], warning["figures"]["read"]) == ("signed", "unsigned")
    apart = SIGNED + np.where(PORES, 11000, 53000)
    saturated = np.where(PORES, SIGNED + 2000, 65535)
    for honest in (apart, saturated, PORES * 65535, SIGNED + np.int32(32768)):
        assert "wrong-sign" not in codes(segment(honest.astype("uint16"), 2))


def test_inverted_storage_gets_a_warning_until_the_user_has_chosen(tmp_path):
    tifffile.imwrite(path := tmp_path / "a.tif", SIGNED, photometric="miniswhite")
    assert "--void bright" in diagnosed(segment(path, 2), "greys-inverted")[0]["remedy"]
    assert segment(path, 2, void="bright").warnings == []
