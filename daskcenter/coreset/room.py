"""What a constraint still allows, as centers are added one after the other."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from daskcenter.compiled import kernel
from daskcenter.constraints.base import Constraint
from daskcenter.constraints.quotas import sum_up
from daskcenter.rows import Rows

Array = np.ndarray

# After a refusal, this many rows of the same group are tried, and this many times more while none fits.
_TRIALS = 8


class Room:
    """Follows `Constraint.rules`. A row is *open* until it is taken, or is known not to fit any more.

    `credit` is the number of open rows that surely fit together under the rules, whichever they are. So the
    constraint is looked at only when the credit runs out, which for "at most k" is once.
    """

    def __init__(self, constraint: Constraint, rows: Rows) -> None:
        self._constraint, self._rows = constraint, rows.without_points()
        self.open, self.taken = np.array(rows.eligible), list[int]()
        eligible = slice(None) if self.open.all() else np.flatnonzero(self.open)
        self._rules = rules = constraint.rules(self._rows[eligible])
        self._nodes, self._costs = np.zeros(len(rows), np.int64), np.zeros(len(rows))
        self._nodes[eligible], self._costs[eligible] = rules.nodes, rules.costs
        self._upper, self._own = np.array(rules.upper), np.zeros(len(rules.parent), np.int64)
        self._live = np.bincount(rules.nodes, minlength=len(self._own)) > 0  # the nodes that may take rows
        self._by_node = np.argsort(self._nodes) if len(self._own) > 1 else np.empty(0, np.int64)
        self._node_starts = np.searchsorted(self._nodes[self._by_node], np.arange(len(self._own) + 1))
        self._by_cost = np.argsort(self._costs) if rules.budget < np.inf else np.empty(0, np.int64)
        self._rising_costs, self._spent = self._costs[self._by_cost], Fraction()
        self._counted, self.credit = 0, 0

    @property
    def most(self) -> int:
        """No feasible set of these rows is larger."""
        return int(self._rules.upper[0])

    def take(self, positions: Array) -> None:
        self.taken += positions.tolist()
        self.open[positions] = False
        self.credit -= len(positions)

    def renew(self) -> Array:
        """Work out the credit, which is 0 once nothing fits. Otherwise return the rows that have closed."""
        rules, new, self._counted = self._rules, self.taken[self._counted :], len(self.taken)
        np.add.at(self._own, self._nodes[new], 1)
        loads = sum_up(rules.parent, rules.lower, self._own.copy())
        slack = self._upper - loads
        _pass_down(rules.parent, np.maximum(rules.lower - loads, 0), slack)
        filled, self._live = np.flatnonzero(self._live & (slack <= 0)), self._live & (slack > 0)
        self.credit = int(slack[self._live].min()) if self._live.any() else 0
        closed = [self._by_node[self._node_starts[node] : self._node_starts[node + 1]] for node in filled]
        if rules.budget < np.inf:
            self._spent += Fraction(math.fsum(self._costs[new]))
            left = float(Fraction(rules.budget) - self._spent)
            count = int(np.searchsorted(self._rising_costs, left, side="right"))
            closed.append(self._by_cost[count : len(self._rising_costs)])
            self._rising_costs = self._rising_costs[:count]
            if not count:
                self.credit = 0
            elif (dearest := self._rising_costs[-1]) * self.credit > left:
                self.credit = min(self.credit, max(1, int(left / dearest) - 1))  # one less, for rounding
        if not rules.complete:
            self.credit = min(self.credit, 1)
        return self._close(np.concatenate([self._by_node[:0], *closed]) if self.credit else self._by_node[:0])

    def refusals(self, position: int) -> Array:
        """Where the rules do not say it all, ask the constraint. Return this row and its like if refused."""
        if self._rules.complete or self._constraint.feasible(self._rows[[*self.taken, position]]):
            return np.empty(0, np.int64)
        refused, count = [self._close(np.array([position]))], _TRIALS
        alike = np.flatnonzero(self.open & (self._rows.groups == self._rows.groups[position]))
        while len(alike):
            tried, alike, count = alike[:count], alike[count:], count * _TRIALS
            kept = self._constraint.greedy(self._rows, np.r_[np.array(self.taken, np.int64), tried])
            fitting = kept[len(self.taken) :]
            refused.append(self._close(tried[tried < fitting[0]] if len(fitting) else tried))
            if len(fitting):
                break
        return np.concatenate(refused)

    def keep_only_reserved(self) -> None:
        """From now on, take only the rows that lower quotas still need."""
        rules, own = self._rules, np.bincount(self._nodes[self.taken], minlength=len(self._own))
        self._upper[0] = max(sum_up(rules.parent, rules.lower, own)[0], rules.lower[0])
        self.credit = 0

    def _close(self, positions: Array) -> Array:
        positions = positions[self.open[positions]]
        self.open[positions] = False
        return positions


@kernel
def _pass_down(parent: Array, reserved: Array, slack: Array) -> None:
    """A node can take at most the places `reserved` for it, and those that its parent has left."""
    for node in range(1, len(parent)):
        slack[node] = min(slack[node], reserved[node] + slack[parent[node]])
