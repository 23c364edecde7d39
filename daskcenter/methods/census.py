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
_NEGLIGIBLE = 0.05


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


def plan_census(pool: Pool, distances: np.ndarray, radius: float, size: int, loss: float) -> Census | None:
    """Lay a net no finer than `loss` times the radius, of at most `size` witnesses.

    A longer reach counts more mass but weakens the bound by as much. Take the reach that leaves the
    centers worst off, and return None if single rows do better.
    """
    weights, allowance = pool.rows.weights, pool.allowance
    typical = weights[distances >= radius].mean()
    if not pool.problem.metric.trusted or typical * _MOST_SINGLES > allowance:
        return None
    coarse = pool.index.farthest_first(size // 4, 2 * loss * radius)
    worthy = _heavy(np.bincount(coarse.owners, pool.masses), allowance)
    rows = np.flatnonzero(np.isin(coarse.owners, worthy))
    net = pool.index_of(rows).farthest_first(min(size, len(rows) // 4 + 1), loss * radius)
    anchors = rows[net.anchors]
    masses = np.where(net.distances > 0, pool.masses[rows], weights[rows])  # an anchor is no fair sample
    best = radius_beyond(distances, weights, 1.5 * allowance) if 2 * allowance < size * typical else 0.0
    census = None
    for reach in net.distances.max() * np.array([1, 0.85, 0.7]):
        counts = np.bincount(net.owners, masses * (net.distances <= reach))
        kept = _heavy(counts, allowance)
        provable = radius_beyond(distances[anchors[kept]], counts[kept], 1.5 * allowance) - reach
        if provable > best:
            best, census = provable, Census(pool.rows[np.sort(anchors[kept])], np.full(len(kept), reach))
    return census


def _heavy(masses: np.ndarray, allowance: float) -> np.ndarray:
    """Return the cells by falling mass, without the lightest, which together hardly count."""
    order = np.argsort(masses, kind="stable")
    return order[np.cumsum(masses[order]) > _NEGLIGIBLE * allowance][::-1]
