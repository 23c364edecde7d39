"""Searches over sorted tiles that skip whatever a bounding box rules out.

A *key* orders distances without a root: the squared Euclidean distance, or the Manhattan or Chebyshev
distance itself. Rounding is monotone, so a box's keys bound its rows' keys exactly. Targets come
column-major. Indices are unsigned where that lets a loop vectorise. Callers allocate the long arrays,
because NumPy asks for huge pages and numba does not.
"""

from __future__ import annotations

import numpy as np

from daskcenter.compiled import kernel
from daskcenter.metrics.kdsort import BRANCH, TILE

Array = np.ndarray
SQUARES, SUM, LARGEST = 0, 1, 2
_NEAR, _FAR = np.False_, np.True_


@kernel
def _add(key: float, gap: float, norm: int) -> float:
    if norm == SQUARES:
        return key + gap * gap
    if norm == SUM:
        return key + abs(gap)
    return key if key > abs(gap) else abs(gap)


@kernel
def row_keys(columns: Array, start: int, stop: int, targets: Array, t: int, norm: int, keys: Array) -> None:
    """Write the keys from target t to positions start to stop at the front of `keys`."""
    first, size, j = np.uint64(start), np.uint64(stop - start), 0
    if norm == SQUARES and len(columns) >= 3:
        x, y, z, j = targets[0, t], targets[1, t], targets[2, t], 3
        for i in range(size):
            a, b, c = columns[0, first + i] - x, columns[1, first + i] - y, columns[2, first + i] - z
            keys[i] = a * a + b * b + c * c
    else:
        for i in range(size):
            keys[i] = 0.0
    while norm == SQUARES and j + 4 <= len(columns):
        u, one = np.uint64(j), np.uint64(1)
        w, x, y, z = targets[j, t], targets[j + 1, t], targets[j + 2, t], targets[j + 3, t]
        for i in range(size):
            a, b = columns[u, first + i] - w, columns[u + one, first + i] - x
            c, d = columns[u + one + one, first + i] - y, columns[u + one + one + one, first + i] - z
            keys[i] = keys[i] + a * a + b * b + c * c + d * d
        j += 4
    while norm == SQUARES and j + 2 <= len(columns):
        x, y, u, v = targets[j, t], targets[j + 1, t], np.uint64(j), np.uint64(j + 1)
        for i in range(size):
            a, b = columns[u, first + i] - x, columns[v, first + i] - y
            keys[i] = keys[i] + a * a + b * b
        j += 2
    for u in range(np.uint64(j), np.uint64(len(columns))):
        x = targets[u, t]
        for i in range(size):
            keys[i] = _add(keys[i], columns[u, first + i] - x, norm)


@kernel
def _box_keys(box: Array, targets: Array, count: int, norm: int, near: Array, far: Array) -> None:
    """Bound the keys from the first `count` targets to any point in a box."""
    for t in range(count):
        near[t], far[t] = 0.0, 0.0
    for j in range(len(targets)):
        low, high = box[0, j], box[1, j]
        for t in range(count):
            below, above = low - targets[j, t], targets[j, t] - high
            outside, across = (below, above) if below > above else (above, below)
            near[t] = _add(near[t], outside if outside > 0 else 0.0, norm)
            far[t] = _add(far[t], across, norm)


@kernel
def _box_key(boxes: Array, b: int, targets: Array, t: int, norm: int, far: bool) -> float:
    key = 0.0
    for j in range(len(targets)):
        below, above = boxes[b, 0, j] - targets[j, t], targets[j, t] - boxes[b, 1, j]
        key = _add(key, min(below, above) if far else max(below, above, 0.0), norm)
    return key


@kernel
def _gather(targets: Array, chosen: Array, count: int, out: Array) -> None:
    for j in range(len(targets)):
        for t in range(count):
            out[j, t] = targets[j, chosen[t]]


@kernel
def _most_central(near: Array, far: Array, count: int) -> int:
    middle, least = 0, np.inf
    for t in range(count):
        if near[t] + far[t] < least:
            middle, least = t, near[t] + far[t]
    return middle


@kernel
def _shadowed(box: Array, targets: Array, t: int, rival: int, norm: int) -> bool:
    """Say whether the whole box is clearly on the rival's side of their bisector: test its last corner."""
    own = other = 0.0
    for j in range(len(targets) if norm == SQUARES else 0):
        corner = box[np.int64(targets[j, t] > targets[j, rival]), j]
        own += (corner - targets[j, t]) ** 2
        other += (corner - targets[j, rival]) ** 2
    return own > other * (1 + 1e-9)


@kernel
def _contenders(
    box: Array, targets: Array, count: int, norm: int, near: Array, far: Array, chosen: Array
) -> int:
    """List those of the first `count` targets that can be the nearest to some point in the box."""
    _box_keys(box, targets, count, norm, near, far)
    middle, kept = _most_central(near, far, count), 0
    for t in range(count):
        if near[t] <= far[middle] and not _shadowed(box, targets, t, middle, norm):
            chosen[kept] = t
            kept += 1
    return kept


