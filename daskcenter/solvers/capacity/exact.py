"""The covering model with an assignment on top, for small instances. No site or row can stand for another."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from daskcenter.certificate.objective import CoverObjective
from daskcenter.clock import poll
from daskcenter.metrics.base import TIE, Pairs
from daskcenter.solvers.capacity.bound import KnapsackBound
from daskcenter.solvers.capacity.depots import Allocation, Depots
from daskcenter.solvers.capacity.parameters import CapacityParameters
from daskcenter.solvers.exact import cp_sat
from daskcenter.solvers.exact.cp_sat import Sum
from daskcenter.solvers.exact.model import ExactCover, Model
from daskcenter.solvers.exact.parameters import ExactParameters
from daskcenter.solvers.parts import Snapshot
from daskcenter.solvers.resources import Resources

if TYPE_CHECKING:
    from ortools.sat.python.cp_model import CpModel, IntVar

Array = np.ndarray
_LISTED = 64  # times as many pairs as a model may have are measured, to see which it needs
_MASS_PARTS = 2**24  # the most into which all mass is cut, where a row may be an outlier in part


class ExactAllocation(ExactCover):
    """It returns what `RegionSearch.offer` takes. The `best` allocation is its hint."""

    def __init__(
        self,
        depots: Depots,
        best: Callable[[], Allocation],
        bound: KnapsackBound,
        resources: Resources,
        parameters: CapacityParameters,
    ) -> None:
        super().__init__(depots.cover, resources, ExactParameters())
        self._depots, self._best, self._bound, self._most = depots, best, bound, parameters.exact_pairs
        self._decided: tuple[float, int] | None = None  # what the last model to be solved was made of

    def advance(self, known: Snapshot) -> Array | None:
        depots, objective, loss = self._depots, self._depots.objective, known.loss
        made_of = (known.target if depots.is_radius else loss), len(self._cuts)
        self.spent = len(depots.rows) * len(depots.sites) > _LISTED * self._most or made_of == self._decided
        if self.spent:
            return None
        table = depots.table(depots.rows, np.arange(len(depots.sites)))
        is_near = table < (known.target * (1 - TIE) if depots.is_radius else depots.problem.cap)
        is_near &= depots.loads[depots.rows, None] <= depots.rooms
        trial = objective.trial(loss) if isinstance(objective, CoverObjective) else depots.problem
        # A site that costs more than the whole loss would only coarsen the units of the objective.
        free = depots.free[trial.constraint.allowed(depots.sites[depots.free])]
        is_near &= np.isin(np.arange(len(depots.sites)), np.r_[free, depots.fixed])
        rows, sites = np.nonzero(is_near & self._may_improve(table, loss))
        if len(rows) > self._most:
            self.spent, self._decided = True, made_of
            return None
        model, sent = self._assigning(free, rows, sites, trial.allowance)
        scale = 1.0
        if objective.must_cover:
            cp_sat.add_limit(model.sat, *model.outliers, trial.allowance)
        if isinstance(objective, CoverObjective):
            scale = cp_sat.minimise(
                model.sat, *objective.counted(model.places, model.costs, model.outliers), loss
            )
        elif depots.is_mean and loss < math.inf:
            scale = self._minimise_mean(model.sat, sent, rows, table[rows, sites], loss)
        is_question = depots.is_radius or (depots.is_mean and loss == math.inf)
        solved = self._solve(model, any_solution=is_question)
        self._decided = made_of if solved.is_decided else None
        # The model has only the pairs of better answers, so it proves nothing beyond the loss in hand.
        if not is_question or solved.bound == math.inf:
            self.least = max(
                self.least, min(solved.bound / scale, known.target if depots.is_radius else loss)
            )
        if solved.centers is None or solved.solver is None:
            return None
        is_sent = np.array([solved.solver.value(variable) for variable in sent], bool)
        owners = np.full(len(depots.cover), -1)
        owners[depots.rows[rows[is_sent]]] = sites[is_sent]
        return np.r_[owners, solved.centers]

    def _may_improve(self, table: Array, loss: float) -> Array | bool:
        """A pair adds to the bound what its distance is above its price, and what its site falls short."""
        depots, bound = self._depots, self._bound
        if not depots.is_mean or depots.problem.z or bound.claim is None:
            return True
        masses, constraint, sites = bound.claim.counts, depots.problem.constraint, depots.sites[depots.free]
        values, shortfalls = bound.values[depots.free], np.zeros(len(depots.sites))
        picked = constraint.pick(sites, values)
        shortfalls[depots.free] = np.maximum(
            constraint.break_even(sites[picked], values[picked], sites) - values, 0
        )
        added = masses[:, None] * np.maximum(table - bound.claim.weights[:, None], 0) + shortfalls
        return added <= (loss * (1 + 1e-9) - bound.least) * masses.sum()

    def _assigning(
        self, free: Array, rows: Array, sites: Array, allowance: float
    ) -> tuple[Model, list[IntVar]]:
        """Return the model of the `free` sites, and for each pair whether its row is sent to its site."""
        from ortools.sat.python.cp_model import CpModel

        depots, sat, best = self._depots, CpModel(), self._best()
        masses, loads = depots.masses[depots.rows], depots.loads[depots.rows]
        sent, opened = ([sat.new_bool_var("") for _ in some] for some in (rows, free))
        by_row, by_site = (
            Pairs.of(key, np.arange(len(rows)), n)
            for key, n in ((rows, len(masses)), (sites, len(depots.sites)))
        )
        spared = np.flatnonzero(masses <= allowance)
        outliers = Sum(cp_sat.add_cover(sat, sent, by_row, np.ones(len(masses), int), spared), masses[spared])
        left_out = dict(zip(spared.tolist(), outliers.variables))
        for row, pairs in enumerate(np.split(by_row.members, by_row.starts[1:-1].astype(np.int64))):
            sat.add_at_most_one(
                [*(sent[pair] for pair in pairs), *([left_out[row]] if row in left_out else [])]
            )
        switches = dict(zip(free.tolist(), opened))
        for site, pairs in enumerate(np.split(by_site.members, by_site.starts[1:-1].astype(np.int64))):
            poll()
            terms, amounts = [sent[pair] for pair in pairs], loads[rows[pairs]]
            if site in switches:
                for term in terms:
                    sat.add_implication(term, switches[site])
                if amounts.sum() > depots.rooms[site]:  # a site that is open in part holds only that part
                    terms.append(~switches[site])  # type: ignore[arg-type]
                    amounts = np.r_[amounts, depots.problem.capacities.limits[depots.sites.ids[site]]]  # type: ignore[union-attr]
            cp_sat.add_limit(sat, terms, amounts, depots.rooms[site])
        places, costs = self._keep_rules(sat, opened, free)
        hints = np.r_[best.owners[depots.rows[rows]] == sites, np.isin(free, best.centers)]
        for variable, value in zip([*sent, *opened], hints.tolist()):
            sat.add_hint(variable, value)
        return Model(sat, free, opened, places, costs, outliers, (len(rows), 8 * len(rows))), sent

    def _minimise_mean(
        self, sat: CpModel, sent: list[IntVar], rows: Array, distances: Array, loss: float
    ) -> float:
        """Return how many units of the objective make a mean of 1.

        With outliers, each pair counts some parts of its row's mass. Rounding those only relaxes the model.
        """
        from ortools.sat.python.cp_model import LinearExpr

        masses, z = self._depots.masses[self._depots.rows], self._depots.problem.z
        served = float(masses.sum()) - z
        if not z:
            return served * cp_sat.minimise(sat, sent, masses[rows] * distances, loss * served)
        finest = _MASS_PARTS / masses.sum()
        per_unit = cp_sat.decimal_scale(np.r_[masses, z], finest) or finest
        sizes = np.ceil(masses[rows] * per_unit * (1 - TIE)).astype(np.int64).tolist()
        counted = [sat.new_int_var(0, size, "") for size in sizes]
        for part, size, variable in zip(counted, sizes, sent):
            sat.add(part <= size * variable)
        sat.add(LinearExpr.sum(counted) >= math.floor(served * per_unit * (1 + TIE)))
        return served * cp_sat.minimise(sat, counted, distances / per_unit, loss * served, max(sizes))
