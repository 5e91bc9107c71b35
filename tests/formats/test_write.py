import json
import pickle

import nrrd
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image

from kdthresh._formats.export_layout import Layout
from kdthresh._formats.read import looks_like_scan, open_scan
from kdthresh._formats.tiff import write as tiff_write
from kdthresh._formats.write import volume_format, write_mask, write_volume
from kdthresh._formats.zarr.write import create_zarr
from kdthresh._results.staging import staged

NAMES = ["out.tif", "out", "out.ome.zarr", "out.nrrd", "out.mhd", "out.raw", "out.nii.gz"]
SHAPES = [(5, 7), (1, 5, 7), (3, 5, 7), (4, 5, 3), (3, 5, 1)]
SHAPES += [(2, 3, 5, 7), (1, 2, 5, 4), (2, 2, 2, 5, 7)]
COLORS = ((0, 0, 0), (0, 0, 255), (0, 200, 0), (255, 0, 0))
RECIPE = json.dumps({"name": 'a = "b": \\ µ  -' * 60, "thresholds": [1.5]}, indent=1) + "\n"


def export(path, shape=(3, 5, 7), dtype="uint8", voxel_size=(2.0, 0.5, 0.25), unit="µm"):
    values = np.random.default_rng(0).integers(0, 4, shape).astype(dtype)
    layout = Layout(shape, dtype, voxel_size, unit, COLORS if dtype == "uint8" else None, RECIPE)
    with staged(path, overwrite=False, inputs=()) as stage:
        write_volume(stage, layout, iter(values.reshape(-1, *shape[-2:])))
    return values


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_exports_reopen_as_they_were_written(tmp_path, name, shape):
    sizes = (1.0, 7.0, 3.3, 2.2315, 1 / 3)[-len(shape) :]
    values = export(tmp_path / name, shape, voxel_size=sizes)
    scan = open_scan(tmp_path / name)
    np.testing.assert_array_equal(np.asarray(scan.data), values, strict=True)
    assert (scan.voxel_size, scan.unit, scan.recipe, scan.warnings) == (sizes, "µm", RECIPE, ())
    assert looks_like_scan(tmp_path / name)
    if name == "out.tif":
        np.testing.assert_array_equal(tifffile.imread(tmp_path / name), values, strict=True)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("sizes", [None, (1.0, 1.0, 1.0), (3.0, 2.0, 1.0)])
def test_float_maps_without_a_unit(tmp_path, name, sizes):
    values = export(tmp_path / name, dtype="float32", voxel_size=sizes, unit=None)
    scan = open_scan(tmp_path / name)
    np.testing.assert_array_equal(np.asarray(scan.data), values, strict=True)
    assert (scan.voxel_size, scan.unit) == (sizes, None)


@pytest.mark.parametrize("big", [False, True])
@pytest.mark.parametrize("depth", [1, 3])
def test_tiff_has_what_fiji_reads(tmp_path, monkeypatch, big, depth):
    if big:
        monkeypatch.setattr(tiff_write, "_CLASSIC_BYTES", 10)
    values = export(tmp_path / "out.tif", (depth, 5, 7))
    with tifffile.TiffFile(tmp_path / "out.tif") as tiff:
        page, imagej = tiff.pages.first, tiff.imagej_metadata
        assert (tiff.is_bigtiff, len(tiff.pages), page.samplesperpixel) == (big, depth, 1)
        assert (imagej["images"], imagej["spacing"], imagej["unit"]) == (depth, 2.0, "micron")
        assert page.tags.getall(270)[-1].value.startswith("ImageJ=")
        assert page.resolution == (4.0, 2.0)
        np.testing.assert_array_equal(page.colormap[:, :4].T >> 8, COLORS)
    with Image.open(tmp_path / "out.tif") as image:
        np.testing.assert_array_equal(image, values[0])
    assert open_scan(tmp_path / "out.tif").voxel_size == (2.0, 0.5, 0.25)


def test_other_libraries_read_the_exports(tmp_path):
    values = export(tmp_path / "a.nrrd")
    read, header = nrrd.read(str(tmp_path / "a.nrrd"), index_order="C")
    np.testing.assert_array_equal(read, values)
    assert list(header["spacings"]) == [0.25, 0.5, 2.0]
    export(tmp_path / "a.mhd")
    assert (tmp_path / "a.raw").read_bytes() == values.tobytes()
    export(tmp_path / "a.zarr")
    group = zarr.open_group(tmp_path / "a.zarr", mode="r")
    np.testing.assert_array_equal(group["0"][:], values)
    assert group.attrs["ome"]["multiscales"][0]["axes"][0]["unit"] == "micrometer"


def test_an_edited_header_wins_over_the_note(tmp_path):
    export(path := tmp_path / "out.mhd")
    path.write_text(path.read_text().replace("= 0.25 0.5 2.0", "= 4 4 4"))
    assert open_scan(path).voxel_size == (4, 4, 4)


def test_workers_write_slices_of_a_zarr_and_a_missing_one_is_noticed(tmp_path):
    array = create_zarr(tmp_path / "a.zarr", Layout((2, 4, 4), "uint8", None, None, None, "{}"))
    pickle.loads(pickle.dumps(array))[1] = 3
    with pytest.raises(ValueError, match=r"a\.zarr.*missing"):
        open_scan(tmp_path / "a.zarr")
    pickle.loads(pickle.dumps(array))[0] = 0
    assert open_scan(tmp_path / "a.zarr").data[:, 0, 0].tolist() == [0, 3]


def test_an_exported_folder_that_lost_its_last_slice_is_refused(tmp_path):
    export(tmp_path / "out")
    (tmp_path / "out" / "slice_0002.tif").unlink()
    with pytest.raises(ValueError, match="3 slices, but holds 2"):
        open_scan(tmp_path / "out")


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("count", [2, 4])
def test_a_wrong_number_of_slices_writes_nothing(tmp_path, name, count):
    layout = Layout((3, 5, 7), "uint8", None, None, None, "{}")
    with (
        pytest.raises(ValueError, match=r"[Ss]lice"),
        staged(tmp_path / name, overwrite=False, inputs=()) as stage,
    ):
        write_volume(stage, layout, iter(np.ones((count, 5, 7), "uint8")))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_mask(tmp_path, shape):
    mask = np.random.default_rng(0).random(shape) > 0.5
    write_mask(tmp_path / "mask.tif", shape, iter(mask.reshape(-1, *shape[-2:])))
    read = np.asarray(open_scan(tmp_path / "mask.tif").data)
    np.testing.assert_array_equal(read, mask.astype("uint8"), strict=True)


def test_an_unknown_format_lists_the_choices():
    assert volume_format("A.TIFF").name == "TIFF"
    with pytest.raises(ValueError, match=r"a\.png.*\.nrrd"):
        volume_format("a.png")
