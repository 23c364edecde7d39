"""The (k + z)-center bound: rows so far apart that no center serves two of them."""

from __future__ import annotations

import bisect
from dataclasses import dataclass

import numpy as np

from daskcenter.certificate.record import Certificate
from daskcenter.problem import Problem
from daskcenter.rows import Rows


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
        rows = self.witnesses[np.flatnonzero(to_fixed >= self.radius * (1 + 1e-10))]
        weights = np.minimum(level / rows.weights, 1)
        reach = [0.0] * len(rows)
        return Certificate(self.radius, rows.ids.tolist(), weights.tolist(), rows.weights.tolist(), reach)


def far_apart(problem: Problem, rows: Rows, k: int, above: float = 0.0) -> Apart:
    """Bound the optimum of `k` centers by Gonzalez's traversal. A bound up to `above` may come as 0.

    With unit weights and no fixed center, twice the bound is the radius of the first k + z anchors.
    """
    most, none = max(1, k + len(problem.fixed)), np.empty(0, np.int64)
    rows = rows if rows.weights.all() else rows[np.flatnonzero(rows.weights)]
    if len(rows) <= most:
        return Apart(0.0, rows[none], most)

    def proves(count: int) -> bool:
        return bool(np.sort(weights[:count])[: max(0, count - most)].sum() > problem.z * (1 + 1e-8))

    index = problem.metric.index(rows.points)
    tau = most + 1 + int(min(problem.z / rows.weights.mean(), len(rows)))
    while True:
        net = index.farthest_first(tau, 2 * above)
        weights = rows.weights[net.anchors]
        if proves(len(weights)):
            count = bisect.bisect_left(range(len(weights)), True, key=proves)
            return Apart(float(net.gaps[count - 1]) / 2 * (1 - 1e-9), rows[net.anchors[:count]], most)
        if len(weights) < tau:
            return Apart(0.0, rows[none], most)
        tau *= 2
