"""What programs written against a release rely on. Entries are added here, and never changed."""

import inspect
import json
import zlib
from pathlib import Path

import numpy as np
import pytest
from npe2 import PluginManifest

import kdthresh
from kdthresh._cli import main
from tests.helpers import segment

REQUIRED = inspect.Parameter.empty
UNSET = """thresholds placement levels void roles mask region margin slices recipe scheduler shape
    dtype dataset output pore_mask pore_class porosity_map class_table profile report
    formula shading denoise rims prepared voxel_size connectivity pore_table
    reading pore_at solid_at outside_at match_porosity saturated like rings size_table size_map"""
SWITCHES = "overwrite auto per_frame pore_space per_sample sizes"
# For each function: its leading arguments, in order, and then its keywords.
SIGNATURES = {
    "threshold_kd": ({"image": None, "classes": 3}, {"hist": None, "placement": "valley"}),
    "histogram": ({"image": REQUIRED, "mask": None}, {}),
    "segment": (
        {"image": REQUIRED, "classes": None},
        dict.fromkeys(UNSET.split()) | dict.fromkeys(SWITCHES.split(), False) | {"offset": 0},
    ),
}
READING = "--shape --dtype --offset --dataset"
FLAGS = {
    "demo": "--help",
    "view": READING,
    "segment": f"""{READING} --classes --thresholds --placement --levels --void --roles --recipe
        --region --margin --mask --slices --output --pore-mask --pore-class --porosity-map
        --class-table --profile --report --summary --overwrite --json --scheduler --auto --formula
        --shading --denoise --rims --prepared --voxel-size --per-frame --pore-space
        --connectivity --pore-table --reading --pore-at --solid-at --outside-at --match-porosity
        --saturated --like --rings --sizes --size-table --size-map --per-sample""",
}
KEYS = "input shape voxel_size unit voxels thresholds evidence classes porosity notes warnings"
POROSITY = "total resolved unresolved low high void_level solid_level"
CLASS = "label name role above up_to voxels fraction volume volume_unit"
PORE_SPACE = "open closed through pores"
RESULTS = json.loads(Path(__file__).with_name("results.json").read_text())


@pytest.mark.parametrize("name", SIGNATURES)
def test_functions_keep_their_arguments_and_defaults(name):
    leading, keywords = SIGNATURES[name]
    parameters = inspect.signature(getattr(kdthresh, name)).parameters
    assert name in kdthresh.__all__
    assert list(parameters)[: len(leading)] == list(leading)
    assert {parameters[key].kind.name for key in leading} == {"POSITIONAL_OR_KEYWORD"}
    assert {key: parameters[key].default for key in leading | keywords} == leading | keywords
    assert all(p.default is not REQUIRED for key, p in parameters.items() if key not in leading)


def test_results_keep_their_attributes(core):
    result = segment(image=core.image, classes=3)
    assert result.thresholds.shape == (2,)
    assert result.evidence == ["valley", "valley"]
    assert (result.labels.shape, result.labels.dtype) == (core.image.shape, np.uint8)
    assert result.voxels == np.count_nonzero(result.labels)
    assert isinstance(result.warnings, list)
    assert all(isinstance(getattr(result.porosity, key), float) for key in POROSITY.split())
    assert set(CLASS.split()) <= set(result.classes[0])
    counted = kdthresh.histogram([3, 5, 5])
    assert (counted.counts.tolist(), counted.centers.tolist()) == ([1, 0, 2], [3, 4, 5])


@pytest.mark.parametrize("command", FLAGS)
def test_commands_keep_their_flags(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert set(FLAGS[command].split()) <= set(capsys.readouterr().out.split())


def test_json_keeps_its_keys(core_file, capsys):
    assert main(["segment", str(core_file), "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert set(KEYS.split()) <= set(printed)
    assert set(POROSITY.split()) <= set(printed["porosity"])
    assert set(CLASS.split()) <= set(printed["classes"][0])


def test_whole_scans_keep_their_attributes_and_keys(core, tmp_path, capsys):
    series = np.stack([core.image] * 2)
    result = segment(series, auto=True, per_frame=True, pore_space=True)
    frame = result.frames[1]
    assert result.prepared.shape == series.shape
    assert frame.labels.shape == frame.prepared.shape == core.image.shape
    assert all(isinstance(note, str) for note in result.notes)
    assert all(hasattr(frame.pore_space, key) for key in PORE_SPACE.split())
    np.save(path := tmp_path / "series.npy", series)
    assert main(["segment", str(path), "--per-frame", "--pore-space", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out.splitlines()[1])
    assert printed["frame"] == 1
    assert set(PORE_SPACE.split()) <= set(printed["pore_space"])


def test_sizes_and_interpretations_keep_their_attributes_and_keys(core_file, capsys):
    result = segment(core_file, auto=True, sizes=True, pore_space=True, reading=1)
    assert (result.given, result.pair, result.samples) == (False, None, [])
    assert result.size_map.shape == result.labels.shape
    assert len(result.pore_space.through_box) == len(result.pore_space.box) == 3
    flags = ["--auto", "--sizes", "--pore-space", "--reading", "1", "--json"]
    assert main(["segment", str(core_file), *flags]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (printed["readings"], printed["sizes"]) == (result.readings, result.sizes)
    assert {"reading", "says", "total", "resolved"} <= set(result.readings[0])
    assert {"pore", "solid", "surface_area", "surface_per_volume", "unit"} <= set(result.sizes)
    assert {"mean", "sd", "d10", "d50", "d90"} <= set(result.sizes["pore"])
    assert {"through_box", "box"} <= set(printed["pore_space"])
    assert printed["given"] is False


def test_the_plugin_keeps_its_ids():
    offered = PluginManifest.from_distribution("kdthresh").contributions
    ids = {f"kdthresh.{name}" for name in ("threshold", "read", "write_labels", "sample")}
    assert ids <= {command.id for command in offered.commands}
    assert "Threshold" in [widget.display_name for widget in offered.widgets]
    assert "kdthresh.whole_scan" in {command.id for command in offered.commands}
    assert {"core", "scan"} <= {sample.key for sample in offered.sample_data}


@pytest.mark.parametrize("stored", RESULTS, ids=lambda stored: stored["input"])
def test_real_scans_keep_their_results(scans, stored):
    options = {k: scans / v if k == "mask" else v for k, v in stored["options"].items()}
    result = segment(scans / stored["input"], **options)
    assert result.thresholds.tolist() == stored["thresholds"]
    assert zlib.crc32(np.asarray(result.labels).tobytes()) == stored["labels_crc32"]
    porosity = result.porosity.total, result.porosity.resolved
    assert porosity == pytest.approx((stored["total"], stored["resolved"]), abs=1e-9)
