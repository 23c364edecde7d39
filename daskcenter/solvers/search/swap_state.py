"""The state of a search by swaps, and the compiled changes that keep it up to date."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from daskcenter.compiled import inner, kernel
from daskcenter.solvers.search.backup_kernels import END, Backup, relink, worth

Array = np.ndarray
UNCOVERED, SPARED, STEP, WORK, RANDOM, MARK, WINDOW = range(7)  # the counters
MISSED, ROOM, LEAST = range(
    3
)  # the sums: the uncovered mass, what the spared leave of z, the least missed yet
_MULTIPLIER, _MODULUS = 48271, 2147483647  # Park and Miller's generator
# Rough nanoseconds, beside one for each entry of a ball that is read.
STEP_WORK, CANDIDATE_WORK, UNCOVERED_WORK = 300, 20, 8
NONE, IN, OUT = -1, 1, -1


class SwapState(NamedTuple):
    ball_starts: Array  # each candidate's clients
    ball_ends: Array
    balls: Array
    option_starts: Array  # each client's candidates
    options: Array
    # By client.
    masses: Array
    weights: Array  # its price, or its mass where the most mass is wanted
    counts: Array  # the centers that cover it
    slot_sums: Array  # their slots, combined by exclusive or
    holder: Array  # the one slot that covers it; past the slots come "none" and "several"
    uncovered: Array  # the uncovered clients, beginning with those that are spared as outliers
    places: Array  # where it stands in that list
    backup: Backup  # takes the place of `counts` and `slot_sums` where a client needs several centers
    # By slot, which holds a center or -1.
    slots: Array
    best: Array
    held: Array  # the weight of the clients that it alone covers
    scales: (
        Array  # under a budget 1 over the money that it ties up, and else 1; 0 if dropping it frees nothing
    )
    buckets: Array  # the cheapest slot of each bucket is weighed for dropping
    # By candidate.
    gains: Array  # the weight of its uncovered clients; empty if that is not kept
    is_open: Array
    tabu: Array  # the last step in which it may not move
    nodes: Array
    costs: Array
    # The constraint, as in `Rules`.
    parent: Array
    lower: Array
    upper: Array
    loads: Array
    dues: Array
    budget: float
    allowance: float
    raised: int  # the clients whose price a step raises
    window: int  # the slots that it looks at for one to empty
    counters: Array
    sums: Array
    every: Array  # the numbers of all slots
    # Scratch.
    shortlist: Array
    scores: Array
    drops: Array
    known: Array  # by bucket, its cheapest slot as far as that is known
    cheapest: Array
    losses: Array
    marks: Array


@inner
def random_below(counters: Array, count: int) -> int:
    counters[RANDOM] = (counters[RANDOM] * _MULTIPLIER + 1) % _MODULUS
    return counters[RANDOM] % count


@inner
def shift(parent: Array, lower: Array, loads: Array, node: int, change: int) -> None:
    """Add or remove a center. A group under its lower limit uses a place that its parent has reserved."""
    while node >= 0:
        loads[node] += change
        node = parent[node] if loads[node] + (change < 0) > lower[node] else -1


@inner
def fits_quotas(parent: Array, lower: Array, upper: Array, loads: Array, node: int) -> bool:
    while node > 0 and lower[node] <= loads[node] < upper[node]:
        node = parent[node]
    return loads[node] < upper[node]


@inner
def refund(parent: Array, lower: Array, loads: Array, dues: Array, node: int) -> float:
    """Return the money that is set aside for the place which a new center in this node would fill."""
    while len(dues) and node > 0:
        if loads[node] < lower[node]:
            return dues[node, loads[node]]
        node = parent[node]
    return 0.0


@inner
def set_aside(lower: Array, loads: Array, dues: Array) -> float:
    money = 0.0
    for node in range(len(dues)):
        for load in range(loads[node], lower[node]):
            money += dues[node, load]
    return money


@inner
def credit(starts: Array, options: Array, gains: Array, client: int, weight: float) -> int:
    """Add to the gain of a client's options, and return the work."""
    for entry in range(starts[client], starts[client + 1]):
        gains[options[entry]] += weight
    return np.int64(starts[client + 1] - starts[client])


@inner
def exchange(uncovered: Array, places: Array, one: int, other: int) -> None:
    uncovered[one], uncovered[other] = uncovered[other], uncovered[one]
    places[uncovered[one]], places[uncovered[other]] = one, other


@inner
def release(s: SwapState, client: int) -> None:
    """A spared client stops being an outlier."""
    s.counters[SPARED] -= 1
    s.sums[ROOM] += s.masses[client]
    exchange(s.uncovered, s.places, s.places[client], s.counters[SPARED])


@inner
def _flip(
    uncovered: Array, places: Array, counters: Array, sums: Array, client: int, mass: float, change: int
) -> None:
    """Take a client off the list of the uncovered (change 1), or put it on (-1)."""
    sums[MISSED] -= change * mass
    counters[UNCOVERED] -= change
    if change < 0:
        places[client] = counters[UNCOVERED] - 1
        uncovered[places[client]] = client
        return
    if places[client] < counters[SPARED]:
        counters[SPARED] -= 1
        sums[ROOM] += mass
        exchange(uncovered, places, places[client], counters[SPARED])
    exchange(uncovered, places, places[client], counters[UNCOVERED])


