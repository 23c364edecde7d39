"""Replace points in space by feasible sites that lie near them."""

from __future__ import annotations

import numpy as np

from daskcenter.constraints.base import Limit
from daskcenter.selecting import first_of_each
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.glop import ZERO, matrix_of, maximise
from daskcenter.solvers.search.parameters import GlideParameters

Array = np.ndarray
_LANDING_GAIN = 1.01  # more than the longest squared move, so that landing always beats not landing


def assign(
    cover: Cover, places: Array, taken: Array, radius: float, parameters: GlideParameters
) -> tuple[Array, Array]:
    """Return places, and a site for each that fits in with those `taken`: first the places that move most.

    An LP minimises the sum of squared moves. It is integral for quotas, and nearly so for a budget.
    """
    sites, owners, moves = _options(cover, places, taken, radius, parameters)
    if not len(sites):
        return owners, sites
    chosen = np.flatnonzero(_openings(cover, sites, owners, _LANDING_GAIN - moves**2, taken) > ZERO)
    chosen = chosen[first_of_each(owners[chosen], cover.sites.costs[sites[chosen]])]
    chosen = chosen[np.argsort(-moves[chosen], kind="stable")]
    chosen = chosen[np.isin(sites[chosen], cover.constraint.greedy(cover.sites, np.r_[taken, sites[chosen]]))]
    return owners[chosen], sites[chosen]


def _options(
    cover: Cover, places: Array, taken: Array, radius: float, parameters: GlideParameters
) -> tuple[Array, ...]:
    """List sites, their places in rising order, and the moves: the nearest of each group, and with costs
    the cheapest of each ring."""
    distances, owners = cover.space.site_index.nearest(places)
    distances[taken] = np.inf
    sites = np.flatnonzero(distances < radius)
    owners, moves = owners[sites].astype(np.int64), distances[sites] / radius
    groups, costs = cover.sites.groups[sites], cover.sites.costs[sites]
    rings = parameters.rings if costs.any() else 1
    classes = (owners * (groups.max(initial=0) + 1) + groups) * rings + (moves * rings).astype(np.int64)
    best = first_of_each(classes, costs, moves)
    best = best[np.lexsort((moves[best], owners[best]))]
    ranks = np.arange(len(best)) - np.searchsorted(owners[best], owners[best])
    best = best[ranks < parameters.options]
    return sites[best], owners[best], moves[best]


def _openings(cover: Cover, sites: Array, owners: Array, gains: Array, taken: Array) -> Array:
    places = np.split(np.arange(len(sites)), np.flatnonzero(np.diff(owners)) + 1)
    limits = cover.constraint.limits(cover.sites[np.r_[sites, taken]])
    limits = [*limits, *(Limit.count(members, 1) for members in places)]
    least = np.r_[np.zeros(len(sites)), np.ones(len(taken))]
    bounds = np.array([limit.bound for limit in limits], float)
    found = maximise(np.r_[gains, np.zeros(len(taken))], matrix_of(limits, len(least)), bounds, least)
    return found[0][: len(sites)] if found else np.zeros(len(sites))
