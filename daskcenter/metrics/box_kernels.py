"""Searches over sorted tiles that skip whatever a bounding box rules out.

Callers allocate the long arrays, because NumPy asks for huge pages and numba does not. A search returns
once it has compared `work` coordinates, and says where to go on.
"""

from __future__ import annotations

import numpy as np

from daskcenter.compiled import inner, kernel
from daskcenter.metrics.kdsort import BRANCH, TILE
from daskcenter.metrics.key_kernels import (
    NEAR,
    box_key,
    box_keys,
    claim,
    gather,
    near_keys,
    row_keys,
    shadowed,
)

Array = np.ndarray
_TARGETS_A_LOOK = 16  # a look at a tile's worst key costs about as much as one target


@inner
def _most_central(near: Array, far: Array, count: int) -> int:
    middle, least = 0, np.inf
    for t in range(count):
        if near[t] + far[t] < least:
            middle, least = t, near[t] + far[t]
    return middle


@inner
def _contenders(
    box: Array, targets: Array, count: int, norm: int, near: Array, far: Array, chosen: Array
) -> int:
    """List those of the first `count` targets that can be the nearest to some point in the box."""
    box_keys(box, targets, count, norm, near, far)
    middle, kept = _most_central(near, far, count), 0
    for t in range(count):
        if near[t] <= far[middle] and not shadowed(box, targets, t, middle, norm):
            chosen[kept] = t
            kept += 1
    return kept


@kernel
def nearest(
    tiles: tuple[Array, ...],
    targets: Array,
    number: int,
    norm: int,
    best: Array,
    owners: Array,
    first: int,
    work: int,
) -> int:
    """Lower each row's key, in sorted order, from the `first` tile on. Targets count from `number`."""
    columns, _, starts, boxes, branches = tiles
    n = targets.shape[1]
    near, far, local, keys = np.empty(n), np.empty(n), np.empty_like(targets), np.empty(TILE)
    outer, close = np.empty(n, np.uint32), np.empty(n, np.uint32)
    for b in range(first // BRANCH, len(branches)):
        count = _contenders(branches[b], targets, n, norm, near, far, outer)
        gather(targets, outer, count, local)
        work -= targets.size
        for tile in range(max(first, b * BRANCH), min((b + 1) * BRANCH, len(boxes))):
            start, stop = starts[tile], starts[tile + 1]
            kept = _contenders(boxes[tile], local, count, norm, near, far, close)
            worst, met = np.inf, 0
            for c in range(kept):
                if near[close[c]] >= worst:  # the target can beat no row's key
                    continue
                row_keys(columns, start, stop, local, np.int64(close[c]), norm, keys)
                claim(keys, start, stop, np.int32(number + outer[close[c]]), best, owners)
                met += 1
                if met % _TARGETS_A_LOOK == 0:
                    worst = best[start:stop].max()
            work -= (count + met * np.int64(stop - start)) * len(columns)
            if work < 0:
                return tile + 1
    return len(boxes)


@kernel
def nearest_unsorted(points: Array, targets: Array, norm: int, best: Array, owners: Array) -> None:
    """The same for so few targets that sorting would cost more than it saves."""
    columns, keys = np.empty((len(targets), TILE)), np.empty(TILE)
    for first in range(0, len(points), TILE):
        start, stop = np.uint64(first), np.uint64(min(first + TILE, len(points)))
        for j in range(len(targets)):
            for i in range(stop - start):
                columns[j, i] = points[start + i, j]
        for t in range(targets.shape[1]):
            row_keys(columns, np.uint64(0), stop - start, targets, t, norm, keys)
            claim(keys, start, stop, np.int32(t), best, owners)


@kernel
def within(
    tiles: tuple[Array, ...],
    corners: tuple[Array, Array],
    targets: Array,
    limits: Array,
    norm: int,
    first: int,
    work: int,
) -> tuple[Array, Array]:
    """List, by target from the `first` on, the rows whose key is below the target's limit."""
    columns, order, starts, boxes, branches = tiles
    to_branches, to_tiles = np.empty(len(branches)), np.empty(BRANCH)
    ends, members = np.zeros(len(limits) - first + 1, np.uint64), np.empty(0, np.uint32)
    keys, count = np.empty(TILE), np.uint64(0)
    for t in range(first, len(limits)):
        if np.int64(count) + len(order) >= len(members):
            grown = np.empty(2 * (len(members) + len(order)), np.uint32)
            for i in range(count):
                grown[i] = members[i]
            members = grown
        limit = limits[t]
        near_keys(corners[0], targets, t, norm, to_branches)
        for b in range(len(branches)):
            if to_branches[b] >= limit:
                continue
            near_keys(corners[1][b], targets, t, norm, to_tiles)
            for tile in range(b * BRANCH, min((b + 1) * BRANCH, len(boxes))):
                if to_tiles[tile - b * BRANCH] < limit:
                    start, stop = starts[tile], starts[tile + 1]
                    row_keys(columns, start, stop, targets, t, norm, keys)
                    inside = 0
                    for i in range(stop - start):  # this vectorises, and a small ball often holds no row
                        inside += keys[i] < limit
                    for i in range(stop - start if inside else np.uint64(0)):
                        members[count] = order[start + i]
                        count += np.uint64(keys[i] < limit)
                    work -= np.int64(stop - start) * len(columns)
        ends[t - first + 1] = count
        work -= len(branches) * len(columns)
        if work < 0:
            return ends[: t - first + 2], members[:count]
    return ends, members[:count]


@kernel
def hits(
    tiles: tuple[Array, ...], targets: Array, limits: Array, norm: int, steps: Array, found: tuple[Array, ...]
) -> int:
    """Write some more of each target's rows below its limit, and return their number.

    A target goes through the branches outward from its nearest, so that a falling limit soon rules the rest
    out. `steps` count the tiles that it has passed, and are -1 at its end.
    """
    (columns, order, starts, boxes, branches), (owners, members, found_keys) = tiles, found
    keys, near, count = np.empty(TILE), np.empty(len(branches)), 0
    for t in range(len(limits)):
        if steps[t] < 0:
            continue
        for b in range(len(branches)):
            near[b] = box_key(branches, b, targets, t, norm, NEAR)
        home, step, room = near.argmin(), steps[t], len(members) // len(limits)
        while step < len(branches) * BRANCH and room >= TILE:
            turn = step // BRANCH
            b = (home + (turn // 2 if turn % 2 == 0 else -1 - turn // 2)) % len(branches)
            tile = b * BRANCH + step % BRANCH
            if near[b] >= limits[t] or tile >= len(boxes):
                step = (turn + 1) * BRANCH
                continue
            step += 1
            if box_key(boxes, tile, targets, t, norm, NEAR) < limits[t]:
                start, stop = starts[tile], starts[tile + 1]
                row_keys(columns, start, stop, targets, t, norm, keys)
                for i in range(stop - start):
                    owners[count], members[count], found_keys[count] = t, order[start + i], keys[i]
                    count += keys[i] < limits[t]
                room -= np.int64(stop - start)
        steps[t] = step if step < len(branches) * BRANCH else -1
    return count
