"""What users stored with a release opens whole, and repeats."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from kdthresh._formats.read import open_scan
from tests.helpers import segment

STORED = Path(__file__).parent / "stored"


@pytest.mark.parametrize(
    "name", ["labels.tif", "labels.nrrd", "labels.mhd", "labels.zarr", "labels"]
)
def test_what_format_1_stored_still_opens_and_repeats(tmp_path, name):
    """These files are never written again: they stand for what users have on their disks."""
    folder = Path(shutil.copytree(STORED / "format-1", tmp_path / "copy"))
    stored = open_scan(folder / name)
    again = segment(folder / "image.tif", recipe=folder / name)
    assert (stored.voxel_size, stored.unit) == ((4, 2, 2), "µm")
    assert np.array_equal(again.labels, stored.data)
    assert again.porosity.total == pytest.approx(
        float((folder / "porosity.txt").read_text()), abs=1e-12
    )
