"""The mean distance: published optima, FasterPAM beside it, and inputs beyond memory.

DATA holds published.csv (family, input, k, distance, value) with the files that it names: OR-Library graphs,
and TSPLIB coordinates as CSV. IMAGES is a .npy file of wide rows. Without them, the inputs are generated.
`quality.py --tight --instances` runs a list of instances with this goal as with any other.
"""

from __future__ import annotations

import argparse
import csv
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from measuring import daskcenter as command
from measuring import header, row, solve
from optima import graph_distances
from quality import Instance, checked_ratio
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

import daskcenter
from daskcenter.api.compiling import compile_all

PEER_ROWS = 14_000  # beyond which the peer is left out of the published instances: its matrix takes 800 MB
SCRATCH = tempfile.TemporaryDirectory()


def fasterpam(matrix: np.ndarray, k: int) -> np.ndarray:
    """It reads the matrix by column, so the transpose of a symmetric one is several times as fast."""
    import kmedoids

    return kmedoids.fasterpam(matrix.T, k, random_state=0, n_cpu=1).medoids.astype(np.int64)


def saved(name: str, array: np.ndarray) -> Path:
    np.save(path := Path(SCRATCH.name, f"{name}.npy"), array)
    return path


def published(data: Path | None, folder: str) -> Iterator[tuple[str, np.ndarray, int, float | None]]:
    """Yield each instance's name, its matrix or points, k, and its published total."""
    if data is None:
        points = np.random.default_rng(0).integers(0, 1000, (600, 2)).astype(float)
        yield from (
            ("generated", cdist(points, points).round() if folder == "pmed" else points, k, None)
            for k in (5, 50)
        )
        return
    with open(data / "published.csv", newline="") as file:
        lines = [line for line in csv.DictReader(file) if line["family"] == "p-median"]
    for line in lines:
        if (path := data / line["input"]).parent.name == folder:
            source = (
                graph_distances(path) if folder == "pmed" else np.loadtxt(path, delimiter=",", skiprows=1)
            )
            yield path.stem, source, int(line["k"]), float(line["value"])


def pmed(args: argparse.Namespace) -> None:
    header("instance", "k", "published", "total", "status", "seconds", "FasterPAM's total")
    runs = []
    for name, matrix, k, known in published(args.data, "pmed"):
        began = time.perf_counter()
        result = daskcenter.solve(matrix, metric="precomputed", goal="mean", k=k, epsilon=0, time_limit=30)
        seconds = time.perf_counter() - began
        total, peer = (
            matrix[:, centers].min(axis=1).sum() for centers in (result.centers, fasterpam(matrix, k))
        )
        row(name, k, known, f"{total:.0f}", result.status, f"{seconds:.1f}", f"{peer:.0f}")
        runs.append(
            (total <= (known or total), result.status == "optimal", seconds, peer <= (known or total))
        )
    reached, proven, times, by_peer = zip(*runs)
    header("cases", "reached", "proven", "median seconds", "most seconds", "reached by FasterPAM")
    row(
        len(runs),
        sum(reached),
        sum(proven),
        f"{statistics.median(times):.1f}",
        f"{max(times):.1f}",
        sum(by_peer),
    )


def tsplib(args: argparse.Namespace) -> None:
    """The published totals are of distances that are rounded down, so the centers are measured in those."""
    header("instance", "k", "above published, %", "checked ratio", "seconds", "FasterPAM above published, %")
    runs, peers = [], []
    for name, points, k, known in published(args.data, "tsplib"):
        instance = Instance(name, [str(saved(name, points)), "--goal", "mean", "-k", str(k)])
        run = solve(*instance.arguments, "--epsilon", 0.002, "--time-limit", 60)
        answers = [run.result["centers"]]
        if len(points) <= PEER_ROWS:
            answers.append(fasterpam(cdist(points, points).astype(np.float32), k))
        totals = [np.floor(cdist(points, points[centers]).min(axis=1)).sum() for centers in answers]
        excess, *peer = (100 * (total / (known or totals[0]) - 1) for total in totals)
        ratio = checked_ratio(run, instance, args.checker)
        row(name, k, f"{excess:.3f}", f"{ratio:.4f}", f"{run.seconds:.1f}", f"{peer[0]:.3f}" if peer else "")
        runs.append((excess, ratio, run.seconds))
        peers += peer
    header("", "above published, %", "checked ratio", "seconds", "FasterPAM above published, %")
    for summary in (statistics.median, max):
        excess, ratio, seconds = map(summary, zip(*runs))
        row(summary.__name__, f"{excess:.3f}", f"{ratio:.4f}", f"{seconds:.1f}", f"{summary(peers):.3f}")


