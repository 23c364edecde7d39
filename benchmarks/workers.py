"""The passes on one and on two single-threaded Dask workers, and what they cost a cluster.

The last table extends the measured costs to 100B rows on 100 workers. FOLDER is as for scale.py.
"""

from __future__ import annotations

import argparse
import io
import pickle
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from distributed import Client, LocalCluster
from measuring import header, row
from scale import store

import daskcenter
from daskcenter.engine.cluster import Cluster
from daskcenter.engine.graph import FAN_IN, Blocks, Graph, Steps

OPTIONS = {"group": "group", "quota": 4, "z": 1000, "epsilon": 0.2}
BLOCK_ROWS = 2**20
ROWS, WORKERS, THREADS = 10**11, 100, 8


@dataclass
class Costs:
    """Totals over the passes of one run."""

    passes: int = 0
    seconds: float = 0.0
    driver_seconds: float = 0.0
    scheduler_seconds_per_task: float = 0.0
    tasks: int = 0
    blocks: int = 0
    block_result_bytes: list[int] = field(default_factory=list)
    shared_bytes: int = 0


def measure(path: Path, warm_up: Path, workers: int) -> Costs:
    costs, compute = Costs(), Cluster.compute

    def timed(cluster: Cluster, graph: Graph, tick: Callable[[int], None]) -> list[Any]:
        began = time.perf_counter()
        results = compute(cluster, graph, tick)
        costs.seconds += time.perf_counter() - began
        costs.passes, costs.tasks = costs.passes + 1, costs.tasks + len(graph.tasks)
        costs.blocks += len(graph.leaves)
        graphs.append(graph)
        return results

    graphs: list[Graph] = []
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=workers, threads_per_worker=1, **local) as cluster, Client(cluster) as client:
        daskcenter.solve(warm_up, **OPTIONS)
        Cluster.compute, began = timed, time.perf_counter()
        try:
            daskcenter.solve(path, **OPTIONS)
        finally:
            Cluster.compute = compute
        costs.driver_seconds = time.perf_counter() - began - costs.seconds
        costs.scheduler_seconds_per_task = _scheduling_cost(client)
    for graph in graphs:
        task = graph.tasks[graph.leaves[0]]
        shared = {key: graph.tasks[key]() for key in task.dependencies}
        costs.shared_bytes += len(pickle.dumps(shared))
        costs.block_result_bytes.append(len(pickle.dumps(task(shared))))
    return costs


def _scheduling_cost(client: Client, blocks: int = 1000) -> float:
    """Run a pass that does no work. This process holds the scheduler and the client, and is charged both."""
    graph = Blocks([io.BytesIO(b"x") for _ in range(blocks)]).reduce(Steps(bytes, len, sum))
    began = time.process_time()
    Cluster(client).compute(graph, lambda done: None)
    return (time.process_time() - began) / len(graph.tasks)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    cases = [("10M", 2), ("100M", 1), ("100M", 2)]
    runs = {(name, count): measure(store(folder, name), store(folder, "10M"), count) for name, count in cases}
    header("rows", "workers", "passes", "seconds in passes", "seconds solving", "tasks")
    for (name, count), costs in runs.items():
        seconds = f"{costs.seconds:.1f}", f"{costs.driver_seconds:.1f}"
        row(name, count, costs.passes, *seconds, costs.tasks)
    one, two, small = runs["100M", 1], runs["100M", 2], runs["10M", 2]
    print(f"\nOver the passes, two workers are {one.seconds / two.seconds:.2f} times as fast as one.")

    slope, fixed = np.polyfit([small.blocks, two.blocks], [small.seconds, two.seconds], 1)
    blocks = two.passes * ROWS / BLOCK_ROWS
    tasks, per_task = blocks * FAN_IN / (FAN_IN - 1), two.scheduler_seconds_per_task
    stored = sum(file.stat().st_size for file in store(folder, "100M").iterdir() for file in file.glob("*"))
    result = float(np.mean(two.block_result_bytes))
    header("cost", "fitted", f"{ROWS:.0e} rows, {WORKERS} workers of {THREADS} threads, {two.passes} passes")
    row(
        "passes", f"{2 * slope:.3f} thread-seconds a block", f"{2 * slope * blocks / WORKERS / THREADS:.0f} s"
    )
    row("solving and the last merges", "constant", f"{two.driver_seconds + max(fixed, 0):.0f} s")
    row("scheduler", f"{per_task * 1e3:.1f} ms a task", f"{tasks:,.0f} tasks, {tasks * per_task:.0f} s")
    row(
        "reads",
        f"at most {stored / 1e8:.1f} bytes a row",
        f"{stored / 1e8 * ROWS * two.passes / 1e12:.1f} TB",
    )
    row("between workers", f"{result / 1e6:.2f} MB a task", f"{result * tasks / 1e9:.0f} GB")
    row(
        "from the driver",
        f"{two.shared_bytes / 1e6:.2f} MB a worker",
        f"{two.shared_bytes * WORKERS / 1e6:.0f} MB",
    )


if __name__ == "__main__":
    main()
