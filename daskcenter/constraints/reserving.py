"""Quotas with lower limits, and a budget that must still pay for those."""

from __future__ import annotations

import bisect
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from daskcenter.constraints.base import OVERSTEP, Limit, Rules
from daskcenter.constraints.budget import Budget
from daskcenter.constraints.budgeted_quotas import BudgetedQuotas
from daskcenter.rows import Rows

Array = np.ndarray


@dataclass(frozen=True, eq=False)
class ReservingBudget(BudgetedQuotas):
    """A set is feasible if the cheapest sites that fill it up to the lower limits keep it within the budget.

    The `reserve` is the cheapest set of all sites that meets the lower limits, by rising cost and without
    points. The sets that fill a given one up are the bases of a matroid, and a larger set only contracts it.
    So the cheapest *fillers* of any set are in the reserve.
    """

    reserve: Rows

    def total(self, rows: Rows) -> float:
        """Return the cost of these rows and their fillers."""
        return math.fsum(np.r_[rows.costs, self._fillers(rows).costs])

    def feasible(self, rows: Rows) -> bool:
        return self.quotas.feasible(rows) and self.total(rows) <= self.budget.room

    def no_dearer(self, centers: Rows) -> ReservingBudget:
        return replace(self, budget=Budget(min(self.budget.budget, self.total(centers))))

    def shortfall(self, rows: Rows) -> str | None:
        return self.quotas.shortfall(rows)

    def spare(self, rows: Rows) -> Rows:
        return rows[np.flatnonzero(np.isin(rows.ids, self.reserve.ids))]

    def fill(self, centers: Rows, offers: Rows) -> Rows:
        """Add only what the lower limits ask for, the cheapest first."""
        rows = Rows.concat([centers, offers[np.argsort(offers.costs, kind="stable")]])
        no_more = replace(self, quotas=self.quotas.capped(self.quotas.size(centers)))
        return rows[no_more.greedy(rows, np.sort(np.unique(rows.ids, return_index=True)[1]))]

    def greedy(self, rows: Rows, order: Array) -> Array:
        """Each turn takes what the quotas admit, up to the first row that the budget refuses."""
        rows, kept = rows.without_points(), order[:0]
        while len(order):
            left = self.budget.room - self.total(rows[kept])
            order = order[self._surcharges(rows[kept], rows)[order] <= left]
            admitted = self.quotas.greedy(rows, np.r_[kept, order])
            count = bisect.bisect_left(
                range(len(admitted)),
                True,
                len(kept),
                key=lambda last: not self.feasible(rows[admitted[: last + 1]]),
            )
            kept = admitted[:count]
            if count == len(admitted):
                break
            order = order[int(np.argmax(order == admitted[count])) + 1 :]
        return kept

    def most_value(self, rows: Rows, values: Array) -> float:
        return self._priced(*self._with_reserve(rows, values), self.total(rows[:0]))[0]

    def break_even(self, picked: Rows, values: Array, rows: Rows) -> Array:
        """A row may also take the place of one that only a lower limit has put into the best set."""
        picked, values = self._with_reserve(picked, values)
        price = self._priced(picked, values, self.total(rows[:0]))[1]
        reduced = values - price * picked.costs
        gainful, best = self.quotas.pick(picked, reduced), self._best(picked, reduced)
        floors = self.quotas.floors(picked[gainful], reduced[gainful], rows)
        return price * rows.costs + np.minimum(floors, self._replaced(picked[best], reduced[best], rows))

    def limits(self, rows: Rows) -> list[Limit]:
        """Surcharges are reduced costs: a full set costs at least the reserve plus those of its rows."""
        room, surcharges = self.budget.room, self._surcharges(rows[:0], rows)
        paid = np.flatnonzero(surcharges > 0)
        beyond = [Limit(paid, surcharges[paid] / room, 1 - self.total(rows[:0]) / room)] if len(paid) else []
        return super().limits(rows) + beyond

    def cuts(self, rows: Rows, openings: Array) -> list[Limit]:
        chosen = np.flatnonzero(openings > 1 - OVERSTEP)
        return [] if self.feasible(rows[chosen]) else [Limit.count(chosen, len(chosen) - 1)]

    def rules(self, rows: Rows) -> Rules:
        by_group, by_cost = self.quotas.rules(rows), self.budget.rules(rows)
        return replace(
            by_group,
            upper=np.minimum(by_group.upper, by_cost.upper[0] + len(self.reserve)),
            costs=by_cost.costs,
            budget=by_cost.budget,
            dues=self._dues,
            fillers=self._absent(rows),
        )

    @cached_property
    def _dues(self) -> Array:
        """Give each site of the reserve the first free place from its node up, so the dearest come last."""
        rules = self.quotas.rules(self.reserve)
        loads, dues = rules.loads.copy(), np.zeros((len(rules.parent), rules.lower.max()))
        for node, cost in zip(rules.nodes.tolist(), self.reserve.costs.tolist()):
            place = node
            while loads[place] >= rules.lower[place]:
                place = rules.parent[place]
            dues[place, loads[place]] = cost
            loads[place] += 1
        return dues

    def _best(self, rows: Rows, values: Array) -> Array:
        gainful, others = self.quotas.pick(rows, values), np.flatnonzero(values <= 0)
        others = others[np.argsort(-values[others], kind="stable")]
        return np.r_[gainful, others[self.quotas.fillers(rows.groups[gainful], rows.groups[others])]]

    def _absent(self, rows: Rows) -> Rows:
        return self.reserve[np.flatnonzero(~np.isin(self.reserve.ids, rows.ids))]

    def _with_reserve(self, rows: Rows, values: Array) -> tuple[Rows, Array]:
        """A site that is worth nothing can only be a filler, so it is needed only if it is in the reserve."""
        absent = self._absent(rows)
        return Rows.concat([rows.without_points(), absent]), np.r_[values, np.zeros(len(absent))]

    def _fillers(self, centers: Rows) -> Rows:
        absent = self._absent(centers)
        return absent[self.quotas.fillers(centers.groups, absent.groups)]

    def _surcharges(self, centers: Rows, rows: Rows) -> Array:
        """Return what each row would add to the `total` of these centers: its cost, less a filler's."""
        fillers = self._fillers(centers)
        values = np.r_[np.full(len(centers), np.inf), -fillers.costs]
        saved = -self._replaced(Rows.concat([centers.without_points(), fillers]), values, rows)
        return np.maximum(rows.costs - np.maximum(saved, 0), 0)

    def _replaced(self, full: Rows, values: Array, rows: Rows) -> Array:
        """Return the least value that each row could replace in a set that meets all quotas, or inf."""
        levels, ranks = np.unique(values, return_inverse=True)
        found = self.quotas.capped(len(full)).floors(full, ranks + 1.0, rows)
        return np.r_[levels, np.inf][np.minimum(found - 1, len(levels)).astype(np.int64)]
