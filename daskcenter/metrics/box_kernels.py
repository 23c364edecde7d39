"""Searches over sorted tiles that skip whatever a bounding box rules out.

A *key* orders distances without a root: the squared Euclidean distance, or the Manhattan or Chebyshev
distance itself. Rounding is monotone, so a box's keys bound its rows' keys exactly. Targets come
column-major. Indices are unsigned where that lets a loop vectorise. Callers allocate the long arrays,
because NumPy asks for huge pages and numba does not. A search returns once it has compared `work`
coordinates, and says where to go on.
"""

from __future__ import annotations

import numpy as np

from daskcenter.compiled import kernel
from daskcenter.metrics.kdsort import BRANCH, TILE

Array = np.ndarray
SQUARES, SUM, LARGEST = 0, 1, 2
_NEAR, _FAR = np.False_, np.True_
# A bisector rules a box out only by this share of the key, which is far above any rounding.
_CLEARLY = 1e-9
# Finding a tile's largest key costs about as much as measuring it, so it is done once in this many centers.
_RECOUNT = 4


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
def _half_span(boxes: Array, b: int, norm: int) -> float:
    """Return the key from a box's middle to its corners. No target is closer to all of the box."""
    key = 0.0
    for j in range(boxes.shape[2]):
        key = _add(key, (boxes[b, 1, j] - boxes[b, 0, j]) / 2, norm)
    return key


