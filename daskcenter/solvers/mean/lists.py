"""Each row's nearest sites, listed once for both the swaps and the prices."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from daskcenter.compiled import kernel
from daskcenter.metrics.base import Neighbours, slices
from daskcenter.metrics.pairs import starts_of
from daskcenter.sets import distinct
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.lists import BallLists
from daskcenter.solvers.mean.parameters import MeanParameters
from daskcenter.solvers.resources import Resources

Array = np.ndarray
_ROWS_PER_QUERY = 512  # enough for BLAS to run at full speed
_QUERIES_PER_BATCH = 8  # that run side by side. Between batches, the room that is left is shared out anew
_FILLED = 0.8  # the share of the room that is planned for, since a probe's estimate can be short
FEW_PAIRS = 1 << 21  # so many are listed, and listed anew, without a thought of the cost
NS_PER_LISTED = 50  # to find, sort and transpose one pair


@dataclass(frozen=True)
class TripLists(BallLists):
    """Lists for all rows with mass, among the *candidates*: the rising `sites`, named by their position.

    A list that has every candidate within the cap has an infinite horizon. `columns` hold the same pairs by
    candidate, as their starts, the lists' numbers and the distances.
    """

    sites: Array
    columns: tuple[Array, Array, Array]

    @staticmethod
    def of_table(rows: Array, sites: Array, table: Array) -> TripLists:
        """List all finite entries of a table with a line for each site. These lists have no columns."""
        order = np.argsort(table.T, axis=1, kind="stable").astype(np.uint32)
        distances = np.take_along_axis(table.T, order, axis=1)
        is_finite = distances < np.inf
        starts = starts_of(np.count_nonzero(is_finite, axis=1))
        balls = Neighbours(starts, order[is_finite], distances[is_finite], np.full(len(rows), np.inf))
        return TripLists(rows, balls, sites, (starts[:0], order[:0], distances[:0]))

    def ceilings(self, cover: Cover, cap: float) -> Array:
        """Return the least distance of each row if no center is on its list."""
        fixed = cover.fixed[self.rows]
        return np.minimum(self.balls.horizons, np.where(fixed <= cap, fixed, np.inf))

    def places(self, sites: Array) -> Array:
        """Return the positions of those of these sites that are candidates."""
        return self.sites.searchsorted(sites[np.isin(sites, self.sites)])


def pricing_work(cover: Cover) -> int:
    """Estimate the work of comparing the rows that have mass with all sites."""
    return cover.distances.cost(len(cover.sites)) * int(np.count_nonzero(cover.masses)) // len(cover)


class TripLister:
    """Lists trips of at most `cap`, within the room of `resources` and about `most_work` at a time.

    It `is_dear` where comparing a row with a site, as in many columns, costs more than all else.
    """

    def __init__(
        self, cover: Cover, cap: float, resources: Resources, parameters: MeanParameters, most_work: float
    ) -> None:
        self._cover, self._resources, self._most_work = cover, resources, most_work
        self._room = int(min(resources.entries, most_work / NS_PER_LISTED))
        self._rim = np.nextafter(cap, np.inf)
        self.rows = np.flatnonzero(cover.masses > 0)
        # Short lists make quick steps. They pay unless it is dear to price the sites that they leave out.
        worthwhile = pricing_work(cover) // (4 * NS_PER_LISTED)
        wished = max(FEW_PAIRS, parameters.pairs_per_row * len(self.rows), worthwhile)
        self._planned = min(wished, _FILLED * self._room)
        self.is_dear = worthwhile >= wished
        self._growth = parameters.growth
        self.work = 0

    def fitting(self, order: Array, radii: Array, rng: np.random.Generator) -> tuple[Array, int]:
        """Return as many of the sites in `order` as there is room for, and the longest list to expect.

        Both are estimated from the lists of a few rows.
        """
        n_rows, n_sites, room = len(self.rows), len(self._cover.sites), self._room
        order = order[: int(min(self._most_work / self._cover.distances.cost(n_sites), 1) * n_sites)]
        if n_rows * len(order) <= self._planned:
            return order, len(order)
        count = min(max(room // (4 * n_sites), 1), _ROWS_PER_QUERY // 2, n_rows)
        probes = rng.choice(n_rows, count, replace=False)
        balls = self._cover.distances.balls(self.rows[probes], np.minimum(radii[probes], self._rim), n_sites)
        self.work += self._cover.distances.cost(count) + NS_PER_LISTED * len(balls.members)
        loads = np.bincount(balls.members, minlength=n_sites)[order] * (n_rows / count)
        fitting = order[: np.cumsum(loads).searchsorted(self._planned, side="right")]
        self._planned = min(self._growth * self._planned, _FILLED * self._room)
        sizes = np.bincount(balls.targets()[np.isin(balls.members, fitting)], minlength=1)
        return fitting, 2 * int(sizes.max()) + _ROWS_PER_QUERY

    def listed(self, sites: Array, radii: Array, most: int) -> TripLists:
        """List up to `most` of these sites for each row, within its radius."""
        sites = distinct(sites)
        parts = self._queried(sites, self.rows, radii, most, self._room)
        return self._lists(sites, Neighbours.concat(parts))

    def lengthened(self, lists: TripLists, short: Array, radii: Array) -> TripLists:
        """Make the lists at the rising positions `short` anew, as far as the room allows."""
        old = lists.balls
        sizes, horizons = old.sizes(), old.horizons.copy()
        room = self._room - len(old.members) + int(sizes[short].sum())
        new = Neighbours.concat(self._queried(lists.sites, self.rows[short], radii, len(lists.sites), room))
        sizes[short], horizons[short] = new.sizes(), new.horizons

        def spliced(kept: Array, made: Array) -> Array:
            pieces = np.split(kept, np.c_[old.starts[short], old.starts[short + 1]].ravel().astype(np.int64))
            pieces[1::2] = np.split(made, new.starts[1:-1].astype(np.int64))
            return np.concatenate(pieces)

        members, distances = spliced(old.members, new.members), spliced(old.distances, new.distances)
        return self._lists(lists.sites, Neighbours(starts_of(sizes), members, distances, horizons))

    def _queried(self, sites: Array, rows: Array, radii: Array, most: int, room: int) -> list[Neighbours]:
        source, parts = self._cover.distances.among(sites), [BallLists.empty().balls]
        radii = np.minimum(radii, self._rim)
        for batch in slices(len(rows), _ROWS_PER_QUERY * _QUERIES_PER_BATCH):
            # The rows that are still to come keep half of an even share.
            size, later = batch.stop - batch.start, len(rows) - batch.stop
            spare = room - room * later // (2 * (size + later))
            tiles = [
                slice(batch.start + t.start, batch.start + t.stop) for t in slices(size, _ROWS_PER_QUERY)
            ]
            length = max(min(most, spare // size), 1)
            found = self._resources.map(lambda t: source.balls(rows[t], radii[t], length), tiles)  # noqa: B023
            parts += [
                replace(p, horizons=np.where(p.horizons >= self._rim, np.inf, p.horizons)) for p in found
            ]
            room -= sum(len(part.members) for part in found)
        self.work += source.cost(len(sites)) * len(rows) // len(self._cover)
        return parts

    def _lists(self, sites: Array, balls: Neighbours) -> TripLists:
        starts = starts_of(_sizes(balls.members, len(sites)))
        columns = starts, np.empty_like(balls.members), np.empty_like(balls.distances)
        _transpose(balls.starts, balls.members, balls.distances, starts.copy(), *columns[1:])
        self.work += NS_PER_LISTED * len(balls.members)
        return TripLists(self.rows, balls, sites, columns)


@kernel
def _sizes(members: Array, n_sites: int) -> Array:
    """`np.bincount` would copy the members into wider numbers."""
    sizes = np.zeros(n_sites, np.int64)
    for member in members:
        sizes[member] += 1
    return sizes


@kernel
def _transpose(starts: Array, members: Array, distances: Array, ends: Array, rows: Array, out: Array) -> None:
    for row in range(len(starts) - 1):
        for entry in range(starts[row], starts[row + 1]):
            place = ends[members[entry]]
            rows[place], out[place] = row, distances[entry]
            ends[members[entry]] = place + np.uint64(1)
