"""Lower the mean distance of centers that must go on covering."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from daskcenter.clock import Interrupted, poll
from daskcenter.selecting import leaders
from daskcenter.sets import distinct, union
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.mean.parameters import MeanParameters
from daskcenter.solvers.mean.search import MeanSearch
from daskcenter.solvers.resources import Resources

Array = np.ndarray
# The search ends once so many restarts in a row have gained less than this share. Its first descent was
# measured to bring most of the gain.
_PATIENCE, _GAIN = 16, 1e-3
# On a sample, an attempt adds one guard for so many drawn rows: far-apart ones among so many times the sample
# that are served worst. All are arbitrary.
_ATTEMPTS, _GUARD_SHARE, _FAR_SHARE, _GUARD_MASS = 3, 4, 8, 1e-3


def lower_mean(cover: Cover, centers: Array, resources: Resources, work: float) -> Array:
    """Return feasible sites that keep all but z within the cover's radius, as these `centers` do.

    Their mean distance is no higher. At a `poll` that ends the search, the best so far stand.
    """
    search = MeanSearch(cover, resources, MeanParameters(), centers, cover.problem.rim, work)
    with suppress(Interrupted):
        search.offer(centers)
        mark, idle = search.loss, 0
        while search.work < work and search.loss > 0 and idle < _PATIENCE:
            poll()
            search.improve()
            idle += 1
            if search.loss < mark * (1 - _GAIN):
                mark, idle = search.loss, 0
    return search.centers


def lower_mean_on_sample(cover: Cover, centers: Array, size: int, resources: Resources, work: float) -> Array:
    """Search on rows drawn by mass, about `size` in all attempts. Every row that is covered stays so.

    Rows that an attempt uncovers join the next one, with a mass that hardly counts towards the mean.
    """
    size = size // _ATTEMPTS + 1
    rng, rim = np.random.default_rng(resources.seed), cover.problem.rim
    distances = cover.distances_to(centers)
    covered = np.flatnonzero((distances <= rim) & (cover.masses > 0))
    if not len(covered):
        return centers
    drawn = rng.choice(covered, size, p=cover.masses[covered] / cover.masses[covered].sum())
    masses = np.bincount(drawn, minlength=len(cover)).astype(np.float64)
    sites = np.r_[centers, rng.permutation(len(cover.sites))[: size // _GUARD_SHARE]]
    at_risk = covered
    for _ in range(_ATTEMPTS):
        far = at_risk[leaders(distances[at_risk], _FAR_SHARE * size)]
        masses[cover.distances.spread(far, size // _GUARD_SHARE)] += _GUARD_MASS
        kept = union(np.flatnonzero(masses), cover.site_rows[sites])
        sample = Cover(replace(cover.problem, z=0.0), cover.rows[kept], masses[kept])
        found = lower_mean(sample, sample.find_sites(cover.sites.ids[centers]), resources, work / _ATTEMPTS)
        found = cover.find_sites(sample.sites.ids[found])
        distances = cover.distances_to(found)
        if cover.radius(distances) <= rim:
            return found
        at_risk = covered[distances[covered] > rim]
    return centers


def without_idle(cover: Cover, found: Array, earlier: Array) -> Array:
    """The search takes any site that fits. Drop those that serve no row, and fill quotas from `earlier`."""
    constraint, sites = cover.constraint, cover.sites
    distances, owners = cover.distances.nearest(found)
    is_served = (cover.masses > 0) & (distances < cover.fixed)
    kept = constraint.fill(sites[found[distinct(owners[is_served])]], sites[earlier])
    if constraint.shortfall(kept):
        kept = constraint.fill(kept, sites[found])
    return earlier if constraint.shortfall(kept) else np.sort(cover.find_sites(kept.ids))
