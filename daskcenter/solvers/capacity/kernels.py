"""Local search on a dense table of what each row costs at each site.

A *slot* holds a center. The last slot and the last site stand for no center at all: that slot holds mass
in place of load, and its room is what may be left out. A slot that is over its room pays a *rate* for each
unit too many. The rates rise until only the last slot is over, whose rate has a ceiling.
"""

from __future__ import annotations

import numpy as np

from daskcenter.compiled import inner, kernel

Array = np.ndarray
_PARTNERS = 8  # the rows of a slot that are tried in exchanges with another. More gained nothing
_GROWTH, _HASTE = 1.25, 0.02  # a rate's factor in the first sweep, and what each further sweep adds to that
_MOST_SWEEPS = 60
_LEAST_RATE, _RATE_SPAN = 0.03, 30.0  # as multiples of the usual rate. Low rates upset more of the packing
_GAIN = 1e-10  # of the usual cost: less is rounding


@kernel
def first_fits(table: Array, loads: Array, left: Array, reach: float) -> Array:
    """Give each row in turn its nearest column within reach that has room `left`, or -1."""
    slots = np.full(len(loads), -1)
    for row in range(len(loads)):
        least = reach
        for slot in range(len(left)):
            if table[row, slot] < least and loads[row] <= left[slot]:
                least = table[row, slot]
                slots[row] = slot
        if slots[row] >= 0:
            left[slots[row]] -= loads[row]
    return slots


@kernel
def kick(
    costs: Array,
    sizes: Array,
    rooms: Array,
    nodes: Array,
    prices: Array,
    budget: float,
    usual: float,
    ceiling: float,
    threshold: float,
    draws: Array,
    most_work: int,
    centers: Array,
    owners: Array,
) -> tuple[float, int]:
    """Move a center at random and descend, again and again. Leave the best in `centers` and `owners`.

    `sizes` has each row's load and mass. A center moves only among the sites of its node, within the budget.
    `usual` is about what a row costs. Return the best total and the work.
    """
    none, work = len(centers) - 1, 0
    best = current = np.inf
    now_centers, now_owners = centers.copy(), owners.copy()
    rates = np.empty(len(centers))
    for draw in draws:
        new_centers, new_owners = now_centers.copy(), now_owners.copy()
        slot, site = int(draw[0] * none), int(draw[1] * (len(rooms) - 1))
        if work and none and _may_move(slot, site, new_centers, nodes, prices, budget):
            new_centers[slot] = site
        rate = usual * len(sizes) * _LEAST_RATE * _RATE_SPAN ** draw[2]
        rates[:] = rate / max(sizes[:, 0].sum(), 1e-300)
        rates[none] = min(rate / sizes[:, 1].sum(), ceiling) if rooms[-1] > 0 else ceiling
        limit = current + threshold * draw[3]
        total, spent = _descend(
            costs,
            sizes,
            rooms,
            nodes,
            prices,
            budget,
            _GAIN * usual,
            ceiling,
            limit,
            rates,
            new_centers,
            new_owners,
        )
        work += spent
        if total <= limit:
            current, now_centers, now_owners = total, new_centers, new_owners
        if total < best:
            best = total
            for slot in range(none):
                centers[slot] = new_centers[slot]
            for row in range(len(owners)):
                owners[row] = new_owners[row]
        if work > most_work:
            break
    return best, work


