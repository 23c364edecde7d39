"""The parts of a covering model for CP-SAT, and running it."""

from __future__ import annotations

import math
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TYPE_CHECKING

import numpy as np

from daskcenter.metrics.base import Pairs
from daskcenter.solvers.resources import Resources

if TYPE_CHECKING:
    from ortools.sat.python.cp_model import CpModel, CpSolver, IntVar, LinearExpr

_RESOLUTION = 1 << 30  # of real amounts as integers: fine, and far from overflow in CP-SAT's sums
_SEEDS = 1 << 31  # CP-SAT's seed is a signed 32-bit number
_POLL_SECONDS = 0.1
# Rough nanoseconds: for a model, for each pair that is listed or modelled, and for CP-SAT's unit of time.
_MODEL_WORK, _LISTED_WORK, _MODELLED_WORK, _SOLVER_WORK = 5_000_000, 10, 400, 1e9


def add_cover(model: CpModel, opened: list[IntVar], options: Pairs, spared: np.ndarray) -> list[IntVar]:
    """Have each client covered by one of its options, the sites in its ball.

    The `spared` clients may be outliers instead. Return the variables that say which are.
    """
    outliers = {client: model.new_bool_var("") for client in spared.tolist()}
    members, starts = options.members.tolist(), options.starts.tolist()
    for client in range(len(starts) - 1):
        covering = [opened[j] for j in members[starts[client] : starts[client + 1]]]
        model.add_bool_or([*covering, outliers[client]] if client in outliers else covering)
    return list(outliers.values())


def add_limit(
    model: CpModel, variables: list[IntVar], amounts: np.ndarray, bound: float
) -> LinearExpr | None:
    """Limit a sum and return it, unless it cannot exceed the bound.

    Amounts that are not whole are rounded so that the limit only widens.
    """
    from ortools.sat.python.cp_model import LinearExpr

    if amounts.sum() <= bound:
        return None
    whole = bound < _RESOLUTION and bool((amounts == np.floor(amounts)).all())
    scale = 1 if whole or not bound else _RESOLUTION / bound
    rounded = np.floor(amounts * scale) if bound else np.ceil(amounts)
    total = LinearExpr.weighted_sum(variables, np.minimum(rounded, 2 * _RESOLUTION).astype(np.int64).tolist())
    model.add(total <= math.floor(bound * scale) + (scale != 1))
    return total


def solve(
    model: CpModel, effort: float, resources: Resources, any_solution: bool = False
) -> tuple[CpSolver, object]:
    """Solve in a thread, so that this one can pass on an interrupt or the time limit."""
    from ortools.sat.python.cp_model import CpSolver

    solver = CpSolver()
    parameters = solver.parameters
    # One worker, and a limit in CP-SAT's deterministic time, give the same answer on every machine.
    parameters.num_workers, parameters.random_seed = 1, resources.seed % _SEEDS
    parameters.max_deterministic_time, parameters.catch_sigint_signal = effort, False
    # The whole LP is used from the start, and little time goes into presolving.
    parameters.linearization_level, parameters.cp_model_probing_level = 2, 0
    parameters.symmetry_level, parameters.max_presolve_iterations = 0, 1
    parameters.add_lp_constraints_lazily, parameters.stop_after_first_solution = False, any_solution
    with ThreadPoolExecutor(1) as thread:
        status = thread.submit(solver.solve, model)
        try:
            while wait([status], timeout=_POLL_SECONDS).not_done:
                if resources.clock.expired():
                    solver.stop_search()
        finally:
            solver.stop_search()
        return solver, status.result()


def work_of(solver: CpSolver, listed: int, modelled: int) -> int:
    """Estimate the work of a model with so many pairs before and after its reduction."""
    solving = int(_SOLVER_WORK * solver.response_proto.deterministic_time)
    return _MODEL_WORK + solving + _LISTED_WORK * listed + _MODELLED_WORK * modelled
