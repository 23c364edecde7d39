"""A long table of pairs. Those that it does not list are unreachable."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from daskcenter.compiled import kernel
from daskcenter.metrics.base import slices, unranked
from daskcenter.metrics.pairs import runs
from daskcenter.metrics.travel.base import Routes, Trips

Array = np.ndarray
_PAIRS_PER_QUERY = 1 << 21  # bounds a query's scratch memory
_NS_PER_ROW, _NS_PER_PAIR = 10, 1


class PairTable(Routes):
    """Each row's sites, nearest first. Every query can then stop at the first site that is too far.

    The arrays are those of a CSR matrix, and are sorted in place.
    """

    def __init__(self, starts: Array, sites: Array, distances: Array, n_sites: int) -> None:
        self._starts, self._sites = starts.astype(np.int64), sites.astype(np.int32, copy=False)
        self._distances = distances
        self.n_rows, self.n_sites, self.size = len(starts) - 1, n_sites, len(sites)
        self.longest = float(distances.max(initial=0))
        _sort(self._starts, self._sites, distances)

    def trips(self, rows: Array, radii: Array) -> Iterator[Trips]:
        step = max(_PAIRS_PER_QUERY // int(np.diff(self._starts).max(initial=1)), 1)
        for part in slices(len(rows), step):
            firsts = self._starts[rows[part]]
            sizes = _closer(firsts, self._starts[rows[part] + 1], self._distances, np.array(radii[part]))
            entries = runs(firsts, sizes)
            yield Trips(sizes, self._sites[entries], self._distances[entries])

    def nearest(self, sites: Array) -> tuple[Array, Array]:
        distances, owners = self.ranked(sites, 1)
        return distances[:, 0], owners[:, 0]

    def ranked(self, sites: Array, count: int) -> tuple[Array, Array]:
        places = np.full(self.n_sites, -1, np.int32)
        places[sites] = np.arange(len(sites))
        found, owners = unranked(self.n_rows, count)
        _first_chosen(self._starts, self._sites, self._distances, places, found, owners)
        return found, owners

    def work(self, n_sites: int) -> int:
        return _NS_PER_ROW * self.n_rows + _NS_PER_PAIR * self.size // max(n_sites, 1)


@kernel
def _sort(starts: Array, sites: Array, distances: Array) -> None:
    for row in range(len(starts) - 1):
        own_sites, own = sites[starts[row] : starts[row + 1]], distances[starts[row] : starts[row + 1]]
        order = np.argsort(own, kind="mergesort")
        old_sites, old = own_sites.copy(), own.copy()
        for place in range(len(order)):
            own_sites[place], own[place] = old_sites[order[place]], old[order[place]]


@kernel
def _closer(firsts: Array, ends: Array, distances: Array, radii: Array) -> Array:
    sizes = np.zeros(len(firsts), np.int64)
    for i in range(len(firsts)):
        while firsts[i] + sizes[i] < ends[i] and distances[firsts[i] + sizes[i]] < radii[i]:
            sizes[i] += 1
    return sizes


@kernel
def _first_chosen(
    starts: Array, sites: Array, distances: Array, places: Array, found: Array, owners: Array
) -> None:
    for row in range(len(found)):
        rank = 0
        for entry in range(starts[row], starts[row + 1]):
            if places[sites[entry]] >= 0:
                found[row, rank], owners[row, rank] = distances[entry], places[sites[entry]]
                rank += 1
                if rank == found.shape[1]:
                    break
