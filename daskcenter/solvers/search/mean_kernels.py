"""Eager swaps that lower the total distance, as in FasterPAM (Schubert and Rousseeuw), but on lists.

A trial reads one candidate's rows. They tell what it gains, and how much less each center would be missed.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from daskcenter.compiled import inner, kernel
from daskcenter.solvers.search.swap_state import IN, NONE, OUT, fits_quotas, refund, set_aside, shift

Array = np.ndarray
COUNT, POSITION, UNTRIED, WORK = range(4)  # the counters
SPENT, UNSERVED, CHEAPEST = range(3)  # the sums


class Medians(NamedTuple):
    """Centers among listed candidates. The number after the last candidate stands for no center."""

    starts: Array  # each row's candidates, nearest first
    members: Array
    distances: Array
    column_starts: Array  # each candidate's rows
    column_rows: Array
    column_distances: Array
    # By row.
    masses: Array
    ceilings: Array  # no distance counts for more, with a center or without
    at_risk: Array  # the mass that is unserved if no center is on its list
    first: Array  # its two nearest centers, and their distances up to the ceiling
    second: Array
    near: Array
    far: Array
    # By candidate.
    is_open: Array
    is_tried: Array  # in vain, and no row near it has changed its centers since
    removal: Array  # what closing it would add to the total
    relief: Array  # how much less that is once the candidate on trial is open
    nodes: Array
    costs: Array
    # The constraint, as in `Rules`, and the mass that may go unserved.
    parent: Array
    lower: Array
    upper: Array
    loads: Array
    dues: Array
    budget: float
    allowance: float
    woken: int  # the sites at the head of a row's list that are tried again when its centers change
    centers: Array
    touched: Array  # the centers with a relief
    counters: Array
    sums: Array  # the centers' cost, the unserved mass, and at most the least removal


@inner
def _count(s: Medians, row: int, sign: float) -> None:
    s.removal[s.first[row]] += sign * s.masses[row] * (s.far[row] - s.near[row])
    if s.first[row] == len(s.costs):
        s.sums[UNSERVED] += sign * s.at_risk[row]


@inner
def _open(s: Medians, site: int) -> None:
    none = len(s.costs)
    s.is_open[site], s.centers[s.counters[COUNT]] = True, site
    s.counters[COUNT] += 1
    s.sums[SPENT] += s.costs[site]
    shift(s.parent, s.lower, s.loads, s.nodes[site], IN)
    for entry in range(s.column_starts[site], s.column_starts[site + 1]):
        row = s.column_rows[entry]
        distance = min(np.float64(s.column_distances[entry]), s.ceilings[row])
        if distance < s.far[row] or s.second[row] == none:
            _count(s, row, -1.0)
            if distance < s.near[row] or s.first[row] == none:
                s.second[row], s.far[row] = s.first[row], s.near[row]
                s.first[row], s.near[row] = site, distance
            else:
                s.second[row], s.far[row] = site, distance
            _count(s, row, 1.0)
    s.counters[WORK] += 4 * np.int64(s.column_starts[site + 1] - s.column_starts[site])


@inner
def _close(s: Medians, site: int) -> None:
    members, is_open, work = s.members, s.is_open, 0
    is_open[site] = False
    s.counters[COUNT] -= 1
    for slot in range(s.counters[COUNT]):
        if s.centers[slot] == site:
            s.centers[slot] = s.centers[s.counters[COUNT]]
    s.sums[SPENT] -= s.costs[site]
    shift(s.parent, s.lower, s.loads, s.nodes[site], OUT)
    for pair in range(s.column_starts[site], s.column_starts[site + 1]):
        row = s.column_rows[pair]
        if s.first[row] != site and s.second[row] != site:
            continue
        _count(s, row, -1.0)
        if s.first[row] == site:
            s.first[row], s.near[row] = s.second[row], s.far[row]
        s.second[row], s.far[row] = len(s.costs), s.ceilings[row]
        first = s.first[row]
        for entry in range(s.starts[row], s.starts[row + 1]):
            work += 1
            if is_open[members[entry]] and members[entry] != first:
                s.second[row], s.far[row] = members[entry], min(np.float64(s.distances[entry]), s.far[row])
                break
        _count(s, row, 1.0)
        work += 50
    s.removal[site] = 0.0
    s.counters[WORK] += work // 2


@inner
def _note_cheapest(s: Medians) -> None:
    s.sums[CHEAPEST] = np.inf
    for slot in range(s.counters[COUNT]):
        s.sums[CHEAPEST] = min(s.sums[CHEAPEST], s.removal[s.centers[slot]])
    s.counters[WORK] += s.counters[COUNT]


@inner
def _wake(s: Medians, site: int) -> None:
    """Have the sites tried again that are nearest to the rows which have or had this one as a center."""
    for pair in range(s.column_starts[site], s.column_starts[site + 1]):
        row = s.column_rows[pair]
        if s.column_distances[pair] <= s.far[row]:
            for entry in range(s.starts[row], min(s.starts[row + 1], s.starts[row] + np.uint64(s.woken))):
                s.is_tried[s.members[entry]] = False
            s.counters[WORK] += 30 + s.woken


@kernel
def place(s: Medians, centers: Array) -> None:
    for site in centers:
        _open(s, site)
    _note_cheapest(s)


@kernel
def swap(s: Medians, site: int, dropped: int) -> bool:
    """Open a site in place of a center, or of none. Refuse if that leaves too much more unserved."""
    bearable = max(s.sums[UNSERVED] * (1 + 1e-9), s.allowance)
    _open(s, site)
    if dropped != NONE:
        _close(s, dropped)
    is_kept = dropped == NONE or s.sums[UNSERVED] <= bearable
    if not is_kept:
        _open(s, dropped)
        _close(s, site)
    _note_cheapest(s)
    if is_kept:
        _wake(s, site)
    if is_kept and dropped != NONE:
        _wake(s, dropped)
    return is_kept


@inner
def _fits(s: Medians, site: int, dropped: int) -> bool:
    spent = s.sums[SPENT] + s.costs[site] - (0.0 if dropped == NONE else s.costs[dropped])
    if spent > s.budget:
        return False
    if dropped != NONE:
        shift(s.parent, s.lower, s.loads, s.nodes[dropped], OUT)
    spent += set_aside(s.lower, s.loads, s.dues) - refund(s.parent, s.lower, s.loads, s.dues, s.nodes[site])
    within = spent <= s.budget and fits_quotas(s.parent, s.lower, s.upper, s.loads, s.nodes[site])
    if dropped != NONE:
        shift(s.parent, s.lower, s.loads, s.nodes[dropped], IN)
    return within


@inner
def _try(s: Medians, site: int) -> tuple[float, int]:
    """Write the reliefs. Return what opening the site gains, and how many centers it touches."""
    rows, distances, near, far = s.column_rows, s.column_distances, s.near, s.far
    masses, first, relief, touched = s.masses, s.first, s.relief, s.touched
    gain, count = 0.0, 0
    for entry in range(s.column_starts[site], s.column_starts[site + 1]):
        row, distance = rows[entry], np.float64(distances[entry])
        gain += masses[row] * max(near[row] - distance, 0.0)
        eased = masses[row] * max(far[row] - max(distance, near[row]), 0.0)
        touched[count] = owner = first[row]
        count += (relief[owner] == 0) & (eased > 0)
        relief[owner] += eased
    s.counters[WORK] += 20 + 3 * np.int64(s.column_starts[site + 1] - s.column_starts[site])
    return gain, count


@kernel
def sweep(s: Medians, order: Array, least: float, until: int, savings: Array) -> int:
    """Try the candidates in `order`, round and round, and make each swap that saves more than `least`.

    It returns `NONE` when all were tried in vain, or its work reaches `until`. If given room for `savings`
    it makes no swap itself. It returns the candidate, and writes what dropping each center, or none, saves.
    """
    counters = s.counters
    while counters[UNTRIED] > 0 and counters[WORK] < until:
        site = order[counters[POSITION] % len(order)]
        counters[POSITION] += 1
        counters[UNTRIED] -= 1
        counters[WORK] += 2
        if s.is_open[site] or s.is_tried[site]:
            continue
        s.is_tried[site] = True
        gain, count = _try(s, site)
        best, dropped = least, NONE
        if gain > least and _fits(s, site, NONE):
            best = gain
        elif gain > least:
            is_ample = gain - s.sums[CHEAPEST] > least  # then a center that it does not touch might go
            for center in s.centers[: counters[COUNT]] if is_ample else s.touched[:count]:
                saving = gain - s.removal[center] + s.relief[center]
                if saving > best and _fits(s, site, center):
                    best, dropped = saving, center
            counters[WORK] += counters[COUNT] if is_ample else 0
        if best > least and len(savings):
            for slot in range(counters[COUNT]):
                savings[slot] = gain - s.removal[s.centers[slot]] + s.relief[s.centers[slot]]
            savings[counters[COUNT]] = gain
        for center in s.touched[:count]:
            s.relief[center] = 0.0
        if best > least and len(savings):
            return site
        if best > least and swap(s, site, dropped):
            counters[UNTRIED] = len(order)
    return NONE
