"""Siting on generated data.

    python benchmarks/siting.py TABLE FOLDER

TABLE is one of:
  spopt   the optimum of each goal beside spopt (the `peers` extra), at sizes that double, a minute each
  sizes   20M travel pairs, a million edges, a million sites, and 20M rows of demand
  curve   ten values of k against the dearest of them alone

FOLDER takes the inputs that are written.
"""

from __future__ import annotations

import argparse
import math
import multiprocessing
import os
import signal
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from measuring import daskcenter as command
from measuring import header, row, solve
from scipy.spatial import Delaunay, cKDTree
from scipy.spatial.distance import cdist

import daskcenter

MINUTE = 60
ROWS_PER_SITE, MOST_ROWS, K = 4, 25_600, 10
# In minutes: one that some 20 centers can meet, and one within which K of them cover about two thirds.
STANDARD, COVERAGE_STANDARD = 18.0, 10.0
PROBLEMS = {"PCenter": {"k": K}, "LSCP": {"radius": STANDARD}, "MCLP": {"radius": COVERAGE_STANDARD, "k": K}}


def places(count: int, rng: np.random.Generator) -> np.ndarray:
    """Half of them lie in 12 towns, and the others anywhere in a square of side 100."""
    towns = np.random.default_rng(0).uniform(10, 90, (12, 2))
    urban = towns[rng.integers(len(towns), size=count)] + rng.normal(0, 5, (count, 2))
    return np.where(rng.random((count, 1)) < 0.5, urban, rng.uniform(0, 100, (count, 2)))


def travel_times(n: int) -> tuple[np.ndarray, np.ndarray]:
    """Return one-way minutes, with detours of up to a fifth, and the people of each row."""
    rng = np.random.default_rng(n)
    rows, sites = places(n, rng), places(n // ROWS_PER_SITE, rng)
    minutes = np.round(cdist(rows, sites) * rng.uniform(1, 1.2, (len(rows), len(sites))), 2)
    minutes[np.arange(n), minutes.argmin(axis=1)] = np.minimum(minutes.min(axis=1), STANDARD)
    return minutes, rng.integers(100, 5000, n).astype(float)


def by_spopt(name: str, n: int, sender: multiprocessing.connection.Connection) -> None:
    import pulp
    from spopt import locate

    os.setsid()  # so that CBC can be ended too
    (minutes, people), began = travel_times(n), time.perf_counter()
    build: dict[str, Callable] = {
        "PCenter": lambda: locate.PCenter.from_cost_matrix(minutes, K),
        "LSCP": lambda: locate.LSCP.from_cost_matrix(minutes, STANDARD),
        "MCLP": lambda: locate.MCLP.from_cost_matrix(minutes, people, COVERAGE_STANDARD, K),
    }
    sender.send(None)
    model = build[name]().solve(pulp.PULP_CBC_CMD(msg=False), results=False)
    sender.send((model.problem.objective.value(), time.perf_counter() - began))


def spopt_within_a_minute(name: str, n: int) -> tuple[float, float] | None:
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=by_spopt, args=(name, n, sender))
    process.start()
    receiver.recv()
    answer = receiver.recv() if receiver.poll(MINUTE) else None
    os.killpg(process.pid, signal.SIGKILL)
    process.join()
    return answer


def by_daskcenter(name: str, n: int) -> tuple[daskcenter.Result, float]:
    (minutes, people), began = travel_times(n), time.perf_counter()
    options = {**PROBLEMS[name], "weight": people if name == "MCLP" else None}
    result = daskcenter.solve(minutes, metric="precomputed", epsilon=0, time_limit=MINUTE, **options)
    return result, time.perf_counter() - began


def spopt(folder: Path) -> None:
    """Both are given the same matrix in memory, and build and solve their model."""
    header("problem", "rows × sites", "value", "status", "seconds", "spopt's value", "seconds", "speed-up")
    for name in PROBLEMS:
        by_daskcenter(name, 400)  # loads the kernels and CP-SAT
        n, peer_goes_on, goes_on = 200, True, True
        while (goes_on or peer_goes_on) and n <= MOST_ROWS:
            result, seconds = by_daskcenter(name, n)
            peer, cells = spopt_within_a_minute(name, n) if peer_goes_on else None, ["", "", ""]
            if peer:
                assert result.status != "optimal" or math.isclose(peer[0], result.value, rel_tol=1e-6)
                cells = [f"{peer[0]:,.10g}", f"{peer[1]:.2f}", f"{peer[1] / seconds:.0f}"]
            elif peer_goes_on:
                cells = ["none", f"over {MINUTE}", f"over {MINUTE / seconds:.0f}"]
            status = result.status if result.ratio == 1 else f"ratio {result.ratio:.4f}"
            row(
                name,
                f"{n:,} × {n // ROWS_PER_SITE:,}",
                f"{result.value:,.10g}",
                status,
                f"{seconds:.2f}",
                *cells,
            )
            n, peer_goes_on, goes_on = 2 * n, peer is not None, result.status == "optimal"


