"""Turn the centers that the radius needs into the answer that the user expects."""

from __future__ import annotations

import numpy as np

from daskcenter.metrics.base import TIE
from daskcenter.selecting import leaders
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.parameters import SolverParameters


def finish(
    cover: Cover, centers: np.ndarray, radius: float, spare: np.ndarray, parameters: SolverParameters
) -> np.ndarray:
    """Drop the centers that only cost money, and fill the quotas. The radius cannot grow."""
    constraint, sites = cover.constraint, cover.sites
    if sites.costs[centers].any() or constraint.free(sites[centers]).any():
        centers = _trim(cover, centers, radius)
    filled = constraint.fill(sites[centers], sites[spare])
    if len(filled) == len(centers) or (len(cover.problem.fixed) and not constraint.is_matroid):
        return np.sort(centers)
    distances = cover.distances_to(centers)[cover.site_rows]
    offers = np.flatnonzero(distances > 0)
    inside = np.where(distances[offers] <= radius, distances[offers], 0)
    offers = offers[leaders(inside, max(int(parameters.fill_share * len(offers)), parameters.fill_sites))]
    far = cover.distances.spread(cover.site_rows[offers], parameters.fill_choice * len(filled))
    far = np.searchsorted(cover.site_rows, far)
    filled = constraint.fill(sites[centers], sites[np.r_[far, spare[distances[spare] > 0]]])
    if constraint.shortfall(filled):  # only a lower limit justifies two centers on one spot
        filled = constraint.fill(filled, sites[spare])
    return np.sort(cover.find_sites(filled.ids))


def _trim(cover: Cover, centers: np.ndarray, radius: float) -> np.ndarray:
    reach = max(radius * (1 + TIE), np.finfo(float).tiny)
    needy = np.flatnonzero((cover.fixed > radius) & (cover.masses > 0))
    balls, masses = cover.distances.served(centers, needy, reach), cover.masses[needy]
    counts = np.bincount(balls.members, minlength=len(needy))
    room, kept = cover.allowance - masses[counts == 0].sum(), np.ones(len(centers), bool)
    for center in np.argsort(-cover.sites.costs[centers], kind="stable"):
        members = balls.members[balls.starts[center] : balls.starts[center + 1]]
        lost = masses[members[counts[members] == 1]].sum()
        if lost <= room:
            room, kept[center] = room - lost, False
            counts[members] -= 1
    return centers[kept]
