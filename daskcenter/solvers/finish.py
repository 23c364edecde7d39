"""Turn the centers that the radius needs into the answer that the user expects."""

from __future__ import annotations

import numpy as np

from daskcenter.metrics.base import TIE, Pairs
from daskcenter.selecting import leaders
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.parameters import SolverParameters

_DEAR_SEARCH = 2e8  # in nanoseconds: a wait that would show


def finish(
    cover: Cover, centers: np.ndarray, radius: float, spare: np.ndarray, parameters: SolverParameters
) -> np.ndarray:
    """Drop the centers that only cost money, and fill the quotas. The radius cannot grow."""
    constraint, sites = cover.constraint, cover.sites
    if sites.costs[centers].any() or constraint.free(sites[centers]).any():
        centers = trim(cover, centers, radius)
    filled = constraint.fill(sites[centers], sites[spare])
    is_wanted = constraint.is_matroid or constraint.shortfall(sites[centers])
    if len(filled) == len(centers) or (len(cover.problem.fixed) and not is_wanted):
        return np.sort(centers)
    distances = cover.distances_to(centers)
    far = _far_sites(cover, distances, radius, parameters.fill_choice * len(filled), parameters)
    apart = spare[(distances[cover.site_rows[spare]] > 0) | (not cover.has_metric)]
    filled = constraint.fill(sites[centers], sites[np.r_[far, apart]])
    if constraint.shortfall(filled):  # only a lower limit justifies two centers on one spot
        filled = constraint.fill(filled, sites[spare])
    return np.sort(cover.find_sites(filled.ids))


def _far_sites(
    cover: Cover, distances: np.ndarray, radius: float, count: int, parameters: SolverParameters
) -> np.ndarray:
    """Return up to `count` sites for the rows that are served worst, outliers aside."""
    rows = np.flatnonzero(cover.masses) if cover.has_separate_sites else cover.site_rows
    rows = rows[distances[rows] > 0]
    inside = np.where(distances[rows] <= radius, distances[rows], 0)
    rows = rows[leaders(inside, max(int(parameters.fill_share * len(rows)), parameters.fill_sites))]
    far = cover.distances.spread(rows, count)
    if not cover.has_separate_sites:
        return np.searchsorted(cover.site_rows, far)
    return cover.distances.balls(far, radius, 1).members.astype(np.int64)


def _served(cover: Cover, centers: np.ndarray, rows: np.ndarray, radius: float) -> Pairs:
    """Where listing would take a search from every row, only a row's nearest few centers count."""
    if cover.distances.search_work(len(rows) / max(len(centers), 1)) < _DEAR_SEARCH:
        return cover.distances.served(centers, rows, radius)
    distances, owners = (part[rows] for part in cover.distances.ranked(centers, cover.times + 1))
    is_near = distances < radius
    return Pairs.of(owners[is_near], np.nonzero(is_near)[0], len(centers))


def trim(cover: Cover, centers: np.ndarray, radius: float) -> np.ndarray:
    """Drop centers, the dearest first, while all but z of the mass stays within the radius."""
    reach = max(radius * (1 + TIE), np.finfo(float).tiny)
    needy = np.flatnonzero((cover.fixed > radius) & (cover.masses > 0))
    balls, masses = _served(cover, centers, needy, reach), cover.masses[needy]
    spare = np.bincount(balls.members, minlength=len(needy)) - cover.needs(
        needy, np.nextafter(radius, np.inf)
    )
    room, kept = cover.allowance - masses[spare < 0].sum(), np.ones(len(centers), bool)
    for center in np.argsort(-cover.sites.costs[centers], kind="stable"):
        members = balls.members[balls.starts[center] : balls.starts[center + 1]]
        lost = masses[members[spare[members] == 0]].sum()
        if lost <= room:
            room, kept[center] = room - lost, False
            spare[members] -= 1
    return centers[kept]
