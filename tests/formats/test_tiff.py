import numpy as np
import pytest
import SimpleITK as sitk
import tifffile

from kdthresh._formats.read import looks_like_scan, open_scan
from tests.helpers import codes

GREYS = np.random.default_rng(0).integers(0, 256, (5, 20, 24), "uint8")
RGB = np.stack([GREYS] * 3, axis=-1)
RAMP = np.tile(np.arange(256, dtype="uint16") * 257, (3, 1))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.tif"


def imagej(**metadata):
    return {"imagej": True, "resolution": (4, 2), "metadata": {"axes": "ZYX", **metadata}}


OME = {"axes": "ZYX", "PhysicalSizeX": 2, "PhysicalSizeY": 3, "PhysicalSizeZ": 0.004}


@pytest.mark.parametrize(
    ("options", "size", "unit"),
    [
        (imagej(unit="um", spacing=3), (3, 0.5, 0.25), "µm"),
        (imagej(unit="\\u00B5m"), (0.25, 0.5, 0.25), "µm"),
        (imagej(unit="pixel"), None, None),
        ({"ome": True, "metadata": OME | {"PhysicalSizeZUnit": "mm"}}, (4, 3, 2), "µm"),
        ({"resolution": (2000, 2000), "resolutionunit": "centimeter"}, (5, 5, 5), "µm"),
        ({"resolution": (118.11, 118.11), "resolutionunit": "centimeter"}, None, None),
        ({"resolution": (72, 72), "resolutionunit": "inch"}, None, None),
    ],
)
def test_voxel_size(path, options, size, unit):
    tifffile.imwrite(path, GREYS, **options)
    scan = open_scan(path)
    assert (scan.voxel_size, scan.unit) == (size and pytest.approx(size), unit)


@pytest.mark.parametrize(
    ("stored", "options"),
    [
        (RGB, {"photometric": "rgb"}),
        (np.moveaxis(RGB, -1, 1), {"photometric": "rgb", "planarconfig": "separate"}),
        (255 - GREYS, {"colormap": RAMP[:, ::-1]}),
        (GREYS, {"colormap": RAMP * np.uint16([[1], [0], [0]]), **imagej()}),
    ],
    ids=["rgb", "planar", "palette", "display colours"],
)
def test_grey_in_disguise(path, stored, options):
    tifffile.imwrite(path, stored, **options)
    np.testing.assert_array_equal(np.asarray(open_scan(path).data), GREYS, strict=True)
    assert looks_like_scan(path)


@pytest.mark.parametrize(
    ("stored", "options"),
    [
        (np.moveaxis(GREYS[:3], 0, -1), {"photometric": "rgb"}),
        (GREYS, {"colormap": RAMP * np.uint16([[1], [0], [0]])}),
        (GREYS[:2], {"imagej": True}),
        (GREYS, {"imagej": True, "metadata": {"mode": "composite"}}),
        (GREYS, {"ome": True, "metadata": {"axes": "CYX"}}),
        (GREYS, {"metadata": {"axes": "CYX"}}),
        (GREYS, {"photometric": "minisblack", "planarconfig": "separate"}),
    ],
)
def test_colour_and_channels_are_refused(path, stored, options):
    tifffile.imwrite(path, stored, **options)
    assert not looks_like_scan(path)
    with pytest.raises(ValueError, match=r"a\.tif: it (is in colour|has \d channels)"):
        open_scan(path)


@pytest.mark.parametrize(("mode", "repeats"), [("grayscale", 1), ("composite", 2)])
def test_a_stack_that_tifffile_labelled_as_channels(path, mode, repeats):
    stack = np.tile(GREYS, (repeats, 1, 1))
    tifffile.imwrite(path, stack, imagej=True, metadata={"mode": mode})
    scan = open_scan(path)
    np.testing.assert_array_equal(scan.data, stack)
    warning = scan.warnings[0]
    assert (warning.code, "taken to be slices" in str(warning)) == ("layout-assumed", True)


@pytest.mark.parametrize(("dtype", "claimed"), [("uint8", False), ("uint16", True), ("f4", True)])
def test_a_single_image(path, dtype, claimed):
    tifffile.imwrite(path, GREYS[0].astype(dtype))
    assert open_scan(path).data.shape == (20, 24)
    assert looks_like_scan(path) == claimed


