"""Tanimoto searches among many targets, which count common bits for 256 rows at once.

One side is *sliced*: a tile holds, for each column, that bit of 256 rows. Adding up the columns that a
*probe* has set counts its common bits with all of them, and only those with enough are measured.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from daskcenter.compiled import inner, kernel, or_plainly, trailing_zeros
from daskcenter.metrics.bit_kernels import common_bits, distance_of

Array = np.ndarray

_LANE_WORDS = 4  # one AVX2 register, or two of NEON
LANES = 64 * _LANE_WORDS
# Columns are added 2⁴ at a time, into counters of 8 bits. With those, the sums just fit the registers.
_GROUP_BITS, _COUNTER_BITS = 4, 8
_GROUP = 1 << _GROUP_BITS
# Far more than the rounding of a threshold, and far less than one bit.
_SLACK = 1e-6
OPENING = 32
"""The targets that a point meets word by word, so that it comes to the sliced ones with a useful limit."""
SIZE_COLUMNS = 256
"""The sizes that an unsorted tile tells apart. Larger rows only let more pairs through to be measured."""
# Fewer centers than this are measured in less time than it takes to list a probe's columns.
_FEW_LANES = 16


def _plain_overflowing(sliced: Array, tile: int, columns: Array, start: int, stop: int, base: int) -> Array:
    bits = np.unpackbits(sliced[tile, columns[start:stop]].view(np.uint8), axis=1, bitorder="little")
    return np.packbits(bits.sum(axis=0) + base >= 1 << _COUNTER_BITS, bitorder="little").view(np.uint64)


@or_plainly(_plain_overflowing)
@intrinsic
def _overflowing(context: Any, sliced: Any, tile: Any, columns: Any, start: Any, stop: Any, base: Any) -> Any:
    """Add `columns[start:stop]` of a tile to counters that begin at `base`. Return the lanes that overflow.

    Counters are held one bit to a vector, and added to by a tree of carry-save adders (Harley and Seal).
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sliced, columns = (
            context.make_array(signature.args[i])(context, builder, arguments[i]) for i in (0, 2)
        )
        tile, start, stop, base = (arguments[i] for i in (1, 3, 4, 5))
        word = ir.IntType(64)
        vector = ir.VectorType(word, _LANE_WORDS)
        first = builder.mul(tile, builder.extract_value(sliced.shape, 1))
        vectors = builder.gep(builder.bitcast(sliced.data, vector.as_pointer()), [first])
        zeros, ones = (ir.Constant(vector, [word(value)] * _LANE_WORDS) for value in (0, -1))
        is_set = (builder.trunc(builder.lshr(base, word(bit)), ir.IntType(1)) for bit in range(_COUNTER_BITS))
        planes = [cgutils.alloca_once_value(builder, builder.select(bit, ones, zeros)) for bit in is_set]
        overflow = cgutils.alloca_once_value(builder, zeros)

        def carry_out(level: int, place: Any) -> Any:
            """Add 2^level columns to the planes below `level`, and return what they carry into it."""
            if not level:
                column = builder.zext(builder.load(builder.gep(columns.data, [place])), word)
                return builder.load(builder.gep(vectors, [column]), align=8)
            a = carry_out(level - 1, place)
            b = carry_out(level - 1, builder.add(place, word(1 << level - 1)))
            plane, odd = builder.load(planes[level - 1]), builder.xor(a, b)
            builder.store(builder.xor(plane, odd), planes[level - 1])
            return builder.or_(builder.and_(a, b), builder.and_(plane, odd))

        with cgutils.for_range_slice(builder, start, stop, word(_GROUP)) as (place, _):
            carry = carry_out(_GROUP_BITS, place)
            for pointer in planes[_GROUP_BITS:]:
                plane = builder.load(pointer)
                builder.store(builder.xor(plane, carry), pointer)
                carry = builder.and_(plane, carry)
            builder.store(builder.or_(builder.load(overflow), carry), overflow)
        lanes = builder.load(overflow)
        words = [builder.extract_element(lanes, ir.IntType(32)(w)) for w in range(_LANE_WORDS)]
        return context.make_tuple(builder, signature.return_type, words)

    number = types.int64
    return types.UniTuple(types.uint64, _LANE_WORDS)(
        sliced, number, columns, number, number, number
    ), generate


