"""Packing LPs, on OR-Tools' simplex solver."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from daskcenter.clock import poll
from daskcenter.constraints.base import Limit
from daskcenter.solvers.resources import load_error, stoppably

ZERO = 1e-6
"""What the simplex solver may return for a 0."""


def matrix_of(limits: list[Limit], width: int) -> sparse.csr_matrix:
    starts = np.cumsum([0, *(len(limit.members) for limit in limits)])
    amounts = np.concatenate([np.empty(0), *(limit.amounts for limit in limits)])
    members = np.concatenate([np.empty(0, np.int64), *(limit.members for limit in limits)])
    return sparse.csr_matrix((amounts, members, starts), (len(limits), width))


def maximise(
    gains: np.ndarray,
    matrix: sparse.csr_matrix,
    bounds: np.ndarray,
    least: np.ndarray | float = 0.0,
) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the best x from `least` to 1 with matrix × x ≤ bounds, and the duals. None is for a failure."""
    if load_error():
        return None
    from ortools.linear_solver.python import model_builder_helper as lp

    model: Any = lp.ModelBuilderHelper()  # its stubs reject NumPy's own array types
    ones, solver = np.ones(len(gains)), lp.ModelSolverHelper("glop")
    model.fill_model_from_sparse_data(least * ones, ones, gains, bounds - np.inf, bounds, matrix)
    model.set_maximize(True)
    stoppably(partial(solver.solve, model), solver.interrupt_solve)
    poll()
    if solver.status() != lp.SolveStatus.OPTIMAL:
        return None
    return np.clip(solver.variable_values(), 0, 1), np.maximum(solver.dual_values(), 0)
