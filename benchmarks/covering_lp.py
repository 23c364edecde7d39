"""Our primal-dual kernel beside OR-Tools' PDLP and GLOP, on the LPs that the default method solves.

A run on generated rows is recorded, and some of its LPs are solved again. PDLP gets the start that our kernel
had. The figure for OR-Tools is the time until its duals prove 99.5% of what ours did.
"""

from __future__ import annotations

import argparse
import time
from dataclasses import dataclass
from unittest.mock import patch

import numpy as np
from measuring import header, row
from ortools.linear_solver.python import model_builder_helper as lp
from ortools.pdlp import solvers_pb2
from ortools.pdlp.python import pdlp
from scipy import sparse

import daskcenter
from daskcenter.solvers.bound.primal_dual import Iterate, ascend

Array = np.ndarray
# Rows, columns, k and z.
CASES = {
    "20 centers, 3 columns": (50_000, 3, 20, 100),
    "100 centers, 6 columns": (30_000, 6, 100, 200),
    "300 centers, 64 columns": (30_000, 64, 300, 0),
}
ENOUGH, SAMPLED, FIRST_ITERATIONS = 0.995, 5, 32


@dataclass(frozen=True)
class Recorded:
    """Minimise t, where balls × x + out ≥ 1, the sum of out is at most z, and that of x at most k × t."""

    balls: sparse.csr_matrix
    k: int
    z: float
    start: Iterate
    weights: Array
    seconds: float

    def factor(self, weights: Array) -> float:
        weights = np.maximum(weights, 0)
        most = np.sort(self.balls.T @ weights)[-self.k :].sum()
        return float((weights.sum() - self.z * weights.max()) / most) if most else 0.0

    def model(self) -> tuple[Array, sparse.csr_matrix, Array]:
        """Return the objective, the matrix and its rows' lower bounds. The variables are x and out."""
        n, m = self.balls.shape
        matrix = sparse.bmat([[self.balls, sparse.identity(n)], [None, -np.ones((1, n))]], "csr")
        return np.r_[np.ones(m), np.zeros(n)], matrix, np.r_[np.ones(n), -self.z]


def record(n: int, width: int, k: int, z: int) -> list[Recorded]:
    rng, recorded = np.random.default_rng(0), []
    points = rng.normal(size=(n, width)) + 2 * rng.normal(size=(30, width))[rng.integers(30, size=n)]

    def recording(balls, masses, allowance, limits, start, *rest):
        began = time.process_time()
        last, mean = ascend(balls, masses, allowance, limits, start, *rest)
        seconds, shape = time.process_time() - began, (len(masses), len(start.openings))
        matrix = sparse.csr_matrix((np.ones(len(balls.members)), balls.members, balls.starts), shape)
        recorded.append(Recorded(matrix, k, allowance, start, mean.weights, seconds))
        return last, mean

    with (
        patch("daskcenter.solvers.bound.growing.ascend", recording),
        patch("daskcenter.solvers.bound.listed.ascend", recording),
    ):
        daskcenter.solve(points, k=k, z=z, epsilon=0.03, time_limit=10, threads=1)
    return [recorded[i] for i in np.unique(np.linspace(1, len(recorded) - 1, SAMPLED).astype(int))]


def with_pdlp(case: Recorded, patience: float) -> float:
    program, (n, m) = pdlp.QuadraticProgram(), case.balls.shape
    program.objective_vector, matrix, program.constraint_lower_bounds = case.model()
    program.constraint_matrix, program.constraint_upper_bounds = matrix.tocsc(), np.full(n + 1, np.inf)
    program.variable_lower_bounds, program.variable_upper_bounds = np.zeros(m + n), np.full(m + n, np.inf)
    start, weights = pdlp.PrimalAndDualSolution(), case.start.weights
    start.primal_solution = np.r_[case.start.openings, np.maximum(1 - case.balls @ case.start.openings, 0)]
    start.dual_solution = np.r_[weights, weights.max()] / np.sort(case.balls.T @ weights)[-min(case.k, m)]
    settings, iterations = solvers_pb2.PrimalDualHybridGradientParams(), FIRST_ITERATIONS
    while True:
        settings.termination_criteria.iteration_limit, began = iterations, time.process_time()
        duals = pdlp.primal_dual_hybrid_gradient(program, settings, start).dual_solution
        seconds, iterations = time.process_time() - began, int(1.5 * iterations)
        if case.factor(duals[:n]) >= ENOUGH * case.factor(case.weights):
            return seconds
        if seconds > patience or iterations > 10**6:
            return patience


def with_glop(case: Recorded, patience: float) -> float:
    (costs, matrix, lower), model, solver = (
        case.model(),
        lp.ModelBuilderHelper(),
        lp.ModelSolverHelper("glop"),
    )
    model.fill_model_from_sparse_data(0 * costs, costs + np.inf, costs, lower, lower + np.inf, matrix)
    solver.set_time_limit_in_seconds(patience)
    solver.set_solver_specific_parameters("use_dual_simplex: true")
    began = time.process_time()
    solver.solve(model)
    return min(time.process_time() - began, patience)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--patience", type=float, default=2, help="the most seconds that are counted for one LP"
    )
    patience = parser.parse_args().patience
    header("run", "LPs", "most entries", "ours, CPU s", "PDLP", "GLOP")
    for name, shape in CASES.items():
        cases, totals = record(*shape), []
        for solve in (with_pdlp, with_glop):
            seconds = [solve(case, patience) for case in cases]
            totals.append(f"{'over ' * (patience in seconds)}{sum(seconds):.2f}")
        row(
            name,
            len(cases),
            f"{max(c.balls.nnz for c in cases):,}",
            f"{sum(c.seconds for c in cases):.2f}",
            *totals,
        )


if __name__ == "__main__":
    main()
