"""What the rows of sorted tiles collect from priced witnesses. Tiles below their floor are skipped."""

from __future__ import annotations

import math

import numpy as np

from daskcenter.compiled import inner, kernel
from daskcenter.metrics.kdsort import BRANCH, TILE
from daskcenter.metrics.key_kernels import SQUARES, box_keys, gather, row_keys

Array = np.ndarray
# An arc is its chord times this series in the squared chord. Up to a key of `_SHORT`, the terms that are left
# out make it too short by under 1e-13 of it. Unlike an arcsine, a series vectorises.
_SERIES = tuple(math.comb(2 * n, n) / (16**n * (2 * n + 1)) for n in reversed(range(13)))
_SHORT = 0.59


@inner
def _to_distances(keys: Array, count: int, norm: int, is_arc: bool, largest: float) -> None:
    """Turn keys of at most `largest` into distances, in place. A long arc is halved, twice at most."""
    factor = 1.0
    while is_arc and largest > _SHORT:
        for i in range(count):
            keys[i] /= 2 + np.sqrt(max(4 - keys[i], 0.0))
        largest, factor = 2 - np.sqrt(max(4 - largest, 0.0)), 2 * factor
    if is_arc:
        for i in range(count):
            series = 0.0
            for term in _SERIES:
                series = series * keys[i] + term
            keys[i] = factor * np.sqrt(keys[i]) * series
    elif norm == SQUARES:
        for i in range(count):
            keys[i] = np.sqrt(keys[i])


@inner
def _reaching(near: Array, limits: Array, among: Array, count: int, chosen: Array) -> int:
    """List the places in `among` of the witnesses whose ball reaches a box."""
    kept = 0
    for t in range(count):
        chosen[kept] = t
        kept += near[t] < limits[among[t]]
    return kept


@kernel
def saved(
    tiles: tuple[Array, ...],
    targets: Array,
    witnesses: tuple[Array, ...],
    floors: Array,
    form: tuple[int, bool, float],
    values: Array,
    first: int,
    work: int,
) -> int:
    """Add each row's sum to `values`, from the `first` tile on. Return where to go on after `work`.

    A distance is the `form`'s unit times the norm of the difference, or times the arc over it.
    """
    columns, order, starts, boxes, branches = tiles
    (limits, prices, counts, reach), (norm, is_arc, unit), n = witnesses, form, targets.shape[1]
    near, far, local, every = np.empty(n), np.empty(n), np.empty_like(targets), np.arange(n).astype(np.uint32)
    outer, close = np.empty(n, np.uint32), np.empty(n, np.uint32)
    keys, distances, sums = np.empty(TILE), np.empty(TILE), np.empty(TILE)
    for b in range(first // BRANCH, len(branches)):
        box_keys(branches[b], targets, n, norm, near, far)
        count = _reaching(near, limits, every, n, outer)
        gather(targets, outer, count, local)
        work -= targets.size
        for tile in range(max(first, b * BRANCH), min((b + 1) * BRANCH, len(boxes))):
            if work < 0 and tile > first:
                return tile
            start, stop, floor, most = starts[tile], starts[tile + 1], np.inf, 0.0
            size = np.int64(stop - start)
            for i in range(size):
                floor, sums[i] = min(floor, floors[order[np.int64(start) + i]]), 0.0
            box_keys(boxes[tile], local, count, norm, near, far)
            kept = _reaching(near, limits, outer, count, close)
            for c in range(kept):
                t, gap = outer[close[c]], np.sqrt(near[close[c]]) if norm == SQUARES else near[close[c]]
                most += counts[t] * max(prices[t] - max(unit * gap - reach[t], 0.0), 0.0)
            work -= count * len(columns)
            if most <= floor:
                continue
            for c in range(kept):
                t = outer[close[c]]
                limit, price, mass, top = limits[t], prices[t], counts[t], prices[t] + reach[t]
                row_keys(columns, start, stop, local, np.int64(close[c]), norm, keys)
                for i in range(size):
                    distances[i] = keys[i]
                _to_distances(distances, size, norm, is_arc, min(far[close[c]], limit))
                for i in range(size):
                    saving = min(price, top - unit * distances[i])
                    sums[i] += mass * saving if (keys[i] < limit) & (saving > 0) else 0.0
            for i in range(size):
                values[order[np.int64(start) + i]] += sums[i]
            work -= kept * size * len(columns)
    return len(boxes)
