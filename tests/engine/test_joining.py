"""In-process clusters: given as objects, with no workers yet, with TLS, and running the call itself."""

import threading

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster, Security, get_worker

from daskcenter import DaskcenterError, InputError, solve
from daskcenter.engine import cluster as clusters
from daskcenter.engine.executors import in_a_task
from daskcenter.engine.graph import Blocks, Steps

POINTS = np.random.default_rng(7).normal(size=(60, 2))
OPTIONS = {"k": 2, "block_rows": 20, "epsilon": 0.9}
ONE_THREAD = {
    "n_workers": 1,
    "threads_per_worker": 1,
    "processes": False,
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "scheduler_kwargs": {"dashboard": False},
}


@pytest.fixture(scope="module")
def shared():
    with LocalCluster(**ONE_THREAD, protocol="tcp") as started:
        yield started


@pytest.fixture
def client(shared):
    with Client(shared) as connected:
        connected.wait_for_workers(1, timeout=60)
        yield connected


@pytest.fixture
def empty(shared):
    shared.scale(0)
    shared.sync(shared._correct_state)
    yield shared
    shared.scale(1)
    shared.sync(shared._correct_state)


@pytest.fixture(scope="module")
def expected():
    return solve(POINTS, **OPTIONS, threads=1).centers


def blocks_run(cluster):
    prefixes = list(cluster.scheduler.task_prefixes.values())
    return sum(prefix.state_counts["memory"] for prefix in prefixes if prefix.name.startswith("block"))


def test_a_cluster_object_serves_as_scheduler_and_stays_open(shared, expected):
    before = blocks_run(shared)
    assert solve(POINTS, **OPTIONS, scheduler=shared).centers == expected
    assert blocks_run(shared) > before
    assert shared.status.name == "running"


@pytest.mark.parametrize("options", [{"threads": 2}, {"method": "stream"}], ids=["threads", "stream"])
@pytest.mark.parametrize("kind", ["array", "frame"])
def test_a_persisted_collection_is_fetched_for_a_local_run(shared, client, kind, options):
    source = da.from_array(POINTS, (25, 2)) if kind == "array" else dd.from_pandas(pd.DataFrame(POINTS), 2)
    before, options = blocks_run(shared), OPTIONS | options
    kept, centers = source.persist(), solve(POINTS, **options | {"threads": 1}).centers
    assert solve(kept, **options).centers == centers
    assert solve(kept * 2, **options).centers == centers
    assert blocks_run(shared) == before


def test_a_shuffle_beside_a_client_runs_on_threads(client):
    equal_rows = dd.from_pandas(pd.DataFrame({"x": [0.5, 2.5] * 6}), 2).shuffle("x")[["x"]]
    ordered = equal_rows.map_partitions(lambda part: part.sort_values("x"))
    assert solve(ordered, k=1, threads=2).radius == 2


@pytest.mark.parametrize("on_the_cluster", [False, True])
def test_solve_within_a_task_on_the_only_thread(shared, client, expected, on_the_cluster):
    def task(address):
        return in_a_task(), solve(da.from_array(POINTS, (25, 2)), **OPTIONS, scheduler=address).centers

    before = blocks_run(shared)
    future = client.submit(task, shared.scheduler_address if on_the_cluster else None)
    assert future.result(timeout=120) == (True, expected)
    assert (blocks_run(shared) > before) == on_the_cluster
    assert not in_a_task()


def test_opening_a_collection_waits_only_as_long_as_the_user_says(empty):
    with pytest.raises(DaskcenterError, match=r"no worker for 0\.1 s.*worker.timeout"):
        solve(da.from_array(POINTS, (25, 2)), **OPTIONS, scheduler=empty, worker_timeout=0.1)


def test_an_adaptive_cluster_is_waited_for_beyond_the_default(empty, expected, monkeypatch):
    monkeypatch.setattr(clusters, "NO_WORKER_SECONDS", 0)
    adaptive = empty.adapt(minimum=0, maximum=1, interval="500ms", wait_count=100)
    try:
        assert solve(POINTS, **OPTIONS, scheduler=empty, worker_timeout=120).centers == expected
    finally:
        adaptive.stop()


def where():
    try:
        return get_worker().address
    except ValueError:
        return "driver" if threading.current_thread() is threading.main_thread() else "elsewhere"


class Block:
    def read(self):
        return [1]


def test_a_worker_that_joins_during_a_pass_is_checked(empty):
    with clusters.join(empty) as joined:
        joined.check(where)
        with pytest.raises(DaskcenterError, match=r"worker tcp://\S+ cannot see the input"):
            joined.compute(Blocks([Block()]).reduce(Steps(list, len, sum)), lambda done: empty.scale(1))


def test_tls_says_what_it_needs_and_works_with_it(client, expected, tmp_path):
    pytest.importorskip("cryptography")
    security = Security.temporary()
    for name in ("ca_file", "client_cert", "client_key"):
        (tmp_path / name).write_text(getattr(security, f"tls_{name}"))
    files = {
        "distributed.comm.tls.ca-file": str(tmp_path / "ca_file"),
        "distributed.comm.tls.client.cert": str(tmp_path / "client_cert"),
        "distributed.comm.tls.client.key": str(tmp_path / "client_key"),
    }
    with LocalCluster(**ONE_THREAD, protocol="tls", security=security) as secure:
        address = secure.scheduler_address
        with pytest.raises(InputError, match=r"needs certificates, and none.*TLS__CA_FILE"):
            solve(POINTS, **OPTIONS, scheduler=address)
        lost = files | {"distributed.comm.tls.ca-file": str(tmp_path / "absent")}
        with dask.config.set(lost), pytest.raises(InputError, match="cannot be loaded"):
            solve(POINTS, **OPTIONS, scheduler=address)
        with dask.config.set(files):
            assert solve(POINTS, **OPTIONS, scheduler=address).centers == expected
        assert solve(POINTS, **OPTIONS, scheduler=secure).centers == expected
        with pytest.raises(InputError, match="persisted on another cluster"):
            solve(client.persist(da.from_array(POINTS, (25, 2))), **OPTIONS, scheduler=secure)
