"""Each point's few nearest targets. A point's row of `best` keys rises, and `owners` names their targets."""

from __future__ import annotations

import numpy as np

from daskcenter.compiled import inner, kernel
from daskcenter.metrics.kdsort import BRANCH, TILE
from daskcenter.metrics.key_kernels import box_keys, gather, row_keys

Array = np.ndarray
_WIDER = 1 + 1e-9  # a box's keys may be rounded otherwise than those of its rows


@inner
def _insert(best: Array, owners: Array, row: int, key: float, owner: int) -> None:
    """Put a key that beats the row's last one into its place."""
    rank = best.shape[1] - 1
    while rank > 0 and key < best[row, rank - 1]:
        best[row, rank], owners[row, rank] = best[row, rank - 1], owners[row, rank - 1]
        rank -= 1
    best[row, rank], owners[row, rank] = key, owner


@kernel
def in_table(table: Array, number: int, best: Array, owners: Array) -> None:
    """Take in a table with a column for each target. They count from `number`."""
    for row in range(len(table)):
        for target in range(table.shape[1]):
            if table[row, target] < best[row, -1]:
                _insert(best, owners, row, table[row, target], number + target)


@inner
def _contenders(near: Array, far: Array, count: int, least: Array, unused: Array, chosen: Array) -> int:
    """List the targets that can be among the nearest few to a point in a box: as many as `least` holds."""
    for rank in range(least.shape[1]):
        least[0, rank] = np.inf
    for target in range(count):
        if far[target] < least[0, -1]:
            _insert(least, unused, 0, far[target], target)
    kept = 0
    for target in range(count):
        chosen[kept] = target
        kept += near[target] <= least[0, -1] * _WIDER
    return kept


@kernel
def in_tiles(
    tiles: tuple[Array, ...], targets: Array, norm: int, best: Array, owners: Array, first: int, work: int
) -> int:
    """Rank for the tiles from the `first` on, until `work` coordinates are compared. Say where to go on."""
    columns, order, starts, boxes, branches = tiles
    n = targets.shape[1]
    near, far, local, keys = np.empty(n), np.empty(n), np.empty_like(targets), np.empty(TILE)
    outer, close = np.empty(n, np.uint32), np.empty(n, np.uint32)
    least, unused = np.empty_like(best[:1]), np.empty_like(owners[:1])
    for branch in range(first // BRANCH, len(branches)):
        box_keys(branches[branch], targets, n, norm, near, far)
        count = _contenders(near, far, n, least, unused, outer)
        gather(targets, outer, count, local)
        work -= targets.size
        for tile in range(max(first, branch * BRANCH), min((branch + 1) * BRANCH, len(boxes))):
            start, stop = starts[tile], starts[tile + 1]
            box_keys(boxes[tile], local, count, norm, near, far)
            kept = _contenders(near, far, count, least, unused, close)
            for target in close[:kept]:
                row_keys(columns, start, stop, local, np.int64(target), norm, keys)
                for place in range(stop - start):
                    row = np.int64(order[start + place])
                    if keys[place] < best[row, -1]:
                        _insert(best, owners, row, keys[place], np.int64(outer[target]))
            work -= (count + kept * np.int64(stop - start)) * len(columns)
            if work < 0:
                return tile + 1
    return len(boxes)
