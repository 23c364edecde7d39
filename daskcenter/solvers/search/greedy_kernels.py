"""The compiled steps that cover as much weight as the limits allow: greedy additions, and ruin and recreate.

They work on a ranked `SwapState` whose weights are the masses, of which the least is 1.
"""

from __future__ import annotations

import numpy as np

from daskcenter.compiled import inner, kernel
from daskcenter.solvers.search.swap_state import (
    CANDIDATE_WORK,
    IN,
    NONE,
    OUT,
    STEP_WORK,
    WORK,
    SwapState,
    cheapest_drop,
    fits_quotas,
    money_left,
    random_below,
    refund,
    shift,
    toggle,
)

Array = np.ndarray
_LEAST_GAIN = 0.5  # less than any client weighs, and more than rounding leaves of a gain of 0
_MOST_CHANGES = 256  # in one move, which has to be undone if it loses


@kernel
def covered_weight(s: SwapState) -> float:
    return -s.held[len(s.slots)]


@inner
def _change(s: SwapState, slot: int, site: int, change: int, changes: Array) -> None:
    """Make a change, and note it while there is room. `changes[0, 0]` counts them."""
    toggle(s, slot, site, change, s.gains)
    changes[0, 0] += 1
    if changes[0, 0] < len(changes):
        changes[changes[0, 0], 0], changes[changes[0, 0], 1], changes[changes[0, 0], 2] = slot, site, change


@inner
def _empty_slot(slots: Array, slot: int) -> int:
    while slot < len(slots) and slots[slot] >= 0:
        slot += 1
    return slot


@inner
def _best_site(s: SwapState, purses: Array) -> tuple[int, float]:
    """Return the site that gains most, for its cost under a budget, and fits its node's purse, or -1."""
    gains, costs, nodes, is_open = s.gains, s.costs, s.nodes, s.is_open
    best, most = -1, 0.0
    for site in range(len(gains)):
        price = costs[site] if s.budget < np.inf else 1.0
        if (
            gains[site] > max(most * price, _LEAST_GAIN)
            and costs[site] <= purses[nodes[site]]
            and not is_open[site]
        ):
            best, most = site, gains[site] / price
            if price == 0:
                break
    return best, most


@kernel
def grow(s: SwapState, share: float, wanted: float, changes: Array, most: int, sweeps: int) -> bool:
    """Add the sites that gain most for their cost, until the covered weight is `wanted` or none fits.

    Each sweep takes all within `share` of the best. None begins after `most` changes. Return True if there
    is more to do after so many `sweeps`.
    """
    gains, costs, nodes, purses = s.gains, s.costs, s.nodes, np.zeros(len(s.parent))
    left, slot = money_left(s, s.budget), _empty_slot(s.slots, 0)
    while slot < len(s.slots) and covered_weight(s) < wanted and changes[0, 0] < most:
        if sweeps == 0:
            return True
        sweeps -= 1
        for node in range(len(purses)):
            has_room = fits_quotas(s.parent, s.lower, s.upper, s.loads, np.int64(node))
            purses[node] = (
                left + refund(s.parent, s.lower, s.loads, s.dues, np.int64(node)) if has_room else -1
            )
        best, score = _best_site(s, purses)
        s.counters[WORK] += 2 * len(gains) + len(s.slots) + CANDIDATE_WORK * len(purses)
        if best < 0:
            return False
        for turn in range(len(gains) if share < 1 else 1):
            site = (best + turn) % len(gains)
            is_good = turn == 0 or gains[site] >= share * score * (costs[site] if left < np.inf else 1.0)
            if not is_good or gains[site] <= _LEAST_GAIN or s.is_open[site]:
                continue
            refunded = refund(s.parent, s.lower, s.loads, s.dues, nodes[site])
            if costs[site] > left + refunded:
                continue
            if slot == len(s.slots) or covered_weight(s) >= wanted:
                return False
            if fits_quotas(s.parent, s.lower, s.upper, s.loads, nodes[site]):
                _change(s, slot, site, IN, changes)
                left, slot = left + refunded - costs[site], _empty_slot(s.slots, slot)
    return False


