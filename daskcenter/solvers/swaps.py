"""The weighting local search: cover clients at one trial radius by swapping centers.

Each step raises the price of the uncovered clients, except the dearest up to mass z, which play the
outliers. It then makes the feasible swap that covers one of the others and gains the most weight.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from daskcenter.compiled import kernel
from daskcenter.constraints.base import Rules
from daskcenter.metrics.base import Pairs

Array = np.ndarray
_BREADTH = 400
_ASKED = 40
_UNCOVERED, _STEP, _WORK, _RANDOM = range(4)


class _State(NamedTuple):
    """`slots` holds the centers, or -1. A client's `holder` is the one slot that covers it; past the
    slots come "none" and "several". `held` sums the clients' weights (price times heft) by holder."""

    ball_starts: Array
    balls: Array
    option_starts: Array
    options: Array
    masses: Array
    hefts: Array
    prices: Array
    weights: Array
    counts: Array
    slot_sums: Array
    holder: Array
    held: Array
    uncovered: Array
    places: Array
    slots: Array
    best: Array
    tabu: Array
    counters: Array
    scratch: Array
    parent: Array
    lower: Array
    upper: Array
    loads: Array
    nodes: Array
    costs: Array
    budget: float
    allowance: float
    least: Array


class Swaps:
    """One search. `balls` lists each candidate's clients, and `prices` is updated in place."""

    def __init__(
        self,
        balls: Pairs,
        masses: Array,
        prices: Array,
        allowance: float,
        rules: Rules,
        start: Array,
        seed: int,
    ) -> None:
        n, options = len(masses), balls.transposed(len(masses))
        reachable = options.sizes() > 0
        allowance -= masses[~reachable].sum()
        unit = masses[masses > 0].min(initial=np.inf)
        hefts = np.minimum(masses, max(allowance, 0) + unit) / unit
        size = int(min(rules.upper[0], len(rules.nodes), n + len(start))) + 1
        uncovered, places = np.zeros(n, np.int64), np.cumsum(reachable) - 1
        uncovered[: reachable.sum()] = np.flatnonzero(reachable)
        self._state = _State(
            *(balls.starts, balls.members, options.starts, options.members),
            *(masses, hefts, prices, prices * hefts),
            *(np.zeros(n, np.int32), np.zeros(n, np.uint32), np.full(n, size, np.uint32), np.zeros(size + 2)),
            *(uncovered, places, np.full(size, -1), np.full(size, -1), np.zeros(len(rules.nodes), np.int64)),
            *(np.array([reachable.sum(), 1, 0, seed]), np.zeros(size + 2)),
            *(rules.parent, rules.lower, rules.upper, rules.loads.copy(), rules.nodes, rules.costs),
            *(float(rules.budget), float(allowance), np.array([np.inf])),
        )
        self.hopeless = allowance < 0
        for candidate in start.tolist():
            _swap(self._state, candidate, -1)

    @property
    def current(self) -> Array:
        return self._state.slots[self._state.slots >= 0]

    @property
    def best(self) -> Array:
        """The centers that left the least mass uncovered."""
        return self._state.best[self._state.best >= 0]

    @property
    def work(self) -> int:
        return int(self._state.counters[_WORK])

    def run(self, work: int, feasible: Callable[[Array], bool] | None = None) -> bool:
        """Search until covered or `work` is spent. `feasible` vetoes what the rules cannot express."""
        state = self._state
        if feasible is None:
            return bool(_run(state, work))
        while (client := _focus(state)) >= 0 and self.work < work:
            candidates, gains = _score_all(state, client)
            for move in np.argsort(-gains, axis=None, kind="stable")[: 8 * _ASKED].tolist():
                candidate, slot = divmod(move, gains.shape[1])
                if gains[candidate, slot] == -np.inf:
                    break
                kept = np.delete(state.slots, slot)
                state.counters[_WORK] += 20_000
                if feasible(np.append(kept[kept >= 0], candidates[candidate])):
                    _swap(state, int(candidates[candidate]), slot if state.slots[slot] >= 0 else -1)
                    break
        return bool(client < 0)


@kernel
def _random(s: _State, count: int) -> int:
    s.counters[_RANDOM] = (s.counters[_RANDOM] * 48271 + 1) % 2147483647
    return s.counters[_RANDOM] % count


