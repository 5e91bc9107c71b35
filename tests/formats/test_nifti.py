import nibabel
import numpy as np
import pytest

from kdthresh._formats.read import open_scan
from tests.formats.samples import VOLUME
from tests.formats.test_write import export


@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image])
@pytest.mark.parametrize(("slope", "dtype"), [(1, "int32"), (0.5, "float32")])
def test_scaling_and_units(tmp_path, kind, slope, dtype):
    image = kind(VOLUME.T[..., None], np.diag([2, 3, 4, 1]), kind.header_class(endianness=">"))
    image.set_data_dtype("uint16")
    image.header.set_slope_inter(slope, -1024)
    image.header.set_xyzt_units("micron", "sec")
    image.to_filename(tmp_path / "a.nii.gz")
    scan = open_scan(tmp_path / "a.nii.gz")
    np.testing.assert_array_equal(scan.data[...], VOLUME.astype(dtype) * slope - 1024, strict=True)
    assert (scan.voxel_size, scan.unit) == ((4, 3, 2), "µm")


def test_channels_are_refused(tmp_path):
    nibabel.Nifti1Image(np.zeros((4, 4, 4, 1, 3), "u1"), None).to_filename(tmp_path / "a.nii")
    with pytest.raises(ValueError, match="channels"):
        open_scan(tmp_path / "a.nii")


@pytest.mark.parametrize("shape", [(3, 5, 7), (2, 1, 2**15)])
def test_nibabel_reads_an_export_in_a_unit_that_nifti_has(tmp_path, shape):
    values = export(tmp_path / "a.nii.gz", shape, voxel_size=(500, 250, 125), unit="nm")
    image = nibabel.load(tmp_path / "a.nii.gz")
    np.testing.assert_array_equal(np.asarray(image.dataobj).T, values, strict=True)
    assert image.header.get_zooms() == (0.125, 0.25, 0.5)
    assert image.header.get_xyzt_units()[0] == "micron"
    assert open_scan(tmp_path / "a.nii.gz").voxel_size == (500, 250, 125)
