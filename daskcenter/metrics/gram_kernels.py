"""What `GramIndex` does before and after a matrix product. Keys are squared Euclidean distances."""

from __future__ import annotations

import operator
from typing import Any

import numpy as np
from numba.extending import intrinsic

from daskcenter.compiled import inner, kernel, or_plainly, trailing_zeros

Array = np.ndarray

# Products of centered points may underflow in float32, by far less than this in all.
_UNDERFLOW = 1e-30
# A centered point with a larger square could overflow a float32 sum. It is always measured exactly.
_HUGE = 1e30
# A listed key is measured exactly if its estimate may be short by more than this share.
_LOOSEST = 2e-3
# More than the share that a number loses when it is rounded to float32.
_SINGLE = 2.0**-22


@or_plainly(operator.add)
@intrinsic
def _plus(context: Any, total: Any, term: Any) -> Any:
    """Add in any order, so that a sum vectorises. Unlike fastmath, it assumes nothing else."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fadd(*arguments, flags=("reassoc",))

    return total(total, total), generate


@inner
def _square(a: Array, i: int, b: Array, t: int) -> float:
    """Return |a[i] - b[t]|² in float64."""
    total = 0.0
    for j in range(a.shape[1]):
        gap = np.float64(a[i, j]) - np.float64(b[t, j])
        total = _plus(total, gap * gap)
    return total


@kernel
def squares_between(a: Array, b: Array, keys: Array) -> None:
    for i in range(len(a)):
        for t in range(len(b)):
            keys[i, t] = _square(a, i, b, t)


@kernel
def squares_from(points: Array, row: int, rows: Array) -> Array:
    keys = np.empty(len(rows))
    for i in range(len(rows)):
        keys[i] = _square(points, rows[i], points, row)
    return keys


@kernel
def squares_at(targets: Array, points: Array, owners: Array, members: Array) -> Array:
    keys = np.empty(len(members))
    for pair in range(len(members)):
        keys[pair] = _square(points, members[pair], targets, owners[pair])
    return keys


@kernel
def least_squares_at(targets: Array, points: Array, owners: Array, members: Array) -> Array:
    """Bound the same from below, in float32. No term cancels, so the error is a share of the sum."""
    keys, share = np.empty(len(members)), 1 - (points.shape[1] + 4) * _SINGLE / 2
    for pair in range(len(members)):
        point, target, total = points[members[pair]], targets[owners[pair]], np.float32(0)
        for j in range(len(point)):
            gap = np.float32(point[j] - target[j])
            total = _plus(total, gap * gap)
        is_in_range = _UNDERFLOW < total < _HUGE
        keys[pair] = total * share if is_in_range else _square(points, members[pair], targets, owners[pair])
    return keys


@kernel
def normalize(points: Array, out: Array) -> int:
    """Write the points at length 1. Return the first that has no length, or -1."""
    bits = out.view(np.int64)
    for i in range(len(points)):
        largest = 0
        for j in range(points.shape[1]):
            out[i, j] = points[i, j]
        for j in range(points.shape[1]):
            largest = max(largest, bits[i, j] & 0x7FFFFFFFFFFFFFFF)  # the absolute value
        if not largest:
            return i
        size, total = np.int64(largest).view(np.float64), 0.0
        for j in range(points.shape[1]):
            out[i, j] = value = out[i, j] / size  # first, or the squares could overflow
            total = _plus(total, value * value)
        factor = 1 / np.sqrt(total)
        for j in range(points.shape[1]):
            out[i, j] *= factor
    return -1


@kernel
def center(points: Array, rows: Array, middle: Array, scale: float, error: float, out: Array) -> Array:
    """Write these rows centered and scaled. Return their squares less `error`, or -inf for a huge one."""
    squares = np.empty(len(rows), np.float32)
    for i in range(len(rows)):
        row, total = rows[i], 0.0
        for j in range(len(middle)):
            out[i, j] = value = (points[row, j] - middle[j]) * scale
            total = _plus(total, value * value)
        squares[i] = total * (1 - error) - _UNDERFLOW
        if not total < _HUGE:
            out[i], squares[i] = 0, -np.inf
    return squares


@inner
def _estimate(products: Array, i: int, own: float, others: Array, lows: Array) -> float:
    """Write row i's lower bounds, and return the least, or any negative one. Their bits order as integers."""
    least = np.int32(0x7F800000)  # infinity
    for t in range(len(others)):
        lows[t] = low = np.float32(own + others[t] - (products[i, t] + products[i, t]))
        least = min(least, np.float32(low).view(np.int32))
    return np.int32(least).view(np.float32)


@inner
def _at_most(lows: Array, limit: float, flags: Array, words: Array, found: Array) -> int:
    """List the places where `lows` may be at most `limit`. `words` are `flags`, eight at a time."""
    bar, count = np.float32(limit * (1 + _SINGLE)), 0
    for t in range(len(lows)):
        flags[t] = lows[t] <= bar
    for w in range(len(words)):
        word = words[w]
        while word:
            found[count] = 8 * w + np.int64(trailing_zeros(word)) // 8
            count, word = count + 1, word & (word - np.uint64(1))
    return count


@kernel
def _scratch(size: int) -> tuple[Array, Array, Array, Array]:
    words = np.zeros((size + 7) // 8, np.uint64)
    return np.empty(size, np.float32), words.view(np.uint8), words, np.empty(size, np.uint32)


@kernel
def claim(
    products: Array,
    own: Array,
    others: Array,
    scale: float,
    points: Array,
    rows: Array,
    targets: Array,
    first: int,
    keys: Array,
    owners: Array,
) -> None:
    """Lower the keys of `rows`. The likeliest target is measured first, which rules most others out."""
    lows, flags, words, found = _scratch(len(others))
    for i in range(len(rows)):
        row = rows[i]
        least = _estimate(products, i, own[i], others, lows)
        if least > keys[row] * scale:
            continue
        _at_most(lows, max(least, 0.0), flags, words, found)
        likeliest = owner = np.int64(found[0])
        best = _square(points, row, targets, owner)
        for c in range(_at_most(lows, min(best, keys[row]) * scale, flags, words, found)):
            t = np.int64(found[c])
            if t != likeliest and lows[t] <= best * scale:
                key = _square(points, row, targets, t)
                if key < best or (key == best and t < owner):
                    best, owner = key, t
        if best < keys[row]:
            keys[row], owners[row] = best, first + owner


@kernel
def hits(
    products: Array,
    own: Array,
    others: Array,
    scale: float,
    error: float,
    targets: Array,
    points: Array,
    first: int,
    limits: Array,
    listing: bool,
    out: tuple[Array, Array, Array],
) -> int:
    """Write the pairs that `Index.hits` describes, for points from the `first` on. Return their number."""
    (lows, flags, words, found), (owners, members, keys) = _scratch(len(others)), out
    count, widening, unscale = 0, 2 * error / (1 - error), 1 / scale
    for t in range(len(own)):
        limit = limits[t] * scale
        if _estimate(products, t, own[t], others, lows) > limit:
            continue
        for c in range(_at_most(lows, limit, flags, words, found)):
            i = found[c]
            low = np.float64(lows[i])
            doubt = widening * abs(np.float64(own[t]) + others[i]) + 4 * _UNDERFLOW
            sure = doubt <= _LOOSEST * low if listing else low + doubt < limit
            key = low * unscale if sure else _square(points, first + i, targets, t)
            owners[count], members[count], keys[count] = t, first + i, key
            count += key < limits[t]
    return count