@kernel
def _shift(parent: Array, lower: Array, loads: Array, node: int, change: int) -> None:
    """Add or remove a center. A group under its lower limit uses a place that its parent has reserved."""
    while node >= 0:
        loads[node] += change
        node = parent[node] if loads[node] + (change < 0) > lower[node] else -1


@kernel
def _has_room(parent: Array, lower: Array, upper: Array, loads: Array, node: int) -> bool:
    while node > 0 and lower[node] <= loads[node] < upper[node]:
        node = parent[node]
    return loads[node] < upper[node]


@kernel
def _toggle(s: _State, slot: int, candidate: int, change: int) -> None:
    """Put a candidate into a slot (change 1) or take it out (-1)."""
    none, counts, holder, held, uncovered, places = (
        len(s.slots),
        s.counts,
        s.holder,
        s.held,
        s.uncovered,
        s.places,
    )
    size = s.counters[_UNCOVERED]
    for entry in range(s.ball_starts[candidate], s.ball_starts[candidate + 1]):
        client = s.balls[entry]
        if counts[client] == 0:
            size -= 1
            uncovered[places[client]] = uncovered[size]
            places[uncovered[size]] = places[client]
        counts[client] += change
        s.slot_sums[client] ^= slot
        if counts[client] == 0:
            uncovered[size], places[client] = client, size
            size += 1
        held[holder[client]] -= s.weights[client]
        holder[client] = s.slot_sums[client] if counts[client] == 1 else none + (counts[client] > 0)
        held[holder[client]] += s.weights[client]
    s.counters[_UNCOVERED] = size
    s.slots[slot], s.tabu[candidate] = candidate if change > 0 else -1, s.counters[_STEP] + 1 + _random(s, 2)
    _shift(s.parent, s.lower, s.loads, s.nodes[candidate], change)


@kernel
def _left(s: _State) -> float:
    left = s.budget
    for center in s.slots:
        left -= s.costs[center] if center >= 0 else 0.0
    return left


@kernel
def _cheapest_drop(slots: Array, costs: Array, losses: Array, spared: int) -> int:
    """Return the slot that loses least for the cost that it frees."""
    best, least = -1, np.inf
    for slot in range(len(slots)):
        center = slots[slot]
        if center >= 0 and center != spared and costs[center] > 0 and losses[slot] < least * costs[center]:
            best, least = slot, losses[slot] / costs[center]
    return best


@kernel
def _swap(s: _State, candidate: int, slot: int) -> None:
    """Empty `slot` unless it is -1, add the candidate, and drop more centers while over the budget."""
    out = np.int64(-1)
    if slot >= 0:
        _toggle(s, slot, s.slots[slot], out)
    slot = 0
    while s.slots[slot] >= 0:
        slot += 1
    _toggle(s, slot, candidate, -out)
    while s.budget < np.inf and _left(s) < 0:
        slot = _cheapest_drop(s.slots, s.costs, s.held, candidate)
        _toggle(s, slot, s.slots[slot], out)


@kernel
def _focus(s: _State) -> int:
    """Raise the prices, and return a client to cover next, or -1 if the outliers fit."""
    size, uncovered, prices, places = s.counters[_UNCOVERED], s.uncovered, s.prices, s.places
    mass = 0.0
    for i in range(size):  # insertion sort: the order barely changes from step to step
        client, j = uncovered[i], i
        mass += s.masses[client]
        while s.allowance > 0 and j > 0 and prices[uncovered[j - 1]] < prices[client]:
            uncovered[j] = uncovered[j - 1]
            j -= 1
        uncovered[j] = client
        s.counters[_WORK] += 8 + i - j
    if mass < s.least[0]:
        s.least[0] = mass
        for slot in range(len(s.slots)):
            s.best[slot] = s.slots[slot]
    chosen, seen, room = -1, 0, s.allowance
    for i in range(size):
        client = uncovered[i]
        places[client] = i
        if s.masses[client] <= room:
            room -= s.masses[client]
            continue
        prices[client] += 1
        s.weights[client] += s.hefts[client]
        seen += 1
        chosen = client if _random(s, seen) == 0 else chosen
    s.counters[_STEP] += 1
    s.counters[_WORK] += 300
    return chosen


