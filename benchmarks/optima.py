"""Exact search against published p-center radii.

DATA holds optima.csv (instance, p, optimum), the OR-Library graphs as pmed/NAME.txt, and TSPLIB
coordinates as tsplib/NAME.csv. Its folder cao has the sets of Shi, Hua, Ren and Cao as NAME.csv.gz, and
published.csv (dataset, squared_radius). Without DATA, the family `grid` has generated points whose optimum
is known.
"""

from __future__ import annotations

import argparse
import csv
import statistics
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path

import numpy as np
from measuring import header, row
from scipy.sparse.csgraph import shortest_path

import daskcenter
from daskcenter.api.compiling import compile_all

ROUNDING = 0.0101  # the published radii have two decimals, some rounded and some cut off


@dataclass(frozen=True)
class Case:
    name: str
    family: str
    k: int
    published: float
    source: np.ndarray
    metric: str
    power: int = 1  # of the published radius

    def solve(self, time_limit: float) -> tuple[daskcenter.Result, float]:
        began = time.perf_counter()
        result = daskcenter.solve(self.source, metric=self.metric, k=self.k, epsilon=0, time_limit=time_limit)
        return result, time.perf_counter() - began


def load_cases(data: Path, families: list[str]) -> Iterator[Case]:
    with open(data / "optima.csv", newline="") as file:
        lines = list(csv.DictReader(file))
    for line in lines:
        name, known = line["instance"], (int(line["p"]), float(line["optimum"]))
        family = "pmed" if name.startswith("pmed") else name
        if family == "pmed" and family in families:
            yield Case(name, family, *known, graph_distances(data / "pmed" / f"{name}.txt"), "precomputed")
        elif family in families:
            points = np.loadtxt(data / "tsplib" / f"{name}.csv", delimiter=",", skiprows=1)
            yield Case(name, family, *known, points, "euclidean")
    if "cao" in families:
        yield from cao_cases(data)


def cao_cases(data: Path) -> Iterator[Case]:
    with open(data / "cao/published.csv", newline="") as file:
        for line in csv.DictReader(file):
            points = np.loadtxt(data / f"cao/{line['dataset']}.csv.gz", delimiter=",", skiprows=1)
            yield Case(line["dataset"], "cao", 3, float(line["squared_radius"]), points, "euclidean", 2)


def grid_cases() -> Iterator[Case]:
    """Blocks of 5 × 5 tile the grid, and a smaller ball has too few points."""
    for side in (2, 4, 6, 8):
        points = np.indices((5 * side, 5 * side), float).reshape(2, -1).T
        yield Case(f"grid{5 * side}", "grid", side**2, 2.0, points, "chebyshev")


def graph_distances(path: Path) -> np.ndarray:
    (nodes, _, _), *edges = np.loadtxt(path, np.int64)
    lengths = np.zeros((nodes, nodes))
    for a, b, length in edges:  # of a repeated edge, the last counts
        lengths[a - 1, b - 1] = lengths[b - 1, a - 1] = length
    return shortest_path(lengths, directed=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path)
    parser.add_argument("families", nargs="*", default=["pmed", "pr439", "u1060", "cao"])
    parser.add_argument("--time-limit", type=float, default=60)
    args = parser.parse_args()
    compile_all()
    every = load_cases(args.data, args.families) if args.data else grid_cases()
    header("instance", "k", "published", "radius", "lower bound", "certificate's ratio", "status", "seconds")
    summaries = []
    for family, cases in groupby(every, lambda case: case.family):
        runs = []
        for case in cases:
            result, seconds = case.solve(args.time_limit)
            proven = result.radius / result.certificate.radius
            result = replace(
                result, radius=result.radius**case.power, lower_bound=result.lower_bound**case.power
            )
            figures = f"{result.radius:.2f}", f"{result.lower_bound:.2f}", f"{proven:.3f}", result.status
            row(case.name, case.k, case.published, *figures, f"{seconds:.1f}")
            runs.append((case.published, result, seconds))
        summaries.append(
            (
                *(family, len(runs), sum(result.radius < known + ROUNDING for known, result, _ in runs)),
                sum(result.status == "optimal" for _, result, _ in runs),
                sum(result.lower_bound > known + ROUNDING for known, result, _ in runs),
                f"{max(result.radius / known for known, result, _ in runs):.4f}",
                *(f"{summary(seconds for *_, seconds in runs):.1f}" for summary in (statistics.median, max)),
            )
        )
    names = "published radius reached", "proven optimal", "bound above published", "worst radius ÷ published"
    header("family", "cases", *names, "median seconds", "most seconds")
    for summary in summaries:
        row(*summary)


if __name__ == "__main__":
    main()
