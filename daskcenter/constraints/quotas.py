"""Lower and upper quotas on a tree of groups. "At most k" is the tree with one node."""

from __future__ import annotations

from dataclasses import InitVar, dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from daskcenter.compiled import kernel
from daskcenter.constraints.base import OVERSTEP, Limit, Rules
from daskcenter.constraints.matroid import Matroid
from daskcenter.rows import Rows
from daskcenter.selecting import first_of_each

Array = np.ndarray
_FIRST_ROWS = 4096  # arbitrary: those that `spare` tries before it sweeps over all


@dataclass(frozen=True, eq=False)
class Quotas(Matroid):
    """Node 0 is the root, parents come before their children, and a row's group is its node.

    A node's *load* is its own centers plus, for each child, the larger of that child's load and lower
    limit. A set is independent if no load is above its upper limit. It can then be filled up to the
    lower limits, if the groups have enough rows.

    `names` are the nodes' groups, for messages. They are no field, so they change no key of a cache.
    """

    parent: Array
    lower: Array
    upper: Array
    names: InitVar[tuple[str, ...]] = ()
    _names: ClassVar[tuple[str, ...]]

    def __post_init__(self, names: tuple[str, ...]) -> None:
        object.__setattr__(self, "_names", names)
        object.__setattr__(self, "k", int(self.upper[0]))

    @staticmethod
    def at_most(k: int) -> Quotas:
        return Quotas(np.array([-1]), np.array([0]), np.array([k]))

    def capped(self, total: float) -> Quotas:
        """Return these quotas with at most so many centers in all."""
        return Quotas(
            self.parent, self.lower, np.r_[int(min(total, self.upper[0])), self.upper[1:]], self._names
        )

    def size(self, rows: Rows) -> int:
        """Return the number of centers, once these are filled up to the lower limits."""
        return int(self._loads(rows.groups)[0])

    @cached_property
    def most_by_node(self) -> Array:
        """The most centers that each node can have, under its own quota and those above it."""
        return np.min([self._tree[2][np.maximum(level, 0)] for level in self._lineage], axis=0)

    @cached_property
    def most_owed(self) -> Array:
        """The most centers that lower limits can ask of each node: its own, or one above it."""
        return np.max([self._tree[1][np.maximum(level, 0)] for level in self._lineage], axis=0)

    def fillers(self, taken: Array, offered: Array) -> Array:
        """Return the positions of the `offered` nodes that fill a reserved place, after those `taken`."""
        (parent, lower, upper), loads, kept = self._tree, self._loads(taken), np.empty(len(offered), bool)
        upper, values, unused = np.r_[loads[0], upper[1:]], np.zeros(len(kept)), np.zeros(len(parent))
        _sweep(parent, lower, upper, loads, offered.astype(np.int64), values, kept, unused, unused)
        return np.flatnonzero(kept)

    @cached_property
    def _tree(self) -> tuple[Array, Array, Array]:
        parent, lower, upper = (np.array(part, np.int64) for part in (self.parent, self.lower, self.upper))
        return parent, lower, upper

    def _loads(self, nodes: Array, lower: Array | None = None) -> Array:
        own = np.bincount(nodes.astype(np.int64), minlength=len(self.parent))
        return sum_up(self._tree[0], self._tree[1] if lower is None else lower, own)

    def _sweep(self, nodes: Array, values: Array) -> tuple[Array, Array]:
        """Run the greedy algorithm. Return the rows kept, and the value at which each node became full."""
        (_, lower, upper), loads, kept = self._tree, self._loads(nodes[:0]), np.empty(len(nodes), bool)
        full, spent = np.where(loads >= upper, np.inf, 0.0), np.where(loads >= lower, np.inf, 0.0)
        _sweep(*self._tree, loads, nodes.astype(np.int64), values, kept, full, spent)
        return kept, full

    @cached_property
    def _open(self) -> Array:
        return self._sweep(np.empty(0, np.int64), np.empty(0))[1] < np.inf

    def allowed(self, rows: Rows) -> Array:
        return np.ones(len(rows), bool) if self._open.all() else self._open[rows.groups]

    def feasible(self, rows: Rows) -> bool:
        return bool((self._loads(rows.groups) <= self.upper).all())

    def shortfall(self, rows: Rows) -> str | None:
        counts = self._loads(rows.groups, np.zeros(len(self.parent), np.int64))
        for node in np.flatnonzero(counts < self.lower)[-1:]:
            group = f"group {self._names[node]!r}" if self._names else "a group"
            return f"{group} needs at least {self.lower[node]} centers and has only {counts[node]}"
        return None

    def greedy(self, rows: Rows, order: Array) -> Array:
        return order[self._sweep(rows.groups[order], np.zeros(len(order)))[0]]

    def spare(self, rows: Rows) -> Rows:
        """The first rows nearly always fill every quota, which saves a sweep over the rest."""
        head = super().spare(rows[:_FIRST_ROWS])
        filled = self._sweep(head.groups, np.ones(len(head)))[1] > 0
        return head if filled[rows.groups].all() else super().spare(rows)

    def floors(self, picked: Rows, values: Array, rows: Rows) -> Array:
        order = np.argsort(-values)
        return self._sweep(picked.groups[order], values[order])[1][rows.groups]

    def candidates(self, rows: Rows, cells: Array, distances: Array) -> Array:
        """Rows of one node are interchangeable, so one for each node will do."""
        return first_of_each(cells.astype(np.int64) * len(self.parent) + rows.groups, distances)

    @cached_property
    def _lineage(self) -> list[Array]:
        """For each height, each node's ancestor at that height, or -1."""
        levels = [np.arange(len(self.parent))]
        while levels[-1].max() > 0:
            levels.append(np.where(levels[-1] >= 0, self._tree[0][levels[-1]], -1))
        return levels

    def limits(self, rows: Rows) -> list[Limit]:
        """Limit each node by its quota, and by what the lower limits of the others leave to it."""
        nodes = np.concatenate([level[rows.groups] for level in self._lineage])
        order = np.argsort(nodes, kind="stable")[np.count_nonzero(nodes < 0) :]
        present, starts = np.unique(nodes[order], return_index=True)
        members = np.split(order % max(1, len(rows)), starts[1:])
        found = [Limit.count(inside, self.upper[node]) for node, inside in zip(present, members)]
        return found + self.cuts(rows, np.ones(len(rows)))

    def cuts(self, rows: Rows, openings: Array) -> list[Limit]:
        """Where a load is too high, count the groups at their lower limit as constants: that is linear."""
        parent, lower, upper = self._tree
        if not lower.any():
            return []
        loads = sum_up(parent, lower, np.bincount(rows.groups, openings, len(parent)))
        found = []
        for top in np.flatnonzero(loads > upper + OVERSTEP):
            counted, reserved = np.arange(len(parent)) == top, 0
            for node in range(top + 1, len(parent)):
                if counted[parent[node]]:
                    counted[node] = loads[node] > lower[node] or not lower[node]
                    reserved += 0 if counted[node] else lower[node]
            found.append(Limit.count(np.flatnonzero(counted[rows.groups]), upper[top] - reserved))
        return found

    def rules(self, rows: Rows) -> Rules:
        return Rules(
            *self._tree, self._loads(rows.groups[:0]), rows.groups.astype(np.int64), np.zeros(len(rows))
        )


@kernel
def sum_up(parent: Array, lower: Array, loads: Array) -> Array:
    """Turn each node's own centers into its load, in place."""
    for node in range(len(parent) - 1, 0, -1):
        loads[parent[node]] += max(loads[node], lower[node])
    return loads


@kernel
def _sweep(
    parent: Array,
    lower: Array,
    upper: Array,
    loads: Array,
    nodes: Array,
    values: Array,
    kept: Array,
    full: Array,
    spent: Array,
) -> None:
    """Mark the rows that are `kept`, and write the value at which each node became `full`.

    A row adds to the loads from its node up to the first that is below its lower limit, whose place was
    reserved already. `spent` is the value at which a node used its last reserved place.
    """
    for i in range(len(nodes)):
        top = nodes[i]
        while top > 0 and lower[top] <= loads[top] < upper[top]:
            top = parent[top]
        kept[i] = loads[top] < upper[top]
        node = nodes[i]
        while kept[i] and node != parent[top]:
            loads[node] += 1
            full[node] = values[i] if loads[node] == upper[node] else full[node]
            spent[node] = values[i] if loads[node] == lower[node] else spent[node]
            node = parent[node]
    for node in range(1, len(parent)):
        full[node] = max(full[node], min(spent[node], full[parent[node]]))