@kernel
def _descend(
    costs: Array,
    sizes: Array,
    rooms: Array,
    nodes: Array,
    prices: Array,
    budget: float,
    least: float,
    ceiling: float,
    limit: float,
    rates: Array,
    centers: Array,
    owners: Array,
) -> tuple[float, int]:
    """Shift and exchange rows and move centers, under rising rates. Give up if `limit` is out of reach."""
    n_rows, n_slots, none = len(owners), len(centers), len(centers) - 1
    table, over = np.empty((n_rows, n_slots)), np.empty(n_slots)
    partners = np.empty((n_slots, n_slots, _PARTNERS), np.int64)
    deltas = np.empty((n_slots, n_slots, _PARTNERS))
    totals = np.empty(len(rooms))
    changed, moved = np.ones(n_slots, np.int64), np.zeros(n_slots, np.bool_)
    for slot in range(n_slots):
        over[slot] = -rooms[centers[slot]]
        for row in range(n_rows):
            table[row, slot] = costs[row, centers[slot]]
    for row in range(n_rows):
        if table[row, owners[row]] == np.inf:
            owners[row] = none
        over[owners[row]] += sizes[row, int(owners[row] == none)]
    work = 2000 + 3 * table.size
    for sweep in range(1, _MOST_SWEEPS + 1):
        gain = _shift(table, sizes, rates, least, sweep + 1, over, owners, changed)
        gain += _exchange(table, sizes, rates, least, sweep + 1, over, owners, changed, partners, deltas)
        work += 5 * table.size + 10 * n_slots * n_slots
        for slot in range(none):
            moved[slot] |= changed[slot] >= sweep
            if moved[slot] and (gain == 0 or sweep % 3 == 1):
                moved[slot] = False
                saved, count = _recenter(
                    costs, rooms, nodes, prices, budget, least, slot, centers, owners, over, totals
                )
                work += n_rows + (count + 2) * len(rooms) // 2
                if saved:
                    gain += saved
                    changed[slot] = sweep + 1
                    for row in range(n_rows):
                        table[row, slot] = costs[row, centers[slot]]
        total, is_over = 0.0, False
        for row in range(n_rows):
            total += table[row, owners[row]]
        for slot in range(n_slots):
            if over[slot] > 0:
                total += rates[slot] * over[slot]
                if slot < none or rates[slot] < ceiling:
                    rates[slot] *= _GROWTH + _HASTE * sweep
                    changed[slot] = sweep + 1
                    is_over = True
        rates[none] = min(rates[none], ceiling)
        if total - 3 * gain > limit and sweep > 1:
            return np.inf, work
        if gain == 0 and not is_over:
            break
    total = 0.0
    for row in range(n_rows):
        if owners[row] < none and over[owners[row]] > 0 and sizes[row, 0] > 0:
            over[owners[row]] -= sizes[row, 0]
            over[none] += sizes[row, 1]
            owners[row] = none
        total += table[row, owners[row]]
    return total + ceiling * max(over[none], 0.0), work


@inner
def _added(over: float, change: float) -> float:
    """Return how much more a slot is over its room after this change of its load."""
    return max(over + change, 0.0) - max(over, 0.0)


@inner
def _shift(
    table: Array,
    sizes: Array,
    rates: Array,
    least: float,
    stamp: int,
    over: Array,
    owners: Array,
    changed: Array,
) -> float:
    """Move each row to the slot where it costs least, and return the gain."""
    none, gain = len(over) - 1, 0.0
    for row in range(len(owners)):
        old = new = owners[row]
        now = table[row, old] - rates[old] * _added(over[old], -sizes[row, int(old == none)])
        best = now * (1 - _GAIN) - least
        for slot in range(len(over)):
            if table[row, slot] < best and slot != old:
                cost = table[row, slot] + rates[slot] * _added(over[slot], sizes[row, int(slot == none)])
                if cost < best:
                    best, new = cost, slot
        if new != old:
            gain += now - best
            over[old] -= sizes[row, int(old == none)]
            over[new] += sizes[row, int(new == none)]
            owners[row] = new
            changed[old] = changed[new] = stamp
    return gain


