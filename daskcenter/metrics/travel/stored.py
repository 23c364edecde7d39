"""A table of pairs that stays on disk. Every query is exact, and reads only the lists that it is about."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from daskcenter.clock import poll
from daskcenter.compiled import kernel
from daskcenter.metrics.base import unranked
from daskcenter.metrics.travel.base import Routes, Trips

Array = np.ndarray
ENTRY = np.dtype([("member", "<i4"), ("distance", "<f8")])
_ENTRIES_PER_READ = 1 << 18  # bounds a query's scratch memory, which then stays in the processor's cache
_NS_PER_ROW, _NS_PER_ENTRY = 5, 5


@dataclass(frozen=True)
class StoredLists:
    """List i is the entries from `starts[i]` to `starts[i + 1]`. `read` takes firsts and sizes of runs."""

    starts: Array
    read: Callable[[Array, Array], Array]

    def of(self, lists: Array) -> Iterator[tuple[slice, Array, Array]]:
        """Yield a few of these lists at a time: their positions in `lists`, their sizes and their entries."""
        firsts = self.starts[lists]
        sizes = self.starts[lists + 1] - firsts
        cuts = np.flatnonzero(np.diff(np.cumsum(sizes) // _ENTRIES_PER_READ)) + 1
        for part in map(slice, [0, *cuts], [*cuts, len(lists)]) if len(lists) else ():
            poll()
            yield part, sizes[part], self.read(firsts[part], sizes[part])


class StoredPairs(Routes):
    """All pairs twice: each row's sites, for its ball, and each site's rows, for the rows of a center."""

    def __init__(self, by_row: StoredLists, by_site: StoredLists, longest: float) -> None:
        self._by_row, self._by_site, self.longest = by_row, by_site, longest
        self.n_rows, self.n_sites = len(by_row.starts) - 1, len(by_site.starts) - 1
        self.size = _ENTRIES_PER_READ + self.n_rows + self.n_sites  # a start and an ID weigh about a pair

    def trips(self, rows: Array, radii: Array) -> Iterator[Trips]:
        for part, sizes, entries in self._by_row.of(rows):
            yield Trips(*_closer(sizes, entries, np.array(radii[part], float)))

    def nearest(self, sites: Array) -> tuple[Array, Array]:
        distances, owners = self.ranked(sites, 1)
        return distances[:, 0], owners[:, 0]

    def ranked(self, sites: Array, count: int) -> tuple[Array, Array]:
        """Of equally near sites, the one with the lowest number comes first, as in a `PairTable`."""
        found, owners = unranked(self.n_rows, count)
        rising, places = np.unique(sites[::-1].astype(np.int64), return_index=True)
        for part, sizes, entries in self._by_site.of(rising):
            _offer(sizes, entries, len(sites) - 1 - places[part], found, owners)
        return found, owners

    def work(self, n_sites: int) -> int:
        entries = int(self._by_site.starts[-1]) * min(n_sites, self.n_sites) // self.n_sites
        return _NS_PER_ROW * self.n_rows + _NS_PER_ENTRY * entries


@kernel
def _closer(sizes: Array, entries: Array, radii: Array) -> tuple[Array, Array, Array]:
    counts, sites, distances = np.empty_like(sizes), np.empty(len(entries), np.int32), np.empty(len(entries))
    first = kept = 0
    for row in range(len(sizes)):
        before = kept
        for entry in range(first, first + sizes[row]):
            sites[kept], distances[kept] = entries[entry]["member"], entries[entry]["distance"]
            kept += distances[kept] < radii[row]
        counts[row] = kept - before
        first += sizes[row]
    return counts, sites[:kept].copy(), distances[:kept].copy()


@kernel
def _offer(sizes: Array, entries: Array, places: Array, found: Array, owners: Array) -> None:
    """Put each site into the ranking of each of its rows."""
    first = 0
    for site in range(len(sizes)):
        for entry in range(first, first + sizes[site]):
            row, distance, rank = entries[entry]["member"], entries[entry]["distance"], found.shape[1] - 1
            if distance < found[row, rank]:
                while rank > 0 and distance < found[row, rank - 1]:
                    found[row, rank], owners[row, rank] = found[row, rank - 1], owners[row, rank - 1]
                    rank -= 1
                found[row, rank], owners[row, rank] = distance, places[site]
        first += sizes[site]
