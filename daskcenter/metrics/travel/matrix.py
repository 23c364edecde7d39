"""A matrix in which an entry leads from its row to its column. It is read a few rows at a time."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from daskcenter.metrics import rank_kernels
from daskcenter.metrics.base import slices, unranked
from daskcenter.metrics.precomputed import DistanceTable
from daskcenter.metrics.travel.base import Routes, Trips

Array = np.ndarray
_ENTRIES_PER_READ = 1 << 21  # bounds a query's scratch memory
_NS_PER_ENTRY = 8


class TravelMatrix(Routes):
    """The matrix is the user's array or file, so this holds nothing."""

    def __init__(self, matrix: DistanceTable, shape: tuple[int, ...], longest: float) -> None:
        self._matrix, self.longest, self.size = matrix, longest, 0
        self.n_rows, self.n_sites = shape

    def trips(self, rows: Array, radii: Array) -> Iterator[Trips]:
        for part in slices(len(rows), max(_ENTRIES_PER_READ // self.n_sites, 1)):
            yield Trips.below(self._matrix.read(rows[part], np.arange(self.n_sites)), radii[part])

    def nearest(self, sites: Array) -> tuple[Array, Array]:
        distances, owners = np.full(self.n_rows, np.inf), np.full(self.n_rows, -1, np.int32)
        for part in slices(self.n_rows if len(sites) else 0, max(_ENTRIES_PER_READ // max(len(sites), 1), 1)):
            table = self._matrix.read(np.arange(part.start, part.stop), sites)
            distances[part], owners[part] = table.min(axis=1), table.argmin(axis=1)
        return distances, np.where(distances < np.inf, owners, -1)

    def ranked(self, sites: Array, count: int) -> tuple[Array, Array]:
        distances, owners = unranked(self.n_rows, count)
        for part in slices(self.n_rows, max(_ENTRIES_PER_READ // len(sites), 1)):
            table = np.array(self._matrix.read(np.arange(part.start, part.stop), sites), float, order="C")
            rank_kernels.in_table(table, 0, distances[part], owners[part])
        return distances, owners

    def work(self, n_sites: int) -> int:
        return _NS_PER_ENTRY * self.n_rows * (n_sites + 1)
