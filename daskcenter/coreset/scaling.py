"""The streaming builder: McCutchen and Khuller's scaling algorithm, a block at a time."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from daskcenter.coreset.cells import Cells, cells_of_net, coarsen
from daskcenter.metrics.base import Index, Net
from daskcenter.problem import Problem
from daskcenter.rows import Rows


def ladder(delta: float) -> tuple[float, int]:
    """Return the factor a and the fewest estimates m for which 2 · a^(1/m) · a / (a - 1) ≤ 2 + δ."""
    factors = [(1 + 2 / delta) * 1.25**step for step in range(1, 20)]
    counts = [math.ceil(math.log(a) / math.log((1 + delta / 2) * (a - 1) / a)) for a in factors]
    return factors[counts.index(min(counts))], min(counts)


@dataclass(frozen=True)
class _Estimate:
    """Cells of all rows so far. Their anchors are more than `threshold` apart.

    Each earlier threshold was at least a times smaller, so no cell's radius exceeds threshold · a / (a - 1).
    """

    threshold: float
    cells: Cells


class ScalingAlgorithm:
    """Keeps m estimates, with thresholds a factor a^(1/m) apart, of at most `tau` cells each.

    An estimate that needs more cells has its threshold multiplied by a. It has then shown τ + 1 rows that
    far apart, so the finest estimate stays within 2 + δ of the best radius of τ centers.
    """

    def __init__(self, problem: Problem, tau: int, delta: float) -> None:
        self.problem, self.tau = problem, tau
        self.factor, self.count = ladder(delta)
        self._estimates: list[_Estimate] = []

    def best(self) -> Cells:
        return min((estimate.cells for estimate in self._estimates), key=lambda cells: cells.radius)

    def held(self) -> int:
        """Count the cells of all estimates."""
        return sum(len(estimate.cells) for estimate in self._estimates)

    def with_anchors(self, rows: Rows) -> Rows:
        """Return the finest anchors so far, and then `rows`."""
        return Rows.concat([self.best().anchors, rows]) if self._estimates else rows

    def add(self, rows: Rows, allowed: float = 0.0) -> None:
        """Take in a block. Cells may grow to the radius `allowed` even where `tau` does not force them to."""
        floor = allowed * (self.factor - 1) / self.factor
        step = self.factor ** (1 / self.count)
        if not self._estimates or not self._estimates[0].threshold:
            # Up to now every distinct row is a cell. The first estimate must not be above what is known.
            gaps = (
                self.problem.metric.index(self.with_anchors(rows).points)
                .farthest_first(self.tau + 1, floor)
                .gaps
            )
            first = float(gaps[self.tau]) if len(gaps) > self.tau else floor
            exact = self._estimates[0].cells if self._estimates else _no_cells(rows)
            self._estimates = [
                self._widened(exact, first * step**i) for i in range(self.count if first else 1)
            ]

        index = self.problem.metric.index(rows.points)
        for i, estimate in enumerate(self._estimates):
            threshold = estimate.threshold
            while 0 < threshold * step <= floor:  # the next estimate up is fine enough too
                threshold *= self.factor
            if threshold > estimate.threshold:
                estimate = self._widened(estimate.cells, threshold)
            while (cells := self._absorbed(estimate, rows, index)) is None:
                estimate = self._widened(estimate.cells, estimate.threshold * self.factor)
            self._estimates[i] = _Estimate(estimate.threshold, cells)

    def _widened(self, cells: Cells, threshold: float) -> _Estimate:
        return _Estimate(
            threshold, coarsen(self.problem, cells, len(cells), threshold) if len(cells) else cells
        )

    def _absorbed(self, estimate: _Estimate, rows: Rows, index: Index) -> Cells | None:
        """Hochbaum and Shmoys' step: rows beyond the threshold start new cells. None if too many do."""
        cells, metric = estimate.cells, self.problem.metric
        distances, owners = index.nearest(cells.anchors.points)
        far = fresh = np.flatnonzero(distances > estimate.threshold)
        if len(far):
            far_index = index if len(far) == len(rows) else metric.index(rows.points[far])
            net = far_index.farthest_first(self.tau + 1 - len(cells), estimate.threshold)
            if len(cells) + len(net.anchors) > self.tau:
                return None
            distances[far], owners[far], fresh = net.distances, len(cells) + net.owners, far[net.anchors]

        # The old anchors are not in this block, so row 0 holds their places in its net.
        places = np.r_[np.zeros(len(cells), np.int64), fresh]
        block = cells_of_net(self.problem, rows, Net(places, np.empty(0), owners, distances))
        anchors, grown = Rows.concat([cells.anchors, rows[fresh]]), (0, len(fresh))
        candidates, homes = Rows.concat([cells.candidates, block.candidates]), np.r_[cells.homes, block.homes]
        gaps = metric.paired(candidates.points, anchors.points[homes])
        kept = self.problem.constraint.candidates(candidates, homes, gaps)
        masses = np.pad(cells.masses, grown) + block.masses
        radii = np.maximum(np.pad(cells.radii, grown), block.radii)
        return Cells(anchors, masses, radii, candidates[kept], homes[kept])


def _no_cells(like: Rows) -> Cells:
    none = np.empty(0, np.int64)
    return Cells(like[none], np.empty(0), np.empty(0), like[none], none)
