"""Tanimoto distances between rows of 64-bit words. A *size* is a row's number of set bits.

Rows are compared word by word, in loops that LLVM gives the best popcount that the processor has.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from daskcenter.compiled import inner, kernel, or_plainly

Array = np.ndarray


@or_plainly(lambda word: int(word).bit_count())
@intrinsic
def _popcount(context: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.uint64), generate


@inner
def common_bits(a: Array, i: int, b: Array, t: int) -> int:
    both, w = 0, np.uint64(0)
    one, two, three, four = np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(4)
    while w + four <= np.uint64(a.shape[1]):
        both += _popcount(a[i, w] & b[t, w]) + _popcount(a[i, w + one] & b[t, w + one])
        both += _popcount(a[i, w + two] & b[t, w + two]) + _popcount(a[i, w + three] & b[t, w + three])
        w += four
    return both


@inner
def distance_of(both: int, sizes: int) -> float:
    return (sizes - 2 * both) / max(sizes - both, 1)


@kernel
def sizes_of(words: Array) -> Array:
    sizes = np.empty(len(words), np.int64)
    for i in range(len(words)):
        sizes[i] = common_bits(words, i, words, i)
    return sizes


@kernel
def paired(a: Array, a_sizes: Array, b: Array, b_sizes: Array) -> Array:
    distances = np.empty(len(a))
    for i in range(len(a)):
        distances[i] = distance_of(common_bits(a, i, b, i), a_sizes[i] + b_sizes[i])
    return distances


@kernel
def distances_from(words: Array, sizes: Array, row: int, rows: Array) -> Array:
    distances = np.empty(len(rows))
    for place, i in enumerate(rows):
        distances[place] = distance_of(common_bits(words, i, words, row), sizes[i] + sizes[row])
    return distances


@inner
def _row(words: Array, i: int, size: int, columns: Array, sizes: Array, both: Array, out: Array) -> None:
    """Write the distances from row i to targets whose words come column-major."""
    both[:] = 0
    for w in range(0, words.shape[1], 4):
        a, b, c, d = words[i, w], words[i, w + 1], words[i, w + 2], words[i, w + 3]
        u, v, x, y = np.uint64(w), np.uint64(w + 1), np.uint64(w + 2), np.uint64(w + 3)
        for t in range(len(sizes)):
            pair = _popcount(a & columns[u, t]) + _popcount(b & columns[v, t])
            both[t] += pair + _popcount(c & columns[x, t]) + _popcount(d & columns[y, t])
    for t in range(len(sizes)):
        either = np.int32(size + sizes[t] - both[t])
        out[t] = np.float64(np.int32(either - both[t])) / np.float64(max(either, np.int32(1)))


@kernel
def pairwise(words: Array, sizes: Array, columns: Array, target_sizes: Array, out: Array) -> None:
    both = np.empty(len(target_sizes), np.int64)
    for i in range(len(words)):
        _row(words, i, sizes[i], columns, target_sizes, both, out[i])


@kernel
def claim(
    words: Array,
    sizes: Array,
    rows: Array,
    columns: Array,
    target_sizes: Array,
    first: int,
    keys: Array,
    owners: Array,
) -> None:
    """Lower the keys of `rows`. Distances are not negative, so their bits order as integers."""
    both, distances = np.empty(len(target_sizes), np.int64), np.empty(len(target_sizes))
    bits, key_bits = distances.view(np.int64), keys.view(np.int64)
    for row in rows:
        _row(words, row, sizes[row], columns, target_sizes, both, distances)
        least = key_bits[row]
        for t in range(len(bits)):
            least = min(least, bits[t])
        if least < key_bits[row]:
            t = 0
            while bits[t] != least:
                t += 1
            key_bits[row], owners[row] = least, first + t
