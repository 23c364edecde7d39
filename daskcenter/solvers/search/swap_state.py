"""The state of a search by swaps, and the compiled changes that keep it up to date."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from daskcenter.compiled import inner, kernel

Array = np.ndarray
UNCOVERED, STEP, WORK, RANDOM, MARK = range(5)  # the counters
_MULTIPLIER, _MODULUS = 48271, 2147483647  # Park and Miller's generator
# Rough nanoseconds, beside one for each entry of a ball that is read.
STEP_WORK, CANDIDATE_WORK, UNCOVERED_WORK = 300, 20, 8
NONE, IN, OUT = -1, 1, -1


class SwapState(NamedTuple):
    ball_starts: Array  # each candidate's clients
    balls: Array
    option_starts: Array  # each client's candidates
    options: Array
    # By client. Its weight is its price times its increment.
    masses: Array
    increments: Array
    prices: Array
    weights: Array
    counts: Array  # the centers that cover it
    slot_sums: Array  # their slots, combined by exclusive or
    holder: Array  # the one slot that covers it; past the slots come "none" and "several"
    uncovered: Array  # the uncovered clients, dearest first
    places: Array  # where it stands in that list
    # By slot, which holds a center or -1.
    slots: Array
    best: Array
    held: Array  # the weight of the clients that it alone covers
    scales: Array  # under a budget 1 over its cost, and else 1; 0 if dropping it frees nothing
    buckets: Array  # the cheapest slot of each bucket is weighed for dropping
    # By candidate.
    gains: Array  # the weight of its uncovered clients; empty if that is not kept
    tabu: Array  # the last step in which it may not move
    nodes: Array
    costs: Array
    # The constraint, as in `Rules`.
    parent: Array
    lower: Array
    upper: Array
    loads: Array
    budget: float
    allowance: float
    counters: Array
    least: Array  # the least mass left uncovered so far
    every: Array  # the numbers of all slots
    # Scratch.
    shortlist: Array
    scores: Array
    drops: Array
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
def credit(starts: Array, options: Array, gains: Array, client: int, weight: float) -> int:
    """Add to the gain of a client's options, and return the work."""
    for entry in range(starts[client], starts[client + 1]):
        gains[options[entry]] += weight
    return np.int64(starts[client + 1] - starts[client])


@inner
def toggle(s: SwapState, slot: int, candidate: int, change: int, gains: Array) -> None:
    """Put a candidate into a slot (change 1) or take it out (-1)."""
    counts, holder, held, weights = s.counts, s.holder, s.held, s.weights
    uncovered, places, sums, balls = s.uncovered, s.places, s.slot_sums, s.balls
    size, none, work = s.counters[UNCOVERED], len(s.slots), 0
    for entry in range(s.ball_starts[candidate], s.ball_starts[candidate + 1]):
        client = np.int64(balls[entry])
        flips = counts[client] == 0 or counts[client] + change == 0
        if flips and change > 0:
            size -= 1
            uncovered[places[client]] = uncovered[size]
            places[uncovered[size]] = places[client]
        elif flips:
            uncovered[size], places[client] = client, size
            size += 1
        if len(gains):
            work += UNCOVERED_WORK // 2
            if flips:
                work += credit(s.option_starts, s.options, gains, client, -change * weights[client])
        counts[client] += change
        sums[client] ^= slot
        held[holder[client]] -= weights[client]
        holder[client] = sums[client] if counts[client] == 1 else none + (counts[client] > 0)
        held[holder[client]] += weights[client]
    s.counters[UNCOVERED] = size
    s.counters[WORK] += work
    s.slots[slot] = candidate if change > 0 else -1
    s.tabu[candidate] = s.counters[STEP] + 1 + random_below(s.counters, 2)
    cost, per_node = (
        s.costs[candidate] if s.budget < np.inf else 1.0,
        max(len(s.cheapest) // len(s.parent), 1),
    )
    s.scales[slot] = 1 / cost if change > 0 and cost > 0 else 0.0
    s.buckets[slot] = s.nodes[candidate] * per_node + slot % per_node
    shift(s.parent, s.lower, s.loads, s.nodes[candidate], change)


@kernel
def place(s: SwapState, centers: Array) -> None:
    """Put the first centers into the empty slots."""
    for slot in range(len(centers)):
        toggle(s, slot, centers[slot], IN, s.gains[:0])
    for i in range(s.counters[UNCOVERED] if len(s.gains) else 0):
        credit(s.option_starts, s.options, s.gains, s.uncovered[i], s.weights[s.uncovered[i]])


@inner
def money_left(slots: Array, costs: Array, budget: float) -> float:
    for slot in range(len(slots) if budget < np.inf else 0):
        budget -= costs[slots[slot]] if slots[slot] >= 0 else 0.0
    return budget


@inner
def cheapest_drop(among: Array, scales: Array, losses: Array, spared: int) -> int:
    """Return the slot that loses least for the cost that it frees."""
    best, least = -1, np.inf
    for slot in among:
        if slot != spared and scales[slot] > 0 and losses[slot] * scales[slot] < least:
            best, least = slot, losses[slot] * scales[slot]
    return best
