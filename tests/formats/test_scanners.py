"""Bruker, Waygate, Nikon, Scanco and Zeiss, and their folders."""

import pickle

import numpy as np
import pytest
from PIL import Image

from kdthresh._formats.read import looks_like_scan, open_scan
from tests.formats.samples import PCR, SAMPLES, VOLUME, bruker
from tests.formats.zeiss import txm
from tests.helpers import codes


def add_projections(folder, log):
    for number in range(20):
        Image.new("I;16", (9, 7), number).save(folder / f"core_{number:04}.tif")
    (folder / log).write_text("[Acquisition]\n")


@pytest.mark.parametrize("inner", ["", "core_Rec"])
@pytest.mark.parametrize(
    ("name", "log"), [("bruker", "core_.log"), ("waygate", "core.pca"), ("vgi", "core.xtekct")]
)
def test_a_scanners_folder_gives_the_reconstruction(tmp_path, name, log, inner):
    write, size, _ = SAMPLES[name]
    (tmp_path / inner).mkdir(exist_ok=True)
    write(tmp_path / inner)
    add_projections(tmp_path, log)
    Image.new("L", (6, 5)).save(tmp_path / inner / "core__rec_spr.bmp")
    scan = open_scan(tmp_path)
    np.testing.assert_array_equal(scan.data, VOLUME)
    assert (scan.voxel_size, looks_like_scan(tmp_path)) == (size, True)
    assert codes(scan) == ["images-left-out"]
    assert "20 named like core_0000.tif" in scan.warnings[0].message
    assert "core_0000.tif" in scan.corrections[0]


def test_projections_alone_get_a_warning(tmp_path):
    add_projections(tmp_path, "core.pca")
    assert codes(open_scan(tmp_path))[0] == "maybe-projections"


def test_slices_of_the_volume_beside_them_are_read_as_before(tmp_path):
    SAMPLES["vgi"][0](tmp_path)
    for number in range(4):
        Image.new("L", (6, 5), 7).save(tmp_path / f"{number}.png")
    assert (open_scan(tmp_path).data[...] == 7).all()


@pytest.mark.parametrize("name", ["waygate", "vgi"])
def test_a_volume_opens_through_its_header_also_after_renaming(tmp_path, name):
    header = SAMPLES[name][0](tmp_path)
    header.rename(tmp_path / f"new{header.suffix.upper()}")
    volume = (tmp_path / "grès.vol").rename(tmp_path / "new.vol")
    assert open_scan(volume).voxel_size == SAMPLES[name][1]


def test_a_name_that_says_all_outlives_a_broken_header(tmp_path):
    VOLUME.tofile(volume := tmp_path / "a_6x5x4_uint16.vol")
    volume.with_suffix(".vgi").write_text("[file1]\n")
    warning = open_scan(volume).warnings[0]
    assert (warning.code, "has no Size" in str(warning)) == ("layout-assumed", True)


def test_waygate_types_other_than_uint16(tmp_path):
    (path := tmp_path / "a.pcr").write_text(PCR.replace("Format=5", "Format=10"), "utf-8")
    VOLUME.astype("<f4").tofile(tmp_path / "grès.vol")
    scan = open_scan(path)
    np.testing.assert_array_equal(scan.data[...], VOLUME.astype("f4"), strict=True)
    assert scan.warnings == ()
    path.write_text(PCR.replace("Format=5", "Format=7"), "utf-8")
    warning = open_scan(path).warnings[0]
    assert (warning.code, "taken for float32" in str(warning)) == ("layout-assumed", True)
    VOLUME.tofile(tmp_path / "grès.vol")
    with pytest.raises(ValueError, match="Format 7 is unknown"):
        open_scan(path)


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("waygate", "X=6", "X=6.000", "'6.000', not whole numbers"),
        ("waygate", "X=6", "X=60000", "bytes are claimed"),
        ("waygate", "=0.025", "=0", "no voxel size"),
        ("waygate", "Format=5", "Format=5\nFormat=1", "Format twice"),
        ("vgi", "= raw", "= tiff", "not one raw file"),
        ("vgi", "= 16", "= 12", "12 bits, is unknown"),
        ("bruker", "\nPixel Size", "\nSize", r"no Pixel Size \(um\) under \[Reconstruction\]"),
    ],
)
def test_a_bad_value_is_named(tmp_path, name, old, new, cause):
    path = SAMPLES[name][0](tmp_path)
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(ValueError, match=cause):
        open_scan(path)