@inner
def _exchange(
    table: Array,
    sizes: Array,
    rates: Array,
    least: float,
    stamp: int,
    over: Array,
    owners: Array,
    changed: Array,
    partners: Array,
    deltas: Array,
) -> float:
    """For each two slots, list the rows that lose least by changing sides, and exchange those that gain."""
    n_slots, none, gain = len(over), len(over) - 1, 0.0
    for a in range(n_slots):
        for b in range(n_slots):
            is_due = a != b and max(changed[a], changed[b]) >= stamp - 1
            for place in range(_PARTNERS):
                deltas[a, b, place] = np.inf if is_due else -np.inf
                partners[a, b, place] = -1
    for row in range(len(owners)):
        a = owners[row]
        for b in range(n_slots):
            delta, place = table[row, b] - table[row, a], _PARTNERS - 1
            if delta < deltas[a, b, place]:
                while place and delta < deltas[a, b, place - 1]:
                    deltas[a, b, place] = deltas[a, b, place - 1]
                    partners[a, b, place] = partners[a, b, place - 1]
                    place -= 1
                deltas[a, b, place] = delta
                partners[a, b, place] = row
    for b in range(n_slots):
        kind = int(b == none)
        for a in range(b):
            for first in range(_PARTNERS):
                row, other = partners[a, b, first], -1
                owed = rates[a] * max(over[a], 0.0) + rates[b] * max(over[b], 0.0)
                best = -least - _GAIN * owed
                if row < 0 or deltas[a, b, first] + deltas[b, a, 0] - owed >= best:
                    break
                for second in range(_PARTNERS if owners[row] == a else 0):
                    partner, delta = partners[b, a, second], deltas[a, b, first] + deltas[b, a, second]
                    if partner < 0 or delta - owed >= best:
                        break
                    delta += rates[a] * _added(over[a], sizes[partner, 0] - sizes[row, 0])
                    delta += rates[b] * _added(over[b], sizes[row, kind] - sizes[partner, kind])
                    if delta < best and owners[partner] == b:
                        best, other = delta, partner
                if other >= 0:
                    gain -= best
                    over[a] += sizes[other, 0] - sizes[row, 0]
                    over[b] += sizes[row, kind] - sizes[other, kind]
                    owners[row], owners[other] = b, a
                    changed[a] = changed[b] = stamp
    return gain


@inner
def _may_move(slot: int, site: int, centers: Array, nodes: Array, prices: Array, budget: float) -> bool:
    spent = prices[site] - prices[centers[slot]]
    for center in centers:
        if center == site:
            return False
        spent += prices[center]
    return bool(nodes[site] == nodes[centers[slot]] and spent <= budget)


@inner
def _recenter(
    costs: Array,
    rooms: Array,
    nodes: Array,
    prices: Array,
    budget: float,
    least: float,
    slot: int,
    centers: Array,
    owners: Array,
    over: Array,
    totals: Array,
) -> tuple[float, int]:
    """Move a center to the site that is best for its rows, and no more over. Return the gain and the rows."""
    old, count = centers[slot], 0
    for site in range(len(totals)):
        totals[site] = 0.0
    for row in range(len(owners)):
        if owners[row] == slot:
            count += 1
            for site in range(len(totals)):
                totals[site] += costs[row, site]
    new, needed = old, rooms[old] + min(over[slot], 0.0)
    for site in range(len(totals) - 1):
        is_better = totals[site] < totals[new] - least and rooms[site] >= needed
        if is_better and _may_move(slot, site, centers, nodes, prices, budget):
            new = site
    centers[slot] = new
    over[slot] += rooms[old] - rooms[new]
    return totals[old] - totals[new], count


@kernel
def paying(
    starts: Array, members: Array, distances: Array, prices: Array, masses: Array, is_mean: bool
) -> tuple[Array, Array, Array]:
    """Return the row, the site and the gain of each listed pair that gains. Lists are nearest first."""
    rows, sites = np.empty(len(members), np.int64), np.empty(len(members), np.int64)
    gains, count = np.empty(len(members)), 0
    for row in range(len(prices)):
        for entry in range(starts[row], starts[row + 1]):
            gain = prices[row] - distances[entry] if is_mean else prices[row]
            if gain <= 0:
                break
            rows[count] = row
            sites[count] = members[entry]
            gains[count] = masses[row] * gain
            count += 1
    return rows[:count], sites[:count], gains[:count]
