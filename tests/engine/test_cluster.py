"""Real worker processes, on loopback."""

import os
import signal
import socket
import sys
from functools import partial

import dask.array as da
import numpy as np
import psutil
import pytest
import zarr
from distributed import Client
from scipy import sparse

from daskcenter import DaskcenterError, InputError, solve
from daskcenter.engine import cluster
from daskcenter.metrics.travel import network

POINTS = np.random.default_rng(4).normal(size=(400, 2))
OPTIONS = {"k": 4, "z": 5, "block_rows": 20, "epsilon": 0.3}


@pytest.fixture(scope="module")
def client():
    before = dict(os.environ)
    with cluster.start(2, 1, None) as started:
        yield started.client
    assert {**os.environ, "PYTEST_CURRENT_TEST": ""} == {**before, "PYTEST_CURRENT_TEST": ""}


@pytest.fixture
def store(tmp_path):
    zarr.create_array(path := tmp_path / "points.zarr", data=POINTS, chunks=(20, 2))
    return path


def test_threads_and_two_workers_give_the_same_answer_and_files(client, store, tmp_path):
    options = {**OPTIONS, "scale": "standard"}
    here = solve(store, **options, out=tmp_path / "here")
    there = solve(store, **options, out=tmp_path / "there", scheduler=client.scheduler.address)
    assert (there.centers, there.radius, there.certificate) == (here.centers, here.radius, here.certificate)
    assert (tmp_path / "there/assignments.csv").read_text() == (tmp_path / "here/assignments.csv").read_text()


def test_workers_search_a_network_and_give_the_same_centers(client, monkeypatch):
    def tasks_run():
        return np.array([*client.run(lambda dask_worker: dask_worker.state.executed_count).values()])

    monkeypatch.setattr(network, "_MOST_MET", 3000)
    graph = sparse.triu(sparse.random(300, 300, 0.02, random_state=0))
    rows, options = {"n": np.ones(300)}, {"network": graph, "radius": 1, "k": 5, "epsilon": 0.5}
    here, before = solve(rows, threads=1, **options), tasks_run()
    there = solve(rows, scheduler=client, **options)
    assert (there.centers, there.value, there.notes) == (here.centers, here.value, here.notes)
    assert (tasks_run() - before).sum() > 10  # tasks this short may all go to the worker that has the network


def test_python_uses_the_callers_client_and_its_persisted_array(client):
    def tasks_run(dask_scheduler):
        return sum(name.startswith("block") for name in dask_scheduler.task_prefixes)

    expected = solve(da.from_array(POINTS, (20, 2)), **OPTIONS).centers
    with Client(client.scheduler.address) as own:
        own.run_on_scheduler(lambda dask_scheduler: dask_scheduler.task_prefixes.clear())
        assert solve(da.from_array(POINTS, (20, 2)).persist(), **OPTIONS).centers == expected
        assert own.run_on_scheduler(tasks_run) > 0


def test_everything_listens_on_loopback_only(client):
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    listening = [c.laddr.ip for p in processes for c in p.net_connections() if c.status == psutil.CONN_LISTEN]
    assert set(listening) == {"127.0.0.1"}


def test_an_error_in_a_task_arrives_as_it_is(client):
    with pytest.raises(InputError, match="row 400 has no value"):
        solve(np.vstack([POINTS, [0, np.nan]]), **OPTIONS, scheduler=client)


def test_workers_that_cannot_see_the_store(client):
    zarr.create_array("memory://only-here.zarr", data=POINTS, overwrite=True)
    with pytest.raises(DaskcenterError, match=r"worker tcp://127\.0\.0\.1:\d+ cannot see the input"):
        solve("memory://only-here.zarr", **OPTIONS, scheduler=client)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a path that differs between processes")
def test_workers_that_cannot_see_a_tables_temporary_store(client, towns, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", "/proc/self/cwd")
    monkeypatch.setattr("daskcenter.data.tables.opening.MEMORY_BYTES", 0)
    with pytest.raises(DaskcenterError, match=r"cannot see the input.*`daskcenter ingest`"):
        solve(towns, k=2, scheduler=client)
    assert os.listdir(tmp_path) == ["towns.csv"]


@pytest.mark.parametrize(
    ("stand_in", "words"), [(None, "lacks the daskcenter package"), ("0.0", "has daskcenter 0.0")]
)
def test_a_worker_without_this_package(client, stand_in, words):
    def hide():
        sys.hidden = __import__("daskcenter")
        sys.modules["daskcenter"] = stand_in and type("Other", (), {"__version__": stand_in})

    address = next(iter(client.nthreads()))
    client.run(hide, workers=[address])
    try:
        with pytest.raises(DaskcenterError, match=f"worker {address} {words}"):
            solve(POINTS, **OPTIONS, scheduler=client)
    finally:
        client.run(lambda: sys.modules.update(daskcenter=sys.hidden), workers=[address])


def distance_that_kills_one_worker(workers, marker, a, b):
    if POINTS[30, 0] in (a[0], b[0]) and os.getpid() in workers and not marker.exists():
        marker.write_text(str(os.getpid()))
        os.kill(os.getpid(), signal.SIGKILL)
    return np.abs(a - b).sum()


def test_a_worker_killed_mid_pass_changes_nothing(client, tmp_path):
    workers = set(client.run(os.getpid).values())
    metric = partial(distance_that_kills_one_worker, workers, tmp_path / "killed")
    calm = solve(POINTS[:60], **OPTIONS, metric=metric)
    shaken = solve(POINTS[:60], **OPTIONS, metric=metric, scheduler=client)
    assert int((tmp_path / "killed").read_text()) in workers
    assert (shaken.centers, shaken.radius, shaken.certificate) == (
        calm.centers,
        calm.radius,
        calm.certificate,
    )
    client.wait_for_workers(2, timeout=60)


def test_an_unreachable_scheduler_is_named_without_its_password(monkeypatch, towns, cli):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        port = closed.getsockname()[1]
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    finished = cli("solve", towns, "-k", 2, "--scheduler", f"tcp://127.0.0.1:{port}")
    assert finished.code == 1
    assert finished.err.startswith(f"error: cannot reach a Dask scheduler at tcp://127.0.0.1:{port}.")
    finished = cli("solve", towns, "-k", 2, "--scheduler", f"unknown://me:secret@127.0.0.1:{port}")
    assert "cannot reach" in finished.err
    assert "secret" not in finished.err


def test_a_cluster_with_no_workers_does_not_hang(monkeypatch):
    monkeypatch.setattr(cluster, "NO_WORKER_SECONDS", 0.1)
    with cluster.start(0, 1, None) as empty, pytest.raises(DaskcenterError, match="no worker"):
        solve(POINTS, **OPTIONS, scheduler=empty.client)
