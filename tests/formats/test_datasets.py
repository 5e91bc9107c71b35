"""HDF5, Zarr and OME-Zarr."""

import json
import sys

import h5py
import numcodecs
import numpy as np
import pytest
import zarr

from kdthresh._formats.read import looks_like_scan, open_scan

VOLUME = np.arange(1, 193, dtype="uint16").reshape(4, 6, 8)


@pytest.fixture(params=["a.h5", "a.zarr"])
def group(request, tmp_path):
    """The path of an empty group, and a function that adds an array to it."""
    path = tmp_path / request.param

    def add(name, shape, values, chunks):
        options = {"shape": shape, "dtype": "uint16", "chunks": chunks}
        where = tuple(map(slice, values.shape))
        if path.suffix == ".zarr":
            zarr.open_group(path).create_array(name, **options)[where] = values
        else:
            with h5py.File(path, "a") as file:
                file.create_dataset(name, **options)[where] = values

    return path, add


def test_choosing_a_dataset(group):
    path, add = group
    add("scan/data", (4, 6, 8), VOLUME, (1, 6, 8))
    add("dark", (6, 8), VOLUME[1], (6, 8))
    scan = open_scan(path)
    np.testing.assert_array_equal(scan.data, VOLUME)
    warning = scan.warnings[0]
    assert (warning.code, "scan/data, is read" in str(warning)) == ("several-datasets", True)
    np.testing.assert_array_equal(open_scan(path, dataset="/dark").data, VOLUME[1])
    with pytest.raises(ValueError, match="Choose from: dark, scan/data"):
        open_scan(path, dataset="flat")


def test_absent_chunks(group):
    path, add = group
    add("some", (5, 6, 8), VOLUME, (1, 6, 8))
    add("huge", (10**5,) * 3, VOLUME, (4, 6, 8))
    warning = open_scan(path, dataset="some").warnings[0]
    assert (warning.code, "lacks 1 of its 5 chunks" in str(warning)) == ("chunks-missing", True)
    with pytest.raises(ValueError, match="bytes are claimed"):
        open_scan(path, dataset="huge")


def write_ome(path, channels):
    axes = [{"name": "t", "type": "time"}, {"name": "c", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "nanometer"} for name in "zyx"]
    scale = [{"type": "scale", "scale": [1, 1, 4, 3, 2]}]
    levels = [{"path": name, "coordinateTransformations": scale} for name in "01"]
    attributes = {"multiscales": [{"version": "0.4", "axes": axes, "datasets": levels}]}
    root = zarr.create_group(path, zarr_format=2, attributes=attributes)
    for name, level in (("0", VOLUME), ("1", VOLUME[::2, ::2, ::2])):
        root.create_array(name, data=np.stack([level] * channels)[None])


def test_ome_zarr(tmp_path):
    write_ome(tmp_path, channels=1)
    scan = open_scan(tmp_path)
    assert (scan.voxel_size, scan.unit, scan.warnings) == ((4, 3, 2), "nm", ())
    np.testing.assert_array_equal(np.asarray(scan.data), VOLUME, strict=True)
    np.testing.assert_array_equal(scan.pyramid, [VOLUME[::2, ::2, ::2]])


def test_ome_zarr_with_channels(tmp_path):
    write_ome(tmp_path, channels=2)
    assert not looks_like_scan(tmp_path)
    with pytest.raises(ValueError, match="2 channels"):
        open_scan(tmp_path)


def test_corrupt_and_pickled_chunks(tmp_path):
    zarr.create_array(tmp_path, data=VOLUME, zarr_format=2)
    (tmp_path / "0.0.0").write_bytes(b"damaged")
    with pytest.raises(ValueError, match="corrupt"):
        open_scan(tmp_path).data[0]
    metadata = json.loads((tmp_path / ".zarray").read_text()) | {"compressor": {"id": "pickle"}}
    (tmp_path / ".zarray").write_text(json.dumps(metadata))
    with pytest.raises(ValueError, match="'pickle'"):
        open_scan(tmp_path)


@pytest.mark.parametrize(
    ("name", "module", "extra"), [("a.h5", "h5py", "hdf5"), ("a.dcm", "pydicom", "dicom")]
)
def test_a_missing_library_names_its_extra(tmp_path, monkeypatch, name, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / name).write_text("never read")
    with pytest.raises(ValueError, match=rf"kdthresh\[{extra}\]"):
        open_scan(tmp_path / name)


@pytest.mark.parametrize(
    "storage",
    [
        {},
        {"compressors": None},
        {
            "compressors": zarr.codecs.GzipCodec(),
            "serializer": zarr.codecs.BytesCodec(endian="big"),
        },
        {"compressors": zarr.codecs.BloscCodec(), "chunk_key_encoding": {"name": "v2"}},
        {"compressors": [zarr.codecs.ZstdCodec(), zarr.codecs.Crc32cCodec()]},
        {"filters": zarr.codecs.TransposeCodec(order=(2, 0, 1))},
        {"shards": (3, 4, 10)},
        {"zarr_format": 2},
        {"zarr_format": 2, "order": "F"},
        {"zarr_format": 2, "dtype": ">u2", "compressors": {"id": "zlib"}},
        {"zarr_format": 2, "filters": [numcodecs.Delta("<u2")]},
    ],
)
def test_zarr_reads_alike_however_it_is_stored(tmp_path, storage):
    options = {"shape": VOLUME.shape, "dtype": "uint16", "chunks": (3, 4, 5), "fill_value": 7}
    group = zarr.create_group(tmp_path / "a.zarr", zarr_format=storage.get("zarr_format", 3))
    own = {key: value for key, value in storage.items() if key != "zarr_format"}
    array = group.create_array("deep/down", **options | own)
    array[:3] = VOLUME[:3]
    data = open_scan(tmp_path / "a.zarr").data
    for key in (np.s_[:], np.s_[1:, 3:5, 2:], np.s_[2, 1:3, 6:], np.s_[::2, ::3]):
        assert np.array_equal(data[key], array[key])
