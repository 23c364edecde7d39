"""Witnesses that stand for many rows, for a z that single rows cannot outweigh."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from daskcenter.metrics.base import Index
from daskcenter.rows import Rows
from daskcenter.selecting import first_of_each
from daskcenter.solvers.bound import Standing
from daskcenter.solvers.pool import Pool, radius_beyond

_MOST_SINGLES = 5000
_DOUBT = 2e-6


@dataclass(frozen=True)
class Census:
    """Counts the mass that belongs to each witness: its own, and that of the rows nearest to it in reach."""

    witnesses: Rows
    reach: np.ndarray

    def count(self, rows: Rows, index: Index, strict: bool) -> np.ndarray:
        """If `strict`, leave out the rows that other rounding could hand to another witness."""
        points, slack = self.witnesses.points, _DOUBT if strict else 1e-12
        balls = index.within(points, self.reach * (1 + slack) + np.finfo(float).tiny)
        owners, members = balls.targets(), balls.members.astype(np.int64)
        distances = index.metric.paired(rows.points[members], points[owners])
        won = first_of_each(members, distances, owners)
        if strict:
            least = np.zeros(len(rows))
            least[members[won]] = distances[won]
            rivals = np.bincount(members[distances <= least[members] * (1 + slack)], minlength=len(rows))
            won = won[(rivals[members[won]] == 1) & (distances[won] <= self.reach[owners[won]])]
        won = won[~np.isin(rows.ids[members[won]], self.witnesses.ids)]
        own = self.witnesses.weights * np.isin(self.witnesses.ids, rows.ids)
        return own + np.bincount(owners[won], rows.weights[members[won]], len(points))

    def standing(self, pool: Pool, counts: np.ndarray) -> Standing:
        standing, positions = (
            Standing(np.zeros(len(pool)), np.zeros(len(pool))),
            pool.find(self.witnesses.ids),
        )
        standing.counts[positions], standing.reach[positions] = counts, self.reach
        return standing


def plan_census(pool: Pool, distances: np.ndarray, radius: float, size: int) -> Census | None:
    """Lay a fine net over the rows near the radius and a coarse one over those far beyond it.

    A longer reach counts more mass but weakens the bound by as much. Take the reach that leaves the
    centers worst off, and return None if single rows do better.
    """
    weights, allowance = pool.rows.weights, pool.allowance
    if not pool.problem.metric.trusted or weights[distances >= radius].mean() * _MOST_SINGLES > allowance:
        return None
    band = np.digitize(distances, [0.7 * radius, 1.3 * radius]) * (pool.masses > 0)
    shell, far = np.flatnonzero(band == 1), np.flatnonzero(band == 2)
    fine = pool.index_of(shell).farthest_first(size - size // 8)
    coarse = pool.index_of(far).farthest_first(size // 8)
    anchors = np.r_[shell[fine.anchors], far[coarse.anchors]]
    far_reach = np.full(len(coarse.anchors), min(coarse.distances.max(initial=0), 0.25 * radius))
    far_counts = np.bincount(coarse.owners, pool.masses[far] * (coarse.distances <= far_reach[coarse.owners]))
    best, census = radius_beyond(distances, weights, min(1.5 * allowance, 4 * size)), None
    best *= allowance * 2 < 4 * size * weights.mean()
    for share in (1, 0.8, 0.65, 0.5, 0.4, 0.3):
        reach = share * fine.distances.max(initial=0)
        masses = np.where(fine.distances > 0, pool.masses[shell], weights[shell]) * (fine.distances <= reach)
        counts = np.r_[np.bincount(fine.owners, masses), far_counts]
        reaches = np.r_[np.full(len(fine.anchors), reach), far_reach]
        provable = radius_beyond(distances[anchors] - reaches, counts, 1.5 * allowance)
        if provable > 0.95 * best if census is None else provable > best:
            order = np.argsort(anchors)
            best, census = provable, Census(pool.rows[anchors[order]], reaches[order])
    return census
