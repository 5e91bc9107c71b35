"""The words in a raw file's name."""

import numpy as np
import pytest

from kdthresh._formats.raw import RawLayoutError
from kdthresh._formats.read import open_scan

VOLUME = np.arange(120).reshape(4, 5, 6) * 300 - 1000


@pytest.mark.parametrize(
    ("name", "dtype", "was_misread"),
    [
        ("a_16bit_signed_6x5x4", "<i2", True),
        ("a_6x5x4_Signed 16-bit", "<i2", True),
        ("a_6x5x4_16bitUnsigned", "<u2", False),
        ("a_6x5x4_16bitBE", ">u2", True),
        ("a_6x5x4_16bitsignedbe", ">i2", True),
        ("a_6x5x4_uint16be", ">u2", False),
        ("a_BE_6x5x4_uint16", ">u2", False),
        ("msb_a_6x5x4_i16", ">i2", False),
        ("core_I16_6x5x4_uint16", "<u2", True),
        ("Be_foam_6x5x4_uint16", "<u2", True),
        ("foam_Be_6x5x4_uint16", "<u2", True),
        ("Le_Puy_6x5x4_uint16_be", ">u2", False),
        ("float_glass_6x5x4_16bit", "<u2", False),
        ("a_6x5x4_32bit_float", "<f4", False),
    ],
)
def test_type_and_byte_order(tmp_path, name, dtype, was_misread):
    VOLUME.astype(dtype).tofile(path := tmp_path / f"{name}.raw")
    scan = open_scan(path)
    np.testing.assert_array_equal(scan.data[...], VOLUME.astype(dtype[1:]), strict=True)
    assert (scan.warnings, bool(scan.corrections)) == ((), was_misread)


@pytest.mark.parametrize("words", ["uint16_int16", "uint16_signed", "u16_8bit", "u16_le_be"])
def test_a_conflict_is_refused_until_the_type_is_given(tmp_path, words):
    VOLUME.astype("<i2").tofile(path := tmp_path / f"a_6x5x4_{words}.raw")
    with pytest.raises(RawLayoutError, match="conflicting"):
        open_scan(path)
    assert open_scan(path, dtype="<i2").data[0, 0, 0] == -1000


def test_a_word_that_may_be_either_is_named(tmp_path):
    VOLUME.astype("<u2").tofile(path := tmp_path / "BE_foam_6x5x4_uint16.raw")
    warning = open_scan(path).warnings[0]
    assert (warning.code, "If it means big-endian" in str(warning)) == ("layout-assumed", True)
