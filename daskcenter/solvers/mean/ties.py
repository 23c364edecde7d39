"""Lower the mean distance of centers that must go on covering."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from daskcenter.clock import Interrupted, poll
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.mean.parameters import MeanParameters
from daskcenter.solvers.mean.search import MeanSearch
from daskcenter.solvers.resources import Resources

Array = np.ndarray
# The search ends once so many restarts in a row have gained less than this share. Its first descent was
# measured to bring most of the gain.
_PATIENCE, _GAIN = 16, 1e-3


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


def without_idle(cover: Cover, found: Array, earlier: Array) -> Array:
    """The search takes any site that fits. Drop those that serve no row, and fill quotas from `earlier`."""
    constraint, sites = cover.constraint, cover.sites
    distances, owners = cover.distances.nearest(found)
    is_served = (cover.masses > 0) & (distances < cover.fixed)
    kept = constraint.fill(sites[found[np.unique(owners[is_served])]], sites[earlier])
    if constraint.shortfall(kept):
        kept = constraint.fill(kept, sites[found])
    return np.sort(cover.find_sites(kept.ids))
