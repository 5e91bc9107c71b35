import csv
import json

import numpy as np
import pytest
import tifffile

from kdthresh._cli import main
from kdthresh._formats.read import open_scan
from kdthresh._segmentation.frames import count_frame, segment_frame
from tests.helpers import Watched, codes, diagnosed, segment, segmentation_of

RANDOM = np.random.default_rng(0)
PORES = RANDOM.random((3, 5, 32, 32)) < np.reshape([0.1, 0.3, 0.5], (3, 1, 1, 1))
SERIES = RANDOM.normal(np.where(PORES, 50, 200), 5).astype("uint8")


def test_frames_share_thresholds_levels_and_region():
    mask = np.tri(32, dtype=bool)
    result = segment(SERIES, 2, per_frame=True, mask=mask, slices=(1, 4))
    assert len(result.frames) == 3
    for number, frame in enumerate(result.frames):
        assert frame.porosity.resolved == pytest.approx(PORES[number, 1:4, mask].mean())
        assert frame.thresholds == result.thresholds
        assert frame.porosity.solid_level == result.porosity.solid_level
        np.testing.assert_array_equal(frame.labels, result.labels[number])
    totals = [frame.porosity.total for frame in result.frames]
    assert np.mean(totals) == pytest.approx(result.porosity.total)
    assert "frames-pooled" not in codes(result)


def test_pooling_and_a_lack_of_frames_are_warned_of():
    pooled, single = segment(SERIES, 2), segment(SERIES[0], 2, per_frame=True)
    assert (pooled.frames, len(single.frames)) == ([], 1)
    assert codes(pooled)[0] == "frames-pooled"
    assert diagnosed(pooled, "frames-pooled")[0]["figures"] == {"count": 3}
    assert codes(single.frames[0])[0] == "option-ignored"
    assert diagnosed(single.frames[0], "option-ignored")[0]["figures"]["flag"] == "--per-frame"
    assert segment(SERIES[:1], 2).warnings == []


def test_one_frame_is_read_alone():
    pooled = segmentation_of(segment(lazy := Watched(SERIES), 2))
    lazy.reads.clear()
    frame = segment_frame(pooled, count_frame(pooled, 2))
    assert frame.porosity.resolved == pytest.approx(PORES[2].mean())
    assert lazy.voxels_read == SERIES[2].size


def test_an_empty_frame_is_named():
    mask = np.ones(SERIES.shape, bool)
    mask[1] = False
    result = segment(SERIES, 2, per_frame=True, mask=mask)
    assert [each.voxels > 0 for each in result.frames] == [True, False, True]
    assert (codes(result)[-1], result.diagnostics[-1]["figures"]) == ("frame-empty", {"frame": 1})


def test_the_command_gives_a_line_and_a_row_a_frame(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("a.tif", SERIES, imagej=True, metadata={"axes": "TZYX"})
    command = ["segment", "a.tif", "--classes", "2", "--per-frame", "--voxel-size", "2um"]
    assert main([*command, "--json", "--summary", "s.csv", "--output", "out.tif"]) == 0
    lines = list(map(json.loads, capsys.readouterr().out.splitlines()))
    assert [(line["frame"], line["shape"], line["voxel_size"]) for line in lines] == [
        (number, [5, 32, 32], [2, 2, 2]) for number in range(3)
    ]
    rows = list(csv.DictReader((tmp_path / "s.csv").read_text().splitlines()))
    assert [row["frame"] for row in rows] == ["0", "1", "2"]
    assert [float(row["resolved"]) for row in rows] == pytest.approx(PORES.mean(axis=(1, 2, 3)))
    np.testing.assert_array_equal(open_scan("out.tif").data, 2 - PORES)
    assert main(command) == 0
    header, *table = capsys.readouterr().out.splitlines()
    assert (header.split()[:3], len(table)) == (["input", "frame", "porosity"], 3)


def test_frames_with_prepared_greys_and_pore_space(core):
    series = np.stack([core.image, core.image[::-1]])
    result = segment(series, auto=True, per_frame=True, pore_space=True)
    assert result.pore_space is None
    for number, frame in enumerate(result.frames):
        np.testing.assert_array_equal(frame.prepared, result.prepared[number])
        assert frame.voxels == np.count_nonzero(result.labels[number])
        assert frame.porosity.total == pytest.approx(result.porosity.total, abs=0.005)
        pores = frame.pore_space
        assert pores.open + pores.closed == pytest.approx(frame.porosity.resolved)
