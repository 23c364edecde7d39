"""Farthest-first beyond memory.

A pass brings back a *pool* of rows that are far from the centers so far. The traversal runs to its end on
the pool, and the first part of its picks is kept. Later stages keep fewer picks, so that the last ones, which
decide the radius, hardly change each other's distances and come close to the exact choice.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from itertools import chain, repeat

import numpy as np

from daskcenter.certificate.apart import apart_after
from daskcenter.clock import Interrupted
from daskcenter.coreset.traversal import Traversal, gaps_of
from daskcenter.methods.greedy.picks import Picks, completed, most_centers
from daskcenter.methods.greedy.pools import FarRows, FirstGather, Gather, LastGather
from daskcenter.methods.radius import Window
from daskcenter.methods.run import Run
from daskcenter.metrics.frontier import Spread
from daskcenter.problem import Problem
from daskcenter.rows import Rows

# The share of the remaining picks that each stage keeps. A stage costs a pass. On clouds and clusters of 2
# to 784 columns, other shares that rise did about as well.
_SHARES = (0.35, 0.6, 0.75, 1.0)


def in_stages(run: Run, spread: Spread) -> Picks:
    """Pick in one pass for each of `_SHARES`, and measure in one more."""
    stages, has_radius = _Stages(run, spread), run.problem.radius > 0
    try:
        # A given radius is met only once a pass finds nothing left to pick.
        for number, share in enumerate(chain(_SHARES[1:], repeat(1.0) if has_radius else ()), start=2):
            if not stages.go_on(f"stage {number}", share):
                break
        return stages.picks if has_radius else stages.measured()
    except Interrupted:
        if stages.picks.radius == np.inf:
            raise
        return replace(stages.picks, in_time=False)


class _Stages:
    """`picks` is a whole answer at all times. Its radius is an upper bound until it is `measured`."""

    def __init__(self, run: Run, spread: Spread) -> None:
        self._run, self._spread, began = run, spread, run.clock.elapsed()
        self._kept = run.problem.fixed[:0] if run.start is None else run.start
        self._keys = np.full(len(self._kept), np.inf)
        first = FirstGather(
            Gather(run.problem, run.plan, self._kept, _SHARES[0], None), run.goal.summarised.constraint
        )
        pool, self._spare, largest, self._n_points = run.passes.run("stage 1", first, first.merge)
        self._most = most_centers(run.problem.constraint, largest)
        self.picks = self._pick(pool, _SHARES[0], began)

    def go_on(self, label: str, share: float) -> bool:
        """Run another stage, unless nothing is left to pick or it would not end within the time limit."""
        run, began = self._run, self._run.clock.elapsed()
        if not self._n_new:
            return False
        if run.clock.expired() or run.clock.remaining() < self._seconds:
            self.picks = replace(self.picks, in_time=False)
            return False
        left = max(1, len(self.picks.centers) - len(self._kept))
        gather = Gather(run.problem, run.plan, self._kept, share, left)
        picks = self._pick(run.passes.run(label, gather, gather.merge), share, began)
        # If time ran out, the last stage's picks stand. They include the centers that this pass measured, so
        # its radius bounds theirs too.
        self.picks = picks if picks.in_time else replace(self.picks, radius=picks.radius, in_time=False)
        return True

    def measured(self) -> Picks:
        run, problem, picks, apart = self._run, self._run.problem, self.picks, None
        witnesses = 1 + self._most - len(picks.centers) + int(min(problem.z, run.n_rows))
        last = LastGather(Window(problem, problem.with_fixed(picks.centers)), run.plan, witnesses)
        tail, far = run.passes.run("measure", last, last.merge)
        served = last.window.settle(run.passes, tail)
        with suppress(Interrupted):
            frontier = problem.metric.index(far.rows.points).frontier(far.keys.copy(), self._spread)
            apart = apart_after(
                problem, picks.centers, picks.keys, far.rows, frontier, self._most, clock=run.clock
            )
        return replace(picks, radius=served.radius, radius_exact=True, apart=apart, served=served)

    def _pick(self, pool: FarRows, share: float, began: float) -> Picks:
        problem, clock, done = self._run.problem, self._run.clock, len(self._kept)
        traversal = _on_pool(problem, self._kept, pool, self._spare, self._spread)
        in_time = traversal.run(clock)
        centers, keys = traversal.rows[traversal.room.taken], np.r_[self._keys, traversal.keys]
        self._n_new, self._seconds = math.ceil(share * (len(centers) - done)), clock.elapsed() - began
        self._kept, self._keys = centers[: done + self._n_new], keys[: done + self._n_new]
        ceiling = float(gaps_of(problem, np.array([pool.largest]))[0])
        centers, keys = completed(problem, centers, keys, self._spare, in_time)
        return Picks(centers, keys, ceiling, None, self._n_points, len(pool.rows), in_time, False)


def _on_pool(problem: Problem, centers: Rows, pool: FarRows, spare: Rows, spread: Spread) -> Traversal:
    """The spare rows see to it that every quota can be filled."""
    spare = spare[~np.isin(spare.ids, np.r_[centers.ids, pool.rows.ids])]
    if len(spare):
        pool = FarRows.united([pool, FarRows.measured(problem, spare, problem.with_fixed(centers))])
    rows = Rows.concat([centers, pool.rows]) if len(centers) else pool.rows
    return Traversal(problem, rows, spread, np.r_[np.zeros(len(centers)), pool.keys], len(centers))
