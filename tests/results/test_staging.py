import errno
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from kdthresh._formats.export_layout import Layout
from kdthresh._formats.read import open_scan
from kdthresh._formats.write import write_volume
from kdthresh._results import staging
from kdthresh._results.staging import OutputExistsError, check_target, staged

NAMES = ["out.tif", "out", "out.zarr", "out.nrrd", "out.mhd"]
SHAPE = (3, 128, 128)


def export(path, slices, overwrite=False, inputs=()):
    with staged(path, overwrite=overwrite, inputs=inputs) as stage:
        stage.beside("out.recipe.json").write_text(str(overwrite))
        write_volume(stage, Layout(SHAPE, "uint8", None, None, None, "{}"), iter(slices))


def filled(value):
    return np.full(SHAPE, value, "uint8")


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture(params=NAMES)
def older(request, tmp_path):
    export(tmp_path / request.param, filled(1))
    return tmp_path / request.param


def test_replaces_only_when_asked(older):
    names = set(older.parent.iterdir())
    with pytest.raises(OutputExistsError, match=older.name):
        export(older, filled(2))
    assert open_scan(older).data[2, 0, 0] == 1
    export(older, filled(2), overwrite=True)
    assert open_scan(older).data[2, 0, 0] == 2
    assert set(older.parent.iterdir()) == names


@pytest.mark.parametrize("after", [0, 2, 3])
def test_an_interruption_leaves_the_older_output(older, after):
    def slices():
        yield from filled(2)[:after]
        raise KeyboardInterrupt

    before = contents(older.parent)
    with pytest.raises(KeyboardInterrupt):
        export(older, slices(), overwrite=True)
    assert contents(older.parent) == before


def test_a_disk_that_takes_no_more(older):
    resource = pytest.importorskip("resource")
    before, limits = contents(older.parent), resource.getrlimit(resource.RLIMIT_FSIZE)
    noise = np.random.default_rng(0).integers(0, 255, SHAPE, "uint8")

    def slices():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, limits[1]))
        yield from noise

    try:
        with pytest.raises(OSError, match=rf"Cannot write .*{older.name}: .*another disk"):
            export(older, slices(), overwrite=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert contents(older.parent) == before


@pytest.mark.parametrize(("code", "remedy"), [(errno.ENOSPC, "Free"), (errno.EACCES, "may write")])
def test_a_failure_at_the_final_flush(tmp_path, monkeypatch, code, remedy):
    def fail(_):
        raise OSError(code, "refused")

    monkeypatch.setattr(staging.os, "fsync", fail)
    with pytest.raises(OSError, match=rf"out\.tif.*{remedy}") as caught:
        export(tmp_path / "out.tif", filled(1))
    assert caught.value.errno == code
    assert not contents(tmp_path)


def test_a_failed_last_move_puts_everything_back(older, monkeypatch):
    before, replace = contents(older.parent), Path.replace

    def refuse_main(source, destination):
        if destination == older and source.parent.name == "new":
            raise PermissionError(errno.EACCES, "in use")
        return replace(source, destination)

    monkeypatch.setattr(Path, "replace", refuse_main)
    with pytest.raises(PermissionError, match="in use"):
        export(older, filled(2), overwrite=True)
    assert contents(older.parent) == before


CHILD = """
import sys, numpy
from kdthresh._results.staging import staged
from kdthresh._formats.write import Layout, write_volume

def slices():
    yield numpy.ones((128, 128))
    print("writing", flush=True)
    sys.stdin.read()

with staged(sys.argv[1], overwrite=True, inputs=()) as stage:
    write_volume(stage, Layout((3, 128, 128), "uint8", None, None, None, "{}"), slices())
"""


def test_a_kill_leaves_only_a_hidden_partial_folder(tmp_path):
    export(target := tmp_path / "out.mhd", filled(7))
    before = contents(tmp_path)
    command = [sys.executable, "-c", CHILD, target]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        assert child.stdout.readline().strip() == b"writing"
        child.kill()
    (left,) = set(tmp_path.iterdir()) - set(before)
    assert left.match(".out.mhd.kdthresh-*.partial")
    assert before.items() <= contents(tmp_path).items()


def test_a_file_that_appears_meanwhile_is_kept(tmp_path):
    def slices():
        (tmp_path / "out.tif").write_text("theirs")
        yield from filled(1)

    with pytest.raises(OutputExistsError):
        export(tmp_path / "out.tif", slices())
    assert contents(tmp_path) == {tmp_path / "out.tif": b"theirs"}


def test_a_companion_is_not_replaced_unasked(tmp_path):
    (tmp_path / "out.raw").write_text("theirs")
    with pytest.raises(OutputExistsError, match=r"out\.raw"):
        export(tmp_path / "out.mhd", filled(1))
    assert contents(tmp_path) == {tmp_path / "out.raw": b"theirs"}


def links(link, target):
    """Windows lets only some users make one, and Wine none."""
    with suppress(*[OSError] * (os.name == "nt")):
        link.symlink_to(target)
    return [link] * (os.name != "nt" or link.exists())


def test_never_its_own_input(older):
    inputs = open_scan(older).files
    for target in (*inputs, *links(older.with_name("link"), older)):
        with pytest.raises(ValueError, match=r"(is|slice to) the input"):
            check_target(target, overwrite=True, inputs=inputs)


def test_never_into_or_round_an_input(tmp_path):
    export(folder := tmp_path / "slices", filled(1))
    export(store := tmp_path / "a.zarr", filled(1), overwrite=True)
    link, *_ = *links(tmp_path / "link", folder), folder
    for target, source, harm in [
        (link / "labels.tif", folder, "add a slice"),
        (store / "0" / "table.csv", store, "lies inside"),
        (folder, link / "slice_0001.tif", "contains"),
    ]:
        with pytest.raises(ValueError, match=harm):
            check_target(target, overwrite=True, inputs=[source])
    check_target(folder / "table.csv", overwrite=False, inputs=[folder])


@pytest.mark.parametrize("name", ["out", "out.zarr"])
def test_a_folder_with_anything_else_in_it_is_never_replaced(tmp_path, name):
    export(tmp_path / name, filled(1))
    (tmp_path / name / "notes.txt").write_text("mine")
    with pytest.raises(ValueError, match="never replaced"):
        check_target(tmp_path / name, overwrite=True, inputs=())


def test_a_missing_parent(tmp_path):
    with pytest.raises(ValueError, match="folder does not exist"):
        check_target(tmp_path / "no" / "out.tif", overwrite=False, inputs=())
