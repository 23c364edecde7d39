"""The multiple-choice knapsack that round-or-cut needs, solved exactly for real costs and values."""

from __future__ import annotations

import numpy as np

from daskcenter.clock import poll
from daskcenter.selecting import first_of_each

_ROUNDING = 1e-12  # of sums of costs and values: a pair is kept when in doubt


def best_packing(costs: np.ndarray, budget: float, balls: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return affordable rows, at most one a ball, whose balls have the most value.

    All rows of a ball have its value, so only its cheapest matters. What remains is a 0/1 knapsack, solved
    by keeping the undominated (cost, value) pairs that the fractional bound does not rule out.
    """
    items = first_of_each(balls, costs)
    free, items = items[costs[items] == 0], items[costs[items] > 0]
    items = items[np.argsort(-values[balls[items]] / costs[items], kind="stable")]
    prices, gains = costs[items], values[balls[items]]
    prices_before, gains_before = (np.r_[0, np.cumsum(column)] for column in (prices, gains))

    spent, gained = np.zeros(1), np.zeros(1)
    history = []
    for i in range(len(items)):
        poll()
        count = len(spent)
        spent, gained = np.r_[spent, spent + prices[i]], np.r_[gained, gained + gains[i]]
        kept = np.lexsort((-gained, spent))
        kept = kept[spent[kept] <= budget]
        kept = kept[np.r_[True, gained[kept[1:]] > np.maximum.accumulate(gained[kept])[:-1]]]

        # What each pair would reach with the next items in order: whole, and with a part of one more.
        reach, base = prices_before[i + 1] + budget - spent[kept], gained[kept] - gains_before[i + 1]
        whole = (
            base
            + gains_before[np.maximum(np.searchsorted(prices_before, reach * (1 - _ROUNDING)) - 1, i + 1)]
        )
        most = base + np.interp(reach * (1 + _ROUNDING), prices_before, gains_before)
        kept = kept[most >= whole.max() - _ROUNDING * gains_before[-1]]
        spent, gained = spent[kept], gained[kept]
        history.append((kept % count, kept >= count))

    state, packed = int(gained.argmax()), free.tolist()
    for item, (parents, taken) in zip(items[::-1], history[::-1]):
        packed += [item] if taken[state] else []
        state = parents[state]
    return np.array(packed, np.int64)
