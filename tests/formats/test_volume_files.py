"""Raw, npy, MetaImage and NRRD."""

import gzip

import h5py
import nrrd
import numpy as np
import pytest

from kdthresh._formats.raw import RawLayoutError
from kdthresh._formats.read import looks_like_scan, open_scan
from kdthresh._formats.storage import deflate, spool

VOLUME = np.arange(120, dtype="<u2").reshape(4, 5, 6)
HEADERS = {
    "a.mhd": "NDims = 3\nDimSize = 6 5 4\nElementType = MET_USHORT\nElementSpacing = 1 2 3.5\n"
    "HeaderSize = -1\nElementDataFile = grès 1.raw\n",
    "a.nhdr": "NRRD0004\ntype: ushort\ndimension: 3\nsizes: 6 5 4\nspacings: 1 2 3.5\n"
    "endian: little\nencoding: raw\nbyte skip: 4\ndata file: grès 1.raw\n",
}


def test_raw_with_a_given_layout(tmp_path):
    (path := tmp_path / "scan.dat").write_bytes(b"head" + VOLUME.astype(">u2").tobytes())
    scan = open_scan(path, shape=(4, 5, 6), dtype=">u2", offset=4)
    np.testing.assert_array_equal(np.asarray(scan.data), VOLUME, strict=True)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("a.raw", "shape .* unknown"),
        ("a_6x5x4.raw", "type .* unknown"),
        ("a_6x5x4_uint8.raw", "120 bytes, but it holds 240"),
        ("a_6x5x4_float32.raw", "480 bytes, but it holds 240"),
    ],
)
def test_raw_without_a_layout_that_fits(tmp_path, name, cause):
    VOLUME.tofile(tmp_path / name)
    with pytest.raises(RawLayoutError, match=cause):
        open_scan(tmp_path / name)


