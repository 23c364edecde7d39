"""Keys from a target to a tile's rows, and bounds on them from the tile's box.

A *key* orders distances without a root: the squared Euclidean distance, or the Manhattan or Chebyshev
distance itself. Rounding is monotone, so a box's keys bound its rows' keys exactly. Targets come
column-major. Indices are unsigned where that lets a loop vectorise.
"""

from __future__ import annotations

import numpy as np

from daskcenter.compiled import inner, kernel

Array = np.ndarray
SQUARES, SUM, LARGEST = 0, 1, 2
NEAR, FAR = False, True
# A bisector rules a box out only by this share of the key, which is far above any rounding.
_CLEARLY = 1e-9


@inner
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


@inner
def box_keys(box: Array, targets: Array, count: int, norm: int, near: Array, far: Array) -> None:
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


@inner
def box_key(boxes: Array, b: int, targets: Array, t: int, norm: int, far: bool) -> float:
    key = 0.0
    for j in range(len(targets)):
        below, above = boxes[b, 0, j] - targets[j, t], targets[j, t] - boxes[b, 1, j]
        key = _add(key, min(below, above) if far else max(below, above, 0.0), norm)
    return key


@inner
def half_span(boxes: Array, b: int, norm: int) -> float:
    """Return the key from a box's middle to its corners. No target is closer to all of the box."""
    key = 0.0
    for j in range(boxes.shape[2]):
        key = _add(key, (boxes[b, 1, j] - boxes[b, 0, j]) / 2, norm)
    return key


@inner
def near_keys(corners: Array, targets: Array, t: int, norm: int, near: Array) -> None:
    """Write the least keys from target t to many boxes, whose corners come column-major."""
    near[:] = 0.0
    for j in range(len(targets)):
        x = targets[j, t]
        for b in range(len(near)):
            below, above = corners[0, j, b] - x, x - corners[1, j, b]
            outside = below if below > above else above
            near[b] = _add(near[b], outside if outside > 0 else 0.0, norm)


@inner
def gather(targets: Array, chosen: Array, count: int, out: Array) -> None:
    for j in range(len(targets)):
        for t in range(count):
            out[j, t] = targets[j, chosen[t]]


@inner
def shadowed(box: Array, targets: Array, t: int, rival: int, norm: int) -> bool:
    """Say whether the whole box is clearly on the rival's side of their bisector: test its last corner."""
    own = other = 0.0
    for j in range(len(targets) if norm == SQUARES else 0):
        corner = box[np.int64(targets[j, t] > targets[j, rival]), j]
        own += (corner - targets[j, t]) ** 2
        other += (corner - targets[j, rival]) ** 2
    return own > other * (1 + _CLEARLY)


@inner
def claim(keys: Array, start: int, stop: int, owner: int, best: Array, owners: Array) -> None:
    first = np.uint64(start)
    for i in range(np.uint64(stop - start)):
        closer = keys[i] < best[first + i]
        owners[first + i] = owner if closer else owners[first + i]
        best[first + i] = keys[i] if closer else best[first + i]
