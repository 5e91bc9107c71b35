import pickle

import numpy as np
import pytest
import tifffile
from PIL import Image

from kdthresh._formats.read import looks_like_scan, open_scan


@pytest.mark.parametrize(
    ("name", "shape", "dtype", "size", "unit"),
    [
        ("scans/bone/bone_128x128x128.tif", (128, 128, 128), "uint8", 1.953125, None),
        ("scans/c6197/slices", (3, 1024, 1024), "uint16", None, None),
        ("scans/carbonate/35_1.tiff", (1008, 980), "uint16", None, None),
        ("scans/cement/cement_128x128x128.tif", (128, 128, 128), "uint8", None, None),
        ("scans/fiberform/100_fiberform.tif", (100, 100, 100), "uint8", None, None),
        ("scans/sand/sand_200x200x100_uint8.raw", (100, 200, 200), "uint8", None, None),
        ("scans/sandstone/slices", (9, 1024, 996), "uint8", 2.2315, "µm"),
        ("scans/sandstone/mask.tif", (9, 1024, 996), "uint8", None, None),
        ("scans/steel/slices", (100, 100, 100), "uint8", None, None),
        ("formats/bmp-1bit", (5, 520, 520), "bool", None, None),
        ("formats/bmp-8bit", (2, 160, 160), "uint8", None, None),
    ],
)
def test_scans_open_quietly(shared, caplog, name, shape, dtype, size, unit):
    path = shared / name
    scan = open_scan(path)
    values = np.asarray(pickle.loads(pickle.dumps(scan.data)))
    assert (values.shape, values.dtype, scan.unit) == (shape, dtype, unit)
    assert scan.voxel_size == (size and pytest.approx((size,) * 3, rel=1e-4))
    assert looks_like_scan(path)
    assert not caplog.records

    last = max(path.iterdir()) if path.is_dir() else path
    if last.suffix == ".bmp":
        with Image.open(last) as image:
            expected = np.asarray(image.convert("L")).astype(dtype)
    else:
        expected = np.fromfile(last, dtype) if last.suffix == ".raw" else tifffile.imread(last)
    assert (values[-1] if path.is_dir() else values).tobytes() == expected.tobytes()


def test_a_one_bit_mask(shared):
    path = shared / "scans/c6197/mask.tif"
    np.testing.assert_array_equal(open_scan(path).data, tifffile.imread(path))


def test_assumed_spacing_and_skipped_slices_are_warned_about(shared):
    gaps, spacing = open_scan(shared / "scans/sandstone/slices").warnings
    assert (gaps.code, spacing.code) == ("uneven-slices", "spacing-assumed")
    assert "steps of 50" in gaps.message


def test_colour_labels_are_refused(shared):
    assert not looks_like_scan(shared / "scans/sandstone/labels")
    with pytest.raises(ValueError, match=r"Versa0000\.tif.*colour"):
        open_scan(shared / "scans/sandstone/labels")


def test_metaimage_ramps_agree_in_both_byte_orders(shared):
    folder = shared / "formats/mhd"
    for file in folder.iterdir():
        data = open_scan(file).data
        twin = folder / file.name.replace("msb", "lsb").replace("_Spacing123", "")
        expected = np.fromfile(twin.with_suffix(".raw"), data.dtype).reshape(4, 5, 6)
        np.testing.assert_array_equal(np.asarray(data), expected, strict=True)
    assert open_scan(next(folder.glob("*Spacing123.mhd"))).voxel_size == (3, 2, 1)


def test_every_form_of_the_nrrd_ball(shared):
    folder = shared / "formats/nrrd"
    ball = np.fromfile(folder / "BallBinary30x30x30.raw", "<i2").reshape(30, 30, 30)
    for file in folder.iterdir():
        np.testing.assert_array_equal(np.asarray(open_scan(file).data), ball, strict=True)


@pytest.mark.parametrize(
    ("name", "shape", "dtype", "size", "unit"),
    [
        ("netcdf/tomoLoRes_SS.nc", (10, 20, 30), "uint16", (0.03374304,) * 3, "mm"),
        ("scanco/test_isq_calibrated_binary_25.ISQ", (25, 25, 25), "int16", (60,) * 3, "µm"),
        ("avizo/testscalar.am", (8, 6, 4), "float32", (1 / 7, 1 / 5, 1 / 3), None),
    ],
)
def test_other_projects_samples(shared, name, shape, dtype, size, unit):
    scan = open_scan(path := shared / "formats" / name)
    values = np.asarray(scan.data)
    assert (values.shape, values.dtype, scan.unit, scan.warnings) == (shape, dtype, unit, ())
    assert scan.voxel_size == pytest.approx(size)
    if path.suffix == ".nc":
        np.testing.assert_array_equal(np.sort(values, axis=None), np.arange(6000))
    else:
        start = 5 * 512 if path.suffix == ".ISQ" else -values.nbytes - 1
        assert path.read_bytes()[start:].startswith(values.tobytes())
