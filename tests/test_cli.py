import csv
import json
import os
import re
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
import tifffile

from kdthresh._cli import main
from kdthresh._commands import COMPILING
from kdthresh._formats.export_layout import Layout
from kdthresh._formats.write import write_volume
from kdthresh._method.porosity import Porosity
from kdthresh._results.staging import staged
from kdthresh._results.text import PorosityText
from tests.helpers import expected_labels


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        status = main(list(map(str, arguments)))
        out, errors = capsys.readouterr()
        return status, out, errors.replace(f"{COMPILING}\n", "")

    return call


def test_json_and_labels_on_the_papers_sample(run, scans):
    folder = scans / "c6197"
    arguments = "segment", folder / "slices", "--mask", folder / "mask.tif", "--output", "a.tif"
    status, out, errors = run(*arguments, "--json")
    assert (status, errors) == (0, "")
    result = json.loads(out)
    assert (result["shape"], result["voxels"]) == ([3, 1024, 1024], 2153472)
    assert (result["voxel_size"], result["warnings"]) == (None, [])
    assert [row["role"] for row in result["classes"]] == ["void", "porous", "solid"]
    assert result["porosity"]["resolved"] == result["classes"][0]["fraction"]
    image = np.stack([tifffile.imread(file) for file in sorted((folder / "slices").iterdir())])
    expected = expected_labels(image, result["thresholds"], tifffile.imread(folder / "mask.tif"))
    assert np.array_equal(tifffile.imread("a.tif"), expected)


def test_plain_output_says_what_was_left_out(run, core_file):
    status, out, _ = run("segment", core_file, "--classes", "auto", "--slices", "2:")
    assert status == 0
    assert "padding of grey value 0" in out
    total, low, high = re.search(r"Porosity: (0\.\d+) \(range (\S+) to (\S+)\)", out).groups()
    # Half the range is shown to two significant digits, and the total to as many decimals.
    assert len(total) == len(low) == len(high)
    assert 10 <= (int(high[2:]) - int(low[2:])) / 2 <= 100


def test_negative_greys_and_raw_options(run):
    np.repeat([-900, 0, 700], 20).astype(">i2").tofile("x.dat")
    layout = "--shape", "3,4,5", "--dtype", ">i2"
    _, out, _ = run(
        "segment", "x.dat", *layout, "--thresholds", "-500,300", "--levels", "-900,700", "--json"
    )
    assert json.loads(out)["porosity"]["total"] == pytest.approx((1 + 700 / 1600) / 3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--classes", "many"], "2 to 16"),
        (["--mask", "none.tif"], "none.tif"),
        (["--output", "core.tif", "--overwrite"], "is the input"),
        (["--output", "a.jpg"], "format is unknown"),
        (["--output", "nowhere/a.tif"], "folder does not exist"),
        (["--profile", "a.tif"], "end its name in .csv"),
        (["--output", "a.raw", "--pore-mask", "a.mhd"], "own name"),
        (["--output", "a.tif", "--pore-mask", "b.tif", "--pore-class", "9"], "1 to 3"),
        (["core.tif", "--output", "a.tif"], "{name}"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(run, core_file, arguments, message):
    status, out, errors = run("segment", core_file, *arguments, "--json")
    assert (status, out) == (2, "")
    assert message in errors
    assert [path.name for path in Path().iterdir()] == ["core.tif"]


def test_an_output_is_replaced_only_when_asked(run, core_file):
    assert run("segment", core_file, "--output", "a.tif", "--classes", "2")[0] == 0
    assert run("segment", core_file, "--output", "a.tif")[0] == 2
    assert tifffile.imread("a.tif").max() == 2
    assert run("segment", core_file, "--output", "a.tif", "--overwrite")[0] == 0
    assert tifffile.imread("a.tif").max() == 3


def test_one_bad_input_does_not_stop_the_rest(run, core_file, tmp_path):
    (tmp_path / "=bad.tif").write_bytes(core_file.read_bytes()[:9000])
    arguments = "segment", "=bad.tif", "core.tif", "--output", "{name}_labels.tif", "--overwrite"
    status, out, errors = run(*arguments, "--summary", "all.csv", "--json")
    bad, good = map(json.loads, out.splitlines())
    assert status == 2
    assert "=bad.tif" in bad["error"]
    assert "=bad.tif" in errors
    assert (tmp_path / "core_labels.tif").exists()
    rows = list(csv.DictReader((tmp_path / "all.csv").read_text("utf-8-sig").splitlines()))
    assert [(row["input"], row["status"]) for row in rows] == [
        ("'=bad.tif", "failed"),
        ("core.tif", "ok"),
    ]
    assert float(rows[1]["porosity"]) == good["porosity"]["total"]
    assert len(run(*arguments)[1].splitlines()) == 3


def test_one_inputs_output_never_replaces_another_input(run, core_file, tmp_path):
    (tmp_path / "core2.tif").write_bytes(before := core_file.read_bytes())
    assert run("segment", "core.tif", "core2.tif", "--output", "{name}2.tif", "--overwrite")[0] == 2
    assert (tmp_path / "core2.tif").read_bytes() == before


def test_the_report_stands_alone_and_keeps_names_as_text(run, core_file):
    name = core_file.rename(core_file.with_name("&lt;.tif" if os.name == "nt" else "<script>&.tif"))
    _, out, _ = run("segment", name, "--classes", "4", "--report", "r.html", "--json")
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = texts.append
    parser.feed(name.with_name("r.html").read_text("utf-8"))
    result, names = json.loads(out), [tag for tag, _ in tags]
    assert "script" not in names
    assert (names.count("svg"), names.count("img")) == (2, 2)
    assert all(found.get("src", "data:").startswith("data:") for _, found in tags)
    total = PorosityText(Porosity(**result["porosity"])).total
    assert {name.name, f"Porosity {total}"} <= set(texts)
    assert result["warnings"][0] in texts
    assert (
        json.loads(next(t for t in texts if t.startswith("{")))["thresholds"]
        == result["thresholds"]
    )


def test_the_report_keeps_a_files_unit_as_text(run, core):
    layout = Layout(core.image.shape, np.uint8, (1.0, 1.0, 1.0), "<script>", None, "")
    with staged(Path("a.nrrd"), overwrite=False, inputs=()) as stage:
        write_volume(stage, layout, iter(core.image >> 8))
    assert run("segment", "a.nrrd", "--report", "r.html")[0] == 0
    assert "&lt;script&gt;³" in Path("r.html").read_text("utf-8")


def test_without_a_display(run, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "platform", "linux")
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    for name in ("kdthresh-demo.tif", "kdthresh-demo-2.tif"):
        status, out, _ = run("demo")
        assert status == 0
        assert str(tmp_path / name) in out
        assert tifffile.imread(name).max() == 3
    found, truth = map(float, re.findall(r"orosity(?::| of) (0\.\d+)", out))
    assert found == pytest.approx(truth, rel=0.015)
    status, _, errors = run("view")
    assert status == 2
    assert "no display" in errors


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_progress_bar(core_file):
    import pty
    import termios

    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    slow = "import kdthresh._commands as c, kdthresh.__main__ as m; c.BAR_DELAY = 0; m.main()"
    subprocess.run([sys.executable, "-c", slow, "segment", core_file], stderr=theirs, check=True)
    os.close(theirs)
    shown = os.read(ours, 1 << 16).decode()
    os.close(ours)
    assert re.search(r"Measuring: +\d+%\|", shown)
