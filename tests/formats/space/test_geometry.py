"""Exports overlay their scan, as SimpleITK sees both."""

import numpy as np
import pytest
import SimpleITK as sitk
import zarr

from kdthresh._formats.read import open_scan
from tests.formats.itk import GREYS, OBLIQUE, assert_overlays, placed
from tests.formats.test_dicom import save
from tests.helpers import codes, segment

FLIPPED = placed(GREYS)
SCANS = {
    "flipped": FLIPPED,
    "oblique": placed(GREYS, OBLIQUE),
    "plain": placed(GREYS, np.eye(3).ravel(), (0, 0, 0)),
    "slice": placed(GREYS, (0, -1, 0, 1, 0, 0, 0, 0, 1))[:, :, 0],
}


@pytest.mark.parametrize("source", [".mha", ".nrrd", ".nii"])
@pytest.mark.parametrize("kind", SCANS)
def test_exports_overlay_the_scan(tmp_path, source, kind):
    sitk.WriteImage(SCANS[kind], scan := tmp_path / f"scan{source}")
    for suffix in (".nrrd", ".mhd", ".nii.gz"):
        segment(scan, thresholds=[99], output=tmp_path / f"labels{suffix}")
        assert_overlays(tmp_path / f"labels{suffix}", scan)


@pytest.mark.parametrize("suffix", [".nrrd", ".mhd", ".nii"])
def test_a_time_series_overlays_too(tmp_path, suffix):
    sitk.WriteImage(sitk.JoinSeries([FLIPPED, FLIPPED]), scan := tmp_path / f"scan{suffix}")
    segment(scan, thresholds=[99], output=tmp_path / f"labels{suffix}")
    labels, scan = (sitk.ReadImage(path) for path in (tmp_path / f"labels{suffix}", scan))
    for getter in ("GetSize", "GetOrigin", "GetSpacing", "GetDirection"):
        assert getattr(labels, getter)() == getattr(scan, getter)()


@pytest.mark.parametrize("name", ["a.tif", "a", "a.zarr", "a.nrrd", "a.mhd", "a.nii"])
def test_every_export_reopens_in_place(tmp_path, name):
    sitk.WriteImage(SCANS["oblique"], scan := tmp_path / "scan.mha")
    segment(scan, 2, output=tmp_path / name)
    own, original = open_scan(tmp_path / name).place, open_scan(scan).place
    assert own.origin == (30, 20, 10)
    np.testing.assert_allclose(own.axes, original.axes, atol=1e-6)
    if name == "a.zarr":
        (image,) = zarr.open_group(tmp_path / name).attrs["ome"]["multiscales"]
        assert image["datasets"][0]["coordinateTransformations"][1]["translation"] == [30, 20, 10]


def test_a_dicom_series(tmp_path):
    (folder := tmp_path / "series").mkdir()
    for z, pixels in enumerate(GREYS):
        tags = {"ImageOrientationPatient": [0, 1, 0, 0, 0, -1], "RescaleIntercept": 0}
        save(folder / f"{z}.dcm", pixels.astype("u2"), ImagePositionPatient=[9 - z, 2, 3], **tags)
    segment(folder, thresholds=[99], output=tmp_path / "labels.nrrd")
    assert_overlays(tmp_path / "labels.nrrd", sitk.ImageSeriesReader.GetGDCMSeriesFileNames(folder))


def test_a_direction_that_spans_nothing_is_ignored_with_a_warning(tmp_path):
    sitk.WriteImage(FLIPPED, path := tmp_path / "a.mhd")
    path.write_text(path.read_text().replace("Matrix = -1", "Matrix = 0"))
    scan = open_scan(path)
    assert scan.place is None
    assert codes(scan)[0] == "invalid-origin"
