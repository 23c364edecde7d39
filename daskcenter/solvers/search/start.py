"""First centers where the rows to cover are no sites, so that a traversal cannot pick them."""

from __future__ import annotations

import numpy as np

from daskcenter.selecting import first_of_each, leaders
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.resources import Resources

# The sites that a far row tries, nearest first, in case some do not fit. Arbitrary.
_OPTIONS = 8


def sites_for_far_rows(cover: Cover, resources: Resources) -> np.ndarray:
    """Give the farthest rows their nearest sites, in stages, until no more fit.

    A stage takes one row for each of the centers that serve worst. So it is spread out, with no metric.
    """
    rng, centers = np.random.default_rng(resources.seed), np.empty(0, np.int64)
    while not (len(centers) and resources.clock.expired()):
        distances, owners = cover.distances.nearest(centers)
        distances = np.minimum(distances, cover.fixed)
        rows = np.flatnonzero((cover.masses > 0) & (distances > 0) & (distances <= cover.radius(distances)))
        regions = np.where(
            owners[rows] < 0, len(centers) + rng.integers(len(centers) + 1, size=len(rows)), owners[rows]
        )
        rows = rows[first_of_each(regions, -distances[rows], rng.random(len(rows)))]
        rows = rows[leaders(distances[rows], len(centers) // 2 + 1)]
        grown = _with_nearest(cover, centers, rows, float(distances[rows].max())) if len(rows) else centers
        if len(grown) == len(centers):
            break
        centers = grown
    return (
        centers if len(centers) else cover.constraint.greedy(cover.sites, np.arange(min(len(cover.sites), 1)))
    )


def _with_nearest(cover: Cover, centers: np.ndarray, rows: np.ndarray, radius: float) -> np.ndarray:
    balls = cover.distances.balls(rows, radius, _OPTIONS)
    waiting, firsts, sizes = np.arange(len(rows)), balls.starts.astype(np.int64), balls.sizes()
    for rank in range(_OPTIONS):
        waiting = waiting[sizes[waiting] > rank]
        offers = balls.members[firsts[waiting] + rank].astype(np.int64)
        order = np.r_[centers, offers]
        centers = cover.constraint.greedy(cover.sites, order[np.sort(np.unique(order, return_index=True)[1])])
        waiting = waiting[~np.isin(offers, centers)]
    return centers