def write_network(path: Path, n_nodes: int, rng: np.random.Generator) -> None:
    nodes = places(n_nodes, rng)
    starts, ends = Delaunay(nodes).vertex_neighbor_vertices
    a, b = np.repeat(np.arange(n_nodes), np.diff(starts)), ends
    a, b = a[a < b], b[a < b]
    pq.write_table(pa.table({"a": a, "b": b, "km": np.linalg.norm(nodes[a] - nodes[b], axis=1)}), path)


def write_inputs(folder: Path) -> None:
    rng = np.random.default_rng(0)
    if (folder / "demand.zarr").exists():
        return
    rows, sites = places(100_000, rng), places(5000, rng)
    lengths, nearest = cKDTree(sites).query(rows, 200)
    pairs = {"row": np.repeat(np.arange(len(rows)), 200), "site": nearest.ravel()}
    minutes = np.round(lengths.ravel() * rng.uniform(1, 1.2, lengths.size), 2)
    pq.write_table(pa.table({**pairs, "minutes": minutes}), folder / "pairs.parquet")
    write_network(folder / "edges.parquet", n_nodes := 340_000, rng)
    for name, count in (("homes", 20_000), ("plots", 5000)):
        pq.write_table(
            pa.table({"node": rng.choice(n_nodes, count, replace=False)}), folder / f"{name}.parquet"
        )
    for name, count in (("1M", 10**6), ("5000", 5000), ("200k", 200_000), ("20M", 20 * 10**6)):
        np.save(folder / f"{name}.npy", places(count, rng).astype(np.float32))
    command("ingest", folder / "20M.npy", folder / "demand.zarr")


def sizes(folder: Path) -> None:
    write_inputs(folder)
    inputs = {
        "20M pairs": "pairs.parquet --pairs row,site,minutes",
        "1M edges": "homes.parquet --sites plots.parquet --network edges.parquet --pairs a,b,km --id node",
        "1M sites": "200k.npy --sites 1M.npy",
        "20M rows": "demand.zarr --sites 5000.npy",
    }
    header("input", "flags", "value", "ratio", "status", "passes", "seconds", "peak MB")
    for name, files in inputs.items():
        arguments = [folder / word if "." in word else word for word in files.split()]
        for flags in ("-k 200 -z 100", "--radius 5 -z 0.1%", "--radius 5 -k 50"):
            result = (run := solve(*arguments, *flags.split(), "--time-limit", MINUTE / 3)).result
            figures = (
                f"{result['value']:,.8g}",
                f"{result['ratio'] or math.inf:.3f}",
                result["status"],
                result["passes"],
            )
            row(name, f"`{flags}`", *figures, f"{run.seconds:.1f}", run.megabytes)


def curve(folder: Path) -> None:
    """The dearest value is taken to be the first or the last."""
    write_inputs(folder)
    cities = [Path(__file__).parent.parent / "datasets/cities.csv", "--metric", "haversine"]
    demand = [folder / "demand.zarr", "--sites", folder / "5000.npy"]
    header("input", "flags", "k = 5, 10, … 50, seconds", "dearest alone", "times as long")
    for name, arguments, flags in [
        ("cities", cities, "-z 50"),
        ("cities", cities, "--radius 500 --weight population"),
        ("20M rows", demand, "-z 100"),
        ("20M rows", demand, "--radius 5"),
    ]:
        alone = max(solve(*arguments, *flags.split(), "-k", k, "--epsilon", 0.1).seconds for k in (5, 50))
        together = command("curve", *arguments, *flags.split(), "-k", "5..50:5").seconds
        row(name, f"`{flags}`", f"{together:.1f}", f"{alone:.1f}", f"{together / alone:.1f}")


def main() -> None:
    tables = {table.__name__: table for table in (spopt, sizes, curve)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("table", choices=tables)
    parser.add_argument("folder", type=Path)
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    tables[args.table](args.folder)


if __name__ == "__main__":
    main()