def test_a_thumbnail_is_skipped_and_an_odd_page_refused(path):
    tifffile.imwrite(path, GREYS, metadata=None)
    tifffile.imwrite(path, GREYS[0, :4], append=True, metadata=None, subfiletype=1)
    np.testing.assert_array_equal(open_scan(path).data, GREYS)
    tifffile.imwrite(path, GREYS[0, :8], append=True, metadata=None)
    with pytest.raises(ValueError, match="slice 6 is 24 × 8"):
        open_scan(path)


@pytest.mark.parametrize(
    ("tag", "value", "cause"),
    [
        ("StripByteCounts", (100, 0), "missing"),
        ("StripOffsets", (8, 10**6), "claimed"),
        ("ImageLength", 40, "missing"),
        ("ImageWidth", 10**8, "claimed"),
    ],
)
def test_damaged_tags_are_refused_at_opening(path, tag, value, cause):
    tifffile.imwrite(path, GREYS[0], compression="zlib", rowsperstrip=10, metadata=None)
    with tifffile.TiffFile(path, mode="r+") as tiff:
        tiff.pages.first.tags[tag].overwrite(value)
    with pytest.raises(ValueError, match=cause):
        open_scan(path)


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_a_description_that_claims_more_slices(path, compression):
    tifffile.imwrite(path, GREYS, compression=compression, **imagej())
    path.write_bytes(path.read_bytes().replace(b"s=5\n", b"s=9\n"))
    with pytest.raises(ValueError, match=r"a\.tif.*truncated"):
        open_scan(path)


def test_imagej_past_4_gb(path):
    shape = (1100, 2048, 2048)
    offset, _ = tifffile.imwrite(
        path, shape=shape, dtype="uint8", truncate=True, returnoffset=True, **imagej()
    )
    with path.open("r+b") as file:  # sparse, so it takes no room
        file.seek(offset + 1100 * 2048**2 - 1)
        file.write(b"\x07")
    data = open_scan(path).data
    assert (data.shape, data.chunks, data[-1, -1, -2:].tolist()) == (shape, None, [0, 7])


def test_imagej_signed_greys_are_those_that_fiji_shows(path, tmp_path):
    stored = GREYS * np.uint16(257)
    shown = (stored.astype(int) - 32768).astype("int16")
    tifffile.imwrite(path, stored, **imagej(cf=0, c0=-32768.0, c1=1.0))
    np.testing.assert_array_equal(open_scan(path).data[...], shown, strict=True)
    tifffile.imwrite(path, stored[0], **imagej(axes="YX", c0=-32768, c1=1))
    np.testing.assert_array_equal(open_scan(tmp_path).data[0], shown[0], strict=True)
    tifffile.imwrite(path, stored, **imagej(cf=0, c0=-1024, c1=0.5))
    assert codes(open_scan(path))[0] == "calibration-ignored"


@pytest.mark.parametrize(
    ("microns", "unit", "is_warned"),
    [
        (25, "inch", True),
        (63.5, "centimeter", True),
        (85, "centimeter", True),
        (127, "centimeter", True),
        (25400 / 72, "centimeter", False),
        (25400 / 300, "inch", False),
    ],
)
def test_a_size_that_may_be_a_print_resolution(path, microns, unit, is_warned):
    resolution = (25400 if unit == "inch" else 10000) / microns
    tifffile.imwrite(path, GREYS, resolution=(resolution,) * 2, resolutionunit=unit)
    scan = open_scan(path)
    assert codes(scan) == (["print-resolution"] if is_warned else [])
    assert all(
        f"{microns} µm" in text and "--voxel-size" in text for text in map(str, scan.warnings)
    )


@pytest.mark.parametrize("microns", [25, 127])
def test_a_size_that_itk_wrote_in_inches(path, microns):
    image = sitk.GetImageFromArray(GREYS)
    image.SetSpacing([microns / 1000] * 3)
    sitk.WriteImage(image, path)
    warning = open_scan(path).warnings[0]
    assert (warning.code, f"{microns} µm" in str(warning)) == ("print-resolution", True)


def test_time_comes_first_however_it_is_stored(path):
    series = np.stack([GREYS, ~GREYS])
    tifffile.imwrite(path, series.swapaxes(0, 1), ome=True, metadata={"axes": "ZTYX"})
    np.testing.assert_array_equal(open_scan(path).data, series)
