"""The covering model for CP-SAT, which serves every radius and goal.

It may leave out clients, and it rounds amounts down. Both only relax it, so its bounds are proofs, while a
solution has to be checked.
"""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from daskcenter.clock import poll
from daskcenter.constraints.base import Limit
from daskcenter.metrics.base import Pairs
from daskcenter.problem import Problem
from daskcenter.sets import distinct
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.dominance import stand_ins
from daskcenter.solvers.exact import cp_sat
from daskcenter.solvers.exact.cp_sat import Sum
from daskcenter.solvers.exact.parameters import ExactParameters
from daskcenter.solvers.parts import Exact
from daskcenter.solvers.resources import Resources

if TYPE_CHECKING:
    from ortools.sat.python.cp_model import CpModel, CpSolver, IntVar

log = logging.getLogger(__name__)

Array = np.ndarray


@dataclass(frozen=True)
class Model:
    """Each of `sites` is `opened` or not, and each client is covered or an outlier. `pairs` is its size."""

    sat: CpModel
    sites: Array
    opened: list[IntVar]
    places: Sum
    costs: Sum
    outliers: Sum
    pairs: tuple[int, int]


@dataclass(frozen=True)
class Solved:
    """`bound` is on the objective, in whole numbers. It is infinite if the model has no solution.

    Where there are `centers`, the `solver` has the values of the other variables.
    """

    centers: Array | None
    bound: float
    is_decided: bool
    solver: CpSolver | None = None


class ExactCover(Exact):
    """Builds and solves one model after another. Each has a cut against every false solution so far."""

    def __init__(self, cover: Cover, resources: Resources, parameters: ExactParameters) -> None:
        self._cover, self._resources, self._parameters = cover, resources, parameters
        self._cuts: list[Limit] = []
        self._too_heavy: list[
            tuple[Array, Array]
        ] = []  # too many rows to be outliers, and centers that miss them
        self._effort = parameters.first_effort
        self.least, self.work, self.spent = 0.0, 0, False

    def _build(
        self, trial: Problem, sites: Array, clients: Array, own_needs: Array, balls: Pairs, hint: Array
    ) -> Model:
        """Model these rising `sites`, whose `balls` list positions in `clients`. The `hint` is among them."""
        from ortools.sat.python.cp_model import CpModel

        cover, sat = self._cover, CpModel()
        rules = trial.constraint.rules(cover.sites[sites])
        substitutes = stand_ins(balls, len(clients), rules, int(own_needs.max(initial=1)))
        kept = distinct(substitutes[substitutes >= 0])
        each = balls.only(kept).transposed(len(clients))
        options, needs, masses = _merged(each, own_needs, cover.masses[clients])
        opened = [sat.new_bool_var("") for _ in kept]
        spared = np.flatnonzero(masses <= trial.allowance)
        outliers = Sum(cp_sat.add_cover(sat, opened, options, needs, spared), masses[spared])
        places, costs = self._keep_rules(sat, opened, sites[kept])
        for rows, centers in self._too_heavy:
            if len(positions := np.flatnonzero(np.isin(clients, rows))) == len(rows):
                near, was_open = each.only(positions), np.isin(sites[kept], centers)
                # At a larger radius, those centers may no longer miss the rows.
                if (
                    np.bincount(near.targets(), was_open[near.members], len(rows)) < own_needs[positions]
                ).all():
                    sat.add_bool_or(
                        [opened[j] for j in distinct(near.members[~was_open[near.members]]).tolist()]
                    )

        hinted = np.isin(kept, substitutes[np.searchsorted(sites, hint)])
        for variable, value in zip(opened, hinted.tolist()):
            sat.add_hint(variable, value)
        missed = np.bincount(options.targets(), hinted[options.members], len(masses))[spared] < needs[spared]
        for variable, value in zip(outliers.variables, missed.tolist()):
            sat.add_hint(variable, value)
        size = len(balls.members), len(options.members)
        return Model(sat, sites[kept], opened, places, costs, outliers, size)

    def _keep_rules(self, sat: CpModel, opened: list[IntVar], sites: Array) -> tuple[Sum, Sum]:
        """Have these sites obey the constraint, as far as it is known. Return their places and their cost."""
        constraint, columns = self._cover.constraint, self._cover.sites[sites]
        rules = replace(constraint.rules(columns), costs=columns.costs)  # with a budget or without
        sums = cp_sat.add_rules(sat, opened, rules)
        limits = [Limit.count(np.flatnonzero(np.isin(sites, cut.members)), cut.bound) for cut in self._cuts]
        if len(sites) and not rules.complete:
            limits += constraint.limits(columns)
        for limit in limits:
            cp_sat.add_limit(sat, [opened[j] for j in limit.members.tolist()], limit.amounts, limit.bound)
        return sums

    def _solve(self, model: Model, any_solution: bool) -> Solved:
        from ortools.sat.python import cp_model

        solver, status = cp_sat.solve(model.sat, self._effort, self._resources, any_solution)
        self.work += cp_sat.work_of(solver, *model.pairs)
        log.debug("%s with %d sites and %d pairs", status, len(model.sites), model.pairs[1])
        is_found = status in (cp_model.OPTIMAL, cp_model.FEASIBLE)
        is_decided = status in (cp_model.OPTIMAL, cp_model.INFEASIBLE) or (is_found and any_solution)
        if not is_decided:
            self._effort *= 2
        if not is_found:
            return Solved(None, np.inf if is_decided else 0.0, is_decided)
        chosen = np.array([solver.value(variable) for variable in model.opened], bool)
        if self._cover.feasible(model.sites[chosen]):
            return Solved(model.sites[chosen], solver.best_objective_bound, is_decided, solver)
        cuts = self._cover.constraint.cuts(self._cover.sites[model.sites], chosen.astype(np.float64))
        self._cuts += [Limit.count(model.sites[cut.members], cut.bound) for cut in cuts]
        return Solved(None, solver.best_objective_bound, is_decided)


def _merged(options: Pairs, needs: Array, masses: Array) -> tuple[Pairs, Array, Array]:
    """Join the clients that have the same needs and options, which must be listed in rising order."""
    poll()
    known: dict[tuple[bytes, int], int] = {}
    lists = np.split(options.members, options.starts[1:-1].astype(np.int64))[: len(masses)]
    keys = zip((own.tobytes() for own in lists), needs.tolist())
    kinds = np.array([known.setdefault(key, len(known)) for key in keys], np.int64)
    firsts = np.unique(kinds, return_index=True)[1]
    return options.only(firsts), needs[firsts], np.bincount(kinds, masses, len(known))
