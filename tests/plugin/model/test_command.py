import json
import shlex
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest
from qtpy.QtWidgets import QApplication

from kdthresh._cli import main
from kdthresh._formats.read import open_scan
from kdthresh._options import Options
from kdthresh._plugin.model import editing
from kdthresh._plugin.model.command import command_line
from kdthresh._plugin.viewer.opening import layer_data


def assert_repeats(user, capsys):
    user.press("Copy as command")
    line = QApplication.clipboard().text()
    assert main([*shlex.split(line)[1:], "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["thresholds"] == user.thresholds
    assert printed["porosity"] == asdict(user.state.result.porosity)
    assert printed["voxel_size"] == pytest.approx(user.controller.current.source.voxel_size)
    return line


def test_the_copied_command_gives_what_is_on_screen(user, core_file, tmp_path, capsys):
    path = core_file.rename(tmp_path / "-a $(b) 'c'; d.tif")
    user.viewer.open(path, plugin="kdthresh")
    user.press("Segment")
    assert shlex.split(assert_repeats(user, capsys)) == ["kdthresh", "segment", str(path)]
    user.state.choose(classes=4, region="cylinder", margin=5, slices=(1, 9))
    user.type(user.panel._voxel_size, "3, 1.5, 1.5 µm")
    user.press("Segment")
    editing.move_threshold(user.state, 0, 12345.678)
    editing.give_end_points(user.state, {0: -50})
    editing.choose_roles(user.state, ["void", "porous", "solid", "solid"])
    assert "--voxel-size 3,1.5,1.5um" in assert_repeats(user, capsys)
    user.controller.current.choose_mask(user.viewer.add_labels(np.tri(160, dtype="u1"), units="um"))
    user.press("Segment")
    user.press("Copy as command")
    assert "mask has no file" in user.text
    user.pick_file(tmp_path / "out.tif")
    user.press("Export labels…")
    assert "--recipe" in assert_repeats(user, capsys)


def test_the_automatic_mode_is_copied_as_auto(newcomer, core_file, capsys):
    newcomer.viewer.open(core_file, plugin="kdthresh")
    newcomer.press("Segment")
    assert shlex.split(assert_repeats(newcomer, capsys))[3:] == ["--auto"]
    newcomer.classes.setValue(4)
    newcomer.press("Partial volume")
    assert assert_repeats(newcomer, capsys).endswith("--classes 4 --auto --rims keep")
    editing.move_threshold(newcomer.state, 0, 12345)
    assert "--thresholds" in assert_repeats(newcomer, capsys)
    editing.choose_roles(newcomer.state, ["void", "void", "solid", "solid"])
    assert "--roles" in assert_repeats(newcomer, capsys)
    newcomer.press("Materials")
    assert "--auto" not in assert_repeats(newcomer, capsys)
    newcomer.segment(
        open_scan(core_file).data, scale=(9, 1, 1), metadata={"kdthresh": {"path": core_file}}
    )
    newcomer.press("Copy as command")
    assert "with a unit" in newcomer.text


def test_a_raw_file_gets_its_layout_and_other_voxels_are_refused(user, core, tmp_path, capsys):
    (path := tmp_path / "scan.raw").write_bytes(b"header" + core.image.astype(">u2").tobytes())
    data, options, _ = layer_data(open_scan(path, shape=core.image.shape, dtype=">u2", offset=6))
    opened = options["metadata"]["kdthresh"].pop("opened")
    image = user.segment(data, **options)
    user.press("Copy as command")
    assert "needs a file" in user.text
    image.metadata["kdthresh"]["opened"] = opened
    assert "--offset 6" in assert_repeats(user, capsys)
    image.data = core.image // 2
    user.press("Segment")
    user.press("Copy as command")
    assert "other voxels" in user.text


def test_quoting_for_powershell():
    line = command_line(Path("it's $a"), Options(slices=(1, 5), auto=True), powershell=True)
    assert line == "kdthresh segment 'it''s $a' --auto --slices '1:5'"
