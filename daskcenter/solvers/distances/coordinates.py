"""Distances that a metric measures between points."""

from __future__ import annotations

import copy
from functools import cached_property

import numpy as np

from daskcenter.metrics.base import Index, Neighbours, Pairs
from daskcenter.metrics.boxes import BoxIndex
from daskcenter.metrics.priced import Priced
from daskcenter.problem import Problem
from daskcenter.rows import Rows
from daskcenter.solvers.distances.base import Distances

# Rough nanoseconds of a search: for each row, and for each pair with boxes to prune it or with BLAS.
_NS_PER_ROW = 30
_NS_PER_SQUARED_COLUMN = 0.004
_NS_PER_COLUMN = 0.04
# For a time limit, the worst case: in one dense cloud, boxes prune ever less as the columns grow. Measured.
_NS_PER_FOURTH_POWER, _NS_PER_UNPRUNED_COLUMN = 4e-4, 0.3
# A sample of sites is no smaller than this, and one of more than this share is not worth an index of its own.
_LEAST_SAMPLE = 2048
_LARGEST_SHARE = 0.5


class Coordinates(Distances):
    """Besides the two queries, a metric compares rows with rows, sites with sites, and either with any point.

    The solvers for large balls rely on that, to let a few rows and sites stand for those near them.
    """

    def __init__(self, problem: Problem, rows: Rows, site_rows: np.ndarray) -> None:
        super().__init__(problem, rows, site_rows)
        self.metric, self.row_points = problem.metric.localize(rows.points)
        self.row_index, self._site_rows = self.metric.index(self.row_points), site_rows
        self.is_wide = not isinstance(self.row_index, BoxIndex)
        index = self.row_index if self.metric is problem.metric else problem.metric.index(rows.points)
        self.fixed = index.ranked(problem.fixed.points, problem.times)[0]

    def balls(self, rows: np.ndarray, radius: np.ndarray | float, most: int) -> Neighbours:
        return self.site_index.neighbours(self.row_points[rows], radius, most)

    def within(self, rows: np.ndarray, radii: np.ndarray | float) -> Pairs:
        return self.site_index.within(self.row_points[rows], radii)

    def nearest(self, centers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.row_index.nearest(self.site_points(centers))

    def ranked(self, centers: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        return self.row_index.ranked(self.site_points(centers), count)

    def among(self, sites: np.ndarray) -> Coordinates:
        fewer = copy.copy(self)
        fewer.n_sites, fewer._site_rows = len(sites), self._site_rows[sites]
        fewer.site_index = (
            self.site_index if len(sites) == self.n_sites else self.index_sites(sites)
        ).screened()
        return fewer

    def served(self, sites: np.ndarray, rows: np.ndarray, radius: float) -> Pairs:
        if not self.metric.trusted:  # only the way from a row to a site counts
            return self.index_sites(sites).within(self.row_points[rows], radius).transposed(len(sites))
        return self.index_rows(rows).within(self.site_points(sites), radius)

    def saved(self, rows: np.ndarray, priced: Priced, floors: np.ndarray | None = None) -> np.ndarray:
        return self.site_index.saved(self._points(rows), priced, floors)

    def saved_roughly(self, rows: np.ndarray, priced: Priced) -> np.ndarray:
        return self.site_index.saved_roughly(self._points(rows), priced)

    def _points(self, rows: np.ndarray) -> np.ndarray:
        is_all = np.array_equal(rows, np.arange(self.n_rows))  # wide points are dear to copy
        return self.row_points if is_all else self.row_points[rows]

    def spread(self, rows: np.ndarray, count: int, spacing: float = 0.0) -> np.ndarray:
        if len(rows) <= count and (self.is_wide or not spacing):
            return rows
        return rows[self.index_rows(rows).farthest_first(count, spacing).anchors]

    def spread_sites(self, sites: np.ndarray, count: int) -> np.ndarray:
        return np.searchsorted(self._site_rows, self.spread(self._site_rows[sites], count))

    def cost(self, targets: int) -> int:
        width = self.row_points.shape[1]
        pair = min(_NS_PER_SQUARED_COLUMN * width**2, 1 + _NS_PER_COLUMN * width)
        return int(self.n_rows * (_NS_PER_ROW + width + targets * pair))

    def seconds_to_check(self, centers: int, witnesses: int) -> float:
        width, seconds = self.row_points.shape[1], super().seconds_to_check(centers, witnesses)
        if self.is_wide:
            return seconds
        pair = min(_NS_PER_FOURTH_POWER * width**4, _NS_PER_UNPRUNED_COLUMN * width)
        return max(seconds, self.n_rows * (centers + witnesses) * pair / 1e9)

    def site_points(self, sites: np.ndarray) -> np.ndarray:
        return self.row_points[self._site_rows[sites]]

    @cached_property
    def site_index(self) -> Index:
        return self.row_index if self.n_sites == self.n_rows else self.index_rows(self._site_rows)

    def index_rows(self, rows: np.ndarray) -> Index:
        return self.metric.index(self.row_points[rows])

    def index_sites(self, sites: np.ndarray) -> Index:
        return self.metric.index(self.site_points(sites))

    def sample_sites(self, targets: int, work: float, rng: np.random.Generator) -> tuple[np.ndarray, Index]:
        """Draw as many sites as `work` can compare with this many targets. Return them and their index."""
        share = work / self.cost(targets)
        if share > _LARGEST_SHARE:
            return np.arange(self.n_sites), self.site_index
        drawn = np.flatnonzero(rng.random(self.n_sites) < max(share, _LEAST_SAMPLE / self.n_rows))
        return drawn, self.index_sites(drawn)
