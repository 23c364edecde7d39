"""Farthest-first traversal over sorted tiles. `traverse` explains it, and `boxes.py` holds its arrays."""

from __future__ import annotations

import numpy as np

from daskcenter.compiled import inner, kernel
from daskcenter.metrics.kdsort import BRANCH
from daskcenter.metrics.key_kernels import (
    FAR,
    box_key,
    box_keys,
    claim,
    gather,
    half_span,
    near_keys,
    row_keys,
    shadowed,
)

Array = np.ndarray
# Finding a tile's largest key costs about as much as measuring it, so it is done once in this many centers.
_RECOUNT = 4


@inner
def _largest(keys: Array, start: int, stop: int) -> float:
    """Keys are not negative, so their bits order as integers, whose maximum vectorises."""
    most = 0
    for p in range(np.uint64(start), np.uint64(stop)):
        most = max(most, np.float64(keys[p]).view(np.int64))
    return np.int64(most).view(np.float64)


@inner
def _find(keys: Array, start: int, value: float) -> int:
    p = np.int64(start)
    while keys[p] != value:
        p += 1
    return p


@inner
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
    most: float,
) -> int:
    """Measure a tile, whose keys are at most `most`, against the picks in `news`. Return the work."""
    (near, far, keys, local, close), count = scratch, len(news)
    gather(chosen, news, count, local)
    box_keys(box, local, count, norm, near, far)
    kept = 0
    for t in range(count):  # in a long traversal, most picks of the branch are too far to matter
        close[kept] = t
        kept += near[t] <= most
    middle, least, applied = -1, np.inf, 0
    for c in range(kept):
        t = np.int64(close[c])
        if middle < 0 or near[t] + far[t] < least:
            middle, least = t, near[t] + far[t]
    for step in range(-1, kept if kept else -1):
        t = middle if step < 0 else np.int64(close[step])
        if near[t] <= most and (step < 0 or t != middle) and not shadowed(box, local, t, middle, norm):
            row_keys(columns, start, stop, local, t, norm, keys)
            claim(keys, start, stop, np.int32(news[t]), best, owners)
            applied += 1
            if applied % _RECOUNT == 1 and step < kept - 1:
                most = min(most, _largest(best, start, stop))
    return (count + (1 + applied) * np.int64(stop - start)) * len(columns)


@inner
def _leader(bounds: Array, rows: Array, start: int, stop: int) -> int:
    """Return the position of the highest bound, and among equals of the lowest row."""
    most, leader = _largest(bounds, np.uint64(start), np.uint64(stop)), 1 << 62
    for p in range(np.uint64(start), np.uint64(stop)):
        leader = min(leader, rows[p] << 31 | np.int64(p) if bounds[p] == most else 1 << 62)
    return leader & (1 << 31) - 1


@inner
def _rank_branch(bounds: tuple[Array, ...], b: int) -> None:
    tile_most, tile_row, branch_most, branch_row, branch_tile = bounds
    tile = _leader(tile_most, tile_row, b * BRANCH, min((b + 1) * BRANCH, len(tile_most)))
    branch_most[b], branch_row[b], branch_tile[b] = tile_most[tile], tile_row[tile], tile


@kernel
def rank(tiles: tuple[Array, ...], bounds: tuple[Array, ...], best: Array, changed: Array) -> None:
    """Take the bounds of the `changed` tiles from their rows' keys."""
    _, order, starts, _, _ = tiles
    for i in range(len(changed)):
        tile = changed[i]
        start, stop = starts[tile], starts[tile + 1]
        bounds[0][tile] = most = np.inf if best[start] == np.inf else _largest(best, start, stop)
        bounds[1][tile] = order[_find(best, np.int64(start), most)]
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
    near: Array,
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
    while work >= 0:
        pick, forced = forced, -1
        while pick < 0:
            b = _leader(branch_most, branch_row, np.int64(0), len(branches))
            tile, most = branch_tile[b], branch_most[b]
            start, stop, news = starts[tile], starts[tile + 1], queues[b, seen[tile] : lengths[b]]
            if not len(news):
                pick = _find(best, np.int64(start), most)
                break
            if work < 0:
                return count, -1
            if boxed[tile] < lengths[b] and half_span(boxes, tile, norm) < tile_most[tile]:
                for place in range(boxed[tile], lengths[b]):
                    key = box_key(boxes, tile, chosen, queues[b, place], norm, FAR)
                    if key < tile_most[tile]:
                        tile_most[tile], tile_row[tile] = key, order[start]
                work -= (lengths[b] - boxed[tile] + BRANCH) * len(columns) + len(branches)
            else:
                work -= _catch_up(
                    columns, start, stop, boxes[tile], chosen, news, norm, scratch, best, owners, most
                )
                tile_most[tile] = _largest(best, start, stop)
                tile_row[tile] = order[_find(best, np.int64(start), tile_most[tile])]
                seen[tile] = lengths[b]
            boxed[tile] = lengths[b]
            _rank_branch(bounds, b)
        if count == last or best[pick] <= limit:
            return count, pick
        picks[count], gaps[count] = pick, best[pick]
        for j in range(len(columns)):
            chosen[j, count] = columns[j, pick]
        near_keys(corners, chosen, count, norm, near)
        for b in range(len(branches)):
            if near[b] < branch_most[b]:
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
            )
            seen[tile] = boxed[tile] = lengths[b]
        if work < 0:
            return tile + 1
    return len(boxes)
