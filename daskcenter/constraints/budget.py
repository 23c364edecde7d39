"""The knapsack constraint."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from daskcenter.constraints.base import OVERSTEP, Constraint, Limit, Rules
from daskcenter.rows import Rows
from daskcenter.selecting import first_of_each, leaders

ANY_BUDGET = 1e300
"""Stands for no budget. It is finite, so that the search still weighs sites by their cost."""
_ROUNDING = 1e-13  # of the budget: a few hundred times what one addition loses
_FIRST_SORTED, _MORE_SORTED = 256, 8  # arbitrary: only the rows that fit the budget need sorting
_HALVINGS = 22  # of the budget, in `kinds`: all cheaper rows form one class, and free ones another


@dataclass(frozen=True)
class Budget(Constraint):
    """The centers' costs sum to at most `budget`."""

    budget: float
    is_matroid = False

    @property
    def room(self) -> float:
        """The budget with room for rounding, so that costs of 0.1 and 0.2 fit into 0.3."""
        return self.budget * (1 + _ROUNDING)

    def allowed(self, rows: Rows) -> np.ndarray:
        return rows.costs <= self.budget

    def free(self, rows: Rows) -> np.ndarray:
        return rows.costs == 0

    def no_dearer(self, centers: Rows) -> Budget:
        return Budget(min(self.budget, math.fsum(centers.costs)))

    def feasible(self, rows: Rows) -> bool:
        return math.fsum(rows.costs) <= self.room

    def most_centers(self, rows: Rows) -> float:
        """The cheapest row of all is among these. A certificate's check lets a part of a center count."""
        cheapest = float(rows.costs.min(initial=np.inf))
        return float(np.ceil(self.budget / cheapest)) if cheapest else math.inf

    def greedy(self, rows: Rows, order: np.ndarray) -> np.ndarray:
        kept, left = [order[:0]], self.room
        while len(order := order[rows.costs[order] <= left]):
            count = int(np.searchsorted(np.cumsum(rows.costs[order]), left, side="right"))
            kept.append(order[:count])
            left -= math.fsum(rows.costs[order[:count]])
            order = order[count:]
        return np.concatenate(kept)

    def pick(self, rows: Rows, values: np.ndarray) -> np.ndarray:
        """Take rows by falling value per cost, up to the first that does not fit whole."""
        useful = np.flatnonzero(values > 0)
        with np.errstate(divide="ignore", over="ignore"):
            yields = values[useful] / rows.costs[useful]
        count = _FIRST_SORTED
        while True:
            order = useful[leaders(yields, count)]
            fitting = int(np.searchsorted(np.cumsum(rows.costs[order]), self.room, side="right"))
            if fitting < count:
                return order[: fitting + 1]
            count *= _MORE_SORTED

    def most_value(self, rows: Rows, values: np.ndarray) -> float:
        picked = self.pick(rows, values)
        over = float(rows.costs[picked].sum()) - self.room
        unpaid = over / rows.costs[picked[-1]] * values[picked[-1]] if over > 0 else 0.0
        return float(values[picked].sum() - unpaid)

    def floors(self, picked: Rows, values: np.ndarray, rows: Rows) -> np.ndarray:
        paid = picked.costs > 0
        spent = picked.costs.sum() > self.room
        return rows.costs * (float((values[paid] / picked.costs[paid]).min()) if spent else 0.0)

    def candidates(self, rows: Rows, cells: np.ndarray, distances: np.ndarray) -> np.ndarray:
        return first_of_each(cells, rows.costs, distances)

    def kinds(self, rows: Rows) -> np.ndarray:
        """Costs fall into one class for each halving of the budget."""
        halvings = math.frexp(self.budget)[1] - np.frexp(rows.costs)[1]
        return np.where(rows.costs > 0, np.clip(halvings, 0, _HALVINGS), _HALVINGS + 1)

    def limits(self, rows: Rows) -> list[Limit]:
        paid = np.flatnonzero(rows.costs > 0)
        return [Limit(paid, rows.costs[paid] / self.room, 1.0)] if len(paid) else []

    def cuts(self, rows: Rows, openings: np.ndarray) -> list[Limit]:
        """A solver's tolerance can let a set slip over the budget. Forbid that set."""
        chosen = np.flatnonzero((openings > 1 - OVERSTEP) & (rows.costs > 0))
        return [] if self.feasible(rows[chosen]) else [Limit.count(chosen, len(chosen) - 1)]

    def rules(self, rows: Rows) -> Rules:
        most = len(self.greedy(rows, np.argsort(rows.costs)))
        return Rules.flat(np.array(rows.costs, np.float64), most, self.room)