def test_a_bruker_folder_with_a_lost_slice_or_a_damaged_log(tmp_path):
    log = bruker(tmp_path)
    max(tmp_path.glob("*.png")).unlink()
    (count,) = open_scan(tmp_path).warnings
    assert count.message == "core__rec.log gives a count of 4 slices; 3 could be found."
    log.write_text("")
    scan = open_scan(tmp_path)
    assert scan.voxel_size is None
    warning = scan.warnings[-1]
    assert (warning.code, "--voxel-size" in str(warning)) == ("no-voxel-size", True)


@pytest.mark.parametrize("name", ["a_rec.log", "core__rec_Tra.log"])
def test_a_bruker_log_under_another_name(tmp_path, name):
    log = bruker(tmp_path).rename(tmp_path / name)
    if name == "a_rec.log":
        warning = open_scan(tmp_path).warnings[-1]
        assert (warning.code, "taken from a_rec.log" in str(warning)) == ("no-voxel-size", True)
        log.write_bytes(log.read_bytes() + b"\n[File name convention]\nFilename Prefix=core__rec\n")
    for scan in map(open_scan, (tmp_path, log)):
        assert (scan.voxel_size, scan.warnings) == (SAMPLES["bruker"][1], ())


@pytest.mark.parametrize(
    ("name", "text"),
    [("a.vgi", "[geometry]\nresolution = 0.5 0.5 0.5"), ("b.pca", "[Geometry]\nVoxelSizeX=0,5")],
)
def test_waygates_voxel_size_from_beside_the_header(tmp_path, name, text):
    (path := tmp_path / "a.pcr").write_text(PCR.replace("VoxelSizeRec", "Other"), "utf-8")
    VOLUME.tofile(tmp_path / "grès.vol")
    warning = open_scan(path).warnings[0]
    assert (warning.code, "No voxel size could be taken from a.pcr" in str(warning)) == (
        "no-voxel-size",
        True,
    )
    (tmp_path / name).write_text(text)
    assert (open_scan(path).voxel_size, open_scan(path).warnings) == ((0.5,) * 3, ())


def test_other_logs_are_left_alone(tmp_path):
    (tmp_path / "build.log").write_text("done")
    assert not looks_like_scan(tmp_path / "build.log")


@pytest.mark.parametrize(("shape", "dtype"), [((3, 5, 6), "<u2"), ((102, 30, 40), "<f4")])
def test_zeiss(tmp_path, shape, dtype):
    volume = np.random.default_rng(0).integers(9999, size=shape).astype(dtype)
    scan = open_scan(txm(tmp_path / "a.txm", volume))
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(scan.data))[::2, 1:], volume[::2, 1:])
    assert (scan.voxel_size, scan.unit, scan.warnings) == ((2.7,) * 3, "µm", ())
    for change, cause in (
        ({"ImageWidth": shape[2] - 1}, "slice 1 has"),
        ({"NoOfImages": 2}, "counts 2 slices"),
        ({"DataType": 3}, "DataType 3"),
    ):
        with pytest.raises(ValueError, match=cause):
            open_scan(txm(tmp_path / "b.txm", volume, **change))
    (tmp_path / "c.txm").write_bytes(scan.path.read_bytes()[:-600])
    with pytest.raises(ValueError, match="truncated"):
        open_scan(tmp_path / "c.txm").data[...]
    with pytest.raises(ValueError, match="projections"):
        open_scan(scan.path.rename(tmp_path / "a.txrm"))


@pytest.mark.parametrize("name", ["a.isq", "begins_like_dicom"])
def test_a_given_layout_still_opens_any_file_as_raw(tmp_path, name):
    (tmp_path / name).write_bytes(b"\x08\0\x05\0CS" + VOLUME.tobytes())
    scan = open_scan(tmp_path / name, shape=VOLUME.shape, dtype="<u2", offset=6)
    np.testing.assert_array_equal(scan.data, VOLUME)
