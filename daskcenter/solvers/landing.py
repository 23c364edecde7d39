"""Replace points in space by feasible rows that lie near them."""

from __future__ import annotations

import numpy as np

from daskcenter.constraints.base import Limit
from daskcenter.selecting import first_of_each
from daskcenter.solvers.glop import matrix_of, maximise
from daskcenter.solvers.pool import Pool

_OPTIONS = 24
_RINGS = 40


def assign(pool: Pool, places: np.ndarray, taken: np.ndarray, radius: float) -> tuple[np.ndarray, np.ndarray]:
    """Return places, and a row for each that fits in with those `taken`: first the places that move most.

    An LP minimises the sum of squared moves. It is integral for quotas, and nearly so for a budget.
    """
    rows, owners, moves = _options(pool, places, taken, radius)
    if not len(rows):
        return owners, rows
    chosen = np.flatnonzero(_openings(pool, rows, owners, 1.01 - moves**2, taken) > 1e-6)
    chosen = chosen[first_of_each(owners[chosen], pool.constraint.rules(pool.rows[rows[chosen]]).costs)]
    chosen = chosen[np.argsort(-moves[chosen], kind="stable")]
    chosen = chosen[np.isin(rows[chosen], pool.constraint.greedy(pool.rows, np.r_[taken, rows[chosen]]))]
    return owners[chosen], rows[chosen]


def _options(pool: Pool, places: np.ndarray, taken: np.ndarray, radius: float) -> tuple[np.ndarray, ...]:
    """List rows, their places in rising order, and the distances: the best row of each kind or ring."""
    distances, owners = pool.candidate_index.nearest(places)
    near = np.flatnonzero((distances < radius) & ~np.isin(pool.candidates, taken))
    rows, owners, moves = pool.candidates[near], owners[near].astype(np.int64), distances[near] / radius
    tags = (pool.rows.groups if pool.constraint.is_matroid else pool.rows.costs)[rows]
    if pool.constraint.is_matroid:
        best = first_of_each(owners * (tags.max(initial=0) + 1) + tags, moves)
    else:
        best = first_of_each(owners * _RINGS + (moves * _RINGS).astype(np.int64), tags)
    best = best[np.lexsort((moves[best], owners[best]))]
    ranks = np.arange(len(best)) - np.searchsorted(owners[best], owners[best])
    best = best[ranks < _OPTIONS]
    return rows[best], owners[best], moves[best]


def _openings(
    pool: Pool, rows: np.ndarray, owners: np.ndarray, gains: np.ndarray, taken: np.ndarray
) -> np.ndarray:
    limits = pool.constraint.limits(pool.rows[np.r_[rows, taken]])
    places = np.split(np.arange(len(rows)), np.flatnonzero(np.diff(owners)) + 1)
    limits = [*limits, *(Limit(members, np.ones(len(members)), 1.0) for members in places)]
    least, bounds = (
        np.r_[np.zeros(len(rows)), np.ones(len(taken))],
        np.array([x.bound for x in limits], float),
    )
    found = maximise(np.r_[gains, np.zeros(len(taken))], matrix_of(limits, len(least)), bounds, least)
    return found[0][: len(rows)] if found else np.zeros(len(rows))
