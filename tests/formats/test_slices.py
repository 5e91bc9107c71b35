import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

from kdthresh._formats.read import looks_like_scan, open_scan
from tests.helpers import codes

GREYS = np.random.default_rng(0).integers(0, 256, (20, 24), "uint8")


def save(folder, names, shape=(4, 5), dtype="uint8"):
    for value, name in enumerate(names):
        Image.fromarray(np.full(shape, value, dtype)).save(folder / name)


@pytest.mark.parametrize(
    ("names", "warning"),
    [
        (["1.tif", "2.tif", "10.tif"], "gap between 2.tif and 10.tif"),
        (["s9.TIF", "S10.tiff", "s11.tif"], None),
        (["шлиф_9.png", "ШЛИФ_10.PNG", "шлиф_11.png"], None),
        (["層٩.bmp", "層١٠.bmp", "層١١.bmp"], None),
        (["c2_9_5um.tif", "c2_10_5um.tif"], None),
        (["a.tif", "B.tif", "c.tif"], None),
        (["01.tif", "1.tif", "2.tif"], "repeats"),
        (["only.png"], None),
    ],
)
def test_order(tmp_path, names, warning):
    save(tmp_path, names)
    scan = open_scan(tmp_path)
    assert scan.data[:, 0, 0].tolist() == list(range(len(names)))
    assert codes(scan) == (["uneven-slices"] if warning else [])
    assert all(warning in each.message for each in scan.warnings)


def test_clutter_is_passed_over(tmp_path):
    save(tmp_path, ["rec01.bmp", "rec02.bmp", "rec03.bmp"])
    save(tmp_path, ["rec_spr.bmp", "Preview.png", "rec_pp1.bmp"], (9, 9))
    for name in ("Thumbs.db", "rec.log", "._rec01.bmp"):
        (tmp_path / name).write_text("no image")
    scan = open_scan(tmp_path)
    assert (scan.data.shape, scan.warnings, looks_like_scan(tmp_path)) == ((3, 4, 5), (), True)
    save(tmp_path, ["rec04 copy.bmp"])
    warning = open_scan(tmp_path).warnings[0]
    assert (warning.code, "rec04 copy.bmp" in str(warning)) == ("images-left-out", True)


@pytest.mark.parametrize("odd", [{"shape": (5, 4)}, {"dtype": "uint16"}])
@pytest.mark.parametrize("name", ["1.tif", "2.tif"])
def test_an_odd_slice_is_named(tmp_path, odd, name):
    save(tmp_path, ["1.tif", "2.tif", "3.tif"])
    save(tmp_path, [name], **odd)
    assert not looks_like_scan(tmp_path)
    with pytest.raises(ValueError, match=name):
        open_scan(tmp_path)


@pytest.mark.parametrize("suffix", ["tif", "png", "bmp"])
def test_a_truncated_slice_is_named(tmp_path, suffix):
    for number in range(3):
        Image.fromarray(GREYS).save(path := tmp_path / f"{number}.{suffix}")
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(ValueError, match=rf"2\.{suffix}.*truncated"):
        open_scan(tmp_path).data[...]


@pytest.mark.parametrize("suffix", ["tif", "png", "bmp"])
@pytest.mark.parametrize("mode", ["L", "LA", "RGB", "RGBA", "P", "1"])
def test_grey_however_it_is_stored(tmp_path, suffix, mode):
    if (mode, suffix) == ("LA", "bmp"):
        return
    expected = GREYS > 99 if mode == "1" else GREYS
    image = Image.fromarray(255 - GREYS if mode == "P" else expected).convert(mode)
    if mode == "P":
        image.putpalette(np.arange(256, dtype="uint8")[::-1].repeat(3).tobytes())
    for number in (1, 2):
        image.save(tmp_path / f"{number}.{suffix}")
    assert open_scan(tmp_path).data[1].tobytes() == expected.tobytes()
    assert open_scan(tmp_path / f"1.{suffix}").data.shape == GREYS.shape
    assert looks_like_scan(tmp_path)
    assert not looks_like_scan(tmp_path / f"1.{suffix}")


@pytest.mark.parametrize("samples", [1, 3])
def test_png_keeps_16_bits(tmp_path, samples):
    deep = GREYS * np.uint16(251)
    (tmp_path / "1.png").write_bytes(imagecodecs.png_encode(np.dstack([deep] * samples)))
    np.testing.assert_array_equal(open_scan(tmp_path).data[0], deep, strict=True)


def test_photographs_are_left_to_napari(tmp_path):
    for number in range(3):
        Image.fromarray(np.dstack([GREYS, GREYS, ~GREYS])).save(tmp_path / f"IMG_{number}.png")
    assert not looks_like_scan(tmp_path)
    with pytest.raises(ValueError, match=r"IMG_0\.png.*colour"):
        open_scan(tmp_path)


def test_a_stack_is_not_taken_for_a_slice(tmp_path):
    tifffile.imwrite(tmp_path / "1.tif", np.stack([GREYS] * 2))
    with pytest.raises(ValueError, match=r"1\.tif: it is a stack"):
        open_scan(tmp_path)


def test_the_reconstruction_is_taken_before_more_projections(tmp_path):
    save(tmp_path, [f"core_{n}.tif" for n in range(20)], (9, 9), "uint16")
    save(tmp_path, [f"core__rec{n}.bmp" for n in range(12)])
    scan = open_scan(tmp_path)
    assert (scan.data.shape, looks_like_scan(tmp_path)) == ((12, 4, 5), True)
    warning = scan.warnings[0]
    assert (warning.code, "20 named like core_0.tif" in str(warning)) == ("images-left-out", True)


def test_jpegs_are_read_unless_they_are_copies(tmp_path):
    save(tmp_path, ["s1.jpg", "s2.JPG", "s3.jpeg"])
    save(tmp_path, ["histogram.png"], (9, 9))
    scan = open_scan(tmp_path)
    assert scan.data[:, 0, 0].tolist() == [0, 1, 2]
    assert codes(scan) == ["lossy-jpeg"]
    assert codes(open_scan(tmp_path / "s1.jpg"))[0] == "lossy-jpeg"
    save(tmp_path, ["s1.tif", "s2.tif"])
    assert len(open_scan(tmp_path).data) == 2
