"""The cheapest centers that have all but z of the weight within a given radius."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from daskcenter.certificate.claim import CLEARANCE, Collectable
from daskcenter.certificate.objective import T
from daskcenter.constraints.budget import Budget
from daskcenter.constraints.budgeted_quotas import BudgetedQuotas
from daskcenter.goals.covering_all import CoverAllGoal
from daskcenter.methods.goal import Words
from daskcenter.problem import Problem
from daskcenter.rows import Rows

_PRECISION = 1e-10  # of a bound on the cost, as a share of it
_ANY_BUDGET = 1e300  # finite, so that the search still weighs sites by their cost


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

    def counted(self, places: T, costs: T, weights: T) -> T:
        return costs

    @staticmethod
    def phrase(value: float, unit: str, options: Mapping[str, Any]) -> str:
        return f"cost {value:,.8g}"
