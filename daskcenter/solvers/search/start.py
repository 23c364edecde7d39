"""A cheap first answer for any goal and source of distances. It lists no ball but those of its own picks."""

from __future__ import annotations

import numpy as np

from daskcenter.selecting import first_of_each, leaders
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.resources import Resources

Array = np.ndarray
# The sites that a far row tries, nearest first, in case some do not fit. Arbitrary.
_OPTIONS = 8


def sites_for_far_rows(cover: Cover, resources: Resources) -> Array:
    """Give the farthest rows their nearest sites, in stages, until no more fit."""
    rng, centers = np.random.default_rng(resources.seed), np.empty(0, np.int64)
    while True:
        distances, owners = _served(cover, centers)
        radius = cover.radius(distances)
        if len(centers) and radius < np.inf and resources.clock.late():
            break
        rows = np.flatnonzero((cover.masses > 0) & (distances > 0) & (distances <= radius))
        rows = _apart(rows, distances[rows], owners[rows], len(centers), rng)[: len(centers) // 2 + 1]
        grown = _with_nearest(cover, centers, rows, float(distances[rows].max(initial=0)))
        if len(grown) == len(centers):
            break
        centers = grown
    if len(centers) or not len(cover.sites):
        return centers
    return cover.constraint.greedy(cover.sites, np.arange(1))


def sites_for_uncovered_rows(
    cover: Cover, centers: Array, radius: float, allowance: float, seed: int
) -> Array:
    """Add sites for heavy rows that no center has within `radius`, until those weigh `allowance` at most.

    It ends sooner if no more fit.
    """
    rng, to_sites = np.random.default_rng(seed), cover.least_distances
    is_coverable = (cover.masses > 0) & (to_sites < cover.problem.rim)
    while True:
        distances, owners = _served(cover, centers)
        rows = np.flatnonzero(is_coverable & (distances >= radius) & (distances > to_sites))
        if cover.masses[distances >= radius].sum() <= allowance:
            return centers
        chances = cover.masses[rows] / rng.exponential(size=len(rows))
        rows = _apart(rows, chances, owners[rows], len(centers), rng)
        if len(grown := _with_nearest(cover, centers, rows, cover.problem.rim)) == len(centers):
            return centers
        centers = grown


def _served(cover: Cover, centers: Array) -> tuple[Array, Array]:
    distances, owners = cover.distances.ranked(centers, cover.times)
    return cover.with_fixed(distances)[:, -1], owners[:, -1]


def _apart(rows: Array, urgency: Array, owners: Array, n_centers: int, rng: np.random.Generator) -> Array:
    """Return each center's most urgent row, and as many that reach none. So they are spread out."""
    regions = np.where(owners < 0, n_centers + rng.integers(n_centers + 1, size=len(rows)), owners)
    picked = first_of_each(regions, -urgency, rng.random(len(rows)))
    return rows[picked[leaders(urgency[picked], len(picked))]]


def _with_nearest(cover: Cover, centers: Array, rows: Array, radius: float) -> Array:
    if not len(rows) or not len(cover.sites):
        return centers
    if cover.times == 1 and not cover.has_metric and not cover.constraint.kinds(cover.sites).any():
        # One site fits if any does. On a network, all rows' nearest sites cost less than a few rows' balls.
        distances, sites = (part[rows, 0] for part in cover.nearest_sites)
        return cover.filled(np.r_[centers, sites[distances < radius]])
    n_options, lacks = _OPTIONS * cover.times, cover.needs(rows, radius).clip(min=1)
    balls = cover.distances.balls(rows, radius, n_options)
    waiting, firsts, sizes = np.arange(len(rows)), balls.starts.astype(np.int64), balls.sizes()
    for rank in range(n_options):
        waiting = waiting[sizes[waiting] > rank]
        offers = balls.members[firsts[waiting] + rank].astype(np.int64)
        centers = cover.filled(np.r_[centers, offers])
        lacks[waiting] -= np.isin(offers, centers)
        waiting = waiting[lacks[waiting] > 0]
    return centers
