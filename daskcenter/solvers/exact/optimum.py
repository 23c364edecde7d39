"""The least loss under a given radius, by CP-SAT."""

from __future__ import annotations

import logging
import math
from typing import TYPE_CHECKING

import numpy as np

from daskcenter.certificate.objectives import Objective
from daskcenter.constraints.base import Rules
from daskcenter.metrics.base import Pairs
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.exact import cp_sat
from daskcenter.solvers.exact.dominance import stand_ins
from daskcenter.solvers.exact.parameters import ExactParameters
from daskcenter.solvers.lists import BallLists
from daskcenter.solvers.resources import Resources

if TYPE_CHECKING:
    from ortools.sat.python.cp_model import CpModel, IntVar

log = logging.getLogger(__name__)

Array = np.ndarray
# CP-SAT needs whole numbers. A loss is counted in units of its last decimal if it has at most so many, and
# else in this many parts of the sum of its terms.
_DECIMALS, _PARTS = 6, 2.0**44
_ROUNDING = 1e-13  # of a decimal that was read as a float, or summed from a few


class ExactLoss:
    """`least` is the loss that has been proven of the cover. It is `spent` while the model is too large.

    The model has only the listed clients, and rounds amounts down. Both relax it, so its bound is a proof,
    while its solution has to be measured.
    """

    def __init__(
        self, cover: Cover, objective: Objective, resources: Resources, parameters: ExactParameters
    ) -> None:
        self._cover, self._objective = cover, objective
        self._resources, self._parameters = resources, parameters
        self._effort = parameters.first_effort
        self.least, self.work, self.spent = 0.0, 0, False

    def advance(self, lists: BallLists, sites: Array, centers: Array, loss: float) -> Array | None:
        """Solve one model, and return any centers that it yields.

        `centers` have this `loss`, which may be infinite. Any with less are known to be among `sites`.
        """
        from ortools.sat.python import cp_model

        cover, trial, sites = self._cover, self._objective.trial(loss), np.union1d(sites, centers)
        places = np.full(len(cover.sites), -1)
        places[sites] = np.arange(len(sites))
        listed = lists.within(np.arange(len(lists)), np.inf, places)
        self.spent = len(listed.members) > min(self._parameters.most_pairs, self._resources.entries)
        if self.spent:
            return None
        balls, rules = listed.transposed(len(sites)), trial.constraint.rules(cover.sites[sites])
        substitutes = stand_ins(balls, len(lists), rules, self._parameters.comparisons)
        kept = np.unique(substitutes[substitutes >= 0])
        options, masses = _merged(balls.only(kept).transposed(len(lists)), cover.masses[lists.rows])

        model, columns = cp_model.CpModel(), cover.sites[sites[kept]]
        opened = [model.new_bool_var("") for _ in kept]
        spared = np.flatnonzero(masses <= trial.allowance * (1 + _ROUNDING))
        outliers = cp_sat.add_cover(model, opened, options, spared)
        places_taken = _add_rules(model, opened, cover.constraint.rules(columns))
        if trial.goal == "coverage":
            scale = _minimise(model, outliers, masses[spared])
        else:
            cp_sat.add_limit(model, outliers, masses[spared], trial.allowance)
            if trial.goal == "cost":
                scale = _minimise(model, opened, columns.costs)
            else:
                scale = _minimise(model, places_taken, np.ones(len(places_taken)))
        hinted = np.isin(kept, substitutes[places[centers]])
        missed = np.bincount(options.targets(), hinted[options.members], len(masses))[spared] == 0
        for variable, value in zip([*opened, *outliers], [*hinted.tolist(), *missed.tolist()]):
            model.add_hint(variable, value)

        solver, status = cp_sat.solve(model, self._effort, self._resources)
        self.work += cp_sat.work_of(solver, len(listed.members), len(options.members))
        log.debug("%s with %d clients and %d sites", status, len(masses), len(kept))
        self._effort *= 1 if status == cp_model.OPTIMAL else 2
        if status == cp_model.INFEASIBLE:
            self.least = loss
        elif status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            self.least = max(self.least, min(solver.best_objective_bound / scale, loss))
            return sites[kept][np.array([solver.value(variable) for variable in opened], bool)]
        return None


def _add_rules(model: CpModel, opened: list[IntVar], rules: Rules) -> list[IntVar]:
    """Keep the quotas and the budget. Return the terms of the root's load, reserved places included."""
    from ortools.sat.python.cp_model import LinearExpr

    terms: list[list[IntVar]] = [[] for _ in rules.parent]
    for variable, node in zip(opened, rules.nodes.tolist()):
        terms[node].append(variable)
    for node in reversed(range(len(terms))):
        model.add(LinearExpr.sum(terms[node]) <= int(rules.upper[node]))
        if rules.lower[node]:
            load = model.new_int_var(int(rules.lower[node]), int(rules.upper[node]), "")
            model.add(load >= LinearExpr.sum(terms[node]))
            terms[node] = [load]
        if node:
            terms[rules.parent[node]] += terms[node]
    cp_sat.add_limit(model, opened, rules.costs, rules.budget)
    return terms[0]


def _merged(options: Pairs, masses: Array) -> tuple[Pairs, Array]:
    """Join the clients that have the same options, which must be listed in rising order."""
    known: dict[bytes, int] = {}
    lists = np.split(options.members, options.starts[1:-1].astype(np.int64))[: len(masses)]
    kinds = np.array([known.setdefault(own.tobytes(), len(known)) for own in lists], np.int64)
    return options.only(np.unique(kinds, return_index=True)[1]), np.bincount(kinds, masses, len(known))


def _minimise(model: CpModel, variables: list[IntVar], amounts: Array) -> float:
    """Set the objective in whole numbers, and return how many of them make 1."""
    from ortools.sat.python.cp_model import LinearExpr

    finest = _PARTS / max(math.fsum(amounts), np.finfo(float).tiny * _PARTS)
    scale, whole = finest, np.floor(amounts * finest)
    for power in (10.0**decimals for decimals in range(_DECIMALS + 1)):
        if power <= finest and np.allclose(amounts * power, np.round(amounts * power), _ROUNDING, 0):
            scale, whole = power, np.round(amounts * power)
            break
    model.minimize(LinearExpr.weighted_sum(variables, whole.astype(np.int64).tolist()))
    return scale
