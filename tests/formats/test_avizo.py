import numpy as np
import pytest

from kdthresh._formats.read import open_scan
from tests.formats.samples import SAMPLES, avizo


def edited(folder, old, new):
    path = SAMPLES["avizo"][0](folder)
    path.write_bytes(path.read_bytes().replace(old, new, 1))
    return path


def test_runs_of_one_byte(tmp_path):
    path = avizo("Avizo BINARY 2.0", "(HxByteRLE,7)", bytes([127, 0, 0x82, 1, 2, 111, 3]))(tmp_path)
    assert open_scan(path).data[...].astype(">u2").tobytes() == bytes(127) + b"\1\2" + b"\3" * 111


def test_the_box_and_the_transform_place_it(tmp_path):
    assert open_scan(SAMPLES["avizo"][0](tmp_path)).place.origin == (-3, 0, 1)
    turn = b"TransformationMatrix 0 2 0 0 -1 0 0 0 0 0 1 0 10 0 0 1,\nCoordType"
    scan = open_scan(edited(tmp_path, b"CoordType", turn))
    assert (scan.place.origin, scan.voxel_size) == ((-3, 2, 10), (2, 1, 1))
    np.testing.assert_array_equal(scan.place.in_xyz()[1], [[0, 1, 0], [-1, 0, 0], [0, 0, 1]])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b"uniform", b"rectilinear", "coordinates are rectilinear"),
        (b"ushort", b"byte[2]", "2 channels"),
        (b"Lattice {", b"Vertices {", "lattice"),
    ],
)
def test_what_is_no_scan(tmp_path, old, new, cause):
    with pytest.raises(ValueError, match=cause):
        open_scan(edited(tmp_path, old, new))