@kernel
def _losses(
    starts: Array, balls: Array, holder: Array, weights: Array, held: Array, candidate: int, out: Array
) -> float:
    """Return the weight that a candidate gains, and write what each slot would then lose when emptied."""
    none = len(held) - 2
    for slot in range(len(held)):
        out[slot] = held[slot]
    out[none] = 0.0
    for entry in range(starts[candidate], starts[candidate + 1]):
        out[holder[balls[entry]]] -= weights[balls[entry]]
    return -out[none]


@kernel
def _run(s: _State, work: int) -> bool:
    slots, costs, nodes, losses, tabu = s.slots, s.costs, s.nodes, s.scratch, s.tabu
    parent, lower, upper, loads, starts = s.parent, s.lower, s.upper, s.loads, s.ball_starts
    while True:
        client = _focus(s)
        if client < 0 or s.counters[_WORK] >= work:
            return client < 0
        step, left, spared = s.counters[_STEP], _left(s), np.int64(-1)
        marginal = _cheapest_drop(slots, costs, s.held, spared)
        price = s.held[marginal] / costs[slots[marginal]] / 2 if marginal >= 0 else 0.0
        first = np.int64(s.option_starts[client])
        count = np.int64(s.option_starts[client + 1]) - first
        offset, best, best_candidate, best_slot = _random(s, count), -np.inf, -1, -1
        for i in range(min(count, _BREADTH)):
            candidate = np.int64(s.options[first + (offset + i * count // min(count, _BREADTH)) % count])
            if tabu[candidate] >= step and count > 1:
                continue
            s.counters[_WORK] += np.int64(starts[candidate + 1] - starts[candidate]) + 2 * len(slots) + 20
            gain = _losses(starts, s.balls, s.holder, s.weights, s.held, candidate, losses)
            gain -= price * costs[candidate]
            lacking, node = costs[candidate] - left, nodes[candidate]
            if lacking <= 0 and _has_room(parent, lower, upper, loads, node):
                if gain > best:
                    best, best_candidate, best_slot = gain, candidate, -1
                continue
            for slot in range(len(slots)):
                center = slots[slot]
                if center < 0 or gain - losses[slot] + price * costs[center] <= best:
                    continue
                if tabu[center] < step and costs[center] >= lacking:
                    _shift(parent, lower, loads, nodes[center], spared)
                    if _has_room(parent, lower, upper, loads, node):
                        best = gain - losses[slot] + price * costs[center]
                        best_candidate, best_slot = candidate, slot
                    _shift(parent, lower, loads, nodes[center], -spared)
            if lacking > 0:
                while lacking > 0 and gain + price * lacking > best:
                    slot = _cheapest_drop(slots, costs, losses, spared)
                    if slot < 0:
                        break
                    lacking -= costs[slots[slot]]
                    gain += price * costs[slots[slot]] - losses[slot]
                    losses[slot] = np.inf
                if lacking <= 0 and gain > best:
                    best, best_candidate, best_slot = gain, candidate, -1
        if best_candidate >= 0:
            _swap(s, best_candidate, best_slot)


@kernel
def _score_all(s: _State, client: int) -> tuple[Array, Array]:
    """Return some candidates that cover a client, and the gain of putting each into each slot."""
    first = np.int64(s.option_starts[client])
    count = np.int64(s.option_starts[client + 1]) - first
    size, offset, step = min(count, _ASKED), _random(s, count), s.counters[_STEP]
    candidates, gains = np.empty(size, np.int64), np.full((size, len(s.slots)), -np.inf)
    for i in range(size):
        candidates[i] = s.options[first + (offset + i * count // size) % count]
        gain = _losses(s.ball_starts, s.balls, s.holder, s.weights, s.held, candidates[i], s.scratch)
        vacant = s.loads[0] < s.upper[0]
        for slot in range(len(s.slots) if s.tabu[candidates[i]] < step or count == 1 else 0):
            if s.slots[slot] < 0 and vacant:
                gains[i, slot], vacant = gain, False
            elif s.slots[slot] >= 0 and s.tabu[s.slots[slot]] < step:
                gains[i, slot] = gain - s.scratch[slot]
    s.counters[_WORK] += 20_000
    return candidates, gains
