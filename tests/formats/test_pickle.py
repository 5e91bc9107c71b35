"""Results are pickled with their lazy arrays, usually after those have been read."""

import pickle
import shutil

import nibabel
import numpy as np
import pytest
import tifffile
from PIL import Image

from kdthresh._formats.read import open_scan
from kdthresh._formats.space.alignment import align_mask
from kdthresh._formats.space.geometry import Geometry, Place
from tests.formats.samples import SAMPLES, VOLUME
from tests.formats.test_read import FILES, STORES


def scaled(path):
    image = nibabel.Nifti1Image(VOLUME.T, np.eye(4))
    image.header.set_slope_inter(0.5, 3)
    image.to_filename(path)


def tinted(path):
    pixels = np.full((20, 20, 3), 200, "u1")
    pixels[..., 0] += 1
    Image.fromarray(pixels).save(path)


WRITERS = (FILES | STORES) | {
    "scaled.nii.gz": scaled,
    "tinted.png": tinted,
    "channel.npy": lambda path: np.save(path, VOLUME[..., None]),
    "signed.tif": lambda path: tifffile.imwrite(
        path, VOLUME, imagej=True, metadata={"axes": "ZYX", "c0": -32768, "c1": 1}
    ),
}


@pytest.mark.parametrize("name", [*SAMPLES, *WRITERS])
def test_a_scan_that_has_been_read(tmp_path, name):
    (folder := tmp_path / "scans").mkdir()
    if name in SAMPLES:
        path = SAMPLES[name][0](folder)
    else:
        WRITERS[name](path := folder / name)
    scan = open_scan(path)
    values = scan.data[...]
    pickled = pickle.dumps(scan)
    again = pickle.loads(pickled)
    np.testing.assert_array_equal(again.data[...], values, strict=True)
    assert again.warnings == scan.warnings
    # A result's figures must still load where the scan is not available.
    del scan, again
    shutil.rmtree(folder)
    assert pickle.loads(pickled).data.shape == values.shape


def test_a_moved_mask():
    own, image = (Geometry(VOLUME.shape, place=Place((z, 1, 1))) for z in (1, 2))
    mask = pickle.loads(pickle.dumps(align_mask(VOLUME, own, image))).mask
    np.testing.assert_array_equal(mask[:3], VOLUME[1:])
