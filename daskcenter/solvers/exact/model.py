"""Decide with CP-SAT whether any feasible centers beat a radius. Clients are added as they are missed."""

from __future__ import annotations

import logging
from typing import TYPE_CHECKING

import numpy as np

from daskcenter.constraints.base import Limit
from daskcenter.metrics.base import TIE, Pairs
from daskcenter.selecting import leaders
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.exact import cp_sat
from daskcenter.solvers.exact.dominance import stand_ins
from daskcenter.solvers.exact.parameters import ExactParameters
from daskcenter.solvers.resources import Resources

if TYPE_CHECKING:
    from ortools.sat.python.cp_model import CpModel, IntVar

log = logging.getLogger(__name__)


class Exact:
    """`lower_bound` is what has been proven about the cover. It is `spent` once the model is too large.

    The model leaves out clients and rounds amounts down. Both only relax it, so infeasibility is a proof,
    while a solution has to be checked.
    """

    def __init__(
        self, cover: Cover, clients: np.ndarray, resources: Resources, parameters: ExactParameters
    ) -> None:
        self._cover, self._resources, self._parameters = cover, resources, parameters
        self._clients = np.unique(clients[cover.masses[clients] > 0])
        self._cuts: list[Limit] = []
        self._too_heavy: list[np.ndarray] = []
        self._effort = parameters.first_effort
        self.lower_bound, self.work, self.spent = 0.0, 0, False

    def advance(self, radius: float, hint: np.ndarray) -> np.ndarray | None:
        """Solve one model. Return feasible centers if it yields any: they need not beat the radius yet."""
        from ortools.sat.python import cp_model

        cover, limit = self._cover, radius * (1 - TIE)
        clients = self._clients[cover.fixed[self._clients] >= limit]
        self.spent = len(clients) * len(cover.sites) > self._parameters.sparsity * self._resources.entries
        if self.spent:
            return None
        balls = cover.distances.served(np.arange(len(cover.sites)), clients, limit)
        rules = cover.constraint.rules(cover.sites)
        substitutes = stand_ins(balls, len(clients), rules, self._parameters.comparisons)
        columns = np.unique(substitutes[substitutes >= 0])
        options = balls.only(columns).transposed(len(clients))
        model = cp_model.CpModel()
        opened = self._build(model, clients, columns, options)
        for variable, value in zip(opened, np.isin(columns, substitutes[hint]).tolist()):
            model.add_hint(variable, value)
        solver, status = cp_sat.solve(model, self._effort, self._resources, any_solution=True)
        self.work += cp_sat.work_of(solver, len(balls.members), len(options.members))
        log.debug(
            "%s below radius %.6g, with %d clients and %d sites",
            status,
            radius,
            len(clients),
            len(columns),
        )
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
        cover = self._cover
        opened = [model.new_bool_var("") for _ in columns]
        light = np.flatnonzero(cover.masses[clients] <= cover.allowance)
        outliers = dict(zip(clients[light].tolist(), cp_sat.add_cover(model, opened, options, light)))
        sums = [
            cp_sat.add_limit(model, list(outliers.values()), cover.masses[clients[light]], cover.allowance)
        ]
        for heavy in self._too_heavy:
            if all(client in outliers for client in heavy.tolist()):
                model.add_bool_or([~outliers[client] for client in heavy.tolist()])
        cuts = [Limit.count(np.flatnonzero(np.isin(columns, cut.members)), cut.bound) for cut in self._cuts]
        for limit in (cover.constraint.limits(cover.sites[columns]) if len(columns) else []) + cuts:
            sums.append(
                cp_sat.add_limit(
                    model, [opened[j] for j in limit.members.tolist()], limit.amounts, limit.bound
                )
            )
        # Any solution will do. But with an objective CP-SAT prunes by reduced costs, and decides far sooner.
        if (objective := next((total for total in sums if total is not None), None)) is not None:
            model.minimize(objective)
        return opened

    def _check(self, columns: np.ndarray, chosen: np.ndarray, limit: float) -> np.ndarray | None:
        """Tighten the model against whatever makes this solution a false one."""
        cover, centers = self._cover, columns[chosen]
        if not cover.feasible(centers):
            cuts = cover.constraint.cuts(cover.sites[columns], chosen.astype(np.float64))
            self._cuts += [Limit.count(columns[cut.members], cut.bound) for cut in cuts]
            return None
        distances = cover.distances_to(centers)
        missed = np.flatnonzero((distances >= limit) & (cover.masses > 0))
        if cover.masses[missed].sum() > cover.allowance:
            new = np.setdiff1d(missed, self._clients)
            new = new[
                leaders(cover.masses[new] * np.minimum(distances[new], 2 * limit), self._parameters.choice)
            ]
            count = self._parameters.batch + int(self._parameters.growth * len(self._clients))
            self._clients = np.union1d(self._clients, cover.distances.spread(new, count))
            if not len(new):
                self._too_heavy.append(missed)
        return centers
