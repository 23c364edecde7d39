"""What a site with a capacity collects: the best witnesses whose loads fit, the last of them in part.

For any *toll* t ≥ 0 on a unit of load, that is at most t × capacity + Σ (gain - t × load)₊. So the values
are sound whichever toll is found, and the best toll makes them exact.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from daskcenter.certificate.claim import Claim
from daskcenter.compiled import inner, kernel
from daskcenter.metrics.boxes import BoxIndex
from daskcenter.problem import Problem
from daskcenter.rows import Rows

Array = np.ndarray
_PAIRS_PER_QUERY = 1 << 21  # bounds the scratch memory, at about 60 bytes each
_TOLLS_TRIED = 4  # on all sites that are left, after each batch. They then take about as long as it did
_NS_PER_PAIR, _NS_PER_BOXED = 130, 0.05  # one that is listed, and any that boxes may skip


def collected_by_fixed(problem: Problem, claim: Claim) -> float:
    """Under capacities, fixed centers collect like chosen ones."""
    if problem.capacities is None:
        return 0.0
    return float(collected_within_capacity(problem, claim, problem.fixed)[0].sum())


def collected_within_capacity(problem: Problem, claim: Claim, sites: Rows) -> tuple[Array, int]:
    """Return what each site collects, and the work. An eligible one that the best set lacks may get more.

    The sites are taken in random batches, each of which foretells the next. In few columns a plain sum is far
    quicker than a knapsack, so the tolls of a batch are tried on the other sites, which rules most out.
    """
    capacities, witnesses, metric = problem.capacities, claim.witnesses, problem.metric
    assert capacities is not None
    densities = capacities.loads[witnesses.ids] / np.where(witnesses.weights > 0, witnesses.weights, np.inf)
    rooms, values = capacities.room(sites.ids), np.full(len(sites), np.inf)
    left, best = np.random.default_rng(0).permutation(len(sites)), np.empty(0, np.int64)
    per_site, work = float(len(witnesses)), 0.0
    while len(left):
        some, left = np.split(left, [max(int(_PAIRS_PER_QUERY / per_site), 1)])
        rows, members, distances = metric.index(sites.points[some]).pairs(witnesses.points, claim.radii)
        gains = claim.gains(rows, distances)
        values[some], tolls, _ = knapsacks(rows, members, gains, densities * claim.counts, rooms[some])
        per_site = (len(rows) + len(witnesses)) / len(some)
        work += _NS_PER_PAIR * len(rows)
        if len(left) > len(some) and isinstance(metric.index(sites.points[some]), BoxIndex):
            best = np.r_[best, some[sites.eligible[some]]]
            best = best[problem.constraint.pick(sites[best], values[best])]
            floors = np.where(sites.eligible, problem.constraint.floors(sites[best], values[best], sites), 0)
            for toll in np.unique(tolls[:_TOLLS_TRIED]):
                lowered = replace(claim, weights=np.maximum(claim.weights - toll * densities, 0))
                plain = lowered.collected(metric.index(sites.points[left]), None)
                values[left] = np.minimum(values[left], toll * rooms[left] + plain)
                work += _NS_PER_BOXED * len(left) * len(witnesses)
                left = left[values[left] > floors[left]]
    return values, int(work)


@kernel
def knapsacks(rows: Array, sites: Array, gains: Array, loads: Array, rooms: Array) -> tuple[Array, ...]:
    """Given each pair's row, site and gain, return each site's value and toll, and each pair's share."""
    ends = np.zeros(len(rooms) + 1, np.int64)
    for site in sites:
        ends[site + 1] += 1
    starts = np.cumsum(ends)
    ends[:] = starts
    yields, sizes = np.empty(len(sites)), np.empty(len(sites))
    for pair in range(len(sites)):
        site, load = sites[pair], loads[rows[pair]]
        if gains[pair] > 0 and 0 < load <= rooms[site]:
            yields[ends[site]] = gains[pair] / load
            sizes[ends[site]] = load
            ends[site] += 1
    tolls, parts = np.zeros(len(rooms)), np.zeros(len(rooms))
    for site in range(len(rooms)):
        tolls[site], parts[site] = _toll(yields, sizes, starts[site], ends[site], rooms[site])
    values, shares = tolls * rooms, np.zeros(len(sites))
    for pair in range(len(sites)):
        site, load = sites[pair], loads[rows[pair]]
        if gains[pair] > 0 and load <= rooms[site]:
            if gains[pair] / load > tolls[site]:
                values[site] += gains[pair] - tolls[site] * load
                shares[pair] = 1.0
            elif gains[pair] / load == tolls[site]:
                shares[pair] = parts[site]
    return values, tolls, shares


@inner
def _toll(yields: Array, sizes: Array, low: int, high: int, room: float) -> tuple[float, float]:
    """Select the yield at which the room runs out, or 0, and the share that fits of the items at it."""
    while low < high:
        pivot, above, below, item = yields[(low + high) // 2], low, high, low
        better, equal = 0.0, 0.0
        while item < below:
            other = item
            if yields[item] > pivot:
                better += sizes[item]
                other = above
                above += 1
            elif yields[item] < pivot:
                below -= 1
                other = below
            else:
                equal += sizes[item]
            is_passed = yields[item] >= pivot
            yields[item], yields[other] = yields[other], yields[item]
            sizes[item], sizes[other] = sizes[other], sizes[item]
            item += is_passed
        if better > room:
            high = above
        elif better + equal > room:
            return pivot, (room - better) / equal
        else:
            room -= better + equal
            low = below
    return 0.0, 0.0