@kernel
def shed(s: SwapState, most: int, budget: float, scales: Array, drops: int) -> bool:
    """Drop the centers that lose least, until the root's load fits `most` and the cost `budget`.

    The `scales` of the slots that were tried become 0. Return True if so many `drops` were not enough.
    """
    for _ in range(drops):
        left = money_left(s, budget)
        slot = cheapest_drop(s.every, scales, s.held, NONE) if s.loads[0] > most or left < 0 else NONE
        if slot < 0:
            return False
        site, load, scales[slot] = s.slots[slot], s.loads[0], 0.0
        toggle(s, slot, site, OUT, s.gains)
        if left >= 0 and s.loads[0] == load:  # a lower quota keeps its place reserved
            toggle(s, slot, site, IN, s.gains)
    return True


@inner
def _make_room(s: SwapState, site: int, changes: Array) -> bool:
    """Drop the centers that lose least, until this site fits. Say whether it does."""
    slots, node = s.slots, s.nodes[site]
    while changes[0, 0] < _MOST_CHANGES // 2:
        has_room = fits_quotas(s.parent, s.lower, s.upper, s.loads, node)
        purse = money_left(s, s.budget) + refund(s.parent, s.lower, s.loads, s.dues, node)
        if has_room and s.costs[site] <= purse:
            return _empty_slot(slots, 0) < len(slots)
        best, least = -1, np.inf
        for slot in range(len(slots)):
            loss = s.held[slot] * s.scales[slot] if has_room else s.held[slot]
            if slots[slot] < 0 or loss >= least or (has_room and s.scales[slot] == 0):
                continue
            shift(s.parent, s.lower, s.loads, s.nodes[slots[slot]], OUT)
            if fits_quotas(s.parent, s.lower, s.upper, s.loads, node):
                best, least = slot, loss
            shift(s.parent, s.lower, s.loads, s.nodes[slots[slot]], IN)
        if best < 0:
            break
        _change(s, best, slots[best], OUT, changes)
    return False


@inner
def _move(s: SwapState, site: int, displaced: int, changes: Array) -> None:
    """Put a site in place of some neighbours and refill. Then each new center may yield to a better."""
    slots, first = s.slots, np.int64(s.ball_starts[site])
    size = np.int64(s.ball_ends[site]) - first
    for slot in range(len(slots)):
        if slots[slot] == site:
            _change(s, slot, site, OUT, changes)
            size = 0
    for _ in range(random_below(s.counters, displaced + 1) if size else 0):
        slot = np.int64(s.holder[s.balls[first + random_below(s.counters, size)]])
        if slot < len(slots):
            _change(s, slot, slots[slot], OUT, changes)
    if size and s.gains[site] > _LEAST_GAIN and _make_room(s, site, changes):
        _change(s, _empty_slot(slots, 0), site, IN, changes)
    grow(s, 1.0, np.inf, changes, np.int64(_MOST_CHANGES - 2), np.int64(_MOST_CHANGES))
    for number in range(changes[0, 0] if size else 0, 0, -1):
        slot, added = changes[number, 0], changes[number, 1]
        if changes[number, 2] > 0 and slots[slot] == added and changes[0, 0] < _MOST_CHANGES // 2:
            _change(s, slot, added, OUT, changes)
            grow(s, 1.0, np.inf, changes, np.int64(_MOST_CHANGES - 2), np.int64(_MOST_CHANGES))


@kernel
def improve(s: SwapState, work: int, displaced: int) -> None:
    """Try moves around random sites until the work counter reaches `work`, and undo those that lose."""
    changes = np.zeros((_MOST_CHANGES, 3), np.int64)
    while s.counters[WORK] < work and len(s.gains):
        before, changes[0, 0] = covered_weight(s), 0
        site = s.slots[random_below(s.counters, np.int64(len(s.slots)))]
        if site < 0 or random_below(s.counters, np.int64(displaced + 1)):
            site = random_below(s.counters, np.int64(len(s.gains)))
        _move(s, site, displaced, changes)
        s.counters[WORK] += STEP_WORK + 4 * len(s.slots)
        for number in range(changes[0, 0] if covered_weight(s) < before else 0, 0, -1):
            toggle(s, changes[number, 0], changes[number, 1], -changes[number, 2], s.gains)