@kernel
def empty_tiles(count: int, n_words: int, extra: int) -> Array:
    """The bits' columns, an empty one for padding, and `extra` more. numba aligns them; NumPy would not."""
    return np.zeros(((count + LANES - 1) // LANES, 64 * n_words + 1 + extra, _LANE_WORDS), np.uint64)


@kernel
def slice_rows(words: Array, start: int, stop: int, sliced: Array) -> None:
    for i in range(start, stop):
        tile, lane_word, lane = i // LANES, i % LANES // 64, np.uint64(1) << np.uint64(i % 64)
        for w in range(words.shape[1]):
            word = words[i, w]
            while word:
                sliced[tile, 64 * w + np.int64(trailing_zeros(word)), lane_word] |= lane
                word &= word - np.uint64(1)


@inner
def _list_columns(words: Array, i: int, columns: Array, place: int) -> int:
    """Write row i's set columns from `place` on, padded to whole groups. Return where they end."""
    for w in range(words.shape[1]):
        word = words[i, w]
        while word:
            columns[np.uint64(place)] = 64 * w + np.int64(trailing_zeros(word))
            place, word = place + 1, word & (word - np.uint64(1))
    while place % _GROUP:
        columns[place] = 64 * words.shape[1]
        place += 1
    return place


@kernel
def set_columns(words: Array, sizes: Array) -> tuple[Array, Array]:
    """Return where each probe's list of columns starts, and the lists."""
    starts, columns = (
        np.zeros(len(words) + 1, np.int64),
        np.empty(sizes.sum() + _GROUP * len(words), np.uint32),
    )
    for i in range(len(words)):
        starts[i + 1] = _list_columns(words, i, columns, starts[i])
    return starts, columns


@inner
def _needed(limit: float, size: int, smallest: int) -> int:
    """Two rows of sizes a and b within d of each other share at least (a + b)(1 - d) / (2 - d) bits."""
    return np.int64((size + smallest) * (1 - limit) / (2 - limit) + (1 - _SLACK)) if limit < 1 else 0


@inner
def _sharing(sliced: Array, tile: int, columns: Array, start: int, stop: int, needed: int, out: Array) -> int:
    """List the lanes of a tile that may have `needed` of these columns set, and return their number."""
    lanes, found = _overflowing(sliced, tile, columns, start, stop, max(0, (1 << _COUNTER_BITS) - needed)), 0
    for w in range(_LANE_WORDS):
        word = lanes[w] if needed else ~np.uint64(0)
        while word:
            out[found] = 64 * w + np.int64(trailing_zeros(word))
            found, word = found + 1, word & (word - np.uint64(1))
    return found


@kernel
def slice_sizes(sizes: Array, start: int, stop: int, sliced: Array) -> None:
    """Fill a tile's last `SIZE_COLUMNS` columns. The s-th of them marks the rows with fewer than s bits."""
    for i in range(start, stop):
        for column in range(sliced.shape[1] - SIZE_COLUMNS + sizes[i], sliced.shape[1]):
            sliced[i // LANES, column, i % LANES // 64] |= np.uint64(1) << np.uint64(i % 64)


@inner
def _list_handicaps(
    limit: float, size: int, smallest: int, largest: int, empty: int, columns: Array
) -> tuple[int, int]:
    """Let one count serve rows of all sizes. Return where the probe's columns now end, and that count.

    At each size from which one more common bit is needed, the count rises, and smaller rows get a bit free.
    """
    place, needed = size, _needed(limit, size, smallest)
    sizes_a_bit = (2 - limit) / (1 - limit) if limit < 1 else np.inf
    for _ in range(SIZE_COLUMNS):
        step = (needed + 2 * _SLACK) * sizes_a_bit - size + 1
        if step > largest:
            break
        columns[place] = empty + np.int64(step)
        place, needed = place + 1, needed + 1
    while place % _GROUP:
        columns[place] = empty
        place += 1
    return place, needed


@kernel
def catch_up(
    tiles: tuple[Array, ...],
    count: int,
    words: Array,
    sizes: Array,
    rows: Array,
    floor: float,
    seen: Array,
    keys: Array,
    owners: Array,
) -> None:
    """Show `rows` the first `count` centers, which are sliced in the order picked. See `Centers.show`."""
    (sliced, centers, center_sizes), empty = tiles, 64 * words.shape[1]
    columns, lanes = np.empty(empty + SIZE_COLUMNS + 2 * _GROUP, np.uint32), np.empty(LANES, np.int64)
    smallest, largest = center_sizes[:count].min(), min(center_sizes[:count].max(), SIZE_COLUMNS)
    for row in rows:
        size, key, done = sizes[row], keys[row], np.int64(seen[row])
        while done < count and key >= floor and (done < OPENING or count - done < _FEW_LANES):
            distance = distance_of(common_bits(words, row, centers, done), size + center_sizes[done])
            if distance < key:
                key, owners[row] = distance, done
            done += 1
        listed_for, stop, needed = -1.0, 0, 0
        while done < count and key >= floor:
            if key != listed_for:
                if listed_for < 0:
                    _list_columns(words, row, columns, np.int64(0))
                stop, needed = _list_handicaps(key, size, smallest, largest, empty, columns)
                listed_for = key
            tile = done // LANES
            end = min((tile + 1) * LANES, count)
            for f in range(_sharing(sliced, tile, columns, np.int64(0), stop, needed, lanes)):
                t = tile * LANES + lanes[f]
                if done <= t < end:
                    distance = distance_of(common_bits(words, row, centers, t), size + center_sizes[t])
                    if distance < key:
                        key, owners[row] = distance, t
            done = end
        keys[row], seen[row] = key, done


@kernel
def scan(
    tiles: tuple[Array, ...],
    probes: tuple[Array, ...],
    start: int,
    stop: int,
    limits: Array,
    nearest: Array,
    out: tuple[Array, Array, Array],
) -> tuple[int, int]:
    """Compare the probes with tiles `start` to `stop`, whose rows come by rising size.

    Write the pairs below the probes' limits while there is room, and return the next tile and their number.
    Given `nearest`, lower the limits instead, and note there the first row that is at the limit.
    """
    (sliced, words, sizes, order), (probe_words, probe_sizes, starts, columns) = tiles, probes
    (owners, members, keys), count = out, 0
    lanes_found = np.empty(LANES, np.int64)
    for tile in range(start, stop):
        if not len(nearest) and count + len(limits) * LANES > len(keys):
            return tile, count
        first, last = tile * LANES, min((tile + 1) * LANES, len(words)) - 1
        for t in range(len(limits)):
            size = probe_sizes[t]
            needed = _needed(limits[t], size, sizes[first])
            if needed > min(size, sizes[last]):
                continue
            found = _sharing(sliced, tile, columns, starts[t], starts[t + 1], needed, lanes_found)
            for f in range(min(found, last + 1 - first)):
                i = first + lanes_found[f]
                key = distance_of(common_bits(words, i, probe_words, t), sizes[i] + size)
                if not len(nearest):
                    owners[count], members[count], keys[count] = t, order[i], key
                    count += key < limits[t]
                elif key < limits[t] or (key == limits[t] and order[i] < nearest[t]):
                    limits[t], nearest[t] = key, order[i]
    return stop, count
