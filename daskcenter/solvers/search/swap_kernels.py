"""The compiled steps of the weighting local search.

A step costs its own balls, however many centers and uncovered clients there are.
"""

from __future__ import annotations

import numpy as np

from daskcenter.compiled import inner, kernel
from daskcenter.solvers.search import backup_kernels
from daskcenter.solvers.search.swap_state import (
    CANDIDATE_WORK,
    IN,
    LEAST,
    MARK,
    MISSED,
    NONE,
    OUT,
    ROOM,
    SPARED,
    STEP,
    STEP_WORK,
    UNCOVERED,
    UNCOVERED_WORK,
    WINDOW,
    WORK,
    SwapState,
    cheapest_drop,
    credit,
    exchange,
    fits_quotas,
    money_left,
    next_worth,
    random_below,
    refund,
    release,
    shift,
    toggle,
)

Array = np.ndarray
_RIVALS = 32  # the outliers among which a client looks for a cheaper one. Arbitrary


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
def _is_spared(s: SwapState, client: int) -> bool:
    """Make an outlier of this client if it fits into z, in place of cheaper ones if need be."""
    weights, masses, uncovered, counters, mass = (
        s.weights,
        s.masses,
        s.uncovered,
        s.counters,
        s.masses[client],
    )
    while s.sums[ROOM] < mass <= s.allowance and counters[SPARED]:
        cheapest, offset = client, random_below(counters, counters[SPARED])
        for i in range(min(counters[SPARED], _RIVALS)):
            rival = uncovered[(offset + i) % counters[SPARED]]
            if weights[rival] * masses[cheapest] < weights[cheapest] * masses[rival]:
                cheapest = rival
        counters[WORK] += UNCOVERED_WORK * _RIVALS // 4
        if cheapest == client:
            break
        release(s, cheapest)
    if s.sums[ROOM] < mass:
        return False
    exchange(uncovered, s.places, s.places[client], counters[SPARED])
    counters[SPARED] += 1
    s.sums[ROOM] -= mass
    return True


@inner
def _add_up(s: SwapState) -> None:
    """Rid the running masses of their rounding errors."""
    s.sums[MISSED], s.sums[ROOM] = 0.0, s.allowance
    for i in range(s.counters[UNCOVERED]):
        s.sums[MISSED] += s.masses[s.uncovered[i]]
        s.sums[ROOM] -= s.masses[s.uncovered[i]] * (i < s.counters[SPARED])


@inner
def _focus(s: SwapState) -> int:
    """Raise the prices of a few uncovered clients. Return one to cover next, or -1 if the outliers fit."""
    counters, chosen, raised = s.counters, -1, 0
    if s.sums[MISSED] < s.sums[LEAST]:
        s.sums[LEAST] = s.sums[MISSED]
        for slot in range(len(s.slots)):
            s.best[slot] = s.slots[slot]
    if s.sums[MISSED] <= s.allowance:
        return -1
    # Each client that is raised goes to the end of the list, so that none is drawn twice.
    while raised < s.raised and counters[SPARED] + raised < counters[UNCOVERED]:
        last = counters[UNCOVERED] - raised - 1
        client = s.uncovered[last - random_below(counters, last + 1 - counters[SPARED])]
        if _is_spared(s, client):
            continue
        exchange(s.uncovered, s.places, s.places[client], last)
        s.weights[client] += 1
        if len(s.backup.lacks):
            backup_kernels.charge(s.backup, client, 1.0, s.held)
        if len(s.gains):
            gained = next_worth(s.backup, client)
            counters[WORK] += credit(s.option_starts, s.options, s.gains, client, gained)
        raised += 1
        chosen = client if random_below(counters, raised) == 0 else chosen
    counters[STEP] += 1
    counters[WORK] += STEP_WORK + UNCOVERED_WORK * raised
    return chosen


@inner
def _list_drops(s: SwapState) -> int:
    """List in `drops` the slots that any candidate might replace, and return their number.

    Of many, these are the cheapest of each bucket, among the last such and a window that moves on at each
    step. Of equals, the one that has been there longest goes.
    """
    slots, drops, cheapest, held, scales, tabu = s.slots, s.drops, s.cheapest, s.held, s.scales, s.tabu
    if not len(cheapest):
        return len(slots)
    step, buckets, count, known = s.counters[STEP], s.buckets, 0, s.known
    for bucket in range(len(cheapest)):
        cheapest[bucket], drops[bucket] = np.inf, known[bucket]
    slot, width = s.counters[WINDOW], min(s.window + len(cheapest), len(slots))
    for i in range(len(cheapest) + width):
        if i >= len(cheapest):
            slot = slot + 1 if slot + 1 < len(slots) else 0
        seen = drops[i] if i < len(cheapest) else slot
        loss, bucket = held[seen] * scales[seen], buckets[seen]
        if loss > cheapest[bucket] or scales[seen] == 0 or tabu[slots[seen]] >= step:
            continue
        if loss < cheapest[bucket] or tabu[slots[seen]] < tabu[slots[known[bucket]]]:
            cheapest[bucket], known[bucket] = loss, seen
    for bucket in range(len(cheapest)):
        drops[count] = known[bucket]
        count += cheapest[bucket] < np.inf
    s.counters[WINDOW] = slot
    s.counters[WORK] += 2 * (width + len(cheapest))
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
    _add_up(s)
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
            ball = s.balls[starts[candidate] : s.ball_ends[candidate]]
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
        ball = s.balls[s.ball_starts[candidates[i]] : s.ball_ends[candidates[i]]]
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
