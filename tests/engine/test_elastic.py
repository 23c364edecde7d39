"""Eight worker processes on loopback, of which one is killed and another added during a pass."""

import subprocess
import time

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import zarr
from distributed import Client, LocalCluster

from daskcenter.api.options import Options
from daskcenter.api.solving import run
from daskcenter.engine.graph import FAN_IN
from daskcenter.report.progress import Watcher
from tests.engine.test_joining import ONE_THREAD

pytestmark = pytest.mark.slow
WORKERS, PATIENCE = 8, 600
FLAGS = "--no-nanny --nthreads 1 --host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"


class Upheaval(Watcher):
    """Early in the first pass, kills a worker that has tasks, and starts another. Nothing restarts it."""

    def __init__(self, client, launch):
        self.client, self._launch, self._processes, self.victim = client, launch, {}, None
        for number in range(WORKERS):
            self._start(f"first-{number}")
        client.wait_for_workers(WORKERS, PATIENCE)

    def _start(self, name):
        command = "-m", "dask", "worker", self.client.scheduler.address, "--name", name, *FLAGS.split()
        self._processes[name] = self._launch(*command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    def workers(self):
        return self.client.cluster.scheduler.workers.values()

    def on_block(self, label, done, total):
        busy = [worker for worker in list(self.workers()) if worker.processing]
        if self.victim is None and 0 < done < total and busy:
            self.victim = busy[0].name
            self._processes[self.victim].kill()
            self._processes[self.victim].wait()
            self._start("newcomer")
            for _ in range(PATIENCE * 10):
                if any(worker.name == "newcomer" for worker in list(self.workers())):
                    break
                time.sleep(0.1)


def points(folder, monkeypatch):
    """More rows than the driver holds, so that every round reads them. The cluster's tasks fold subtrees."""
    data = np.random.default_rng(0).normal(size=(120_000, 2))
    zarr.create_array(path := folder / "points.zarr", data=data, chunks=(200, 2))
    monkeypatch.setattr("daskcenter.engine.plan._sample_rows", lambda shape: 10_000)
    monkeypatch.setattr("daskcenter.engine.passes.task_span", lambda _, slots: FAN_IN if slots > 1 else 1)
    return path, {"k": 8, "z": 50, "block_rows": 200, "epsilon": 0.2}


def pairs(folder, monkeypatch):
    rng = np.random.default_rng(0)
    rows, sites = np.divmod(rng.permutation(2000 * 100), 100)
    minutes = np.hypot(*(rng.random((2000, 2))[rows] - rng.random((100, 2))[sites]).T)
    table = pa.table({"a": rows, "b": sites, "d": minutes})
    pq.write_table(table, path := folder / "pairs.parquet", row_group_size=2000)
    monkeypatch.setattr("daskcenter.api.opening.travel.reading.pair_sizes", lambda limit: (2000, 0))
    return path, {"pairs": "a,b,d", "k": 8, "z": 5, "epsilon": 0.2}


@pytest.mark.parametrize("posed", [points, pairs])
def test_a_lost_worker_and_a_new_one_change_nothing(posed, launch, tmp_path, monkeypatch):
    source, options = posed(tmp_path, monkeypatch)
    calm = run(source, Options.of(options | {"threads": 1}))
    settings = ONE_THREAD | {"n_workers": 0, "protocol": "tcp"}
    with LocalCluster(**settings) as cluster, Client(cluster, set_as_default=False) as client:
        upheaval = Upheaval(client, launch)
        shaken = run(source, Options.of(options | {"scheduler": client}), upheaval)
        tasks = client.run(lambda dask_worker: (dask_worker.name, dask_worker.state.executed_count)).values()
    names = {name for name, _ in tasks}
    assert len(names) == WORKERS and upheaval.victim and upheaval.victim not in names
    assert dict(tasks)["newcomer"] > 0 or posed is pairs  # whose few tasks at a time are too short to move
    assert (shaken.centers, shaken.radius) == (calm.centers, calm.radius)
    assert shaken.certificate == calm.certificate