@kernel
def _near_keys(corners: Array, targets: Array, t: int, norm: int, near: Array) -> None:
    """Write the least keys from target t to many boxes, whose corners come column-major."""
    near[:] = 0.0
    for j in range(len(targets)):
        x = targets[j, t]
        for b in range(len(near)):
            below, above = corners[0, j, b] - x, x - corners[1, j, b]
            outside = below if below > above else above
            near[b] = _add(near[b], outside if outside > 0 else 0.0, norm)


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
    return own > other * (1 + _CLEARLY)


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
    outer, inner = np.empty(n, np.uint32), np.empty(n, np.uint32)
    for b in range(first // BRANCH, len(branches)):
        count = _contenders(branches[b], targets, n, norm, near, far, outer)
        _gather(targets, outer, count, local)
        work -= targets.size
        for tile in range(max(first, b * BRANCH), min((b + 1) * BRANCH, len(boxes))):
            start, stop = starts[tile], starts[tile + 1]
            kept = _contenders(boxes[tile], local, count, norm, near, far, inner)
            for c in range(kept):
                row_keys(columns, start, stop, local, np.int64(inner[c]), norm, keys)
                _claim(keys, start, stop, np.int32(number + outer[inner[c]]), best, owners)
            work -= (count + kept * np.int64(stop - start)) * len(columns)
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
            _claim(keys, start, stop, np.int32(t), best, owners)


@kernel
def within(
    tiles: tuple[Array, ...], targets: Array, limits: Array, norm: int, first: int, work: int
) -> tuple[Array, Array]:
    """List, by target from the `first` on, the rows whose key is below the target's limit."""
    columns, order, starts, boxes, branches = tiles
    ends, members = np.zeros(len(limits) - first + 1, np.uint64), np.empty(0, np.uint32)
    keys, count = np.empty(TILE), np.uint64(0)
    for t in range(first, len(limits)):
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
            near[b] = _box_key(branches, b, targets, t, norm, _NEAR)
        home, step, room = near.argmin(), steps[t], len(members) // len(limits)
        while step < len(branches) * BRANCH and room >= TILE:
            turn = step // BRANCH
            b = (home + (turn // 2 if turn % 2 == 0 else -1 - turn // 2)) % len(branches)
            tile = b * BRANCH + step % BRANCH
            if near[b] >= limits[t] or tile >= len(boxes):
                step = (turn + 1) * BRANCH
                continue
            step += 1
            if _box_key(boxes, tile, targets, t, norm, _NEAR) < limits[t]:
                start, stop = starts[tile], starts[tile + 1]
                row_keys(columns, start, stop, targets, t, norm, keys)
                for i in range(stop - start):
                    owners[count], members[count], found_keys[count] = t, order[start + i], keys[i]
                    count += keys[i] < limits[t]
                room -= np.int64(stop - start)
        steps[t] = step if step < len(branches) * BRANCH else -1
    return count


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
    first: int,
    work: int,
) -> int:
    """Add the mass of the balls around each row. Tiles that cannot beat their floors are left alone."""
    columns, order, starts, boxes, branches = tiles
    n = len(limits)
    near, far, local = np.empty(n), np.empty(n), np.empty_like(targets)
    keys, sums = np.empty(TILE), np.empty(TILE)
    every, outer, inner = np.empty(n, np.uint32), np.empty(n, np.uint32), np.empty(n, np.uint32)
    for t in range(n):
        every[t] = t
    for b in range(first // BRANCH, len(branches)):
        _box_keys(branches[b], targets, n, norm, near, far)
        count, around, across = _straddlers(near, far, limits, masses, every, n, outer)
        _gather(targets, outer, count, local)
        work -= targets.size
        for tile in range(max(first, b * BRANCH), min((b + 1) * BRANCH, len(boxes))):
            if work < 0 and tile > first:
                return tile
            work -= count * len(columns)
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
                values[order[start + i]] += sums[i]
            work -= cutting * np.int64(stop - start) * len(columns)
    return len(boxes)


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
) -> tuple[int, int]:
    """Measure a tile against the picks numbered `news`. Return the bits of its largest key, and the work."""
    (near, far, keys, local, close), count = scratch, len(news)
    _gather(chosen, news, count, local)
    _box_keys(box, local, count, norm, near, far)
    bits, near_bits = best.view(np.int64), near.view(np.int64)
    kept = 0
    for t in range(count):  # in a long traversal, most picks of the branch are too far to matter
        close[kept] = t
        kept += near_bits[t] <= most
    middle, least, applied = -1, np.inf, 0
    for t in close[:kept]:
        if middle < 0 or near[t] + far[t] < least:
            middle, least = np.int64(t), near[t] + far[t]
    for step in range(-1, kept if kept else -1):
        t = middle if step < 0 else np.int64(close[step])
        if near_bits[t] <= most and (step < 0 or t != middle) and not _shadowed(box, local, t, middle, norm):
            row_keys(columns, start, stop, local, t, norm, keys)
            _claim(keys, start, stop, np.int32(news[t]), best, owners)
            applied += 1
            if applied % _RECOUNT == 1 and step < kept - 1:
                most = min(most, _largest(bits, start, stop))
    return _largest(bits, start, stop), (count + (1 + applied) * np.int64(stop - start)) * len(columns)


@kernel
def _leader(bounds: Array, rows: Array, start: int, stop: int) -> int:
    """Return the position of the highest bound, and among equals of the lowest row."""
    most, leader = _largest(bounds, np.uint64(start), np.uint64(stop)), 1 << 62
    for p in range(np.uint64(start), np.uint64(stop)):
        leader = min(leader, rows[p] << 31 | np.int64(p) if bounds[p] == most else 1 << 62)
    return leader & (1 << 31) - 1


@kernel
def _rank_branch(bounds: tuple[Array, ...], b: int) -> None:
    tile_most, tile_row, branch_most, branch_row, branch_tile = bounds
    tile = _leader(tile_most, tile_row, b * BRANCH, min((b + 1) * BRANCH, len(tile_most)))
    branch_most[b], branch_row[b], branch_tile[b] = tile_most[tile], tile_row[tile], tile


@kernel
def rank(tiles: tuple[Array, ...], bounds: tuple[Array, ...], best: Array, changed: Array) -> None:
    """Take the bounds of the `changed` tiles from their rows' keys."""
    (_, order, starts, _, _), bits = tiles, best.view(np.int64)
    for i, tile in enumerate(changed):
        bounds[0][tile] = most = _largest(bits, starts[tile], starts[tile + 1])
        bounds[1][tile] = order[_find(bits, np.int64(starts[tile]), most)]
        if i + 1 == len(changed) or changed[i + 1] // BRANCH != tile // BRANCH:
            _rank_branch(bounds, tile // BRANCH)


@kernel
def traverse(
    tiles: tuple[Array, ...],
    state: tuple[Array, ...],
    bounds: tuple[Array, ...],
    scratch: tuple[Array, ...],
    norm: int,
    corners: Array,
    count: int,
    last: int,
    limit: float,
    forced: int,
    work: int,
) -> tuple[int, int]:
    """Pick until there are `last` picks. Return their number, and the next one or -1 if that is not known.

    A pick is only queued at the branches that it may improve. Each tile has an upper bound on its keys, and
    the lowest row that may reach it. The leading bound is lowered by the tile's box if possible, and else by
    reading its rows. Points are positions in sorted order, which within a tile is the order of the rows.
    """
    columns, order, starts, boxes, branches = tiles
    best, owners, chosen, picks, gaps, queues, lengths, seen, boxed = state
    tile_most, tile_row, branch_most, branch_row, branch_tile = bounds
    bits, tile_keys, branch_keys = (
        best.view(np.int64),
        tile_most.view(np.float64),
        branch_most.view(np.float64),
    )
    near = np.empty(len(branches))
    while work >= 0:
        pick, forced = forced, -1
        while pick < 0:
            b = _leader(branch_most, branch_row, np.int64(0), len(branches))
            tile, most = branch_tile[b], branch_most[b]
            start, stop, news = starts[tile], starts[tile + 1], queues[b, seen[tile] : lengths[b]]
            if not len(news):
                pick = _find(bits, np.int64(start), most)
                break
            if work < 0:
                return count, -1
            if boxed[tile] < lengths[b] and _half_span(boxes, tile, norm) < tile_keys[tile]:
                for t in queues[b, boxed[tile] : lengths[b]]:
                    key = _box_key(boxes, tile, chosen, t, norm, _FAR)
                    if key < tile_keys[tile]:
                        tile_keys[tile], tile_row[tile] = key, order[start]
                work -= (lengths[b] - boxed[tile] + BRANCH) * len(columns) + len(branches)
            else:
                tile_most[tile], spent = _catch_up(
                    columns, start, stop, boxes[tile], chosen, news, norm, scratch, best, owners, most
                )
                tile_row[tile] = order[_find(bits, np.int64(start), tile_most[tile])]
                seen[tile], work = lengths[b], work - spent
            boxed[tile] = lengths[b]
            _rank_branch(bounds, b)
        if count == last or best[pick] <= limit:
            return count, pick
        picks[count], gaps[count] = pick, best[pick]
        for j in range(len(columns)):
            chosen[j, count] = columns[j, pick]
        _near_keys(corners, chosen, count, norm, near)
        for b in range(len(branches)):
            if near[b] < branch_keys[b]:
                queues[b, lengths[b]] = count
                lengths[b] += 1
        count, work = count + 1, work - len(branches) * len(columns)
    return count, -1


@kernel
def settle(
    tiles: tuple[Array, ...],
    state: tuple[Array, ...],
    bounds: tuple[Array, ...],
    scratch: tuple[Array, ...],
    norm: int,
    first: int,
    work: int,
) -> int:
    """Measure the tiles from the `first` on against the picks that are queued for them."""
    columns, _, starts, boxes, _ = tiles
    best, owners, chosen, _, _, queues, lengths, seen, boxed = state
    for tile in range(first, len(boxes)):
        start, stop, most, b = starts[tile], starts[tile + 1], bounds[0][tile], tile // BRANCH
        news = queues[b, seen[tile] : lengths[b]]
        if len(news):
            work -= _catch_up(
                columns, start, stop, boxes[tile], chosen, news, norm, scratch, best, owners, most
            )[1]
            seen[tile] = boxed[tile] = lengths[b]
        if work < 0:
            return tile + 1
    return len(boxes)
