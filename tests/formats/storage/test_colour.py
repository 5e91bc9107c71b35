import numpy as np
import pytest
from PIL import Image

from kdthresh._formats.read import open_scan
from tests.helpers import codes

GREYS = np.random.default_rng(0).integers(10, 240, (20, 24), "uint8")
PURE = np.dstack([GREYS] * 3)
TINTED = np.dstack([GREYS - 2, GREYS + 3, GREYS - 1])


@pytest.mark.parametrize("suffix", ["tif", "png", "bmp"])
def test_a_faint_tint_is_read_as_grey_with_a_warning(tmp_path, suffix):
    for number in range(4):
        Image.fromarray(TINTED).save(file := tmp_path / f"{number}.{suffix}")
    for path in (file, tmp_path):
        scan = open_scan(path)
        assert (np.asarray(scan.data) == GREYS).all()
        assert codes(scan) == ["tinted"]


def test_a_coloured_mark_or_cast_is_no_tint(tmp_path):
    marked = PURE.copy()
    marked[3, 3] = 255, 0, 0
    for pixels in (marked, np.dstack([GREYS - 8, GREYS, GREYS + 8])):
        Image.fromarray(pixels).save(tmp_path / "a.png")
        with pytest.raises(ValueError, match="in colour"):
            open_scan(tmp_path / "a.png")


def test_a_tint_is_never_read_without_its_warning(tmp_path):
    for number, pixels in enumerate([PURE, PURE, TINTED]):
        Image.fromarray(pixels).save(tmp_path / f"{number}.png")
    with pytest.raises(ValueError, match=r"2\.png.*tinted"):
        open_scan(tmp_path).data[...]


def test_the_tinted_bone(scans):
    scan = open_scan(scans / "lacunae/bonegfiltslice.tif")
    assert (scan.data.shape, scan.data.dtype) == ((556, 602), "uint8")
    assert codes(scan)[0] == "tinted"
