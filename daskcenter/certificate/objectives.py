"""The goals under a given radius, and the bound that weighted witnesses prove for each.

Each goal makes a *loss* least: the number of centers, their cost, or the weight that they leave uncovered.
Witnesses of weight W rule a loss out if W - V > z, where V and z are those of the limits that it implies.
"""

from __future__ import annotations

import bisect
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from daskcenter.certificate.claim import CLEARANCE, outweighs
from daskcenter.certificate.status import is_optimal
from daskcenter.constraints.budget import Budget
from daskcenter.constraints.budgeted_quotas import BudgetedQuotas
from daskcenter.constraints.quotas import Quotas
from daskcenter.metrics.base import TIE
from daskcenter.problem import Problem
from daskcenter.rows import Rows
from daskcenter.selecting import TINY

_PRECISION = 1e-10  # of a bound on the cost, as a share of it


@dataclass(frozen=True)
class Collectable:
    """Witnesses of total `weight`, and what some sites collect of it: all that decide the most value."""

    weight: float
    sites: Rows
    values: np.ndarray

    def rules_out(self, problem: Problem) -> bool:
        most = problem.constraint.most_value(self.sites, self.values)
        return outweighs(self.weight, most, problem.allowance)


@dataclass(frozen=True)
class Objective(ABC):
    """`mass` is the weight of all rows."""

    problem: Problem
    mass: float

    @abstractmethod
    def loss(self, centers: Rows, uncovered: float) -> float:
        """Return the loss of feasible centers, which is infinite if they leave more than z uncovered."""

    @abstractmethod
    def trial(self, loss: float) -> Problem:
        """Return the problem whose feasible covers are those of at most this loss."""

    @abstractmethod
    def least_loss(self, found: Collectable, ceiling: float) -> float:
        """Return a loss, up to `ceiling`, below which the witnesses rule out all.

        `found` must have the sites that decide the most value in the trial of `ceiling`.
        """

    @abstractmethod
    def terms(self, rows: Rows) -> np.ndarray:
        """Return the numbers of these rows that a loss may be a sum of."""

    def value(self, loss: float) -> float:
        """Return what the user is told."""
        return loss

    def gap(self, loss: float, least: float, ratio: float) -> float:
        """Say how far a loss and its bound are from this ratio, on a log scale. At 0 they are within it."""
        smaller, larger = sorted((self.value(loss), self.value(least)))
        if is_optimal(loss, least) or is_optimal(larger, smaller) or larger <= ratio * smaller:
            return 0.0
        return max(math.log(larger / (ratio * smaller)), TINY) if smaller else math.inf

    def is_whole(self, rows: Rows) -> bool:
        """Say whether these rows can add only whole numbers to a loss, so that a bound may be rounded up."""
        terms = self.terms(rows)
        return bool((terms == np.floor(terms)).all())

    @property
    def _quotas(self) -> Quotas:
        assert isinstance(self.problem.constraint, Quotas)
        return self.problem.constraint


class FewestCenters(Objective):
    def loss(self, centers: Rows, uncovered: float) -> float:
        """The places that lower quotas reserve count too."""
        return self._quotas.size(centers) if uncovered <= self.problem.allowance else math.inf

    def trial(self, loss: float) -> Problem:
        return replace(self.problem, constraint=self._quotas.capped(loss))

    def least_loss(self, found: Collectable, ceiling: float) -> float:
        most = int(min(ceiling, self._quotas.upper[0]))
        least = min(self._quotas.size(found.sites[:0]), most)
        counts = range(least, most + 1)
        first = bisect.bisect_left(counts, True, key=lambda count: not found.rules_out(self.trial(count)))
        return least + first if first < len(counts) else ceiling

    def terms(self, rows: Rows) -> np.ndarray:
        return np.ones(1)


class LeastCost(Objective):
    def loss(self, centers: Rows, uncovered: float) -> float:
        return math.fsum(centers.costs) if uncovered <= self.problem.allowance else math.inf

    def trial(self, loss: float) -> Problem:
        budget, quotas = Budget(min(loss, _ANY_BUDGET)), self._quotas
        is_free = len(quotas.parent) == 1
        return replace(self.problem, constraint=budget if is_free else BudgetedQuotas(quotas, budget))

    def least_loss(self, found: Collectable, ceiling: float) -> float:
        from scipy.optimize import brentq

        def surplus(budget: float) -> float:
            most = self.trial(budget).constraint.most_value(found.sites, found.values)
            return found.weight * (1 - 2 * CLEARANCE) - most - self.problem.allowance

        high = min(ceiling, float(found.sites.costs.sum()))
        if surplus(high) > 0:  # beyond the cost of all the sites, more money buys nothing
            return ceiling
        if surplus(0.0) <= 0:
            return 0.0
        least = brentq(surplus, 0.0, high, xtol=_PRECISION * high, disp=False)
        least = max(least - 2 * _PRECISION * high, 0.0)
        return least if found.rules_out(self.trial(least)) else 0.0

    def terms(self, rows: Rows) -> np.ndarray:
        return rows.costs[rows.eligible]


class MostCoverage(Objective):
    def loss(self, centers: Rows, uncovered: float) -> float:
        return uncovered

    def trial(self, loss: float) -> Problem:
        return replace(self.problem, z=min(loss, self.mass))

    def least_loss(self, found: Collectable, ceiling: float) -> float:
        most = self.problem.constraint.most_value(found.sites, found.values)
        return min(max(found.weight * (1 - CLEARANCE) - most, 0.0), ceiling)

    def terms(self, rows: Rows) -> np.ndarray:
        return rows.weights

    def value(self, loss: float) -> float:
        """Two sums of the same weights can differ by rounding, which is no coverage."""
        return self.mass - loss if loss < self.mass * (1 - TIE) else 0.0


_ANY_BUDGET = 1e300  # finite, so that the search still weighs sites by their cost
_OBJECTIVES: dict[str, type[Objective]] = {
    "centers": FewestCenters,
    "cost": LeastCost,
    "coverage": MostCoverage,
}


def objective_of(problem: Problem, mass: float) -> Objective:
    return _OBJECTIVES[problem.goal](problem, mass)
