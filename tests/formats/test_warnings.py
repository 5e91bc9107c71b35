"""The readers' warnings as data, and options that a reader does not use."""

import json

import h5py
import numpy as np
import pytest
import tifffile
import xarray
import zarr

from kdthresh._diagnostics import not_answered_by
from kdthresh._formats.read import open_scan
from kdthresh._formats.scan import with_voxel_size
from tests.formats.samples import SAMPLES, VOLUME
from tests.formats.test_read import FILES, STORES

OPTIONS = {"shape": (4, 5, 6), "dtype": np.dtype("<u2"), "offset": 8, "dataset": "ct"}


def ignored(scan):
    assert {each.code for each in scan.warnings} <= {"option-ignored"}
    return [each.figures["flag"] for each in scan.warnings]


@pytest.mark.parametrize("option", OPTIONS)
@pytest.mark.parametrize("name", ["plain.tif", "c.npy", "raw.mha", "gzip.nrrd", "v3.zarr"])
def test_an_unused_option_is_named_and_not_stored(tmp_path, name, option):
    (FILES | STORES)[name](path := tmp_path / name)
    scan = open_scan(path, **{option: OPTIONS[option]})
    assert (ignored(scan), scan.opened) == ([f"--{option}"], {"path": str(path)})
    assert str(scan.warnings[0]).startswith(f"--{option} has no effect, because")


def test_a_folder_uses_no_option(tmp_path):
    SAMPLES["bruker"][0](tmp_path)
    assert ignored(open_scan(tmp_path, **OPTIONS)) == [f"--{option}" for option in OPTIONS]


@pytest.mark.parametrize("name", ["a.raw", "a.nii", "a.nc", "a.dat"])
def test_raw_data_uses_all_but_the_dataset(tmp_path, name):
    (path := tmp_path / name).write_bytes(bytes(8) + VOLUME.tobytes())
    scan = open_scan(path, **OPTIONS)
    assert ignored(scan) == ["--dataset"]
    assert scan.opened == {"path": str(path), "shape": [4, 5, 6], "dtype": "<u2", "offset": 8}


def test_a_layout_from_the_name_is_not_stored(tmp_path):
    VOLUME.tofile(path := tmp_path / "a_6x5x4_uint16.raw")
    assert open_scan(path).opened == {"path": str(path)}


def test_an_offset_alone_does_not_override_a_header(tmp_path):
    SAMPLES["mhd"][0](tmp_path)
    assert ignored(open_scan(tmp_path / "grès.vol", offset=8)) == ["--offset"]


@pytest.mark.parametrize("name", ["a.h5", "a.nc", "a.zarr"])
def test_a_dataset_name_is_used_and_answers_its_warning(tmp_path, name):
    path, arrays = tmp_path / name, {"ct": VOLUME, "other": VOLUME}
    if name == "a.h5":
        with h5py.File(path, "w") as file:
            file.update(arrays)
    elif name == "a.nc":
        variables = {key: (list("zyx"), values) for key, values in arrays.items()}
        xarray.Dataset(variables).to_netcdf(path)
    else:
        zarr.save_group(path, **arrays)
    (several,) = open_scan(path).warnings
    assert (several.code, several.remedy.flag) == ("several-datasets", "--dataset NAME")
    scan = open_scan(path, dataset="ct", offset=8)
    assert (ignored(scan), scan.opened) == (["--offset"], {"path": str(path), "dataset": "ct"})


def test_each_option_answers_only_its_own_warning(tmp_path):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, VOLUME, photometric="miniswhite", resolution=(1016, 1016))
    scan = open_scan(path)
    inverted, resolution = scan.warnings
    assert (inverted.remedy.flag, resolution.remedy.flag) == ("--void bright", "--voxel-size SIZE")
    assert with_voxel_size(scan, "2um").warnings == (inverted,)
    assert not_answered_by("void", scan.warnings) == (resolution,)
    assert json.loads(json.dumps(resolution.as_json()))["figures"] == {"microns": 25, "dpi": 1016}


def test_a_footer_is_counted(tmp_path):
    (path := tmp_path / "a.raw").write_bytes(VOLUME.tobytes() + b"!")
    (footer,) = open_scan(path, shape=VOLUME.shape, dtype="<u2").warnings
    assert (footer.code, footer.figures["extra"]) == ("extra-bytes", 1)
