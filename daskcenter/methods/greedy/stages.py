"""Farthest-first beyond memory.

A pass brings back a *pool* of rows that are far from the centers so far. The traversal runs to its end on
the pool, and the first part of its picks is kept. Later stages keep fewer picks, so that the last ones, which
decide the radius, hardly change each other's distances and come close to the exact choice.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from daskcenter.certificate.apart import apart_after
from daskcenter.clock import Interrupted
from daskcenter.constraints.base import Constraint
from daskcenter.coreset.room import Room, without_points
from daskcenter.coreset.traversal import Traversal, gaps_of
from daskcenter.methods.greedy.picks import Picks, completed, largest_set, most_centers
from daskcenter.methods.radius import Tail, Window
from daskcenter.methods.run import Run
from daskcenter.metrics.frontier import Spread
from daskcenter.problem import Problem
from daskcenter.rows import Rows
from daskcenter.selecting import leaders

Array = np.ndarray
Pool = tuple[Rows, Array]
"""Rows by rising number, and their keys to the centers so far."""

# The share of the remaining picks that each stage keeps. With the measuring pass and a survey, that makes
# six passes. Chosen among a few on clouds and clusters of 2 to 784 columns.
_SHARES = (0.35, 0.6, 0.75, 1.0)
# The farthest rows bunch up, so a pool also has a traversal's picks: this many for each that is to be kept,
_SPREAD_PER_PICK = 2
# or as many as have this many coordinates. In few columns they are cheap, and matter most.
_SPREAD_VALUES = 1 << 15


def in_stages(run: Run, spread: Spread) -> Picks:
    """Pick in one pass for each of `_SHARES`, and measure in one more."""
    problem, constraint, size = run.problem, run.problem.constraint, run.plan.sample_rows
    centers = problem.fixed[:0] if run.start is None else run.start
    keys, left = np.full(len(centers), np.inf), None
    for stage, share in enumerate(_SHARES):
        gather = _Gather(problem, centers, size, share, left)
        if stage:
            pool = run.passes.run(f"stage {stage + 1}", gather, gather.merge)
        else:
            first = _FirstGather(gather)
            pool, spare, largest, n_points = run.passes.run("stage 1", first, first.merge)
        traversal = _on_pool(problem, centers, pool, spare, spread)
        in_time, order = traversal.run(run.clock), traversal.order
        is_last = share == 1 or run.clock.expired() or not len(order)
        count = len(order) if is_last else math.ceil(share * len(order))
        centers = _appended(centers, traversal.rows[order[:count]])
        keys, left = np.r_[keys, traversal.keys[:count]], len(order) - count
        if is_last:
            in_time &= share == 1 or not len(order)
            break
    centers, keys = completed(problem, centers, keys, spare, in_time)

    k, apart = most_centers(constraint, largest), None
    witnesses = 1 + k - len(centers) + int(min(problem.z, size))
    measure = _Measure(Window(problem, problem.with_fixed(centers)), size, witnesses)
    tail, (far, far_keys) = run.passes.run("measure", measure, measure.merge)
    radius = measure.window.settle(run.passes, tail)
    with suppress(Interrupted):
        frontier = problem.metric.index(far.points).frontier(np.array(far_keys), spread)
        apart = apart_after(problem, centers, keys, far, frontier, k, clock=run.clock)
    return Picks(centers, keys, radius, apart, n_points, len(pool[0]), in_time)


def _appended(centers: Rows, more: Rows) -> Rows:
    """Without centers there is no telling what type their points have."""
    return Rows.concat([centers, more]) if len(centers) else more


def _on_pool(problem: Problem, centers: Rows, pool: Pool, spare: Rows, spread: Spread) -> Traversal:
    """The spare rows see to it that every quota can be filled."""
    spare = spare[~np.isin(spare.ids, np.r_[centers.ids, pool[0].ids])]
    spare_keys = problem.metric.index(spare.points).nearest_keys(problem.with_fixed(centers), spread)[0]
    rows, keys = _united([pool, (spare, spare_keys)])
    keys = np.r_[np.zeros(len(centers)), keys]
    return Traversal(problem, _appended(centers, rows), spread, keys, len(centers))


def _united(pools: Sequence[Pool]) -> Pool:
    rows, keys = Rows.concat([rows for rows, _ in pools]), np.concatenate([keys for _, keys in pools])
    if (np.diff(rows.ids) > 0).all():
        return rows, keys
    order = np.argsort(rows.ids)
    return rows[order], keys[order]


def _far_rows(problem: Problem, points: Array, keys: Array, size: int, picks: int, allowed: Array) -> Array:
    """Choose up to `size` of the `allowed` rows: `picks` by a traversal, and then the farthest."""
    if np.count_nonzero(allowed) <= size:
        return np.flatnonzero(allowed)
    frontier = problem.metric.index(points).frontier(keys.copy())
    if not allowed.all():
        frontier.strike(np.flatnonzero(~allowed))
    found, scores, picks = [np.empty(0, np.int64)], np.where(allowed, keys, -1.0), min(picks, size)
    while frontier.count < picks and len(more := frontier.advance(picks - frontier.count)[0]):
        found.append(more)
    scores[chosen := np.concatenate(found)] = -1.0
    return np.sort(np.r_[chosen, leaders(scores, size - len(chosen))])


@dataclass(frozen=True)
class _Gather:
    """Finds a pool of about `size` rows that still fit, for `share` of the picks `left`, if known."""

    problem: Problem
    centers: Rows
    size: int
    share: float
    left: int | None

    def __call__(self, rows: Rows) -> Pool:
        index = self.problem.metric.index(rows.points)
        return self._thinned(rows, index.nearest_keys(self.problem.with_fixed(self.centers))[0])

    def merge(self, pools: Sequence[Pool]) -> Pool:
        return self._thinned(*_united(pools))

    def _thinned(self, rows: Rows, keys: Array) -> Pool:
        constraint, taken = self.problem.constraint, len(self.centers)
        room = Room(constraint, _appended(without_points(self.centers), without_points(rows)))
        room.take(np.arange(taken))
        room.renew()
        allowed = room.open[taken:] & (keys > 0) & (room.credit > 0)
        picks = math.ceil(self.share * (room.most if self.left is None else self.left))
        picks = max(_SPREAD_PER_PICK * picks, _SPREAD_VALUES // rows.points.shape[1])
        kept = _far_rows(self.problem, rows.points, keys, self.size, picks, allowed)
        kept = np.union1d(kept, _best_feasible(constraint, rows, keys, allowed))
        return rows[kept], keys[kept]


def _best_feasible(constraint: Constraint, rows: Rows, keys: Array, allowed: Array) -> Array:
    """Return the farthest rows of each group, or the farthest for their cost, which the pool may lack."""
    positions = np.flatnonzero(allowed)
    values = np.minimum(keys[positions], np.finfo(np.float32).max)
    return positions[constraint.pick(without_points(rows)[positions], values)]


@dataclass(frozen=True)
class _FirstGather:
    """Also finds the spare rows, the rows that bound the number of centers, and the number of rows."""

    gather: _Gather

    def __call__(self, rows: Rows) -> tuple[Pool, Rows, Rows, int]:
        constraint = self.gather.problem.constraint
        return self.gather(rows), constraint.spare(rows), largest_set(constraint, rows), len(rows)

    def merge(self, parts: Sequence[tuple[Pool, Rows, Rows, int]]) -> tuple[Pool, Rows, Rows, int]:
        constraint, (pools, spares, largest, counts) = self.gather.problem.constraint, zip(*parts)
        spare, most = constraint.spare(Rows.concat(spares)), largest_set(constraint, Rows.concat(largest))
        return self.gather.merge(pools), spare, most, sum(counts)


@dataclass(frozen=True)
class _Measure:
    """Measures the radius, and finds far rows from which to draw about `witnesses` more witnesses."""

    window: Window
    size: int
    witnesses: int

    def __call__(self, rows: Rows) -> tuple[Tail, Pool]:
        problem = self.window.problem
        keys = problem.metric.index(rows.points).nearest_keys(self.window.centers)[0]
        return self.window.tail(gaps_of(problem, keys), rows.weights), self._thinned(rows, keys)

    def merge(self, parts: Sequence[tuple[Tail, Pool]]) -> tuple[Tail, Pool]:
        tails, pools = zip(*parts)
        return self.window.merge(tails), self._thinned(*_united(pools))

    def _thinned(self, rows: Rows, keys: Array) -> Pool:
        picks = _SPREAD_PER_PICK * self.witnesses
        kept = _far_rows(self.window.problem, rows.points, keys, self.size, picks, rows.weights > 0)
        return rows[kept], keys[kept]
