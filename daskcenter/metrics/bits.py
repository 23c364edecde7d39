"""The Tanimoto (Jaccard) distance between sets of bits, such as molecular fingerprints."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from daskcenter.clock import poll
from daskcenter.compiled import frozen
from daskcenter.errors import InputError
from daskcenter.metrics import bit_kernels, sliced_kernels
from daskcenter.metrics.base import Hits, Index, Metric, empty_hits, slices
from daskcenter.metrics.frontier import Centers, Frontier, LazyFrontier, Spread, grown
from daskcenter.metrics.sliced_kernels import LANES, OPENING, SIZE_COLUMNS
from daskcenter.metrics.tuning import TUNING, Tuning

Array = np.ndarray

# The kernels take four words at a time.
_ROW_BYTES = 32
# Bits are so quick to compare that a task needs this many times more points to be worth handing to a thread.
_TASK_FACTOR = 4


@dataclass(frozen=True)
class Tanimoto(Metric):
    """1 - |a ∧ b| / |a ∨ b|, and 0 between two empty rows.

    A point is the bytes of `numpy.packbits`. If the input is one column a bit, one more byte says how many
    bits pad the last, so that `restore` gives the same columns back.
    """

    packed: bool = False
    name = "tanimoto"
    scalable = False

    def for_packed_bits(self) -> Metric:
        return replace(self, packed=True)

    def embed(self, points: Array, ids: Array) -> Array:
        with np.errstate(invalid="ignore"):
            values = points.astype(np.uint8, copy=False) if self.packed else points != 0
        if values is not points and (wrong := values != points).any():
            row, column = np.unravel_index(wrong.argmax(), wrong.shape)
            found = f"row {ids[row]} has the value {points[row, column]:g}"
            if self.packed:
                raise InputError(
                    f"{found}, but --packed-bits takes whole numbers from 0 to 255. "
                    "Pack the bits with numpy.packbits(bits, axis=1)."
                )
            raise InputError(
                f"{found}, but tanimoto takes only 0 and 1. If the columns are bytes from numpy.packbits, "
                "add --packed-bits. If they are counts, turn them into 0 and 1 first."
            )
        if self.packed:
            return values
        return np.c_[np.packbits(values, axis=1), np.full(len(points), -points.shape[1] % 8, np.uint8)]

    def restore(self, points: Array) -> Array:
        values = points.astype(np.uint8)
        if self.packed or not len(values):
            return values
        return np.unpackbits(values[:, :-1], axis=1, count=8 * (values.shape[1] - 1) - int(values[0, -1]))

    def counted(self, points: Array) -> tuple[Array, Array]:
        """Return the points as 64-bit words, and the number of bits that each has set."""
        values = (points if self.packed else points[:, :-1]).astype(np.uint8, copy=False)
        if padding := -values.shape[1] % _ROW_BYTES:
            values = np.c_[values, np.zeros((len(values), padding), np.uint8)]
        words = frozen(frozen(values).view(np.uint64))
        return words, bit_kernels.sizes_of(words)

    def pairwise(self, a: Array, b: Array) -> Array:
        distances, (words, sizes), (others, other_sizes) = (
            np.empty((len(a), len(b))),
            *map(self.counted, (a, b)),
        )
        columns = frozen(others.T)
        for rows in slices(len(a), max(1, TUNING.call_work // max(1, others.size))):
            bit_kernels.pairwise(words[rows], sizes[rows], columns, other_sizes, distances[rows])
        return distances

    def paired(self, a: Array, b: Array) -> Array:
        return bit_kernels.paired(*self.counted(a), *self.counted(b))

    def index(self, points: Array, tuning: Tuning = TUNING) -> Index:
        return _BitIndex(self, points, tuning) if len(points) else Index(self, points, tuning)


class _BitIndex(Index):
    def __init__(self, metric: Tanimoto, points: Array, tuning: Tuning) -> None:
        super().__init__(metric, points, tuning)
        self._counted = metric.counted
        self._own = self._words, self._sizes = metric.counted(points)

    def prepared(self, targets: Array) -> tuple[Array, ...]:
        return self._counted(targets)

    def improve(
        self, rows: Array, targets: tuple[Array, ...], first: int, keys: Array, owners: Array
    ) -> None:
        bit_kernels.claim(*self._own, rows, frozen(targets[0].T), targets[1], first, keys, owners)

    def frontier(self, keys: Array, spread: Spread = map) -> Frontier:
        tuning = replace(self.tuning, catch_up_points=_TASK_FACTOR * self.tuning.catch_up_points)
        return LazyFrontier(_SlicedCenters(*self._own, self.tuning), keys, tuning, spread)

    def nearest_keys(self, targets: Array, spread: Spread = map) -> tuple[Array, Array]:
        if len(targets) < self.tuning.sliced_targets:
            return super().nearest_keys(targets, spread)
        keys, owners = super().nearest_keys(targets[:OPENING], spread)
        tiles = self._sliced(*self._counted(targets))

        def measure(rows: slice) -> None:
            probes = _probes(self._words[rows], self._sizes[rows])
            for some in slices(len(tiles[0]), self._tiles_a_call(rows.stop - rows.start)):
                sliced_kernels.scan(
                    tiles, probes, some.start, some.stop, keys[rows], owners[rows], empty_hits(0)
                )

        list(spread(measure, slices(len(self), self.tuning.tile_targets)))
        return keys, owners

    def hits(self, targets: Array, limits: Array, listing: bool = False) -> Iterator[Hits]:
        tiles, probes = (
            self._once("sliced", lambda: self._sliced(*self._own)),
            _probes(*self._counted(targets)),
        )
        done, found = 0, empty_hits(2 * len(targets) * LANES)
        while done < len(tiles[0]):
            poll()
            stop = min(len(tiles[0]), done + self._tiles_a_call(len(targets)))
            done, count = sliced_kernels.scan(tiles, probes, done, stop, limits, np.empty(0, np.int32), found)
            yield found[0][:count], found[1][:count], found[2][:count]

    def _tiles_a_call(self, n_probes: int) -> int:
        return max(1, self.tuning.call_work // (n_probes * LANES * self._words.shape[1]))

    def _sliced(self, words: Array, sizes: Array) -> tuple[Array, ...]:
        """Sort rows by size, so that those of a tile need about as many common bits, and slice them."""
        order = np.argsort(sizes, kind="stable")
        words, sliced = frozen(words[order]), sliced_kernels.empty_tiles(*words.shape, 0)
        for rows in slices(len(words), max(1, self.tuning.call_work // sliced.shape[1])):
            sliced_kernels.slice_rows(words, rows.start, rows.stop, sliced)
        return sliced, words, sizes[order], order


class _SlicedCenters(Centers):
    def __init__(self, words: Array, sizes: Array, tuning: Tuning) -> None:
        self._own, self._work, self._count = (words, sizes), tuning.call_work, 0
        self._words, self._sizes = np.array(words[:0]), sizes[:0]
        self._sliced = sliced_kernels.empty_tiles(0, words.shape[1], SIZE_COLUMNS)

    def extend(self, picks: Array) -> None:
        done, count = self._count, self._count + len(picks)
        self._words, self._sizes = grown(self._words, count), grown(self._sizes, count)
        self._words[done:count], self._sizes[done:count] = (part[picks] for part in self._own)
        if count > len(self._sliced) * LANES:
            self._sliced, done = sliced_kernels.empty_tiles(*self._words.shape, SIZE_COLUMNS), 0
        sliced_kernels.slice_rows(frozen(self._words), done, count, self._sliced)
        sliced_kernels.slice_sizes(self._sizes, done, count, self._sliced)
        self._count = count

    def show(self, points: Array, floor: float, seen: Array, keys: Array, owners: Array) -> None:
        tiles = self._sliced, self._words, self._sizes
        for some in slices(len(points), max(1, self._work // (self._count * self._words.shape[1]))):
            sliced_kernels.catch_up(tiles, self._count, *self._own, points[some], floor, seen, keys, owners)

    def keys_from(self, point: int, points: Array) -> Array:
        return bit_kernels.distances_from(*self._own, point, points)


def _probes(words: Array, sizes: Array) -> tuple[Array, ...]:
    return words, sizes, *sliced_kernels.set_columns(words, sizes)