def images_of(args: argparse.Namespace) -> np.ndarray:
    if args.images:
        return np.load(args.images).astype(np.float32)
    rng = np.random.default_rng(0)
    return (rng.normal(size=(5000, 12)) @ rng.normal(size=(12, 256)) + rng.normal(size=(5000, 256))).astype(
        "f"
    )


def speed(args: argparse.Namespace) -> None:
    """CPU seconds on one thread. The peer's matrix is made in float32 by one symmetric product."""
    points = images_of(args)[:20_000]
    header(
        "k", "mean", "ratio", "seconds", "FasterPAM's mean", "its matrix, s", "its swaps, s", "times as long"
    )
    for k in (100, 200):
        with threadpool_limits(1):
            began = time.process_time()
            result = daskcenter.solve(points, goal="mean", k=k, threads=1)
            solved = time.process_time()
            matrix = _matrix(points)
            made = time.process_time()
            medoids = fasterpam(matrix, k)
            ended = time.process_time()
        del matrix
        peer = cdist(points, points[medoids]).min(axis=1).mean()
        row(
            *(k, f"{result.value:,.2f}", f"{result.ratio:.4f}", f"{solved - began:.1f}", f"{peer:,.2f}"),
            *(f"{made - solved:.1f}", f"{ended - made:.1f}", f"{(solved - began) / (ended - solved):.2f}"),
        )


def _matrix(points: np.ndarray) -> np.ndarray:
    points = points - points.mean(axis=0)
    matrix, squares = points @ points.T, (points**2).sum(axis=1)
    matrix *= -2
    matrix += squares
    matrix += squares[:, None]
    np.fill_diagonal(matrix, 0)
    return np.sqrt(np.maximum(matrix, 0, out=matrix), out=matrix)


def memory(args: argparse.Namespace) -> None:
    """All images within 2 GB, and within so little that only a sample is held."""
    path = args.images or saved("images", images_of(args))
    header("k", "memory limit", "mean", "ratio", "passes", "seconds", "peak MB")
    for k in args.k or (10, 600):
        for limit in args.limits:
            result = (run := solve(path, "--goal", "mean", "-k", k, "--memory-limit", limit)).result
            ratio = f"{result['ratio']:.4f}" if result["ratio"] else "no bound"
            row(
                k,
                limit,
                f"{result['value']:,.2f}",
                ratio,
                result["passes"],
                f"{run.seconds:.0f}",
                run.megabytes,
            )


def scale(args: argparse.Namespace) -> None:
    """Generated stores. The smallest can be held, and is solved both that way and in little memory."""
    header("rows", "columns", "k", "flags", "mean", "ratio", "passes", "seconds", "peak MB")
    for rows in args.rows:
        for columns in args.columns:
            if not (path := args.folder / f"mean-{rows}-{columns}.zarr").exists():
                command("generate", path, "--rows", rows, "--columns", columns)
            ways = ("--epsilon 0.01", "--memory-limit 500MB") if rows == "200k" else ("",)
            for k, flags in ((k, flags) for k in args.k or (20,) for flags in ways):
                result = (run := solve(path, "--goal", "mean", "-k", k, *flags.split())).result
                figures = f"{result['value']:.5g}", f"{result['ratio'] or np.inf:.3f}", result["passes"]
                row(rows, columns, k, flags and f"`{flags}`", *figures, f"{run.seconds:.0f}", run.megabytes)


def main() -> None:
    tables = {table.__name__: table for table in (pmed, tsplib, speed, memory, scale)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--images", type=Path)
    parser.add_argument(
        "--checker", type=Path, help="a script that takes RESULT INPUT FLAGS, in place of verify"
    )
    parser.add_argument("--folder", type=Path, default=Path(SCRATCH.name), help="keeps the generated stores")
    parser.add_argument("-k", type=int, nargs="+", help="for memory and scale")
    parser.add_argument("--limits", nargs="+", default=["2GB", "800MB"], help="for memory")
    parser.add_argument("--rows", nargs="+", default=["200k", "1M", "10M", "100M"], help="for scale")
    parser.add_argument("--columns", type=int, nargs="+", default=[2, 3], help="for scale")
    args = parser.parse_args()
    compile_all()
    tables[args.table](args)


if __name__ == "__main__":
    main()
