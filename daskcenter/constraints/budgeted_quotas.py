"""Upper quotas and a budget together."""

from __future__ import annotations

import heapq
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from daskcenter.compiled import kernel
from daskcenter.constraints.base import Constraint, Limit, Rules
from daskcenter.constraints.budget import Budget
from daskcenter.constraints.quotas import Quotas
from daskcenter.rows import Rows
from daskcenter.selecting import first_of_each

Array = np.ndarray
# The search for the best price ends when it can gain only this share, or after so many steps. Any price is
# sound, and a handful of steps is usual.
_SETTLED, _MOST_STEPS = 1e-13, 60


@dataclass(frozen=True, eq=False)
class BudgetedQuotas(Constraint):
    """A set is feasible if it keeps both. Lower limits take a `ReservingBudget`.

    For any *price* p ≥ 0 on cost, no feasible set is worth more than p × budget, plus the most that a set
    within the quotas gets of value - p × cost.
    """

    quotas: Quotas
    budget: Budget
    is_matroid = False

    def allowed(self, rows: Rows) -> Array:
        return self.quotas.allowed(rows) & self.budget.allowed(rows)

    def no_dearer(self, centers: Rows) -> BudgetedQuotas:
        return replace(self, budget=self.budget.no_dearer(centers))

    def feasible(self, rows: Rows) -> bool:
        return self.quotas.feasible(rows) and self.budget.feasible(rows)

    def most_centers(self, rows: Rows) -> float:
        return min(int(self.quotas.upper[0]), self.budget.most_centers(rows))

    def greedy(self, rows: Rows, order: Array) -> Array:
        """Each turn takes what the quotas admit, up to the first row that the budget refuses."""
        kept, left = order[:0], Fraction(self.budget.room)
        while len(order := order[rows.costs[order] <= float(left)]):
            admitted = self.quotas.greedy(rows, np.r_[kept, order])[len(kept) :]
            count = int(np.searchsorted(np.cumsum(rows.costs[admitted]), float(left), side="right"))
            kept = np.r_[kept, admitted[:count]]
            if count == len(admitted):
                break
            left -= sum(map(Fraction, rows.costs[admitted[:count]].tolist()))
            order = order[int(np.argmax(order == admitted[count])) + 1 :]
        return kept

    def pick(self, rows: Rows, values: Array) -> Array:
        """Keep what is best at some price: all but the rows that a full quota of others beats on both."""
        useful = np.flatnonzero(values > 0)
        return useful[values[useful] > self._beaten_up_to(rows[useful], values[useful], len(useful))]

    def floors(self, picked: Rows, values: Array, rows: Rows) -> Array:
        both = Rows.concat([replace(part, points=part.points[:, :0]) for part in (picked, rows)])
        return self._beaten_up_to(both, np.r_[values, np.zeros(len(rows))], len(picked))[len(picked) :]

    def most_value(self, rows: Rows, values: Array) -> float:
        return self._priced(rows, values)[0]

    def break_even(self, picked: Rows, values: Array, rows: Rows) -> Array:
        price = self._priced(picked, values)[1]
        reduced = values - price * picked.costs
        best = self.quotas.pick(picked, reduced)
        return price * rows.costs + self.quotas.floors(picked[best], reduced[best], rows)

    def candidates(self, rows: Rows, cells: Array, distances: Array) -> Array:
        kinds = cells.astype(np.int64) * len(self.quotas.parent) + rows.groups
        return first_of_each(kinds, rows.costs, distances)

    def kinds(self, rows: Rows) -> Array:
        by_cost = self.budget.kinds(rows)
        return np.unique(rows.groups * (by_cost.max(initial=0) + 1) + by_cost, return_inverse=True)[1]

    def limits(self, rows: Rows) -> list[Limit]:
        return self.quotas.limits(rows) + self.budget.limits(rows)

    def cuts(self, rows: Rows, openings: Array) -> list[Limit]:
        return self.budget.cuts(rows, openings)

    def rules(self, rows: Rows) -> Rules:
        by_group, by_cost = self.quotas.rules(rows), self.budget.rules(rows)
        upper = np.minimum(by_group.upper, by_cost.upper[0])
        return replace(by_group, upper=upper, costs=by_cost.costs, budget=by_cost.budget)

    def _best(self, rows: Rows, values: Array) -> Array:
        """Return the set within the quotas that is worth most. Values may be negative."""
        return self.quotas.pick(rows, values)

    def _priced(self, rows: Rows, values: Array, least_cost: float = 0.0) -> tuple[float, float]:
        """Return the least bound and its price. The cheapest set within the quotas has the `least_cost`.

        Each set gives a line in the price, and the bound is their upper envelope. The next price is where
        the last falling line meets the last rising one.
        """
        rows, room = replace(rows, points=rows.points[:, :0]), self.budget.room
        best, price, falling, rising = (np.inf, 0.0), 0.0, (0.0, 0.0), (0.0, room - least_cost)
        for _ in range(_MOST_STEPS):
            chosen = self._best(rows, values - price * rows.costs)
            value, slope = float(values[chosen].sum()), room - float(rows.costs[chosen].sum())
            best = min(best, (value + price * slope, price))
            if slope >= 0 and not price:
                break
            if price and value + price * slope <= (rising[0] + price * rising[1]) * (1 + _SETTLED):
                break
            falling, rising = ((value, slope), rising) if slope < 0 else (falling, (value, slope))
            price = max((falling[0] - rising[0]) / (rising[1] - falling[1]), 0.0)
        return best

    def _beaten_up_to(self, rows: Rows, values: Array, n_counted: int) -> Array:
        """Return, for each row, the value that a full quota of its group reaches at no higher cost, or 0.

        Only the first `n_counted` rows count towards that quota.
        """
        order = np.lexsort((-values, rows.costs, rows.groups))
        return _sweep_costs(order, rows.groups.astype(np.int64), values, n_counted, self.quotas.most_by_node)


@kernel
def _sweep_costs(order: Array, nodes: Array, values: Array, n_counted: int, most: Array) -> Array:
    floors, best, node = np.zeros(len(order)), [0.0], -1
    for row in order:
        if nodes[row] != node:
            node = nodes[row]
            best.clear()
        if len(best) >= max(most[node], 1):
            floors[row] = best[0]
            if row < n_counted:
                heapq.heappushpop(best, values[row])
        elif row < n_counted:
            heapq.heappush(best, values[row])
    return floors
