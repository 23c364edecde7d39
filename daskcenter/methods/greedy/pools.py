"""The passes of a traversal beyond memory, which bring back rows that are far from the centers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from daskcenter.constraints.base import Constraint
from daskcenter.coreset.room import Room
from daskcenter.coreset.traversal import gaps_of
from daskcenter.engine.plan import Plan
from daskcenter.methods.greedy.picks import largest_set
from daskcenter.methods.radius import Tail, Window
from daskcenter.problem import Problem
from daskcenter.rows import Rows
from daskcenter.selecting import leaders
from daskcenter.sets import union

Array = np.ndarray

# The farthest rows bunch up, so a traversal's picks come back too: this many for each that is wanted,
_SPREAD_PER_PICK = 2
# or as many as have this many coordinates. In few columns they are cheap, and matter most.
_SPREAD_VALUES = 1 << 15


@dataclass(frozen=True)
class FarRows:
    """Rows by rising number, with their keys to the centers. No row at all has a key above `largest`."""

    rows: Rows
    keys: Array
    largest: float

    @staticmethod
    def measured(problem: Problem, rows: Rows, centers: Array) -> FarRows:
        keys = problem.metric.index(rows.points).nearest_keys(centers)[0]
        return FarRows(rows, keys, float(keys.max(initial=0)))

    @staticmethod
    def united(parts: Sequence[FarRows]) -> FarRows:
        rows, keys = Rows.concat([part.rows for part in parts]), np.concatenate([part.keys for part in parts])
        far = FarRows(rows, keys, max(part.largest for part in parts))
        return far if (np.diff(rows.ids) > 0).all() else far[np.argsort(rows.ids)]

    def __getitem__(self, positions: Array) -> FarRows:
        return FarRows(self.rows[positions], self.keys[positions], self.largest)

    def choose(self, problem: Problem, allowed: Array, picks: int, size: int) -> Array:
        """Choose up to `size` of the `allowed` rows: `picks` by a traversal, and then the farthest."""
        if np.count_nonzero(allowed) <= size:
            return np.flatnonzero(allowed)
        frontier = problem.metric.index(self.rows.points).frontier(self.keys.copy())
        if not allowed.all():
            frontier.strike(np.flatnonzero(~allowed))
        found, scores, picks = [np.empty(0, np.int64)], np.where(allowed, self.keys, -1.0), min(picks, size)
        while frontier.count < picks and len(more := frontier.advance(picks - frontier.count)[0]):
            found.append(more)
        scores[chosen := np.concatenate(found)] = -1.0
        return np.sort(np.r_[chosen, leaders(scores, size - len(chosen))])


@dataclass(frozen=True)
class Gather:
    """Finds far rows that still fit, from which to make `share` of the picks that are `left`, if known."""

    problem: Problem
    plan: Plan
    centers: Rows
    share: float
    left: int | None

    def __call__(self, rows: Rows) -> FarRows:
        return self._thinned(FarRows.measured(self.problem, rows, self.problem.with_fixed(self.centers)))

    def merge(self, parts: Sequence[FarRows]) -> FarRows:
        return self._thinned(FarRows.united(parts))

    def _thinned(self, far: FarRows) -> FarRows:
        constraint, taken = self.problem.constraint, len(self.centers)
        room = Room(constraint, Rows.concat([self.centers.without_points(), far.rows.without_points()]))
        room.take(np.arange(taken))
        room.renew()
        allowed = room.open[taken:] & (far.keys > 0) & (room.credit > 0)
        wanted = _SPREAD_PER_PICK * (room.most if self.left is None else self.left)
        picks = max(math.ceil(self.share * wanted), _SPREAD_VALUES // far.rows.points.shape[1])
        kept = far.choose(self.problem, allowed, picks, _pool_size(self.plan, wanted))
        return far[union(kept, _best_feasible(constraint, far, np.flatnonzero(allowed)))]


@dataclass(frozen=True)
class FirstGather:
    """Also finds the spare rows, the rows that bound the number of centers, and the number of rows."""

    gather: Gather
    spared: Constraint

    def __call__(self, rows: Rows) -> tuple[FarRows, Rows, Rows, int]:
        problem = self.gather.problem
        return self.gather(rows), self.spared.spare(rows), largest_set(problem.constraint, rows), len(rows)

    def merge(self, parts: Sequence[tuple[FarRows, Rows, Rows, int]]) -> tuple[FarRows, Rows, Rows, int]:
        problem = self.gather.problem
        far, spares, largest, counts = zip(*parts)
        spare = self.spared.spare(Rows.concat(spares))
        most = largest_set(problem.constraint, Rows.concat(largest))
        return self.gather.merge(far), spare, most, sum(counts)


@dataclass(frozen=True)
class LastGather:
    """Measures the radius, and finds far rows from which to draw about `witnesses` more witnesses."""

    window: Window
    plan: Plan
    witnesses: int

    def __call__(self, rows: Rows) -> tuple[Tail, FarRows]:
        far = FarRows.measured(self.window.problem, rows, self.window.centers)
        return self.window.tail(gaps_of(self.window.problem, far.keys), rows.weights), self._thinned(far)

    def merge(self, parts: Sequence[tuple[Tail, FarRows]]) -> tuple[Tail, FarRows]:
        tails, far = zip(*parts)
        return self.window.merge(tails), self._thinned(FarRows.united(far))

    def _thinned(self, far: FarRows) -> FarRows:
        picks = _SPREAD_PER_PICK * self.witnesses
        return far[far.choose(self.window.problem, far.rows.weights > 0, picks, _pool_size(self.plan, picks))]


def _pool_size(plan: Plan, wanted: int) -> int:
    """Each block's rows wait for a merge as a coreset's cells do, so they get the same room."""
    return min(plan.sample_rows, max(plan.max_tau, wanted))


def _best_feasible(constraint: Constraint, far: FarRows, positions: Array) -> Array:
    """Return the farthest rows of each group, or the farthest for their cost."""
    keys = far.keys[positions]
    return positions[
        constraint.pick(far.rows.without_points()[positions], np.where(keys < np.inf, keys, 1.0))
    ]
