"""The passes on one and on two single-threaded Dask workers, and what they cost a cluster.

The last table extends the measured costs to 100B rows on 100 workers. FOLDER is as for scale.py.
"""

from __future__ import annotations

import argparse
import pickle
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from distributed import Client, LocalCluster
from measuring import header, row
from scale import store

import daskcenter
from daskcenter.data.dataset import Roles
from daskcenter.data.opening import open_dataset
from daskcenter.engine.cluster import Cluster
from daskcenter.engine.graph import FAN_IN, Blocks, Graph, Steps, task_span

OPTIONS = {"group": "group", "quota": 4, "z": 1000, "epsilon": 0.2}
BLOCK_ROWS = 2**20
ROWS, WORKERS, THREADS = 10**11, 100, 8
LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


@dataclass
class Costs:
    """Totals over the passes of one run."""

    passes: int = 0
    seconds: float = 0.0
    driver_seconds: float = 0.0
    tasks: int = 0
    blocks: int = 0
    merged_bytes: list[int] = field(default_factory=list)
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
    with LocalCluster(n_workers=workers, threads_per_worker=1, **LOCAL) as cluster, Client(cluster):
        daskcenter.solve(warm_up, **OPTIONS)
        Cluster.compute, began = timed, time.perf_counter()
        try:
            daskcenter.solve(path, **OPTIONS)
        finally:
            Cluster.compute = compute
        costs.driver_seconds = time.perf_counter() - began - costs.seconds
    for graph in graphs:
        task = graph.tasks[graph.leaves[0]]
        shared = {key: graph.tasks[key]() for key in task.dependencies}
        costs.shared_bytes += len(pickle.dumps(shared))
        outputs = {leaf: graph.tasks[leaf](shared) for leaf in graph.leaves[:FAN_IN]}
        merge = next(task for task in graph.tasks.values() if graph.leaves[0] in task.dependencies)
        costs.merged_bytes.append(len(pickle.dumps(merge(shared | outputs))))
    return costs


@dataclass(frozen=True)
class Unread:
    """Travels as a real block's description does, and takes no time to read."""

    part: Any

    def read(self) -> bytes:
        return b"x"


def scheduling(path: Path, blocks: int, span: int) -> tuple[int, float]:
    """Return the tasks of a pass that does no work, and the CPU seconds of its scheduler and its client."""
    with open_dataset(path, Roles(labels=("group",))) as dataset:
        part = dataset.parts(BLOCK_ROWS)[0]
    parts = [Unread(replace(part, selection=part.selection.narrowed(0, part.stop))) for _ in range(blocks)]
    with LocalCluster(n_workers=2, threads_per_worker=1, **LOCAL) as cluster, Client(cluster) as client:
        began = time.process_time()
        graph = Blocks(parts).reduce(Steps(bytes, len, sum), span=span)
        assert Cluster(client).compute(graph, lambda done: None).results == [blocks]
        return len(graph.tasks), time.process_time() - began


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
    per_pass = -(-ROWS // BLOCK_ROWS)
    span = task_span(per_pass, WORKERS * THREADS)
    tasks, scheduled = scheduling(store(folder, "10M"), per_pass, span)
    waves = -(-per_pass // (span * WORKERS * THREADS))
    stored = sum(file.stat().st_size for file in store(folder, "100M").iterdir() for file in file.glob("*"))
    result = float(np.mean(two.merged_bytes))
    header("cost", "fitted", f"{ROWS:.0e} rows, {WORKERS} workers of {THREADS} threads, {two.passes} passes")
    row("passes", f"{2 * slope:.3f} thread-seconds a block", f"{2 * slope * waves * span * two.passes:.0f} s")
    row("solving and the last merges", "constant", f"{two.driver_seconds + max(fixed, 0):.0f} s")
    tasks, scheduled = tasks * two.passes, scheduled * two.passes
    row(
        "scheduler",
        f"{scheduled / tasks * 1e3:.1f} ms a task of {span} blocks",
        f"{tasks:,} tasks, {scheduled:.0f} s",
    )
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
