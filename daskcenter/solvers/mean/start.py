"""First centers for the mean: rows are drawn by their mass times their distance, and get a site nearby."""

from __future__ import annotations

import numpy as np

from daskcenter.selecting import first_of_each, leaders
from daskcenter.solvers.cover import Cover

Array = np.ndarray
_OPTIONS = 8  # the nearest sites, of which a drawn row takes the cheapest. Arbitrary


def drawn_centers(cover: Cover, centers: Array, rng: np.random.Generator) -> tuple[Array, int]:
    """Add to these feasible centers, in ever larger batches, until none fits. Return them and the work."""
    distances, count, work = cover.distances_to(centers), max(len(centers) // 4, 1), 0
    while len(rows := np.flatnonzero((cover.masses > 0) & (distances > 0))):
        lengths = np.minimum(distances[rows], cover.radius(distances) or np.inf)
        urges = cover.masses[rows] * (lengths if lengths.max() < np.inf else lengths == np.inf)
        rows = rows[leaders(urges / rng.exponential(size=len(rows)), count)]
        balls = cover.distances.balls(rows, distances[rows], _OPTIONS)
        offers = balls.members[
            first_of_each(balls.targets(), cover.sites.costs[balls.members], balls.distances)
        ]
        grown = cover.filled(np.r_[centers, offers])
        work += 2 * cover.distances.cost(count)
        if len(grown) == len(centers):
            break
        distances = np.minimum(distances, cover.distances.nearest(grown[len(centers) :])[0])
        centers, count = grown, max(len(grown) // 2, 1)
    return centers, work
