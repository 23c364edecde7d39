"""The parts of a covering model for CP-SAT, and running it."""

from __future__ import annotations

import math
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from daskcenter.clock import poll
from daskcenter.constraints.base import Rules
from daskcenter.metrics.base import Pairs
from daskcenter.solvers.resources import Resources, stoppably

if TYPE_CHECKING:
    from ortools.sat.python.cp_model import CpModel, CpSolver, IntVar, LinearExpr

_RESOLUTION = 1 << 30  # of real amounts as integers: fine, and far from overflow in CP-SAT's sums
# An objective is counted in units of its last decimal if it has at most so many. Otherwise the loss in hand
# has up to so many parts, which a float still counts exactly, and the sum of all terms far fewer than 2^63.
_DECIMALS, _LOSS_PARTS, _SUM_PARTS = 6, 2.0**46, 2.0**60
_ROUNDING = 1e-13  # of a decimal that was read as a float, or summed from a few
_SEEDS = 1 << 31  # CP-SAT's seed is a signed 32-bit number
# Rough nanoseconds: for a model, for each pair that is listed or modelled, and for CP-SAT's unit of time.
_MODEL_WORK, _LISTED_WORK, _MODELLED_WORK, _SOLVER_WORK = 5_000_000, 10, 400, 1e9


class Sum(NamedTuple):
    variables: list[IntVar]
    amounts: np.ndarray


def add_cover(
    model: CpModel, opened: list[IntVar], options: Pairs, needs: np.ndarray, spared: np.ndarray
) -> list[IntVar]:
    """Have each client covered by as many as it `needs` of its options, the sites in its ball.

    The `spared` clients may be outliers instead. Return the variables that say which are.
    """
    from ortools.sat.python.cp_model import LinearExpr

    outliers = {client: model.new_bool_var("") for client in spared.tolist()}
    members, starts = options.members.tolist(), options.starts.tolist()
    for client, need in enumerate(needs.tolist()):
        poll()
        covering = [opened[j] for j in members[starts[client] : starts[client + 1]]]
        if need == 1:
            model.add_bool_or([*covering, outliers[client]] if client in outliers else covering)
        else:
            model.add(LinearExpr.sum(covering) + need * outliers.get(client, 0) >= need)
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


def add_rules(model: CpModel, opened: list[IntVar], rules: Rules) -> tuple[Sum, Sum]:
    """Keep the quotas and the budget. Return the root's load and the cost, reserved places included.

    Where those places cost money, they are filled: by the sites of the model, or by the rules' fillers.
    """
    from ortools.sat.python.cp_model import LinearExpr

    nodes, costs = rules.nodes, rules.costs
    if rules.fillers is not None:
        opened = [*opened, *(model.new_bool_var("") for _ in rules.fillers.ids)]
        nodes, costs = np.r_[nodes, rules.fillers.groups], np.r_[costs, rules.fillers.costs]
    terms: list[list[IntVar]] = [[] for _ in rules.parent]
    for variable, node in zip(opened, nodes.tolist()):
        terms[node].append(variable)
    for node in reversed(range(len(terms))):
        model.add(LinearExpr.sum(terms[node]) <= int(rules.upper[node]))
        if rules.lower[node] and rules.fillers is not None:
            model.add(LinearExpr.sum(terms[node]) >= int(rules.lower[node]))
        elif rules.lower[node]:
            load = model.new_int_var(int(rules.lower[node]), int(rules.upper[node]), "")
            model.add(load >= LinearExpr.sum(terms[node]))
            terms[node] = [load]
        if node:
            terms[rules.parent[node]] += terms[node]
    add_limit(model, opened, costs, rules.budget)
    return Sum(terms[0], np.ones(len(terms[0]))), Sum(opened, costs)


def decimal_scale(amounts: np.ndarray, finest: float) -> float | None:
    """Return the least power of ten, up to `finest`, that makes these amounts whole."""
    for power in (10.0**decimals for decimals in range(_DECIMALS + 1)):
        if power <= finest and np.allclose(amounts * power, np.round(amounts * power), _ROUNDING, 0):
            return power
    return None


def minimise(
    model: CpModel, variables: list[IntVar], amounts: np.ndarray, loss: float = math.inf, most: int = 1
) -> float:
    """Set the objective in whole numbers, and return how many make 1.

    Some solution has this `loss`, and no variable is above `most`.
    """
    from ortools.sat.python.cp_model import LinearExpr

    total = max(most * math.fsum(amounts), np.finfo(float).tiny * _SUM_PARTS)
    finest = min(_SUM_PARTS / total, _LOSS_PARTS / min(loss or total, total))
    power = decimal_scale(amounts, finest)
    scale, whole = (power, np.round(amounts * power)) if power else (finest, np.floor(amounts * finest))
    model.minimize(LinearExpr.weighted_sum(variables, whole.astype(np.int64).tolist()))
    return scale


def solve(
    model: CpModel, effort: float, resources: Resources, any_solution: bool = False
) -> tuple[CpSolver, object]:
    """Return the solver and its status, after this much of its deterministic time or when time is up."""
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
    return solver, stoppably(partial(solver.solve, model), solver.stop_search)


def work_of(solver: CpSolver, listed: int, modelled: int) -> int:
    """Estimate the work of a model with so many pairs before and after its reduction."""
    solving = int(_SOLVER_WORK * solver.response_proto.deterministic_time)
    return _MODEL_WORK + solving + _LISTED_WORK * listed + _MODELLED_WORK * modelled
