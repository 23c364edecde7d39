"""Turn the centers that the radius needs into the answer that the user expects."""

from __future__ import annotations

import numpy as np

from daskcenter.metrics.base import TIE
from daskcenter.selecting import leaders
from daskcenter.solvers.pool import Pool


def finish(pool: Pool, centers: np.ndarray, spare: np.ndarray) -> np.ndarray:
    """Fill the quotas, or under a budget drop the centers that only cost money. The radius cannot grow."""
    if not pool.constraint.is_matroid:
        centers = _trim(pool, centers)
        if len(pool.problem.fixed):
            return np.sort(centers)
    filled = pool.constraint.fill(pool.rows[centers], pool.rows[spare])
    if len(filled) == len(centers):
        return np.sort(centers)
    distances = pool.distances(centers)
    offers = pool.candidates[distances[pool.candidates] > 0]
    inside = np.where(distances[offers] <= pool.radius(distances), distances[offers], 0)
    far = pool.spread(offers[leaders(inside, max(len(offers) // 4, 1000))], 4 * len(filled))
    filled = pool.constraint.fill(pool.rows[centers], pool.rows[np.r_[far, spare[distances[spare] > 0]]])
    if pool.constraint.shortfall(filled):  # only a lower limit justifies two centers on one spot
        filled = pool.constraint.fill(filled, pool.rows[spare])
    return np.sort(pool.find(filled.ids))


def _trim(pool: Pool, centers: np.ndarray) -> np.ndarray:
    radius = pool.radius(pool.distances(centers))
    reach = max(radius * (1 + TIE), np.finfo(float).tiny)
    needy = np.flatnonzero((pool.fixed > radius) & (pool.masses > 0))
    balls, masses = pool.index_of(needy).within(pool.points[centers], reach), pool.masses[needy]
    counts = np.bincount(balls.members, minlength=len(needy))
    room, kept = pool.allowance - masses[counts == 0].sum(), np.ones(len(centers), bool)
    for center in np.argsort(-pool.rows.costs[centers], kind="stable"):
        members = balls.members[balls.starts[center] : balls.starts[center + 1]]
        lost = masses[members[counts[members] == 1]].sum()
        if lost <= room:
            room, kept[center] = room - lost, False
            counts[members] -= 1
    return centers[kept]
