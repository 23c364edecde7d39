"""The compiled steps of the weighting local search.

A step costs its own balls, and one look at each center.
"""

from __future__ import annotations

import numpy as np

from daskcenter.compiled import inner, kernel
from daskcenter.solvers.search import backup_kernels
from daskcenter.solvers.search.swap_state import (
    CANDIDATE_WORK,
    IN,
    MARK,
    NONE,
    OUT,
    STEP,
    STEP_WORK,
    UNCOVERED,
    UNCOVERED_WORK,
    WORK,
    SwapState,
    cheapest_drop,
    credit,
    fits_quotas,
    money_left,
    next_worth,
    random_below,
    refund,
    shift,
    toggle,
)

Array = np.ndarray


@inner
def _swap(s: SwapState, candidate: int, slot: int) -> None:
    """Empty `slot` unless it is -1, add the candidate, and drop more centers while over the budget."""
    if slot >= 0:
        toggle(s, slot, s.slots[slot], OUT, s.gains)
    while slot < 0 or s.slots[slot] >= 0:
        slot += 1
    toggle(s, slot, candidate, IN, s.gains)
    while s.slots[slot] >= 0 and money_left(s, s.budget) < 0:
        dropped = cheapest_drop(s.every, s.scales, s.held, slot)
        if dropped < 0:  # lower quotas take all that the others would free
            dropped = slot
        toggle(s, dropped, s.slots[dropped], OUT, s.gains)


@inner
def _focus(s: SwapState) -> int:
    """Raise the prices, and return a client to cover next, or -1 if the outliers fit."""
    size, uncovered, prices, places, masses = s.counters[UNCOVERED], s.uncovered, s.prices, s.places, s.masses
    mass, work = 0.0, STEP_WORK
    for i in range(size):  # insertion sort: the order barely changes from step to step
        client, j = uncovered[i], i
        mass += masses[client]
        while s.allowance > 0 and j > 0 and prices[uncovered[j - 1]] < prices[client]:
            uncovered[j] = uncovered[j - 1]
            j -= 1
        uncovered[j] = client
        work += UNCOVERED_WORK + i - j
    if mass < s.least[0]:
        s.least[0] = mass
        for slot in range(len(s.slots)):
            s.best[slot] = s.slots[slot]
    chosen, seen, room = -1, 0, s.allowance
    for i in range(size):
        client = uncovered[i]
        places[client] = i
        if masses[client] <= room:
            room -= masses[client]
            continue
        prices[client] += 1
        s.weights[client] += s.increments[client]
        if len(s.backup.lacks):
            backup_kernels.charge(s.backup, client, s.increments[client], s.held)
        if len(s.gains):
            gained = s.increments[client] * next_worth(s.backup, client)
            work += credit(s.option_starts, s.options, s.gains, client, gained)
        seen += 1
        chosen = client if random_below(s.counters, seen) == 0 else chosen
    s.counters[STEP] += 1
    s.counters[WORK] += work
    return chosen


@inner
def _list_drops(s: SwapState) -> int:
    """List in `drops` the slots that any candidate might replace, and return their number.

    Of many, these are the cheapest of each bucket. Of equals, the one that has been there longest goes.
    """
    slots, drops, cheapest, held, scales, tabu = s.slots, s.drops, s.cheapest, s.held, s.scales, s.tabu
    if not len(cheapest):
        return len(slots)
    step, buckets, count = s.counters[STEP], s.buckets, 0
    for bucket in range(len(cheapest)):
        cheapest[bucket] = np.inf
    for slot in range(len(slots)):
        loss, bucket = held[slot] * scales[slot], buckets[slot]
        if loss > cheapest[bucket] or scales[slot] == 0 or tabu[slots[slot]] >= step:
            continue
        if loss < cheapest[bucket] or tabu[slots[slot]] < tabu[slots[drops[bucket]]]:
            cheapest[bucket], drops[bucket] = loss, slot
    for bucket in range(len(cheapest)):
        drops[count] = drops[bucket]
        count += cheapest[bucket] < np.inf
    s.counters[WORK] += 2 * len(slots)
    return count


