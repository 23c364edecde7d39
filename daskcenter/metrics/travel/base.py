"""What every source of travel distances offers, and how it stands in for a metric."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from daskcenter.clock import poll
from daskcenter.metrics.base import Index, Metric
from daskcenter.metrics.priced import Priced
from daskcenter.metrics.tuning import TUNING, Tuning

Array = np.ndarray


@dataclass(frozen=True)
class Trips:
    """The sites near some rows. Those of the first row come first, and `sizes` counts each row's."""

    sizes: Array
    sites: Array
    distances: Array

    @staticmethod
    def below(table: Array, radii: Array) -> Trips:
        """Return the entries of a table of distances that are below their row's radius."""
        near = table < radii[:, None]
        return Trips(np.count_nonzero(near, axis=1), np.nonzero(near)[1], table[near])

    def owners(self) -> Array:
        return np.repeat(np.arange(len(self.sizes)), self.sizes)


class Routes(ABC):
    """Distances from `n_rows` rows to `n_sites` sites, each numbered from 0 as in its own table.

    They need not be symmetric, or obey the triangle inequality. No finite one is above `longest`.
    `size` is the number of pairs or edges that are held in memory.
    """

    n_rows: int
    n_sites: int
    longest: float
    size: int

    @abstractmethod
    def trips(self, rows: Array, radii: Array) -> Iterator[Trips]:
        """Yield the sites that are closer to each row than its radius, for a few rows at a time, in order."""

    @abstractmethod
    def nearest(self, sites: Array) -> tuple[Array, Array]:
        """Return each row's distance to the nearest of these sites, and which it is: inf and -1 with none."""

    @abstractmethod
    def ranked(self, sites: Array, count: int) -> tuple[Array, Array]:
        """Return the same with a column for each of the `count` nearest."""

    @abstractmethod
    def work(self, n_sites: int) -> int:
        """Estimate the nanoseconds that `nearest` takes for so many sites."""

    def search_work(self, share: float) -> int:
        """Estimate the nanoseconds of finding one row's trips to this share of the sites, if not stored."""
        return 0


@dataclass(frozen=True, eq=False)
class Travel(Metric):
    """A point is a number: that of a row, or `routes.n_rows` plus that of a site. Existing centers follow.

    Only a row and a site have a distance, and it is always the one from the row to the site.
    """

    routes: Routes
    unit: str = ""
    name = "travel"
    trusted = between_rows = scalable = False

    def embed(self, points: Array, ids: Array) -> Array:
        return ids.astype(np.float64)[:, None]

    def site_numbers(self, points: Array) -> Array:
        """Return the sites at these points. A row's number comes out negative."""
        return points[:, 0].astype(np.int64) - self.routes.n_rows

    def pairwise(self, a: Array, b: Array) -> Array:
        index, table = self.index(a), np.empty((len(a), len(b)))
        for column in range(len(b)):
            table[:, column] = index.nearest(b[column : column + 1])[0]
        return table

    def index(self, points: Array, tuning: Tuning = TUNING) -> Index:
        return _TravelIndex(self, points, tuning)


class _TravelIndex(Index):
    """Has the two searches that check an answer: rows for their centers, and sites for their witnesses."""

    def __init__(self, metric: Travel, points: Array, tuning: Tuning) -> None:
        super().__init__(metric, points, tuning)
        self._travel, self._sites = metric, metric.site_numbers(points)

    def nearest(self, targets: Array) -> tuple[Array, Array]:
        """A site needs no center, so its distance is 0."""
        routes, rows = self._travel.routes, np.flatnonzero(self._sites < 0)
        distances, owners = np.zeros(len(self)), np.full(len(self), -1, np.int32)
        if len(rows):
            poll()
            to_centers, centers = routes.nearest(self._travel.site_numbers(targets))
            numbers = self._sites[rows] + routes.n_rows
            distances[rows], owners[rows] = to_centers[numbers], centers[numbers]
        return distances, owners

    def _rank(self, targets: Array, distances: Array, owners: Array) -> None:
        routes, rows = self._travel.routes, np.flatnonzero(self._sites < 0)
        distances[:] = 0.0
        if len(rows):
            poll()
            to_centers, centers = routes.ranked(self._travel.site_numbers(targets), distances.shape[1])
            numbers = self._sites[rows] + routes.n_rows
            distances[rows], owners[rows] = to_centers[numbers], centers[numbers]

    def collected(
        self, targets: Array, radii: Array | float, masses: Array, floors: Array | None = None
    ) -> Array:
        routes, is_site = self._travel.routes, self._sites >= 0
        if not is_site.any():
            return np.zeros(len(self))
        values, done = np.zeros(routes.n_sites), 0
        rows = targets[:, 0].astype(np.int64)
        for trips in routes.trips(rows, np.broadcast_to(radii, len(targets))):
            np.add.at(values, trips.sites, np.repeat(masses[done : done + len(trips.sizes)], trips.sizes))
            done += len(trips.sizes)
        return np.where(is_site, values[np.maximum(self._sites, 0)], 0.0)

    def pairs(self, targets: Array, radii: Array | float) -> tuple[Array, Array, Array]:
        routes, places = self._travel.routes, np.full(self._travel.routes.n_sites, -1)
        places[self._sites[self._sites >= 0]] = np.flatnonzero(self._sites >= 0)
        found, done = [(places[:0], places[:0], np.empty(0))], 0
        for trips in routes.trips(targets[:, 0].astype(np.int64), np.broadcast_to(radii, len(targets))):
            kept = np.flatnonzero(places[trips.sites] >= 0)
            found.append((done + trips.owners()[kept], places[trips.sites[kept]], trips.distances[kept]))
            done += len(trips.sizes)
        owners, members, distances = map(np.concatenate, zip(*found))
        return owners, members, distances

    def saved(self, targets: Array, priced: Priced, floors: Array | None = None) -> Array:
        routes, is_site = self._travel.routes, self._sites >= 0
        if not is_site.any():
            return np.zeros(len(self))
        values, done = np.zeros(routes.n_sites), 0
        for trips in routes.trips(targets[:, 0].astype(np.int64), priced.radii):
            priced[done:].add(
                trips.owners(), trips.sites.astype(np.int64), trips.distances.astype(float), values
            )
            done += len(trips.sizes)
        return np.where(is_site, values[np.maximum(self._sites, 0)], 0.0)
