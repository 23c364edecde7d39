"""The (k + z)-center bound: rows so far apart that no center serves two of them."""

from __future__ import annotations

import bisect
from dataclasses import dataclass

import numpy as np

from daskcenter.certificate.record import Certificate
from daskcenter.clock import Clock
from daskcenter.metrics.frontier import Frontier, Spread
from daskcenter.problem import Problem
from daskcenter.rows import Rows

# The shares by which a checker may round a distance, and a sum of weights, differently. Both are generous.
_GAP_ROUNDING, _SUM_ROUNDING = 1e-9, 1e-8
# A proof is tried again once the picks have grown by one part in this many. Arbitrary.
_STEPS = 8


@dataclass(frozen=True)
class Apart:
    """Witnesses at least 2 × `radius` apart, of which `most` centers must leave over z uncovered."""

    radius: float
    witnesses: Rows
    most: int

    def certificate(self, problem: Problem) -> Certificate | None:
        """Level the heaviest witnesses down, since the checker lets every center collect the same one."""
        if not self.radius:
            return None
        level = np.sort(self.witnesses.weights)[-1 - self.most]
        to_fixed = problem.metric.index(self.witnesses.points).nearest(problem.fixed.points)[0]
        rows = self.witnesses[np.flatnonzero(to_fixed >= self.radius * (1 + _GAP_ROUNDING / 10))]
        weights = np.minimum(level / rows.weights, 1)
        reach = [0.0] * len(rows)
        return Certificate(self.radius, rows.ids.tolist(), weights.tolist(), rows.weights.tolist(), reach)


def far_apart(problem: Problem, rows: Rows, k: int, above: float = 0.0, spread: Spread = map) -> Apart:
    """Bound the optimum of `k` centers by Gonzalez's traversal. A bound up to `above` may come as 0.

    With unit weights, twice the bound is the radius of the fixed centers and the first k + z anchors.
    """
    if not len(rows):
        return Apart(0.0, rows, max(1, k))
    index = problem.metric.index(rows.points)
    frontier = index.frontier(index.nearest_keys(problem.fixed.points, spread)[0], spread)
    return apart_after(problem, rows[:0], np.empty(0), rows, frontier, k, above)


def apart_after(
    problem: Problem,
    picked: Rows,
    keys: np.ndarray,
    rows: Rows,
    frontier: Frontier,
    k: int,
    above: float = 0.0,
    clock: Clock | None = None,
) -> Apart:
    """Carry a traversal on over `rows`, with no constraint, until no further pick could raise the bound.

    `picked` had these `keys` to the fixed centers and to those before them, and `frontier` knows them all.
    However they were chosen, the picks with a gap of at least g are g apart and g from every fixed center.
    """
    most, metric, weights, added = max(1, k), problem.metric, picked.weights, np.empty(0, np.int64)
    limit = min(metric.to_keys(np.array([2.0 * above]))[0], np.finfo(float).max)
    if not rows.weights.all():
        frontier.strike(np.flatnonzero(rows.weights == 0))

    def proves(weights: np.ndarray) -> bool:
        spared = np.sort(weights)[: max(0, len(weights) - most)]
        return bool(spared.sum() > problem.z * (1 + _SUM_ROUNDING))

    typical = rows.weights.sum() / max(1, np.count_nonzero(rows.weights))
    wanted = most + 1 + int(min(problem.z / typical, len(rows))) if typical else 0
    while (next_key := frontier.farthest()[1]) > limit and not (clock and clock.expired()):
        if proves(ahead := weights[keys >= next_key]):
            break
        last, found = frontier.count + max(1, wanted - len(ahead), len(added) // _STEPS), [(added[:0], keys)]
        while frontier.count < last and len((step := frontier.advance(last - frontier.count, limit))[0]):
            found.append(step)
            if clock and clock.expired():
                break
        picks, keys = map(np.concatenate, zip(*found))
        added, weights = np.r_[added, picks], np.r_[weights, rows.weights[picks]]

    order = np.argsort(-keys, kind="stable")
    order = order[(weights[order] > 0) & (keys[order] > 0)]
    count = bisect.bisect_left(range(len(order) + 1), True, key=lambda count: proves(weights[order[:count]]))
    if count > len(order):
        return Apart(0.0, rows[added[:0]], most)
    order, gap = np.sort(order[:count]), float(metric.from_keys(keys[order[count - 1 : count]])[0])
    old, new = order[order < len(picked)], added[order[order >= len(picked)] - len(picked)]
    return Apart(gap / 2 * (1 - _GAP_ROUNDING), Rows.concat([picked[old], rows[new]]), most)