@inner
def _recount(s: SwapState, slot: int, candidate: int, change: int, gains: Array) -> None:
    counts, holder, held, weights = s.counts, s.holder, s.held, s.weights
    uncovered, places, sums, balls = s.uncovered, s.places, s.slot_sums, s.balls
    none, work = len(s.slots), 0
    for entry in range(s.ball_starts[candidate], s.ball_ends[candidate]):
        client = np.int64(balls[entry])
        flips = counts[client] == 0 or counts[client] + change == 0
        if flips:
            _flip(uncovered, places, s.counters, s.sums, client, s.masses[client], change)
        if len(gains):
            work += UNCOVERED_WORK // 2
            if flips:
                work += credit(s.option_starts, s.options, gains, client, -change * weights[client])
        counts[client] += change
        sums[client] ^= slot
        held[holder[client]] -= weights[client]
        holder[client] = sums[client] if counts[client] == 1 else none + (counts[client] > 0)
        held[holder[client]] += weights[client]
    s.counters[WORK] += work


@inner
def _recount_backup(s: SwapState, slot: int, candidate: int, change: int, gains: Array) -> None:
    """A client's `holder` is then any of its centers."""
    backup, held, weights, uncovered, places = s.backup, s.held, s.weights, s.uncovered, s.places
    none, work = len(s.slots), 0
    for entry in range(s.ball_starts[candidate], s.ball_ends[candidate]):
        client = np.int64(s.balls[entry])
        gained = relink(backup, client, np.int64(entry), slot, change, weights[client], held)
        work += UNCOVERED_WORK
        if len(gains) and gained:
            work += credit(s.option_starts, s.options, gains, client, gained)
        if backup.lacks[client] == (change < 0):
            _flip(uncovered, places, s.counters, s.sums, client, s.masses[client], change)
            held[none] -= change * weights[client]
        s.holder[client] = none if backup.heads[client] == END else backup.slots[backup.heads[client]]
    s.counters[WORK] += work


@inner
def _rescale(s: SwapState, node: int) -> None:
    """Near a lower limit, a change in this node alters how much money other centers tie up."""
    while node > 0 and (s.lower[node] == 0 or s.loads[node] > s.lower[node] + 1):
        node = s.parent[node]
    for slot in range(len(s.slots) if node > 0 else 0):
        center = s.slots[slot]
        if center >= 0:
            shift(s.parent, s.lower, s.loads, s.nodes[center], OUT)
            freed = s.costs[center] - refund(s.parent, s.lower, s.loads, s.dues, s.nodes[center])
            shift(s.parent, s.lower, s.loads, s.nodes[center], IN)
            s.scales[slot] = 1 / freed if freed > 0 else 0.0
            s.counters[WORK] += UNCOVERED_WORK


@inner
def toggle(s: SwapState, slot: int, candidate: int, change: int, gains: Array) -> None:
    """Put a candidate into a slot (change 1) or take it out (-1)."""
    if len(s.backup.lacks):
        _recount_backup(s, slot, candidate, change, gains)
    else:
        _recount(s, slot, candidate, change, gains)
    s.is_open[candidate] = change > 0
    s.slots[slot] = candidate if change > 0 else -1
    s.tabu[candidate] = s.counters[STEP] + 1 + random_below(s.counters, 2)
    cost, per_node = (
        s.costs[candidate] if s.budget < np.inf else 1.0,
        max(len(s.cheapest) // len(s.parent), 1),
    )
    s.scales[slot] = 1 / cost if change > 0 and cost > 0 else 0.0
    s.buckets[slot] = s.nodes[candidate] * per_node + slot % per_node
    shift(s.parent, s.lower, s.loads, s.nodes[candidate], change)
    if len(s.dues):
        _rescale(s, s.nodes[candidate])


@inner
def next_worth(backup: Backup, client: int) -> float:
    """Return how many times its weight an uncovered client gains by one more center."""
    return worth(backup, backup.lacks[client]) if len(backup.lacks) else 1.0


@kernel
def place(s: SwapState, centers: Array) -> None:
    """Put the first centers into the empty slots."""
    for slot in range(len(centers)):
        toggle(s, slot, centers[slot], IN, s.gains[:0])
    for i in range(s.counters[UNCOVERED] if len(s.gains) else 0):
        client = s.uncovered[i]
        credit(s.option_starts, s.options, s.gains, client, s.weights[client] * next_worth(s.backup, client))


@inner
def money_left(s: SwapState, budget: float) -> float:
    slots, costs = s.slots, s.costs
    for slot in range(len(slots) if budget < np.inf else 0):
        budget -= costs[slots[slot]] if slots[slot] >= 0 else 0.0
    return budget - set_aside(s.lower, s.loads, s.dues)


@inner
def cheapest_drop(among: Array, scales: Array, losses: Array, spared: int) -> int:
    """Return the slot that loses least for the cost that it frees."""
    best, least = -1, np.inf
    for slot in among:
        if slot != spared and scales[slot] > 0 and losses[slot] * scales[slot] < least:
            best, least = slot, losses[slot] * scales[slot]
    return best