@kernel
def _claim(keys: Array, start: int, stop: int, owner: int, best: Array, owners: Array) -> None:
    first = np.uint64(start)
    for i in range(np.uint64(stop - start)):
        closer = keys[i] < best[first + i]
        owners[first + i] = owner if closer else owners[first + i]
        best[first + i] = keys[i] if closer else best[first + i]


@kernel
def nearest(tiles: tuple[Array, ...], targets: Array, norm: int, best: Array, owners: Array) -> None:
    """Write each row's least key and its target, in sorted order."""
    columns, _, starts, boxes, branches = tiles
    n = targets.shape[1]
    near, far, local, keys = np.empty(n), np.empty(n), np.empty_like(targets), np.empty(TILE)
    outer, inner = np.empty(n, np.uint32), np.empty(n, np.uint32)
    for b in range(len(branches)):
        count = _contenders(branches[b], targets, n, norm, near, far, outer)
        _gather(targets, outer, count, local)
        for tile in range(b * BRANCH, min((b + 1) * BRANCH, len(boxes))):
            start, stop = starts[tile], starts[tile + 1]
            for c in range(_contenders(boxes[tile], local, count, norm, near, far, inner)):
                row_keys(columns, start, stop, local, np.int64(inner[c]), norm, keys)
                _claim(keys, start, stop, np.int32(outer[inner[c]]), best, owners)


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
            _claim(keys, start, stop, np.int32(t), best, owners)


@kernel
def within(tiles: tuple[Array, ...], targets: Array, limits: Array, norm: int) -> tuple[Array, Array]:
    """List, by target, the rows whose key is below the target's limit."""
    columns, order, starts, boxes, branches = tiles
    ends, members = np.zeros(len(limits) + 1, np.uint64), np.empty(1 << 16, np.uint32)
    keys, count = np.empty(TILE), np.uint64(0)
    for t in range(len(limits)):
        if np.int64(count) + len(order) >= len(members):
            grown = np.empty(2 * (len(members) + len(order)), np.uint32)
            for i in range(count):
                grown[i] = members[i]
            members = grown
        limit = limits[t]
        for b in range(len(branches)):
            if _box_key(branches, b, targets, t, norm, _NEAR) >= limit:
                continue
            for tile in range(b * BRANCH, min((b + 1) * BRANCH, len(boxes))):
                if _box_key(boxes, tile, targets, t, norm, _NEAR) < limit:
                    start, stop = starts[tile], starts[tile + 1]
                    row_keys(columns, start, stop, targets, t, norm, keys)
                    for i in range(stop - start):
                        members[count] = order[start + i]
                        count += np.uint64(keys[i] < limit)
        ends[t + 1] = count
    return ends, members[:count]


@kernel
def _straddlers(
    near: Array, far: Array, limits: Array, masses: Array, among: Array, count: int, chosen: Array
) -> tuple[int, float, float]:
    """List the balls that cut a box. Return their number, the mass of those around it, and their mass."""
    kept, sure, unsure = 0, 0.0, 0.0
    for t in range(count):
        limit, mass = limits[among[t]], masses[among[t]]
        cuts = (near[t] < limit) & (far[t] >= limit)
        sure += mass * (far[t] < limit)
        unsure += mass * cuts
        chosen[kept] = among[t]
        kept += cuts
    return kept, sure, unsure


@kernel
def collected(
    tiles: tuple[Array, ...],
    targets: Array,
    limits: Array,
    masses: Array,
    floors: Array,
    norm: int,
    values: Array,
) -> None:
    """Write the mass of the balls around each row. Tiles that cannot beat their floors are left alone."""
    columns, order, starts, boxes, branches = tiles
    n = len(limits)
    near, far, local = np.empty(n), np.empty(n), np.empty_like(targets)
    keys, sums = np.empty(TILE), np.empty(TILE)
    every, outer, inner = np.empty(n, np.uint32), np.empty(n, np.uint32), np.empty(n, np.uint32)
    for t in range(n):
        every[t] = t
    for b in range(len(branches)):
        _box_keys(branches[b], targets, n, norm, near, far)
        count, around, across = _straddlers(near, far, limits, masses, every, n, outer)
        _gather(targets, outer, count, local)
        for tile in range(b * BRANCH, min((b + 1) * BRANCH, len(boxes))):
            start, stop = starts[tile], starts[tile + 1]
            floor = np.inf if len(floors) else 0.0
            for p in range(start, stop if len(floors) else start):
                floor = min(floor, floors[order[p]])
            if around + across <= floor:
                continue
            _box_keys(boxes[tile], local, count, norm, near, far)
            cutting, sure, unsure = _straddlers(near, far, limits, masses, outer, count, inner)
            if around + sure + unsure <= floor:
                continue
            sums[:] = around + sure
            for c in range(cutting):
                limit, mass = limits[inner[c]], masses[inner[c]]
                row_keys(columns, start, stop, targets, np.int64(inner[c]), norm, keys)
                for i in range(stop - start):
                    sums[i] += mass if keys[i] < limit else 0.0
            for i in range(stop - start):
                values[order[start + i]] = sums[i]


