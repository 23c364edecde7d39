"""Decide with CP-SAT whether any feasible centers beat a radius. Clients are added as they are missed."""

from __future__ import annotations

import math
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TYPE_CHECKING

import numpy as np

from daskcenter.clock import Clock
from daskcenter.constraints.base import Limit
from daskcenter.metrics.base import TIE, Pairs
from daskcenter.selecting import leaders
from daskcenter.solvers.dominance import stand_ins
from daskcenter.solvers.pool import Pool

if TYPE_CHECKING:
    from ortools.sat.python.cp_model import CpModel, CpSolver, IntVar

_RESOLUTION = 1 << 30


class Exact:
    """`lower_bound` is what has been proven about the pool. It is `spent` once the model is too large.

    The model leaves out clients and rounds amounts down. Both only relax it, so infeasibility is a proof,
    while a solution has to be checked.
    """

    def __init__(self, pool: Pool, clients: np.ndarray, entries: int, clock: Clock, seed: int) -> None:
        self._pool, self._entries, self._clock, self._seed = pool, entries, clock, seed
        self._clients = np.unique(clients[pool.masses[clients] > 0])
        self._cuts: list[Limit] = []
        self._too_heavy: list[np.ndarray] = []
        self._effort = 0.25
        self.lower_bound, self.work, self.spent = 0.0, 0, False

    def step(self, radius: float, hint: np.ndarray) -> np.ndarray | None:
        """Solve one model. Return feasible centers if it yields any: they need not beat the radius yet."""
        from ortools.sat.python import cp_model

        pool, limit = self._pool, radius * (1 - TIE)
        clients = self._clients[pool.fixed[self._clients] >= limit]
        self.spent = len(clients) * len(pool.candidates) > 8 * self._entries
        if self.spent:
            return None
        balls = pool.index_of(clients).within(pool.points[pool.candidates], limit)
        standing = stand_ins(balls, len(clients), pool.constraint.rules(pool.rows[pool.candidates]))
        columns = pool.candidates[np.unique(standing[standing >= 0])]
        options = pool.index_of(clients).within(pool.points[columns], limit).transposed(len(clients))
        model = cp_model.CpModel()
        opened = self._build(model, clients, columns, options)
        hinted = standing[np.searchsorted(pool.candidates, hint)]
        for variable, value in zip(opened, np.isin(columns, pool.candidates[hinted[hinted >= 0]]).tolist()):
            model.add_hint(variable, value)
        solver = cp_model.CpSolver()
        status = self._solve(solver, model)
        self.work += (
            int(1e9 * solver.deterministic_time) + 10 * len(balls.members) + 400 * len(options.members)
        )
        self.work += 5_000_000
        if status == cp_model.INFEASIBLE:
            self.lower_bound = max(self.lower_bound, radius)
        elif status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return self._check(columns, np.array([solver.value(x) for x in opened], bool), limit)
        else:
            self._effort *= 2
        return None

    def _build(
        self, model: CpModel, clients: np.ndarray, columns: np.ndarray, options: Pairs
    ) -> list[IntVar]:
        pool = self._pool
        opened = [model.new_bool_var("") for _ in columns]
        light = np.flatnonzero(pool.masses[clients] <= pool.allowance)
        outliers = {client: model.new_bool_var("") for client in clients[light].tolist()}
        members, starts = options.members.tolist(), options.starts.tolist()
        for i, client in enumerate(clients.tolist()):
            covering = [opened[j] for j in members[starts[i] : starts[i + 1]]]
            model.add_bool_or([*covering, outliers[client]] if client in outliers else covering)
        _add_limit(model, list(outliers.values()), pool.masses[clients[light]], pool.allowance)
        for heavy in self._too_heavy:
            if all(client in outliers for client in heavy.tolist()):
                model.add_bool_or([~outliers[client] for client in heavy.tolist()])
        cuts = [Limit.count(np.flatnonzero(np.isin(columns, cut.members)), cut.bound) for cut in self._cuts]
        for limit in (pool.constraint.limits(pool.rows[columns]) if len(columns) else []) + cuts:
            _add_limit(model, [opened[j] for j in limit.members.tolist()], limit.amounts, limit.bound)
        return opened

    def _solve(self, solver: CpSolver, model: CpModel) -> object:
        """Solve in a thread, so that this one can pass on an interrupt or the time limit."""
        parameters = solver.parameters
        parameters.num_workers, parameters.random_seed = 1, self._seed % (1 << 31)
        parameters.max_deterministic_time, parameters.catch_sigint_signal = self._effort, False
        parameters.linearization_level, parameters.cp_model_probing_level = 2, 0
        parameters.symmetry_level, parameters.max_presolve_iterations = 0, 1
        parameters.add_lp_constraints_lazily = False
        with ThreadPoolExecutor(1) as thread:
            status = thread.submit(solver.solve, model)
            try:
                while wait([status], timeout=0.1).not_done:
                    if self._clock.expired():
                        solver.stop_search()
            finally:
                solver.stop_search()
            return status.result()

    def _check(self, columns: np.ndarray, chosen: np.ndarray, limit: float) -> np.ndarray | None:
        """Tighten the model against whatever makes this solution a false one."""
        pool, centers = self._pool, columns[chosen]
        if not pool.constraint.feasible(pool.rows[centers]):
            cuts = pool.constraint.cuts(pool.rows[columns], chosen.astype(np.float64))
            self._cuts += [Limit.count(columns[cut.members], cut.bound) for cut in cuts]
            return None
        distances = pool.distances(centers)
        missed = np.flatnonzero((distances >= limit) & (pool.masses > 0))
        if pool.masses[missed].sum() > pool.allowance:
            new = np.setdiff1d(missed, self._clients)
            new = new[leaders(pool.masses[new] * np.minimum(distances[new], 2 * limit), 20_000)]
            self._clients = np.union1d(self._clients, pool.spread(new, 16 + len(self._clients) // 8))
            if not len(new):
                self._too_heavy.append(missed)
        return centers


def _add_limit(model: CpModel, variables: list[IntVar], amounts: np.ndarray, bound: float) -> None:
    from ortools.sat.python.cp_model import LinearExpr

    if amounts.sum() > bound:
        whole = bound < _RESOLUTION and bool((amounts == np.floor(amounts)).all())
        scale = 1 if whole else _RESOLUTION / bound
        terms = LinearExpr.weighted_sum(variables, np.floor(amounts * scale).astype(np.int64).tolist())
        model.add(terms <= math.floor(bound * scale) + (not whole))
