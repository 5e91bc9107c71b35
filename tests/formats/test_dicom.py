import pickle

import imagecodecs
import numpy as np
import pytest
from pydicom import Dataset, dcmread, uid
from pydicom.encaps import encapsulate

from kdthresh._formats.read import looks_like_scan, open_scan

VOLUME = np.arange(120, dtype="uint16").reshape(4, 5, 6)


def save(path, pixels, z=0.0, slope=1, **tags):
    header = Dataset()
    header.SOPClassUID, header.SeriesInstanceUID = uid.CTImageStorage, "1.2.3"
    header.set_pixel_data(pixels, "MONOCHROME2", 12)
    header.ImagePositionPatient, header.PixelSpacing = [0, 0, z], [0.2, 0.1]
    header.RescaleSlope, header.RescaleIntercept = slope, -1024
    header.update(tags)
    header.save_as(path, enforce_file_format=True)


@pytest.mark.parametrize(("slope", "dtype"), [(1, "int16"), (0.5, "float32")])
def test_a_series_is_ordered_by_position_and_rescaled(tmp_path, slope, dtype):
    for z, name in enumerate(["IM3", "IM1", "IM4", "IM2"]):
        save(tmp_path / name, VOLUME[z], z / 2 - 1, slope)
    (tmp_path / "scan.log").write_text("no image")
    scan = open_scan(tmp_path)
    read = np.asarray(pickle.loads(pickle.dumps(scan.data)))
    np.testing.assert_array_equal(read, VOLUME.astype(dtype) * slope - 1024, strict=True)
    assert (scan.voxel_size, scan.unit, scan.warnings) == ((0.5, 0.2, 0.1), "mm", ())
    assert looks_like_scan(tmp_path)
    (tmp_path / "IM1").unlink()
    warning = open_scan(tmp_path).warnings[0]
    assert (warning.code, "gap" in str(warning)) == ("uneven-slices", True)


@pytest.mark.parametrize("pixels", [VOLUME, VOLUME[0]], ids=["frames", "slice"])
def test_one_file(tmp_path, pixels):
    save(tmp_path / "a.dcm", pixels)
    np.testing.assert_array_equal(open_scan(tmp_path / "a.dcm").data, pixels - 1024.0)


@pytest.mark.parametrize("kept", [0, 140, 400, -20])
def test_a_truncated_slice_is_named(tmp_path, kept):
    for z in range(2):
        save(path := tmp_path / f"{z}.dcm", VOLUME[z], z)
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(ValueError, match=r"1\.dcm"):
        open_scan(tmp_path)


@pytest.mark.parametrize(("tags", "error"), [({}, 1e-3 / 39), ({"SliceThickness": 0.0146}, 0)])
def test_rounded_positions(tmp_path, tags, error):
    for z in range(40):
        save(tmp_path / f"{z}.dcm", VOLUME[0], f"{z * 0.0146:.3f}", **tags)
    scan = open_scan(tmp_path)
    assert (scan.voxel_size[0], scan.warnings) == (pytest.approx(0.0146, abs=error), ())


def test_monochrome1_gets_a_warning(tmp_path):
    save(tmp_path / "a.dcm", VOLUME, PhotometricInterpretation="MONOCHROME1")
    warning = open_scan(tmp_path / "a.dcm").warnings[0]
    assert (warning.code, "--void bright" in str(warning)) == ("greys-inverted", True)


@pytest.mark.parametrize("kind", ["lossless", "jpeg-ls", "deflated", "no preamble", "no meta"])
def test_valid_files_of_every_kind(tmp_path, kind):
    signed = VOLUME.astype("int16") * 30 - 2000
    for z, pixels in enumerate(signed):
        save(path := tmp_path / f"IM{z}", pixels, z)
        file, bits = dcmread(path), pixels.view("uint16") & 0xFFF
        if kind == "lossless":
            packed = imagecodecs.jpeg8_encode(bits, lossless=True, bitspersample=12)
            file.PixelData = encapsulate([packed])
            file.file_meta.TransferSyntaxUID = uid.JPEGLosslessSV1
        elif kind == "jpeg-ls":
            file.PixelData = encapsulate([imagecodecs.jpegls_encode(bits)])
            file.file_meta.TransferSyntaxUID = uid.JPEGLSLossless
        elif kind == "deflated":
            file.file_meta.TransferSyntaxUID = uid.DeflatedExplicitVRLittleEndian
        else:
            file.preamble = None
            if kind == "no meta":
                del file.file_meta
        file.save_as(path, implicit_vr=kind == "no meta")
    np.testing.assert_array_equal(open_scan(tmp_path).data, signed - 1024)
