"""Find the candidates that another candidate can always replace."""

from __future__ import annotations

import numpy as np

from daskcenter.compiled import kernel
from daskcenter.constraints.base import Rules
from daskcenter.metrics.base import Pairs

_WORD = 64  # bits


def stand_ins(balls: Pairs, n_clients: int, rules: Rules, comparisons: int) -> np.ndarray:
    """Return, for each candidate, one of the same group and no higher cost that covers all its clients.

    That is the candidate itself if there is no other, and -1 if it covers nothing. Each is compared
    with at most `comparisons` others, the nearest to it in size.
    """
    sizes = balls.sizes()
    if not rules.complete:
        return np.where(sizes > 0, np.arange(len(sizes)), -1)
    order = np.lexsort((rules.costs, -sizes, rules.nodes))
    return _stand_ins(
        balls.starts, balls.members, n_clients, order[sizes[order] > 0], rules.nodes, rules.costs, comparisons
    )


@kernel
def _stand_ins(
    starts: np.ndarray,
    members: np.ndarray,
    n_clients: int,
    order: np.ndarray,
    nodes: np.ndarray,
    costs: np.ndarray,
    comparisons: int,
) -> np.ndarray:
    substitutes, kept = np.full(len(nodes), -1), np.empty(len(order), np.int64)
    bits, count = np.zeros((len(order), (n_clients + _WORD - 1) // _WORD), np.int64), 0
    for candidate in order:
        bits[count] = 0
        for entry in range(starts[candidate], starts[candidate + 1]):
            bits[count, members[entry] // _WORD] |= 1 << np.int64(members[entry] % _WORD)
        substitutes[candidate] = candidate
        for other in range(count - 1, max(count - comparisons, 0) - 1, -1):
            if nodes[kept[other]] != nodes[candidate]:
                break
            word = 0
            while word < bits.shape[1] and not bits[count, word] & ~bits[other, word]:
                word += 1
            if word == bits.shape[1] and costs[kept[other]] <= costs[candidate]:
                substitutes[candidate] = kept[other]
                break
        if substitutes[candidate] == candidate:
            kept[count] = candidate
            count += 1
    return substitutes
