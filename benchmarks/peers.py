"""What users would pick instead, on plain k-center with no outliers, since neither peer has more.

Farthest-first is the k-center package, and PCenter is spopt's integer program on CBC (the `peers` extra).
DATA is as for optima.py.
"""

from __future__ import annotations

import argparse
import multiprocessing
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import psutil
import pulp
from k_center import KCenter
from measuring import header, row
from scipy.spatial.distance import cdist
from spopt.locate import PCenter

import daskcenter
from daskcenter.data.store.synthetic import Recipe

Method = Callable[[np.ndarray, int], np.ndarray]
MOST_FOR_PCENTER = 500  # its model has a variable for each pair of rows


def ours(points: np.ndarray, k: int, epsilon: float = 0.1) -> np.ndarray:
    return np.array(
        daskcenter.solve(points, k=k, epsilon=epsilon, time_limit=None if epsilon else 60).centers
    )


def ours_exact(points: np.ndarray, k: int) -> np.ndarray:
    return ours(points, k, 0)


def farthest_first(points: np.ndarray, k: int) -> np.ndarray:
    return np.array(KCenter(n_clusters=k, random_state=0).fit(points).center_indices_)


def pcenter(points: np.ndarray, k: int) -> np.ndarray:
    model = PCenter.from_cost_matrix(cdist(points, points), p_facilities=k).solve(
        pulp.PULP_CBC_CMD(msg=False)
    )
    return np.flatnonzero([variable.value() > 0.5 for variable in model.fac_vars])


def measured(method: Method, points: np.ndarray, k: int) -> str:
    began = time.perf_counter()
    centers = method(points, k)
    seconds = time.perf_counter() - began
    return f"{cdist(points, points[centers]).min(axis=1).max():.6g} in {seconds:.2g} s"


def within(seconds: float, method: Method, points: np.ndarray, k: int) -> str:
    """Measure in another process, which can be ended along with the solver that it started."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        pool.apply(len, [[method]])  # waits for the imports
        try:
            return pool.apply_async(measured, (method, points, k)).get(seconds)
        except multiprocessing.TimeoutError:
            for solver in psutil.Process(multiprocessing.active_children()[0].pid).children():
                solver.kill()
            return f"none in {seconds:g} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--patience", type=float, default=120, help="seconds to wait for PCenter")
    args = parser.parse_args()
    names = "pr439", "u1060", "pcb3038"
    tsplib = {n: np.loadtxt(args.data / "tsplib" / f"{n}.csv", delimiter=",", skiprows=1) for n in names}
    cases = [
        ("every 4th row of pr439", tsplib["pr439"][::4], 10),
        ("pr439", tsplib["pr439"], 10),
        ("u1060", tsplib["u1060"], 20),
        ("pcb3038", tsplib["pcb3038"], 10),
        ("generated", Recipe(10**6).block((0, 10**6)).points.astype(np.float64), 20),
    ]
    ours_exact(np.random.default_rng(0).random((300, 2)), 20)  # compiles the kernels
    header("data", "rows", "k", "daskcenter", "daskcenter, ε = 0", "farthest-first", "PCenter")
    for name, points, k in cases:
        exact = measured(ours_exact, points, k) if len(points) < 10**5 else "not run"
        program = within(args.patience, pcenter, points, k) if len(points) <= MOST_FOR_PCENTER else "not run"
        row(
            name,
            f"{len(points):,}",
            k,
            measured(ours, points, k),
            exact,
            measured(farthest_first, points, k),
            program,
        )


if __name__ == "__main__":
    main()