@inner
def _list_candidates(s: SwapState, client: int, breadth: int) -> int:
    """List in `shortlist` up to `breadth` of a client's options, and return their number.

    With gains at hand these are the best of each stretch of its options, and else they are evenly spaced.
    """
    first, options, shortlist, scores = np.int64(s.option_starts[client]), s.options, s.shortlist, s.scores
    count, gains, tabu, step = (
        np.int64(s.option_starts[client + 1]) - first,
        s.gains,
        s.tabu,
        s.counters[STEP],
    )
    size, offset, kept = min(count, breadth), random_below(s.counters, count), 0
    by_node = s.budget == np.inf and len(s.cheapest) > 1
    for i in range(size):
        start, best = i * count // size, -1
        if not len(gains):
            best = np.int64(options[first + (offset + start) % count])
        scores[i] = -np.inf
        for entry in range(first + start, first + (i + 1) * count // size if len(gains) else 0):
            option = np.int64(options[entry])
            score = gains[option] if s.budget == np.inf else gains[option] / s.costs[option]
            if score < scores[i] or (tabu[option] >= step and count > 1) or s.is_open[option]:
                continue
            if by_node and s.loads[s.nodes[option]] >= s.upper[s.nodes[option]]:
                score -= min(s.cheapest[s.nodes[option]], score)  # a center of its own group has to go
            if best < 0 or score > scores[i] or (score == scores[i] and tabu[option] < tabu[best]):
                best, scores[i] = option, score
        if best >= 0 and (tabu[best] < step or count == 1) and not s.is_open[best]:
            shortlist[kept] = best
            kept += 1
    s.counters[WORK] += 2 * count if len(gains) else 0
    return kept


@inner
def _weigh(
    ball: Array,
    holder: Array,
    weights: Array,
    held: Array,
    losses: Array,
    drops: Array,
    size: int,
    marks: Array,
    mark: int,
) -> tuple[float, int]:
    """Return the weight that a ball gains, and write what each slot in `drops` would then lose when emptied.

    Slots that share clients with the ball join the first `size` drops. Return their new number too.
    """
    none = len(held) - 2
    for i in range(size):
        losses[drops[i]], marks[drops[i]] = held[drops[i]], mark
    losses[none], marks[none], marks[none + 1] = 0.0, mark, mark
    if size == none:
        for i in range(len(ball)):
            losses[holder[ball[i]]] -= weights[ball[i]]
        return -losses[none], size
    for i in range(len(ball)):
        slot = holder[ball[i]]
        if marks[slot] != mark:
            losses[slot], marks[slot], drops[size] = held[slot], mark, slot
            size += 1
        losses[slot] -= weights[ball[i]]
    return -losses[none], size


@kernel
def run(s: SwapState, work: int) -> bool:
    """Swap until the clients are covered, which returns True, or until the work counter reaches `work`."""
    slots, costs, nodes, losses, tabu, drops = s.slots, s.costs, s.nodes, s.losses, s.tabu, s.drops
    parent, lower, upper, loads, starts, counters = (
        s.parent,
        s.lower,
        s.upper,
        s.loads,
        s.ball_starts,
        s.counters,
    )
    while True:
        client = _focus(s)
        if client < 0 or counters[WORK] >= work:
            return client < 0
        step, left, shared = counters[STEP], money_left(s, s.budget), _list_drops(s)
        # Money is worth half of what the least useful center yields for it.
        marginal = cheapest_drop(drops[:shared], s.scales, s.held, NONE) if s.budget < np.inf else -1
        price = s.held[marginal] * s.scales[marginal] / 2 if marginal >= 0 else 0.0
        best, best_candidate, best_slot = -np.inf, -1, -1
        for i in range(_list_candidates(s, client, len(s.shortlist))):
            candidate = s.shortlist[i]
            ball = s.balls[starts[candidate] : starts[candidate + 1]]
            counters[MARK] += 1
            scratch = losses, drops, shared, s.marks, counters[MARK]
            if len(s.backup.lacks):
                gain, size = backup_kernels.weigh(ball, s.backup, s.weights, s.held, *scratch)
                counters[WORK] += 2 * len(ball)
            else:
                gain, size = _weigh(ball, s.holder, s.weights, s.held, *scratch)
            counters[WORK] += len(ball) + 2 * size + CANDIDATE_WORK
            node = nodes[candidate]
            refunded = refund(parent, lower, loads, s.dues, node)
            gain -= price * (costs[candidate] - refunded)
            lacking = costs[candidate] - refunded - left
            has_room = fits_quotas(parent, lower, upper, loads, node)
            for j in range(size if lacking > 0 or not has_room else 0):
                slot = drops[j]
                center = slots[slot]
                if center < 0 or gain - losses[slot] + price * costs[center] <= best:
                    continue
                if tabu[center] < step and costs[center] >= lacking:
                    shift(parent, lower, loads, nodes[center], OUT)
                    freed = costs[center] - refund(parent, lower, loads, s.dues, nodes[center])
                    freed += refund(parent, lower, loads, s.dues, node) - refunded
                    score = gain - losses[slot] + price * freed
                    if freed >= lacking and score > best and fits_quotas(parent, lower, upper, loads, node):
                        best, best_candidate, best_slot = score, candidate, slot
                    shift(parent, lower, loads, nodes[center], IN)
            while has_room and lacking > 0 and gain + price * lacking > best:  # several centers might go
                slot = cheapest_drop(drops[:size], s.scales, losses, NONE)
                if slot < 0:
                    break
                freed = 1 / s.scales[slot] if len(s.dues) else costs[slots[slot]]
                lacking -= freed
                gain += price * freed - losses[slot]
                losses[slot] = np.inf
            if has_room and lacking <= 0 and gain > best:
                best, best_candidate, best_slot = gain, candidate, -1
        if best_candidate >= 0:
            _swap(s, best_candidate, best_slot)


# Where Python has to approve each swap, it takes the steps of `run` one by one.


@kernel
def focus(s: SwapState) -> int:
    return _focus(s)


@kernel
def swap(s: SwapState, candidate: int, slot: int) -> None:
    _swap(s, candidate, slot)


@kernel
def score_all(s: SwapState, client: int, breadth: int) -> tuple[Array, Array]:
    """Return some candidates that cover a client, and the gain of putting each into each slot."""
    candidates = s.shortlist[: _list_candidates(s, client, min(breadth, len(s.shortlist)))]
    gains, every = np.full((len(candidates), len(s.slots)), -np.inf), s.every
    for i in range(len(candidates)):
        ball = s.balls[s.ball_starts[candidates[i]] : s.ball_starts[candidates[i] + 1]]
        scratch = s.losses, every, len(every), s.marks, np.int64(NONE)
        if len(s.backup.lacks):
            gain, _ = backup_kernels.weigh(ball, s.backup, s.weights, s.held, *scratch)
        else:
            gain, _ = _weigh(ball, s.holder, s.weights, s.held, *scratch)
        vacant = s.loads[0] < s.upper[0]
        for slot in every:
            if s.slots[slot] < 0 and vacant:
                gains[i, slot], vacant = gain, False
            elif s.slots[slot] >= 0 and s.tabu[s.slots[slot]] < s.counters[STEP]:
                gains[i, slot] = gain - s.losses[slot]
    return candidates, gains
