"""Capacities: published instances, spopt beside them, and 100,000 rows.

DATA holds published.csv (family, input, k, capacity, distance, value, proven) with the files that it names,
which have the columns x, y and demand. Without it, the published table is left out.

Limits and times are CPU seconds on one thread, so that a busy machine does not change the answers.
"""

from __future__ import annotations

import argparse
import csv
import logging
import resource
import time
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from measuring import header, row
from scipy.spatial.distance import cdist

import daskcenter
from daskcenter.api.options import Options
from daskcenter.api.solving import run
from daskcenter.clock import Clock

ROUNDING = 0.006  # the published totals have two decimals


class CpuClock(Clock):
    def __init__(self, limit: float | None, parent: Clock | None = None) -> None:
        super().__init__(limit, parent)
        self._began = time.process_time()

    def elapsed(self) -> float:
        return time.process_time() - self._began


class Watch(logging.Handler):
    """Notes when the search first has a loss of at most `target`, and then ends the run if it `stops`."""

    def __init__(self, clock: Clock, target: float, stops: bool) -> None:
        super().__init__()
        self.clock, self.target, self.stops, self.seconds = clock, target, stops, None

    def emit(self, record: Any) -> None:
        if self.seconds is None and record.args[0] <= self.target:
            self.seconds = self.clock.elapsed()
            self.clock.interrupted = self.stops


def timed(
    source: Any, limit: float, target: float = 0.0, stops: bool = False, **options: Any
) -> tuple[daskcenter.Result, float | None]:
    """Return the result, and the seconds until the search reached the target."""
    clock, log = CpuClock(limit), logging.getLogger("daskcenter.solvers.capacity.search")
    log.setLevel(logging.DEBUG)
    log.addHandler(watch := Watch(clock, target, stops))
    with mock.patch("daskcenter.methods.certified.capacity.Clock", CpuClock):
        result = run(source, Options.of({"threads": 1, **options}), clock=clock)
    log.removeHandler(watch)
    return result, watch.seconds


def published(args: argparse.Namespace) -> None:
    """A run ends once it has an optimum that is published as proven."""
    if args.data is None:
        return
    header("goal", "instance", "rows", "k", "published", "found", "above it", "seconds")
    with open(args.data / "published.csv", newline="") as file:
        lines = [line for line in csv.DictReader(file) if line["capacity"]]
    for line in lines:
        table, known = np.loadtxt(args.data / line["input"], delimiter=",", skiprows=1), float(line["value"])
        points, is_floored = table[:, :2], line["distance"] == "floor"
        goal, count = ("mean", len(table)) if line["family"].endswith("median") else ("radius", 1)
        source = np.floor(cdist(points, points)) if is_floored else points
        given = {"load": table[:, 2], "metric": "precomputed" if is_floored else None}
        limits = {"k": line["k"], "capacity": line["capacity"], "goal": goal, "epsilon": 0}
        target = (known + ROUNDING) / count
        result, seconds = timed(source, args.limit, target, line["proven"] == "yes", **given, **limits)
        assert daskcenter.verify(result, source, **given)
        found = result.value * count
        figures = f"{known:,.8g}", f"{round(found, 2):,.8g}", f"{max(found / known - 1, 0):.2%}"
        row(
            goal,
            Path(line["input"]).stem,
            len(table),
            line["k"],
            *figures,
            f"{seconds or result.seconds:.1f}",
        )


def by_spopt(
    table: np.ndarray, weights: np.ndarray, k: int, capacity: float, limit: float
) -> tuple[Any, float]:
    """Return the optimal mean, or None if CBC did not prove one, and the CPU seconds with those of CBC."""
    import pulp
    from spopt.locate import PMedian

    def spent() -> float:
        return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    began = spent()
    model = PMedian.from_cost_matrix(table, weights, k, facility_capacities=np.full(len(table), capacity))
    model.problem.solve(pulp.PULP_CBC_CMD(msg=False, timeLimit=limit, timeMode="cpu"))
    is_proven = model.problem.sol_status == pulp.LpSolutionOptimal
    return model.problem.objective.value() / weights.sum() if is_proven else None, spent() - began


def peer(args: argparse.Namespace) -> None:
    """Ten centers, whose capacities are 90% used. The sizes grow until spopt runs out of time."""
    header("rows", "spopt's mean", "its seconds", "mean", "seconds to reach it", "status", "seconds in all")
    for count in args.sizes:
        rng = np.random.default_rng(count)
        points, weights = 100 * rng.random((count, 2)), rng.integers(1, 20, count).astype(float)
        capacity = float(np.ceil(weights.sum() / 9))
        mean, theirs = by_spopt(cdist(points, points), weights, 10, capacity, args.limit)
        if mean is None:
            row(count, "not solved", f"{theirs:.1f}", *[""] * 4)
            return
        options = {"weight": weights, "k": 10, "capacity": capacity, "goal": "mean", "epsilon": 0}
        result, seconds = timed(points, args.limit, mean * (1 + 1e-9), **options)
        ours = f"{result.value:.5f}", seconds and f"{seconds:.2f}", result.status, f"{result.seconds:.1f}"
        row(count, f"{mean:.5f}", f"{theirs:.1f}", *ours)


def scale(args: argparse.Namespace) -> None:
    """Sixty towns of uneven size and spread, and 100 centers with 10% to spare."""
    header("rows", "goal", "value", "bound", "ratio", "seconds", "peak MB so far")
    rng, count = np.random.default_rng(0), 100_000
    middles, towns = 100 * rng.random((60, 2)), rng.choice(60, count, p=rng.dirichlet(np.ones(60)))
    points = middles[towns] + rng.normal(size=(count, 2)) * rng.uniform(1, 6, 60)[towns, None]
    for goal in ("mean", "radius"):
        result, _ = timed(points, 0.8 * args.limit, k=100, capacity=0.011 * count, goal=goal)
        figures = (f"{figure:.3f}" for figure in (result.value, result.bound, result.ratio))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1000
        row(f"{count:,}", goal, *figures, f"{result.seconds:.0f}", f"{peak:,}")


if __name__ == "__main__":
    tables = {table.__name__: table for table in (scale, published, peer)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(tables)}; by default all")
    parser.add_argument("--data", type=Path)
    parser.add_argument("--limit", type=float, default=60)
    parser.add_argument("--sizes", type=int, nargs="+", default=[50, 100, 150, 200, 300, 400])
    arguments = parser.parse_args()
    warming = np.random.default_rng(0).random((40, 2))
    for goal in ("mean", "radius"):
        daskcenter.solve(warming, k=4, capacity=10, goal=goal, threads=1)  # loads the kernels and OR-Tools
    for name in arguments.tables or tables:
        tables[name](arguments)
