"""Distances that a table, a matrix or a network gives outright."""

from __future__ import annotations

import copy
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from daskcenter.metrics.base import Neighbours, Pairs
from daskcenter.metrics.pairs import starts_of
from daskcenter.metrics.travel.base import Travel, Trips
from daskcenter.problem import Problem
from daskcenter.rows import Rows
from daskcenter.solvers.distances.base import Distances

Array = np.ndarray


class Travelled(Distances):
    """Asks the same `Routes` as the passes do, for the rows and sites of a cover."""

    def __init__(self, problem: Problem, rows: Rows, site_rows: Array) -> None:
        super().__init__(problem, rows, site_rows)
        travel = problem.metric
        assert isinstance(travel, Travel)
        self._routes, self._index = travel.routes, travel.index(rows.points)
        self._numbers, self._site_points = rows.points[:, 0].astype(np.int64), rows.points[site_rows]
        self._places = np.full(travel.routes.n_sites, -1)
        self._places[travel.site_numbers(self._site_points)] = np.arange(len(site_rows))
        self._listed_rows, self._listing_seconds = 0, 0.0
        self.above_all = 2 * travel.routes.longest or 1.0
        self.fixed = self._index.ranked(problem.fixed.points, problem.times)[0]

    def balls(self, rows: Array, radius: Array | float, most: int) -> Neighbours:
        radii = np.full(len(rows), radius)
        balls = Neighbours.concat([_nearest_first(trips, most) for trips in self._trips(rows, radii)])
        return replace(balls, horizons=np.minimum(balls.horizons, radii))

    def within(self, rows: Array, radii: Array | float) -> Pairs:
        found = self._trips(rows, np.broadcast_to(radii, len(rows)))
        return Pairs.joined([Pairs(starts_of(trips.sizes), trips.sites.astype(np.uint32)) for trips in found])

    def nearest(self, centers: Array) -> tuple[Array, Array]:
        return self._index.nearest(self._site_points[centers])

    def ranked(self, centers: Array, count: int) -> tuple[Array, Array]:
        return self._index.ranked(self._site_points[centers], count)

    def among(self, sites: Array) -> Travelled:
        if len(sites) == self.n_sites:
            return self
        fewer, places = copy.copy(self), np.full(self.n_sites + 1, -1)
        places[sites] = np.arange(len(sites))
        fewer.n_sites, fewer._site_points, fewer._places = (
            len(sites),
            self._site_points[sites],
            places[self._places],
        )
        return fewer

    def cost(self, targets: int) -> int:
        return self._routes.work(targets)

    def search_work(self, share: float) -> int:
        return self._routes.search_work(share)

    def seconds_to_check(self, centers: int, witnesses: int) -> float:
        """The check lists each witness's sites again, and on a network nothing foretells what that takes."""
        return self.cost(centers) / 1e9 + witnesses * self._listing_seconds / max(self._listed_rows, 1)

    def _trips(self, rows: Array, radii: Array) -> Iterator[Trips]:
        """Keep only the cover's sites, named by their position."""
        began = time.monotonic()
        for trips in self._routes.trips(self._numbers[rows], radii):
            self._listed_rows += len(trips.sizes)
            self._listing_seconds += time.monotonic() - began
            began = time.monotonic()
            if self.n_sites == self._routes.n_sites:  # they are in the same order
                yield trips
                continue
            places = self._places[trips.sites]
            sizes = np.bincount(trips.owners()[places >= 0], minlength=len(trips.sizes))
            yield Trips(sizes, places[places >= 0], trips.distances[places >= 0])


def _nearest_first(trips: Trips, most: int) -> Neighbours:
    """Distances that float32 holds stay exact, so whole minutes can be proven optimal by a certificate."""
    lowered = np.minimum(trips.distances, np.finfo(np.float32).max).astype(np.float32)
    lowered = np.where(lowered > trips.distances, np.nextafter(lowered, np.float32(0)), lowered)
    # As integers, the bits of floats from 0 up keep their order. Below them goes the site.
    entries = (lowered + np.float32(0)).view(np.uint32).astype(np.uint64) << np.uint64(32)
    entries |= trips.sites.astype(np.uint64)
    lists = np.split(entries, np.cumsum(trips.sizes)[:-1])
    for own in lists:
        own.sort()
    horizons, cut = np.full(len(lists), np.inf), trips.sizes > most
    horizons[cut] = _distances(entries[(np.cumsum(trips.sizes) - trips.sizes)[cut] + most])
    kept = np.concatenate([own[:most] for own in lists]) if cut.any() else entries
    return Neighbours(
        starts_of(np.minimum(trips.sizes, most)), kept.astype(np.uint32), _distances(kept), horizons
    )


def _distances(entries: Array) -> Array:
    return (entries >> np.uint64(32)).astype(np.uint32).view(np.float32)
