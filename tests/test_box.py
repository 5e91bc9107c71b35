"""A box gives what the cropped array gives, and speaks in the whole stack's coordinates."""

import csv
import json
import pickle
import warnings

import dask.array as da
import numpy as np
import pytest
import tifffile

import kdthresh
from kdthresh._cli import main
from kdthresh._formats.read import open_scan
from kdthresh._formats.scan import Scan
from kdthresh._formats.space.geometry import Place
from kdthresh._sample import whole_scan
from kdthresh._voxels import LazyArray
from tests.benchmarks import pairs
from tests.helpers import codes, diagnosed, segment, segmentation_of

BOX, TEXT = ((2, 10), (40, 120), (50, 110)), "2:10,40:120,50:110"
PART, CORNER = np.s_[2:10, 40:120, 50:110], np.array([2, 40, 50])
CUTS = {"thresholds": [16000, 26000], "levels": [9000, 31000]}


class Fenced(LazyArray):
    def __init__(self, image, part):
        self.image, self.part, self.shape, self.dtype = image, part, image.shape, image.dtype

    def read(self, box):
        for own, allowed in zip(box, self.part, strict=True):
            assert allowed.start <= own.start < own.stop <= allowed.stop
        return self.image[box]


def assert_same(one, other):
    assert (one.porosity, one.classes) == (other.porosity, other.classes)
    assert np.array_equal(one.labels, other.labels)