@kernel
def _largest(bits: Array, start: int, stop: int) -> int:
    """Keys are not negative, so their bits order as integers, whose maximum vectorises."""
    most = 0
    for p in range(np.uint64(start), np.uint64(stop)):
        most = max(most, bits[p])
    return most


@kernel
def _find(bits: Array, start: int, value: int) -> int:
    p = np.int64(start)
    while bits[p] != value:
        p += 1
    return p


@kernel
def _catch_up(
    columns: Array,
    start: int,
    stop: int,
    box: Array,
    chosen: Array,
    news: Array,
    norm: int,
    scratch: tuple[Array, ...],
    best: Array,
    owners: Array,
    most: int,
) -> int:
    """Measure a tile against the anchors numbered `news`. Return the bits of its largest key."""
    (near, far, keys, local), count = scratch, len(news)
    _gather(chosen, news, count, local)
    _box_keys(box, local, count, norm, near, far)
    bits, near_bits = best.view(np.int64), near.view(np.int64)
    middle, applied = _most_central(near, far, count), 0
    for step in range(-1, count):
        t = middle if step < 0 else step
        if near_bits[t] <= most and step != middle and not _shadowed(box, local, t, middle, norm):
            row_keys(columns, start, stop, local, t, norm, keys)
            _claim(keys, start, stop, np.int32(news[t]), best, owners)
            applied += 1
            if applied % 4 == 1:
                most = min(most, _largest(bits, start, stop))
    return most if applied % 4 == 1 or not applied else _largest(bits, start, stop)


@kernel
def farthest_first(
    tiles: tuple[Array, ...], limit: float, norm: int, anchors: Array, gaps: Array, best: Array, owners: Array
) -> int:
    """Fill `anchors` from `anchors[0]` on, and return their number. All positions are in sorted order.

    A new anchor is only queued at the branches that it may improve. Each tile has an upper bound on
    its keys. The highest bound is lowered by the tile's box if possible, and else by reading its rows.
    """
    columns, _, starts, boxes, branches = tiles
    chosen, size = np.empty((len(columns), len(anchors))), len(anchors)
    scratch = np.empty(size), np.empty(size), np.empty(TILE), np.empty_like(chosen)
    queues, lengths = np.empty((len(branches), 256), np.uint32), np.zeros(len(branches), np.int64)
    bits, seen, boxed = best.view(np.int64), np.zeros(len(boxes), np.int64), np.zeros(len(boxes), np.int64)
    tile_most, branch_most = np.full(len(boxes), bits[0]), np.full(len(branches), bits[0])
    tile_keys, branch_keys = tile_most.view(np.float64), branch_most.view(np.float64)
    anchor, count, zero = anchors[0], 0, np.uint64(0)
    while count < size and best[anchor] > limit:
        anchors[count], gaps[count] = anchor, best[anchor]
        for j in range(len(columns)):
            chosen[j, count] = columns[j, anchor]
        if lengths.max() == queues.shape[1]:
            queues = np.hstack((queues, queues))
        for b in range(len(branches)):
            queues[b, lengths[b]] = count
            lengths[b] += _box_key(branches, b, chosen, count, norm, _NEAR) < branch_keys[b]
        count += 1
        while True:
            most = _largest(branch_most, zero, np.uint64(len(branches)))
            b = _find(branch_most, np.int64(0), most)
            tile = _find(tile_most, b * BRANCH, most)
            start, stop, news = starts[tile], starts[tile + 1], queues[b, seen[tile] : lengths[b]]
            if not len(news):
                break
            if boxed[tile] < lengths[b]:
                for t in queues[b, boxed[tile] : lengths[b]]:
                    tile_keys[tile] = min(tile_keys[tile], _box_key(boxes, tile, chosen, t, norm, _FAR))
            else:
                tile_most[tile] = _catch_up(
                    columns, start, stop, boxes[tile], chosen, news, norm, scratch, best, owners, most
                )
                seen[tile] = lengths[b]
            boxed[tile], last = lengths[b], min((b + 1) * BRANCH, len(boxes))
            branch_most[b] = _largest(tile_most, np.uint64(b * BRANCH), np.uint64(last))
        anchor = _find(bits, np.int64(start), most)
    for tile in range(len(boxes)):
        start, stop, most = starts[tile], starts[tile + 1], tile_most[tile]
        news = queues[tile // BRANCH, seen[tile] : lengths[tile // BRANCH]]
        if len(news):
            _catch_up(columns, start, stop, boxes[tile], chosen, news, norm, scratch, best, owners, most)
    return count
