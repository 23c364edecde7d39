"""What the swaps keep besides, where a client needs several centers.

A client *lacks* the centers that it needs and does not have. Each that it gets is worth its weight, and the
last one so many times that. Its centers are in a chain, with one link for each entry of a center's ball.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from daskcenter.compiled import inner

Array = np.ndarray
END = -1


class Backup(NamedTuple):
    """All arrays are empty if no client needs more than one center."""

    lacks: Array  # by client; negative if it has centers to spare
    heads: Array  # its first link
    links: Array  # by entry: the next link of the same client
    slots: Array  # and the slot whose ball has the entry
    last: float

    @staticmethod
    def of(needs: Array, reachable: Array, n_entries: int, last: float) -> Backup:
        """A client that is not `reachable` lacks nothing, since no center could help it."""
        is_plain = needs.max(initial=0) <= 1
        needs = needs[:0] if is_plain else np.where(reachable, needs, 0)
        links, slots = np.empty((2, 0 if is_plain else n_entries), np.int32)
        return Backup(needs.astype(np.int32), np.full(len(needs), END, np.int32), links, slots, last)


@inner
def worth(b: Backup, lack: int) -> float:
    """Return what one more center is worth to a client of weight 1 that lacks so many."""
    return 0.0 if lack <= 0 else b.last if lack == 1 else 1.0


@inner
def charge(b: Backup, client: int, weight: float, held: Array) -> None:
    """Add to what each of a client's centers would lose by leaving it."""
    loss = weight * worth(b, b.lacks[client] + 1)
    link = b.heads[client] if loss else END
    while link != END:
        held[b.slots[link]] += loss
        link = b.links[link]


@inner
def relink(b: Backup, client: int, entry: int, slot: int, change: int, weight: float, held: Array) -> float:
    """Give a client a center (change 1), or take it away. Return the change in what its options gain."""
    before = worth(b, b.lacks[client])
    charge(b, client, -weight, held)
    if change > 0:
        b.links[entry], b.slots[entry] = b.heads[client], slot
        b.heads[client] = entry
    elif b.heads[client] == entry:
        b.heads[client] = b.links[entry]
    else:
        link = b.heads[client]
        while b.links[link] != entry:
            link = b.links[link]
        b.links[link] = b.links[entry]
    b.lacks[client] -= change
    charge(b, client, weight, held)
    return weight * (worth(b, b.lacks[client]) - before)


@inner
def weigh(
    ball: Array,
    b: Backup,
    weights: Array,
    held: Array,
    losses: Array,
    drops: Array,
    size: int,
    marks: Array,
    mark: int,
) -> tuple[float, int]:
    """Do what `swap_kernels._weigh` does where one center is enough."""
    for i in range(size):
        losses[drops[i]], marks[drops[i]] = held[drops[i]], mark
    gain, lacks, heads, links, slots = 0.0, b.lacks, b.heads, b.links, b.slots
    for client in ball:
        if lacks[client] < 0:
            continue
        gained = weights[client] * worth(b, lacks[client])
        relief = weights[client] * worth(b, lacks[client] + 1) - gained
        gain += gained
        link = heads[client] if relief else END
        while link != END:
            slot = slots[link]
            if marks[slot] != mark:
                losses[slot], marks[slot], drops[size] = held[slot], mark, slot
                size += 1
            losses[slot] -= relief
            link = links[link]
    return gain, size
