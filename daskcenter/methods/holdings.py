"""The rows that the default method keeps between passes. Their number never depends on n."""

from __future__ import annotations

import numpy as np

from daskcenter.coreset.sample import Sample, join
from daskcenter.coreset.summary import Summary
from daskcenter.methods.census import Census
from daskcenter.methods.checking import Retreat
from daskcenter.methods.inspection import Findings, Inspection
from daskcenter.methods.radius import MOST_DISTANCES, Window
from daskcenter.problem import Problem
from daskcenter.rows import Rows
from daskcenter.solvers.pool import Pool, radius_beyond


class Holdings:
    """A sample of at most `capacity` rows that stands for all, and rows that are kept for their own sake."""

    def __init__(self, problem: Problem, summary: Summary, capacity: int, seed: int) -> None:
        self._problem, self._capacity, self._seed = problem, capacity, seed
        self._pinned = Rows.concat([summary.cells.rows(), summary.spare])
        self._broad = self._sample = summary.sample
        self._fringes: list[Sample] = []
        self._extras = summary.spare[:0]
        self.complete = len(summary.sample) == summary.count and bool((summary.sample.rates >= 1).all())

    def pool(self, *wanted: Rows) -> Pool:
        """Return all that is held and these rows as one pool. A row outside the sample stands for itself."""
        if self.complete:
            return Pool(self._problem, self._sample.rows, np.array(self._sample.rows.weights))
        rows = Rows.concat([self._sample.rows, self._pinned, self._extras, *wanted]).unique()
        masses = rows.weights.copy()
        masses[np.searchsorted(rows.ids, self._sample.rows.ids)] = self._sample.masses()
        return Pool(self._problem, rows, masses)

    def inspection(
        self, pool: Pool, centers: np.ndarray, tau: int, retreat: Retreat | None, census: Census | None
    ) -> Inspection:
        """Plan a pass for these centers from what the pool predicts, to bring back about 128 τ rows.

        The rows farthest out are all wanted. Farther in, the rate falls as their number rises.
        """
        distances, size = pool.distances(centers), min(128 * tau, self._capacity // 2)
        row_counts = pool.masses / np.where(pool.rows.weights > 0, pool.rows.weights, 1)
        radius = pool.radius(distances)
        outliers = float(row_counts[distances > radius].sum())
        sure = max(size / 3, 3 * outliers)
        order = np.argsort(-distances)
        ranks = np.searchsorted(np.cumsum(row_counts[order]), sure * np.array([27, 9, 3, 1.0]))
        depths = distances[order[np.minimum(ranks, len(order) - 1)]]
        rates = np.array([1 / 81, 1 / 21, 1 / 4.5, 1]) * min(1.0, size / 3 / sure) * 1.000001
        floor = radius_beyond(distances, row_counts, 2 * outliers + MOST_DISTANCES / 4)
        ceiling = radius_beyond(distances, row_counts, max(outliers - MOST_DISTANCES / 2, 0))
        points = self._problem.with_fixed(pool.rows[centers])
        window = Window(self._problem, points, floor, ceiling if outliers > MOST_DISTANCES / 2 else np.inf)
        salt = self._seed + tau + len(self._extras)
        return Inspection(window, depths, rates, 0.15 * radius, size, self._seed, salt, retreat, census)

    def absorb(self, findings: Findings) -> None:
        """Take in a pass's rows. Older ones make room."""
        room = self._capacity - len(findings.fringe)
        self._broad = self._broad.thinned(self._capacity // 2, self._seed)
        older = join([*self._fringes, findings.fringe.thinned(0, self._seed)])
        self._fringes = [findings.fringe, older.thinned(room - len(self._broad) // 2, self._seed)]
        self._sample = join([self._broad, *self._fringes])
        priced = [prices.rows for prices in findings.prices[:1]]
        self._extras = Rows.concat([*priced, findings.neighbours, self._extras])[: self._capacity // 6]
