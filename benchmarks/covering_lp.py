"""Our primal-dual kernel beside OR-Tools' PDLP and GLOP, on the same covering LPs.

Each LP covers generated rows at one radius with the fewest fractional centers. A solver's figure is the time
after which its duals prove 99% of the best bound that any of them found: the method needs no more.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable, Iterator

import numpy as np
from measuring import header, row
from ortools.linear_solver.python import model_builder_helper as lp
from scipy import sparse

from daskcenter.clock import Clock
from daskcenter.constraints.base import Limit
from daskcenter.metrics.pairs import Pairs
from daskcenter.metrics.registry import get_metric
from daskcenter.solvers.bound.primal_dual import Iterate, ascend

Array = np.ndarray
Attempts = Iterator[tuple[float, Array]]
# Rows, columns, and the centers of the traversal that sets the radius.
CASES = {"few centers": (2_000, 3, 20), "hundreds": (5_000, 6, 300), "thousands, wide": (20_000, 64, 3_000)}
ENOUGH, SHARE_OF_TRAVERSAL, REPAIRS = 0.99, 0.85, 3


def covering(n: int, width: int, k: int) -> sparse.csr_matrix:
    rng = np.random.default_rng(0)
    points = rng.normal(size=(n, width)) + rng.normal(size=(30, width))[rng.integers(30, size=n)]
    index = get_metric("euclidean").index(points)
    balls = index.within(points, SHARE_OF_TRAVERSAL * index.farthest_first(k).distances.max())
    return sparse.csr_matrix((np.ones(len(balls.members)), balls.members, balls.starts), (n, n))


def proven(matrix: sparse.csr_matrix, weights: Array) -> float:
    """Return the centers that any weights prove necessary, once they are repaired as the solver does it."""
    weights = np.maximum(weights, 0)
    for _ in range(REPAIRS):
        largest = np.maximum.reduceat((matrix.T @ weights)[matrix.indices], matrix.indptr[:-1])
        weights = weights / np.maximum(largest, 1e-300)
    return float(weights.sum())


def ours(matrix: sparse.csr_matrix, k: int, patience: float) -> Attempts:
    n, balls = matrix.shape[0], Pairs(matrix.indptr.astype(np.uint64), matrix.indices.astype(np.uint32))
    start, steps = Iterate(1 / balls.sizes(), np.full(n, k / n), np.empty(0)), 25
    while True:
        began = time.process_time()
        mean = ascend(balls, np.ones(n), 0.0, [Limit.count(np.arange(n), k)], start, steps, Clock())[1]
        yield time.process_time() - began, mean.weights
        steps *= 2


def or_tools(name: str, settings: list[str]) -> Callable[[sparse.csr_matrix, int, float], Attempts]:
    def attempts(matrix: sparse.csr_matrix, k: int, patience: float) -> Attempts:
        ones, model = np.ones(matrix.shape[0]), lp.ModelBuilderHelper()
        model.fill_model_from_sparse_data(0 * ones, np.inf * ones, ones, ones, np.inf * ones, matrix)
        for setting in settings:
            solver, began = lp.ModelSolverHelper(name), time.process_time()
            solver.set_time_limit_in_seconds(patience)
            solver.set_solver_specific_parameters(setting)
            solver.solve(model)
            if not solver.has_solution():
                return
            yield time.process_time() - began, solver.dual_values()

    return attempts


TOLERANCE = (
    "termination_criteria {{ simple_optimality_criteria "
    "{{ eps_optimal_relative: {0} eps_optimal_absolute: {0} }} }}"
)
SOLVERS = {
    "ours": ours,
    "PDLP": or_tools("pdlp", [TOLERANCE.format(eps) for eps in (3e-2, 1e-2, 3e-3, 1e-3, 3e-4, 1e-4)]),
    "GLOP": or_tools("glop", ["use_dual_simplex: true"]),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--patience", type=float, default=15, help="seconds for each solver and LP")
    patience = parser.parse_args().patience
    next(ours(covering(100, 2, 5), 5, patience))  # compiles the kernels
    header("LP", "rows and sites", "entries", "bound", *(f"{name}, CPU s" for name in SOLVERS))
    for case, (n, width, k) in CASES.items():
        matrix, found = covering(n, width, k), {name: [] for name in SOLVERS}
        for name, solver in SOLVERS.items():
            for seconds, weights in solver(matrix, k, patience):
                found[name].append((seconds, proven(matrix, weights)))
                if seconds > patience / 4 or (
                    len(found[name]) > 1 and abs(found[name][-2][1] / found[name][-1][1] - 1) < 5e-4
                ):
                    break
        best = max(bound for attempts in found.values() for _, bound in attempts)
        times = [
            next((f"{s:.2f}" for s, bound in found[name] if bound >= ENOUGH * best), f"none in {patience:g}")
            for name in SOLVERS
        ]
        row(case, f"{n:,}", f"{matrix.nnz:,}", f"{best:.1f}", *times)


if __name__ == "__main__":
    main()
