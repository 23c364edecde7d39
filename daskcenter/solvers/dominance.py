"""Find the candidates that another candidate can always replace."""

from __future__ import annotations

import numpy as np

from daskcenter.clock import poll
from daskcenter.compiled import kernel
from daskcenter.constraints.base import Rules
from daskcenter.metrics.base import Pairs

Array = np.ndarray
_CALL_WORK = 100_000_000  # the entries that one call of the kernel reads, since it cannot be interrupted
# A ball's signature has a bit for each of its clients, in so many words. It rules most stand-ins out unread.
_WORDS = 4


def stand_ins(balls: Pairs, n_clients: int, rules: Rules, times: int = 1) -> Array:
    """Return, for each candidate, one of the same group and no higher cost that covers all its clients.

    That is the candidate itself if there is no other, and -1 if it covers nothing. A stand-in covers the
    candidate's rarest client, so only that client's options are compared. Where a client needs up to so many
    centers, it takes `times` stand-ins: an answer then has room for one of them, or no need of the candidate.
    """
    sizes = balls.sizes()
    if not rules.complete:
        return np.where(sizes > 0, np.arange(len(sizes)), -1)
    order = np.lexsort((rules.costs, -sizes))[: np.count_nonzero(sizes)]
    room = np.bincount(balls.members, minlength=n_clients)
    firsts, kept = np.cumsum(room) - room, np.empty(len(balls.members), np.uint32)
    signatures = np.zeros((len(order), _WORDS), np.uint64)
    state = firsts, np.zeros(n_clients, np.int64), kept, np.full(n_clients, -1), signatures
    substitutes, done = np.full(len(sizes), -1), 0
    while done < len(order):
        poll()
        done = _stand_ins(
            balls.starts, balls.members, order, done, rules.nodes, rules.costs, times, *state, substitutes
        )
    return substitutes


@kernel
def _stand_ins(
    starts: Array,
    members: Array,
    order: Array,
    first: int,
    nodes: Array,
    costs: Array,
    times: int,
    firsts: Array,
    counts: Array,
    kept: Array,
    marks: Array,
    signatures: Array,
    substitutes: Array,
) -> int:
    """Go through some candidates, from the `first` in `order`, and return where to go on.

    A client's options that have been `kept` start at its `firsts`, and are named by their place in `order`.
    The candidate in hand `marks` its clients.
    """
    work = 0
    for place in range(first, len(order)):
        if work > _CALL_WORK:
            return place
        candidate, signature = order[place], signatures[place]
        ball = members[starts[candidate] : starts[candidate + 1]]
        rarest = ball[0]
        for client in ball:
            marks[client] = candidate
            rarest = client if counts[client] < counts[rarest] else rarest
            signature[client // 64 % _WORDS] |= np.uint64(1) << np.uint64(client % 64)
        substitutes[candidate], found = candidate, 0
        for earlier in kept[firsts[rarest] : firsts[rarest] + counts[rarest]]:
            lacking = np.uint64(0)
            for word in range(_WORDS):
                lacking |= signature[word] & ~signatures[earlier, word]
            work += 1
            if lacking:
                continue
            other, shared = order[earlier], 0
            if nodes[other] != nodes[candidate] or costs[other] > costs[candidate]:
                continue
            for entry in range(starts[other], starts[other + 1]):
                shared += marks[members[entry]] == candidate
            work += shared
            found += shared == len(ball)
            if found == times:
                substitutes[candidate] = other
                break
        if substitutes[candidate] == candidate:
            for client in ball:
                kept[firsts[client] + counts[client]] = place
                counts[client] += 1
        work += 2 * len(ball)
    return len(order)
