"""The steps of `Ascent`. Lists come by row and nearest first, and columns by candidate."""

from __future__ import annotations

import numpy as np

from daskcenter.compiled import inner, kernel

Array = np.ndarray
CLOSED, FREE, OPEN = -1, 0, 1
_LEAST_LOG = -14.0  # of an opening: too little to count, yet near enough for it to come back
_FITTED, _MOST_FITS = 1e-6, 60  # a charge is fitted to this share of its limit, in at most so many steps
_SHARED = 0.6  # of a site's value: with more from the rows of an earlier site, it is in that one's region


@kernel
def raise_prices(
    starts: Array,
    members: Array,
    distances: Array,
    openings: Array,
    masses: Array,
    lengths: Array,
    ceilings: Array,
    prices: Array,
    wished: Array,
    values: Array,
) -> int:
    """Move each price by its length times what the row lacks at the new price, and add up the `values`.

    `wished` is the price but for its ceiling. Return the number of pairs that count.
    """
    pairs = 0
    for row in range(len(prices)):
        length, ceiling, end = lengths[row], ceilings[row], starts[row]
        price, last = prices[row] + length, 0.0
        while end < starts[row + 1] and distances[end] < min(price, ceiling):
            price -= length * openings[members[end]]
            last = distances[end]
            end += np.uint64(1)
        wished[row] = max(price, last)
        prices[row] = price = min(wished[row], ceiling)
        mass = masses[row]
        for entry in range(starts[row], end):
            values[members[entry]] += mass * (price - distances[entry])
        pairs += int(end - starts[row])
    return pairs


@kernel
def level(order: Array, prices: Array, wished: Array, rates: Array, z: float) -> float:
    """Return the level at which the rows priced above it have Σ rate × (wished - level) = z."""
    height, slope = 0.0, 0.0
    for row in order:
        if slope > 0 and (height - z) / slope >= prices[row]:
            return (height - z) / slope
        height += rates[row] * wished[row]
        slope += rates[row]
        if (height - z) / slope >= prices[row]:
            return prices[row]
    return max((height - z) / slope, 0.0)


@kernel
def add_loads(
    starts: Array, members: Array, distances: Array, radii: Array, weights: Array, loads: Array
) -> None:
    """Add each row's weight to the candidates within its radius."""
    for row in range(len(radii)):
        for entry in range(starts[row], starts[row + 1]):
            if distances[entry] > radii[row]:
                break
            loads[members[entry]] += weights[row]


@inner
def _fitted(
    members: Array, amounts: Array, bound: float, charge: float, states: Array, rates: Array, logs: Array
) -> float:
    """Return the change of a limit's charge at which the openings just keep it, by Newton's guarded steps."""
    low, high, change = -charge, np.inf, 0.0
    for _ in range(_MOST_FITS):
        used, slope, closing = 0.0, 0.0, change
        for entry in range(len(members)):
            site, amount = members[entry], amounts[entry]
            speed = rates[site] * amount
            log = logs[site] - speed * change
            if states[site] != FREE or log <= _LEAST_LOG:
                used += amount * (states[site] == OPEN)
                continue
            part = amount * np.exp(min(log, 0.0))
            used += part
            slope += part * speed if log < 0 else 0.0
            closing = max(closing, (logs[site] - _LEAST_LOG) / speed)
        if abs(used - bound) <= _FITTED * bound or (closing == change if used > bound else change == -charge):
            break
        if used > bound:
            low, high = change, min(high, closing)
        else:
            high = change
        newton = change + used * np.log(used / bound) / slope if slope > 0 else np.nan
        if low < newton < high:
            change = newton
        elif change == 0 and used < bound:
            change = low
        else:
            change = (low + high) / 2
    return change


@kernel
def reopen(
    values: Array,
    rates: Array,
    states: Array,
    starts: Array,
    members: Array,
    amounts: Array,
    bounds: Array,
    charges: Array,
    logs: Array,
    openings: Array,
) -> None:
    """Grow the openings by their values less their charges, and fit those to the limits one at a time."""
    for site in range(len(logs)):
        logs[site] += rates[site] * values[site]
    for limit in range(len(bounds)):
        for entry in range(starts[limit], starts[limit + 1]):
            logs[members[entry]] -= rates[members[entry]] * amounts[entry] * charges[limit]
    for limit in range(len(bounds) - 1, -1, -1):
        first, last = starts[limit], starts[limit + 1]
        change = _fitted(
            members[first:last], amounts[first:last], bounds[limit], charges[limit], states, rates, logs
        )
        charges[limit] += change
        for entry in range(first, last):
            logs[members[entry]] -= rates[members[entry]] * amounts[entry] * change
    for site in range(len(logs)):
        logs[site] = min(max(logs[site], _LEAST_LOG), 0.0)
        if states[site] == FREE and logs[site] > _LEAST_LOG:
            openings[site] = np.exp(logs[site])
        else:
            openings[site] = states[site] == OPEN


@kernel
def regional(
    starts: Array, rows: Array, distances: Array, prices: Array, masses: Array, order: Array, openings: Array
) -> Array:
    """Let each site in `order` join an earlier one's region or lead its own. Sum the openings by leader."""
    none = len(order)
    owners, shares, overlaps = np.full(len(prices), none), np.zeros(none), np.zeros(none + 1)
    for i in range(len(order)):
        first, last, total, best = starts[order[i]], starts[order[i] + 1], 0.0, none
        for entry in range(first, last):
            row = rows[entry]
            value = masses[row] * max(prices[row] - distances[entry], 0.0)
            total += value
            overlaps[owners[row]] += value
            if overlaps[owners[row]] > overlaps[best]:
                best = owners[row]
        leads = best == none or overlaps[best] < _SHARED * total
        shares[i if leads else best] += openings[order[i]]
        for entry in range(first, last):
            row = rows[entry]
            overlaps[owners[row]] = 0.0
            if leads and distances[entry] < prices[row] and owners[row] == none:
                owners[row] = i
    return shares
