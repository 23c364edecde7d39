"""An instance that fits in memory."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from daskcenter.coreset.cells import Cells
from daskcenter.metrics.base import Index
from daskcenter.problem import Problem
from daskcenter.rows import Rows
from daskcenter.selecting import leaders

_SORTED = 1 << 14


@dataclass(frozen=True)
class Solution:
    """Feasible `centers` (positions in a pool), their radius there, and a bound on the pool's optimum."""

    centers: np.ndarray
    radius: float
    lower_bound: float


def radius_beyond(distances: np.ndarray, masses: np.ndarray, allowance: float) -> float:
    """Return the least radius that leaves at most `allowance` mass farther away."""
    if len(distances) > _SORTED and allowance > _SORTED / 16 and 0 < (top := distances.max()) < np.inf:
        bins = (distances / top * _SORTED).astype(np.int32)
        beyond = np.cumsum(np.bincount(bins, masses)[::-1])
        whole = int(np.searchsorted(beyond, allowance * (1 - 1e-9)))
        if whole:  # so many bins lie beyond the radius, and need no sorting
            rest = np.flatnonzero(bins < len(beyond) - whole)
            distances, masses, allowance = distances[rest], masses[rest], allowance - beyond[whole - 1]
    count = 64 + int(min(len(distances), 2 * allowance))
    while True:
        order = leaders(distances, count)
        over = int(np.searchsorted(np.cumsum(masses[order]), allowance, side="right"))
        if over < len(order):
            return float(distances[order[over]])
        if count >= len(distances):
            return 0.0
        count *= 8


class Pool:
    """Rows by rising id. Those with mass are the clients, and the eligible ones are the candidates.

    Solvers name rows by position, and measure `points` with `metric`. `fixed` is each row's distance to
    the nearest fixed center, or inf.
    """

    def __init__(self, problem: Problem, rows: Rows, masses: np.ndarray) -> None:
        self.problem, self.rows, self.masses = problem, rows, masses
        self.constraint, self.allowance = problem.constraint, problem.allowance
        self.metric, self.points = problem.metric.localize(rows.points)
        self.index = self.metric.index(self.points)
        self.fixed = problem.metric.index(rows.points).nearest(problem.fixed.points)[0]
        self.candidates = np.flatnonzero(rows.eligible)

    @staticmethod
    def of_cells(problem: Problem, cells: Cells) -> Pool:
        """Each anchor carries its cell's mass, and only the cells' candidates can be centers."""
        rows = cells.rows()
        masses = np.bincount(np.searchsorted(rows.ids, cells.anchors.ids), cells.masses, len(rows))
        return Pool(problem, replace(rows, eligible=np.isin(rows.ids, cells.candidates.ids)), masses)

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def candidate_index(self) -> Index:
        return self.index if len(self.candidates) == len(self) else self.index_of(self.candidates)

    def cost(self, targets: int) -> int:
        """Estimate the nanoseconds of a search of all rows, so that effort needs no wall clock."""
        width = self.points.shape[1]
        return int(len(self) * (30 + width + targets * min(0.004 * width**2, 1 + 0.04 * width)))

    def glimpse(self, targets: int, effort: float, rng: np.random.Generator) -> tuple[np.ndarray, Index]:
        """Return as many of `candidates`, by place in that list, as `effort` can search, and their index."""
        share = effort / self.cost(targets)
        if share > 0.5:
            return np.arange(len(self.candidates)), self.candidate_index
        drawn = np.flatnonzero(rng.random(len(self.candidates)) < max(share, 2048 / len(self)))
        return drawn, self.index_of(self.candidates[drawn])

    def index_of(self, positions: np.ndarray) -> Index:
        return self.metric.index(self.points[positions])

    def find(self, ids: np.ndarray) -> np.ndarray:
        """Return the positions of those of these row numbers that are in the pool."""
        positions = np.minimum(np.searchsorted(self.rows.ids, ids), len(self) - 1)
        return positions[self.rows.ids[positions] == ids]

    def distances(self, centers: np.ndarray) -> np.ndarray:
        """Return each row's distance to the nearest center, the fixed ones included."""
        return np.minimum(self.index.nearest(self.points[centers])[0], self.fixed)

    def radius(self, distances: np.ndarray) -> float:
        return radius_beyond(distances, self.masses, self.allowance)

    def spread(self, positions: np.ndarray, count: int) -> np.ndarray:
        """Return up to `count` of these positions that lie far apart, starting with the first."""
        if len(positions) <= count:
            return positions
        return positions[self.index_of(positions).farthest_first(count).anchors]
