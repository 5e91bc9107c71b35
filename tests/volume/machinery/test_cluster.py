"""A real cluster of two worker processes on loopback."""

import json
import os
import signal

import dask.array as da
import numpy as np
import pytest
import tifffile
from distributed import Client, LocalCluster

from kdthresh._cli import main
from kdthresh._formats.read import open_scan
from kdthresh._measure.connectivity.measured import measure
from kdthresh._options import Options
from kdthresh._pipeline.request import Request
from kdthresh._pipeline.run import run
from kdthresh._volume.machinery import parallel
from tests.benchmarks import pairs, scenes
from tests.foams import cut, foam, labelled_from, segmented
from tests.helpers import segment


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=2, threads_per_worker=1, scheduler_kwargs=scheduler, **options
    ) as made:
        yield made


@pytest.fixture
def tall_file(core, tmp_path):
    tifffile.imwrite(tmp_path / "tall.tif", np.tile(core.image, (110, 1, 1)))
    return tmp_path / "tall.tif"


def tasks_run(cluster):
    return cluster.scheduler.n_tasks


def test_the_command_gives_what_it_gives_locally(cluster, tall_file, tmp_path, capsys):
    before = tasks_run(cluster)
    for name, extra in (("a", []), ("b", ["--scheduler", cluster.scheduler_address])):
        output = str(tmp_path / f"{name}.zarr")
        assert main(["segment", str(tall_file), "--json", "--output", output, *extra]) == 0
    local, remote = map(json.loads, capsys.readouterr().out.splitlines())
    assert local == remote
    assert np.array_equal(*(open_scan(tmp_path / f"{name}.zarr").data for name in "ab"))
    assert tasks_run(cluster) - before > 30


def test_auto_gives_what_it_gives_locally(cluster, tmp_path):
    tile = scenes.scene("bright rim", 0).image
    tifffile.imwrite(path := tmp_path / "plug.tif", np.concatenate([tile, tile[::-1]] * 3))
    options, output = {"auto": True, "sizes": True}, tmp_path / "a.zarr"
    local, before = segment(path, **options), tasks_run(cluster)
    remote = segment(path, **options, scheduler=cluster.scheduler_address, output=output)
    assert (remote.porosity, remote.sizes) == (local.porosity, local.sizes)
    assert np.array_equal(open_scan(tmp_path / "a.zarr").data, local.labels)
    assert tasks_run(cluster) - before > 15


def test_a_pair_gives_what_it_gives_locally(cluster, tmp_path):
    made, names = pairs.simulated(3, depth=40, side=96), [tmp_path / f"{n}.tif" for n in "ab"]
    for name, image in zip(names, (made.dry, made.wet), strict=True):
        tifffile.imwrite(name, image)
    local = segment(names[0], auto=True, saturated=names[1], output=tmp_path / "a.json")
    before = tasks_run(cluster)
    remote = segment(names[0], recipe=tmp_path / "a.json", scheduler=cluster.scheduler_address)
    assert (remote.porosity, tasks_run(cluster) > before) == (local.porosity, True)


@pytest.mark.parametrize("persist", [False, True])
def test_an_active_client_is_used(cluster, core, persist):
    local, before = segment(core.image / 7), tasks_run(cluster)
    with Client(cluster):
        data = da.from_array(core.image, chunks=(1, 160, 160)) / 7
        result = segment(data.persist() if persist else data)
    assert result.porosity == local.porosity
    assert tasks_run(cluster) > before


@pytest.mark.parametrize("during", ["Measuring", "Writing"])
def test_a_worker_is_killed_mid_run(cluster, tall_file, tmp_path, during):
    with Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(2)
        victims = list(client.run(os.getpid).values())[:1]

    def stage(name):
        def progress(done):
            if name.startswith(during) and victims and done < 0.3:
                os.kill(victims.pop(), signal.SIGKILL)

        return progress

    output, local = tmp_path / "out.zarr", segment(tall_file)
    options = Options(output=output, scheduler=cluster.scheduler_address)
    result = run(tall_file, Request.checked(options), stage)
    assert not victims
    assert (result.porosity, result.classes) == (local.porosity, local.classes)
    assert np.array_equal(open_scan(output).data, local.labels)


def test_a_scheduler_that_is_gone(core_file, monkeypatch):
    import socket

    monkeypatch.setattr(parallel, "CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(ValueError, match="No dask scheduler answers"):
            segment(core_file, scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")


def test_the_pores_are_those_found_locally(cluster, tmp_path):
    tifffile.imwrite(tmp_path / "foam.tif", foam((60, 50, 50)))
    found, before = segmented(tmp_path / "foam.tif", mask=np.tri(50)), tasks_run(cluster)
    local = measure(labelled_from(found))
    with Client(cluster, set_as_default=False) as client, cut(4, 4):
        remote = measure(labelled_from(found), client=client)
    assert tasks_run(cluster) - before > 15
    assert remote.as_attribute() == local.as_attribute()
    assert remote.pores.variations == local.pores.variations
    assert np.array_equal(*(np.concatenate(each.pores.table.batches) for each in (local, remote)))
    assert np.array_equal(remote.pores.openness, local.pores.openness)
