"""The cheapest centers that have all but z of the weight within a given radius."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from daskcenter.certificate.claim import CLEARANCE, Collectable
from daskcenter.certificate.objective import T
from daskcenter.constraints.budget import ANY_BUDGET, Budget
from daskcenter.constraints.budgeted_quotas import BudgetedQuotas
from daskcenter.constraints.reserving import ReservingBudget
from daskcenter.goals.covering_all import CoverAllGoal
from daskcenter.methods.goal import Words
from daskcenter.problem import Problem
from daskcenter.rows import Rows
from daskcenter.selecting import TINY

_PRECISION = 1e-10  # of a bound on the cost, as a share of it
_MOST_STEPS = 300  # enough to halve from the dearest answer down to that precision, over 60 decimal orders


class LeastCost(CoverAllGoal):
    name = "cost"
    flags = "--radius and --cost, and neither -k nor --budget"
    words = Words(
        "cost",
        "is cheaper",
        "does it for less than",
        "{centers}, {value}, radius {radius}",
        "{centers}, {value}, radius {radius} ({share_before} covered before)",
    )
    is_cost = True

    def loss(self, centers: Rows, uncovered: float) -> float:
        """The cheapest sites for the places that lower quotas reserve count too."""
        if uncovered > self.problem.allowance:
            return math.inf
        constraint = self.problem.constraint
        return (
            constraint.total(centers) if isinstance(constraint, ReservingBudget) else math.fsum(centers.costs)
        )

    def trial(self, loss: float) -> Problem:
        budget, quotas = Budget(min(max(loss, self.floor), ANY_BUDGET)), self._quotas
        if isinstance(self.problem.constraint, ReservingBudget):
            return replace(self.problem, constraint=replace(self.problem.constraint, budget=budget))
        is_free = len(quotas.parent) == 1
        return replace(self.problem, constraint=budget if is_free else BudgetedQuotas(quotas, budget))

    def least_loss(self, found: Collectable, ceiling: float) -> float:
        from scipy.optimize import brentq

        def surplus(budget: float) -> float:
            most = self.trial(budget).constraint.most_value(found.sites, found.values)
            return found.weight * (1 - 2 * CLEARANCE) - most - self.problem.allowance

        low = self.floor
        high = min(ceiling, low + float(found.sites.costs.sum()))
        if surplus(high) > 0:  # beyond the cost of all the sites, more money buys nothing
            return ceiling
        if surplus(low) <= 0:
            return low
        least = brentq(surplus, low, high, xtol=TINY, rtol=_PRECISION, maxiter=_MOST_STEPS, disp=False)
        least = max(least * (1 - 2 * _PRECISION), low)
        return least if found.rules_out(self.trial(least)) else low

    def counted(self, places: T, costs: T, weights: T) -> T:
        return costs

    @staticmethod
    def phrase(value: float, unit: str, options: Mapping[str, Any]) -> str:
        return f"cost {value:,.8g}"