def measure(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return kdthresh.measure(*arguments, **options)


def test_it_gives_what_the_cropped_array_gives_and_reads_nothing_else(core):
    options = {"pore_space": True, "voxel_size": "4,2,2um"}
    boxed = segment(Fenced(core.image, PART), box=BOX, **options)
    cut = segment(core.image[PART], **options)
    assert_same(pickle.loads(pickle.dumps(boxed)), cut)
    assert_same(segment(da.from_array(core.image, (5, 64, 64)), box=PART, **options), cut)
    assert (boxed.box, cut.box) == ([list(each) for each in BOX], None)
    assert diagnosed(boxed, "box")[0]["figures"]["box"] == TEXT

    assert boxed.tables["profile"]["slice"].tolist() == list(range(2, 10))
    assert np.array_equal(boxed.tables["profile"]["total"], cut.tables["profile"]["total"])
    for axis, shift in zip("zyx", CORNER * (4, 2, 2), strict=True):
        own, other = (each.tables["pores"][f"centre_{axis}"] for each in (boxed, cut))
        assert np.allclose(own, other + shift)
    assert boxed.pore_space.box == BOX
    (places,) = (each.places() for each in boxed._findings.measured.values())
    assert all(boxed.labels[tuple(point - CORNER)] == 1 for _, point in places)


def test_the_automatic_steps_and_marks_work_on_it_and_its_recipe_repeats_them(tmp_path):
    image, part = whole_scan((14, 128, 128)).image, np.s_[3:13, 34:94, 30:98]
    corner, box = np.array([3, 34, 30]), ((3, 13), (34, 94), (30, 98))
    pore = np.array(np.unravel_index(image[part].argmin(), image[part].shape))
    marks = np.zeros(image.shape, np.uint8)
    marks[8, 60, 20:50] = marks[1, 60, 60] = 2
    options = {"auto": True, "report": tmp_path / "r.html", "output": tmp_path / "l.tif"}
    points = {"pore_at": [pore + corner, (0, 5, 6)]}
    boxed = segment(Fenced(image, part), box=box, marks=marks, slices=(5, 14), **points, **options)
    cut = segment(image[part], auto=True, marks=marks[part], slices=(2, 10), pore_at=[pore])
    assert_same(boxed, cut)
    own, others = (segmentation_of(each).volume.marks.strokes for each in (boxed, cut))
    assert [each.middle for each in own] == [tuple(each.middle + corner) for each in others]
    assert diagnosed(boxed, "marks-outside-box")[0]["figures"] == {
        "box": "3:13,34:94,30:98",
        "voxels": "12 marked voxels",
        "places": "the pore point at 0,5,6 and the paint on slices 1 and 8",
    }
    assert "<h2>Slice 9</h2>" in (tmp_path / "r.html").read_text("utf-8")

    repeated = segment(image, recipe=tmp_path / "l.tif")
    assert_same(repeated, boxed)
    assert repeated.diagnostics == boxed.diagnostics


def test_masks_edits_and_slices_are_the_whole_stacks(core, tmp_path):
    mask, edits = np.ones(core.image.shape, bool), np.zeros(core.image.shape, np.uint8)
    mask[:, :60], edits[5, 70:80, 45:60], edits[11, 70, 70] = False, 1, 2
    cut = segment(core.image[PART], mask=mask[PART], edits=edits[PART], slices=(2, 8), **CUTS)
    for name, own in (("a.tif", mask), ("b.tif", mask[0])):
        options = {"mask": own, "edits": edits, "slices": (4, 12), "output": tmp_path / name}
        boxed = segment(core.image, box=BOX, **options, **CUTS)
        assert_same(boxed, cut)
        assert diagnosed(boxed, "edits-outside-box")[0]["figures"]["voxels"] == "51 edited voxels"
        assert_same(segment(core.image, recipe=tmp_path / name), cut)
    # The export keeps its range of slices, also when it is cropped again.
    again = measure(tmp_path / "a.tif", box=((1, 6), (0, 80), (0, 60)), pore_space=True)
    assert (again.pore_space.box[0], again.voxels) == ((2, 6), np.count_nonzero(cut.labels[:6]))

    mask[np.arange(12) != 7] = False
    lone = diagnosed(segment(core.image, box=BOX, mask=mask, **CUTS), "mask-one-slice")
    assert lone[0]["figures"]["number"] == 7
    for name in ("mask", "edits", "marks"):
        with pytest.raises(ValueError, match=r"the image has \(12, 160, 160\)"):
            segment(core.image, box=BOX, **{name: edits[PART]})
    with pytest.raises(ValueError, match=f"None of the slices 10:12 lies in the box {TEXT}"):
        segment(core.image, box=BOX, slices=(10, 12))


def test_a_box_of_the_dry_scan_is_found_in_the_saturated_one(tmp_path):
    made, part = pairs.simulated(3, depth=40, side=96, fluid=1.5), np.s_[4:36, 20:76, 24:80]
    files = {"output": tmp_path / "l.tif", "report": tmp_path / "r.html"}
    boxed = segment(Fenced(made.dry, part), saturated=made.wet, box=part, **files)
    assert pairs.registration_error(boxed, made) < 0.5
    assert_same(segment(made.dry, saturated=made.wet, recipe=files["output"]), boxed)


TURNED = Place((5.0, -7.0, 30.0), ((-1.0, 0.0, 0.0), (0.0, 0.0, 1.0), (0.0, -1.0, 0.0)))


@pytest.mark.parametrize("suffix", [".nrrd", ".mhd", ".nii", ".zarr", ".tif", ""])
@pytest.mark.parametrize(
    ("size", "place", "origin"),
    [
        (None, None, (2, 40, 50)),
        ((4.0, 2.0, 3.0), None, (8, 80, 150)),
        ((4.0, 2.0, 3.0), TURNED, (5 - 8, -7 - 150, 30 + 80)),
    ],
)
def test_an_export_lies_in_its_place(core, tmp_path, suffix, size, place, origin):
    scan = Scan(core.image, tmp_path / "scan", (), size, size and "mm", place=place)
    boxed = segment(scan, box=BOX, output=(path := tmp_path / f"labels{suffix}"), **CUTS)
    export = open_scan(path)
    assert np.array_equal(export.data, boxed.labels)
    assert np.allclose(export.place.origin, origin)
    assert np.allclose(export.place.axes, (place or Place()).axes)
    masked = segment(scan, mask=path, **CUTS)
    assert np.array_equal(masked.labels[PART], boxed.labels)
    assert masked.voxels == boxed.voxels


def test_labels_time_series_and_single_slices(core, tmp_path):
    labels = (core.image > 16000).astype(np.uint8)
    boxed = measure(labels, pore=0, box=BOX, output=tmp_path / "l.tif")
    assert boxed.porosity.total == pytest.approx(np.mean(labels[PART] == 0))
    assert np.array_equal(segment(labels, recipe=tmp_path / "l.tif").labels, boxed.labels)

    series = np.stack([core.image, core.image[::-1]])
    boxed = segment(series, box=BOX, per_frame=True, **CUTS)
    cut = segment(series[:, *PART], per_frame=True, **CUTS)
    assert_same(boxed.frames[1], cut.frames[1])
    assert boxed.tables["profile"]["slice"].tolist() == [*range(2, 10), *range(14, 22)]

    cut = segment(core.image[3, 40:120, 50:], **CUTS)
    for index, box in enumerate([((40, 120), (50, None)), np.s_[:1, 40:120, 50:]]):
        flat = segment(core.image[3], box=box, output=tmp_path / f"{index}.nrrd", **CUTS)
        assert_same(flat, cut)
        assert flat.box == [[40, 120], [50, 160]]
        assert open_scan(tmp_path / f"{index}.nrrd").place.origin == (0, 40, 50)


def test_the_command_a_batch_and_recipes_for_other_boxes(core, core_file, monkeypatch, capsys):
    monkeypatch.chdir(core_file.parent)
    tifffile.imwrite("small.tif", core.image[:, :100])

    def run(*words, status=0):
        assert main(["segment", *words, "--json"]) == status
        return [json.loads(line) for line in capsys.readouterr().out.splitlines()]

    (first,) = run("core.tif", "--box", ":,", "40:120,", "50:", "--output=l.tif")
    assert (first["box"], first["shape"]) == ([[0, 12], [40, 120], [50, 160]], [12, 80, 110])
    same, small = run("core.tif", "small.tif", "--recipe=l.tif", "--summary=s.csv", status=2)
    assert same == first
    assert "beyond the image's rows, which number 100" in small["error"]
    with core_file.with_name("s.csv").open(encoding="utf-8-sig") as file:
        assert next(csv.DictReader(file))["box"] == "0:12,40:120,50:160"

    like = segment("small.tif", like="l.tif")
    assert (like.box, "recipe-box-unused" in codes(like)) == (None, True)
    assert "recipe-box-unused" not in codes(segment("core.tif", like="l.tif", box=BOX))
    moved = segment("core.tif", recipe="l.tif", box=BOX)
    assert (moved.labels.shape, moved.thresholds.tolist()) == ((8, 80, 60), first["thresholds"])
    assert "recipe-box-changed" in codes(moved)
    assert "box" not in run("core.tif")[0]


@pytest.mark.parametrize(
    ("box", "message"),
    [
        (((2, 2), (0, 9), (0, 9)), "holds no slices. Give each start before its stop"),
        (((0, 2), (9, 3), (0, 9)), "holds no rows"),
        (((0, 2), (0, 9), (0, 161)), "beyond the image's columns.*within 0:12,0:160,0:160"),
        (((12, None), (0, 9), (0, 9)), "beyond the image's slices"),
        (((0, 9), (0, 9)), "two ranges, but this stack has 12 slices.* :,0:9,0:9"),
        (((0, 9),) * 4, "has 4 ranges"),
        ((), "has 0 ranges"),
        (((0, 2.5), (0, 9), (0, 9)), "whole numbers from 0"),
        (((-3, 2), (0, 9), (0, 9)), "whole numbers from 0"),
        (np.s_[::2, :, :], "a start and a stop for each axis"),
        ((0, 9, 9), "a start and a stop for each axis"),
    ],
)
def test_a_bad_box_is_refused_with_its_cause(core, box, message):
    with pytest.raises(ValueError, match=message):
        segment(core.image, box=box)


@pytest.mark.parametrize("text", ["0:5.5,:,:", "-1:5,:,:", "5,10,10", ""])
def test_the_command_shows_how_to_write_a_box(text, capsys):
    with pytest.raises(SystemExit):
        main(["measure", "labels.tif", "--box", text])
    assert "is not like 0:50,10:90,10:90" in capsys.readouterr().err
