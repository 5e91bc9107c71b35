"""What holds for every format."""

import gzip
import pickle
import zlib
from concurrent.futures import ThreadPoolExecutor

import h5py
import nrrd
import numpy as np
import pytest
import tifffile
import zarr

from kdthresh._formats.read import looks_like_scan, open_scan

VOLUME = np.random.default_rng(0).integers(0, 2**16, (6, 40, 48), "uint16")
MHA = "NDims = 3\nDimSize = 48 40 6\nElementType = MET_USHORT\n{}\nElementDataFile = LOCAL\n"
NRRD = b"NRRD0004\ntype: ushort\ndimension: 3\nsizes: 48 40 6\nendian: little\nencoding: gzip\n\n"


def tiff(**options):
    return lambda path: tifffile.imwrite(path, VOLUME, **options)


def page_by_page(**options):
    def write(path):
        with tifffile.TiffWriter(path) as writer:
            for pixels in VOLUME:
                writer.write(pixels, **options)

    return write


def hdf5(**options):
    def write(path):
        with h5py.File(path, "w") as file:
            file.create_dataset("exchange/data", data=VOLUME, **options)

    return write


ZYX = {"metadata": {"axes": "ZYX"}}
FILES = {
    "plain.tif": tiff(),
    "bare.TIF": tiff(metadata=None),
    "big.tif": tiff(bigtiff=True, byteorder=">"),
    "imagej.tif": tiff(imagej=True, byteorder=">", **ZYX),
    "imagej_one_page.tif": tiff(imagej=True, truncate=True, **ZYX),
    "imagej_deflate.tif": tiff(imagej=True, compression="zlib", **ZYX),
    "a.ome.tif": tiff(compression="zlib", **ZYX),
    "lzw.tif": tiff(compression="lzw", predictor=True, byteorder=">", rowsperstrip=7),
    "tiled.tif": tiff(compression="zlib", tile=(16, 32), metadata=None),
    "pages.tif": page_by_page(),
    "bare_pages.tif": page_by_page(metadata=None),
    "a_48x40x6_uint16.raw": VOLUME.tofile,
    "a_16bit_BE_48x40x6.RAW": VOLUME.astype(">u2").tofile,
    "c.npy": lambda path: np.save(path, VOLUME),
    "f.npy": lambda path: np.save(path, np.asfortranarray(VOLUME, ">u2")),
    "raw.mha": lambda path: path.write_bytes(MHA.format("").encode() + VOLUME.tobytes()),
    "zlib.mha": lambda path: path.write_bytes(
        MHA.format("CompressedData = True").encode() + zlib.compress(VOLUME)
    ),
    "gzip.nrrd": lambda path: nrrd.write(str(path), VOLUME.astype(">u2"), index_order="C"),
    "members.nrrd": lambda path: path.write_bytes(
        NRRD + b"".join(gzip.compress(pixels.tobytes()) for pixels in VOLUME)
    ),
    "plain.h5": hdf5(dtype=">u2"),
    "gzip.h5": hdf5(chunks=(2, 16, 16), compression="gzip", dtype=">u2"),
}
STORES = {
    f"v{version}.zarr": lambda path, version=version: zarr.create_array(
        path, data=VOLUME, chunks=(4, 16, 48), zarr_format=version
    )
    for version in (2, 3)
}
KEYS = [..., 3, np.s_[1:4], np.s_[::2], np.s_[:, 5:9], np.s_[4:, ::3, 7:30:2], np.s_[..., -1]]


@pytest.mark.parametrize("name", FILES | STORES)
def test_any_box_from_any_thread_or_process(tmp_path, monkeypatch, name):
    (FILES | STORES)[name](tmp_path / name)
    monkeypatch.chdir(tmp_path)
    assert looks_like_scan(name)
    scan = open_scan(name)
    assert (scan.voxel_size, scan.recipe, scan.warnings) == (None, None, ())
    monkeypatch.undo()
    data = pickle.loads(pickle.dumps(scan.data))
    with ThreadPoolExecutor(3) as pool:
        for key, read in zip(KEYS, pool.map(data.__getitem__, KEYS), strict=True):
            np.testing.assert_array_equal(read, VOLUME[key], strict=True)


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("kept", [0, 0.003, 0.2, 0.5, 0.9])
def test_truncated_files_are_named(tmp_path, caplog, name, kept):
    FILES[name](path := tmp_path / name)
    opened = open_scan(path)
    whole = path.read_bytes()
    path.write_bytes(whole[: int(len(whole) * kept)])
    looks_like_scan(path)
    for read in (lambda: opened.data[...], lambda: open_scan(path).data[...]):
        with pytest.raises(ValueError, match=name) as caught:
            read()
        assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)
    assert not caplog.records


@pytest.mark.parametrize("name", ["gzip.nrrd", "zlib.mha", "tiled.tif", "gzip.h5"])
def test_corrupt_compressed_data_is_named(tmp_path, name):
    FILES[name](path := tmp_path / name)
    damaged = bytearray(path.read_bytes())
    damaged[len(damaged) // 2] ^= 0xFF
    path.write_bytes(damaged)
    with pytest.raises(ValueError, match=name):
        open_scan(path).data[...]


@pytest.mark.parametrize("name", ["raw.mha", "zlib.mha", "members.nrrd"])
def test_a_claim_beyond_the_file_is_refused_at_opening(tmp_path, name):
    FILES[name](path := tmp_path / name)
    path.write_bytes(path.read_bytes().replace(b"48 40 6", b"4800 4000 6"))
    with pytest.raises(ValueError, match="230,400,000 bytes are claimed"):
        open_scan(path)


def test_missing_and_unknown_files(tmp_path):
    (tmp_path / "notes.txt").write_text("no voxels")
    for name, cause in [("no.tif", "not exist"), ("notes.txt", "not supported"), ("", "no TIFF")]:
        assert not looks_like_scan(tmp_path / name)
        with pytest.raises(ValueError, match=cause):
            open_scan(tmp_path / name)
