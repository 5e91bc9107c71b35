import pickle

import netCDF4
import numpy as np
import pytest
import xarray

from kdthresh._formats.read import looks_like_scan, open_scan

VOLUME = np.arange(120, dtype="uint16").reshape(4, 5, 6) * 500
KINDS = pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_64BIT"])


def block(path, kind, start, stop):
    with netCDF4.Dataset(path, "w", format=kind) as file:
        names = [f"tomo_{axis}dim" for axis in "zyx"]
        for name, length in zip(names, (stop - start, 5, 6), strict=True):
            file.createDimension(name, length)
        file.createVariable("tomo", "i2", names)[:] = VOLUME[start:stop].view("i2")
        file.zdim_total, file.zdim_range = np.int32(4), np.int32([start, stop - 1])
        file.voxel_size_xyz, file.voxel_unit = np.float32([0.1, 0.2, 0.3]), "mm"


@KINDS
def test_the_anus_blocks(tmp_path, kind):
    for number, (start, stop) in enumerate([(0, 3), (3, 4)]):
        block(last := tmp_path / f"block{number:08}.nc", kind, start, stop)
    scan = open_scan(tmp_path)
    data = pickle.loads(pickle.dumps(scan.data))
    for key in (..., np.s_[1::2, 2:], 3):
        np.testing.assert_array_equal(data[key], VOLUME[key], strict=True)
    assert (scan.voxel_size, scan.unit, scan.warnings) == ((0.3, 0.2, 0.1), "mm", ())
    assert looks_like_scan(tmp_path)
    warning = open_scan(last).warnings[0]
    assert (warning.code, "count of 4 slices; 1 could be found" in str(warning)) == (
        "slice-count",
        True,
    )
    last.unlink()
    with pytest.raises(ValueError, match="3 of the scan's 4 slices"):
        open_scan(tmp_path)


def labelled(values, dims="zyx", **changed):
    steps = {"z": 10 + 3.0 * np.arange(4), "y": -2.0 * np.arange(5), "x": 0.5 * np.arange(6)}
    coords = {name: (name, at, {"units": "um"}) for name, at in (steps | changed).items()}
    return xarray.DataArray(values, coords, tuple("zyx"), name="ct").transpose(*dims)


@KINDS
@pytest.mark.parametrize("unlimited", [(), ("z",)])
def test_xarray_with_coordinates_and_packing(tmp_path, kind, unlimited):
    values = np.where(VOLUME == 1000, np.nan, VOLUME / 250 - 7)
    packing = {"dtype": "int16", "scale_factor": 0.5, "add_offset": 3, "_FillValue": -999}
    options = {"format": kind, "encoding": {"ct": packing}, "unlimited_dims": unlimited}
    labelled(values).to_netcdf(path := tmp_path / "a.nc", **options)
    scan = open_scan(path)
    np.testing.assert_array_equal(scan.data, values)
    assert (scan.voxel_size, scan.unit, scan.warnings) == ((3, 2, 0.5), "µm", ())
    assert (scan.place.origin, scan.place.axes[1]) == ((10, 0, 0), (0, -1, 0))
    with pytest.raises(ValueError, match="Choose from: ct"):
        open_scan(path, dataset="other")
    path.write_bytes(path.read_bytes()[:-150])
    with pytest.raises(ValueError, match="truncated"):
        open_scan(path).data[...]


def test_xarray_without_coordinates_or_with_odd_ones(tmp_path):
    xarray.DataArray(VOLUME).to_netcdf(tmp_path / "bare.nc")
    scan = open_scan(tmp_path / "bare.nc")
    np.testing.assert_array_equal(scan.data[...], VOLUME, strict=True)
    assert (scan.voxel_size, scan.place) == (None, None)
    labelled(VOLUME, z=[0, 1, 2, 9]).to_netcdf(tmp_path / "uneven.nc")
    warning = open_scan(tmp_path / "uneven.nc").warnings[0]
    assert (warning.code, "along z are uneven" in str(warning)) == ("no-voxel-size", True)
    labelled(VOLUME, "xyz").to_netcdf(tmp_path / "turned.nc")
    assert open_scan(tmp_path / "turned.nc").place.axes == ((0, 0, 1), (0, -1, 0), (1, 0, 0))