@pytest.mark.parametrize("name", HEADERS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", " \n\n"])
def test_headers_as_editors_save_them(tmp_path, name, encoding, newline):
    (data := tmp_path / "grès 1.raw").write_bytes(b"head" + VOLUME.tobytes())
    (tmp_path / name).write_bytes(HEADERS[name].replace("\n", newline).encode(encoding))
    scan = open_scan(tmp_path / name)
    np.testing.assert_array_equal(scan.data, VOLUME)
    assert (scan.voxel_size, scan.files) == ((3.5, 2, 1), (tmp_path / name, data))


@pytest.mark.parametrize("name", HEADERS)
def test_a_missing_data_file_is_named(tmp_path, name):
    (tmp_path / name).write_bytes(HEADERS[name].encode())
    with pytest.raises(ValueError, match=r"grès 1\.raw is missing"):
        open_scan(tmp_path / name)


def test_nrrd_space_directions_and_channels(tmp_path):
    path = str(tmp_path / "a.nrrd")
    header = {"space directions": np.diag([-1, 2, 3]), "space units": ["microns"] * 3}
    nrrd.write(path, VOLUME, header, index_order="C")
    assert (open_scan(path).voxel_size, open_scan(path).unit) == ((3, 2, 1), "µm")
    nrrd.write(path, VOLUME, {"kinds": ["vector", "domain", "domain"]}, index_order="C")
    with pytest.raises(ValueError, match="6 channels"):
        open_scan(path)


def test_gzip_is_not_inflated_from_the_start_for_each_read(tmp_path, monkeypatch):
    volume = np.arange(64, dtype="uint8").repeat(512 * 512).reshape(64, 512, 512)
    header = b"NRRD0004\ntype: uchar\ndimension: 3\nsizes: 512 512 64\nencoding: gzip\n\n"
    (tmp_path / "a.nrrd").write_bytes(header + gzip.compress(volume.tobytes(), 1))
    inflated, inflate = [], deflate._Cursor.inflate

    def counted(*arguments):
        inflated.append(len(piece := inflate(*arguments)))
        return piece

    monkeypatch.setattr(deflate._Cursor, "inflate", counted)
    data = open_scan(tmp_path / "a.nrrd").data
    for z in range(64):
        np.testing.assert_array_equal(data[z ^ 1], volume[z ^ 1])  # as two threads might ask
    assert sum(inflated) <= 2 * volume.nbytes
    inflated.clear()
    assert data[20, 0, 0] == 20
    assert sum(inflated) <= volume.nbytes / 8


def test_npy_that_is_no_scan(tmp_path):
    path = tmp_path / "a.npy"
    for array in (VOLUME, np.zeros((64, 64)), np.zeros(9), np.zeros((64, 64, 3))):
        np.save(path, array)
        assert not looks_like_scan(path)
    np.save(path, np.full((2, 2), None))
    with pytest.raises(ValueError, match="of type object"):
        open_scan(path)


@pytest.mark.parametrize(
    ("header", "old", "new"),
    [
        ("a.mhd", "3.5", "3.5 // um"),
        ("a.mhd", "6 5 4", "6 5 4  // x y z"),
        ("a.mhd", " = ", ": "),
        ("a.mhd", "grès 1.raw", "X.raw.gz"),
        ("a.mhd", "grès 1.raw", "X.raw"),
        ("a.mhd", "grès 1.raw", "LIST 2D\ns 1.raw\ns 3.raw\ns 5.raw\ns 7.raw"),
        ("a.mhd", "grès 1.raw", "s %d.raw 1 7 2"),
        ("a.nhdr", "grès 1.raw", "core 50% wet.raw"),
        ("a.nhdr", "grès 1.raw", "s %01d.raw 1 7 2 2"),
        ("a.nhdr", "grès 1.raw", "LIST 3\nhalf0\nhalf1"),
    ],
)
def test_valid_headers_of_every_kind(tmp_path, header, old, new):
    parts = {"grès 1.raw": VOLUME, "core 50% wet.raw": VOLUME}
    parts |= {"half0": VOLUME[:2], "half1": VOLUME[2:]}
    for name, part in (parts | {f"s {2 * z + 1}.raw": VOLUME[z] for z in range(4)}).items():
        (tmp_path / name).write_bytes(b"head" + part.tobytes())
    (tmp_path / "X.raw.gz").write_bytes(gzip.compress(VOLUME.tobytes()))
    (tmp_path / header).write_text(HEADERS[header].replace(old, new), "utf-8")
    scan = open_scan(tmp_path / header)
    np.testing.assert_array_equal(scan.data[1:], VOLUME[1:])
    assert (scan.voxel_size, scan.unit) == ((3.5, 2, 1), "µm" if "um" in new else None)


def test_text_is_read_across_its_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr(spool, "PIECE_BYTES", 7)
    nrrd.write(str(tmp_path / "a.nrrd"), VOLUME / 8, {"encoding": "text"}, index_order="C")
    np.testing.assert_array_equal(open_scan(tmp_path / "a.nrrd").data, VOLUME / 8)


def test_a_channel_axis_of_length_1_is_dropped(tmp_path):
    values = VOLUME[..., None]
    np.save(tmp_path / "a.npy", values)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["data"] = values
    nrrd.write(str(tmp_path / "a.nrrd"), values, index_order="C")
    header = {"space directions": np.vstack([[np.nan] * 3, np.diag([1, 2, 3])]), "space": "LPS"}
    header |= {"space origin": [7, 8, 9], "space units": ["mm"] * 3}
    nrrd.write(str(tmp_path / "placed.nrrd"), values, header, index_order="C")
    for path in sorted(tmp_path.iterdir()):
        scan = open_scan(path)
        np.testing.assert_array_equal(scan.data[...], VOLUME, strict=True)
        assert "channel axis" in scan.corrections[0]
    assert (scan.voxel_size, scan.unit, scan.place.origin) == ((3, 2, 1), "mm", (9, 8, 7))
