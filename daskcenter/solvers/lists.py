"""The balls of some rows, listed once and nearest first, so that they serve every smaller radius."""

from __future__ import annotations

import bisect
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from daskcenter.compiled import kernel
from daskcenter.metrics.base import Neighbours, Pairs
from daskcenter.solvers.distances.base import Distances
from daskcenter.solvers.resources import Resources

Array = np.ndarray
_ROWS_PER_QUERY = 512  # enough for BLAS to run at full speed
_ROWS_PER_PRUNED_QUERY = 128  # without BLAS, a list may be long, and all take the room of the longest
_QUERIES_PER_BATCH = 8  # between batches, the lists are cut back to the room that they have


@dataclass(frozen=True)
class BallLists:
    """`balls` holds a list for each of `rows`. Lists never change, so search and bound can share them.

    A listed distance may be a little too small, and a list may stop short of the radius: it has all the
    sites that are closer than its horizon.
    """

    rows: Array
    balls: Neighbours

    @staticmethod
    def empty() -> BallLists:
        nothing = np.zeros(1, np.uint64), np.empty(0, np.uint32), np.empty(0, np.float32), np.empty(0)
        return BallLists(np.empty(0, np.int64), Neighbours(*nothing))

    @staticmethod
    def of(
        rows: Array, radius: float, radii: Array | float, source: Distances, resources: Resources
    ) -> BallLists:
        """List exactly the sites within each row's own `radii`, as lists that serve only one `radius`."""
        radii = np.broadcast_to(radii, len(rows))
        parts = [slice(start, start + _ROWS_PER_QUERY) for start in range(0, len(rows), _ROWS_PER_QUERY)]
        pairs = Pairs.joined(resources.map(lambda part: source.within(rows[part], radii[part]), parts))
        return BallLists._unmeasured(rows, pairs, np.full(len(rows), radius))

    @staticmethod
    def _unmeasured(rows: Array, pairs: Pairs, horizons: Array) -> BallLists:
        distances = np.zeros(len(pairs.members), np.float32)
        return BallLists(rows, Neighbours(pairs.starts, pairs.members, distances, horizons))

    def plus(self, others: BallLists) -> BallLists:
        return BallLists(np.r_[self.rows, others.rows], Neighbours.concat([self.balls, others.balls]))

    def only(self, positions: Array) -> BallLists:
        """Keep these of the lists that `of` made."""
        balls = self.balls
        return BallLists._unmeasured(self.rows[positions], balls.only(positions), balls.horizons[positions])

    @staticmethod
    def joined(parts: Sequence[BallLists], radius: float, entries: int) -> BallLists:
        """Put lists one after the other, up to the radius. Where room runs out, the longest are cut."""
        return _joined(parts, radius, entries, entries)[0]

    def __len__(self) -> int:
        return len(self.rows)

    @staticmethod
    def nearest(rows: Array, radius: float, most: int, source: Distances, resources: Resources) -> BallLists:
        """List up to the `most` nearest sites of these rows. Where room runs out, the longest are cut."""
        lists, batch = BallLists.empty(), _ROWS_PER_QUERY * _QUERIES_PER_BATCH
        step = _ROWS_PER_QUERY if source.is_wide else _ROWS_PER_PRUNED_QUERY

        def query(part: Array) -> BallLists:
            return BallLists(part, source.balls(part, radius, most))

        for start in range(0, len(rows), batch):
            firsts = range(start, min(start + batch, len(rows)), step)
            parts = [lists, *resources.map(query, [rows[i : i + step] for i in firsts])]
            lists, most = _joined(parts, radius, most, resources.entries)
        return lists

    def within(self, positions: Array, radius: float, places: Array) -> Pairs:
        """List the sites closer than `radius` for the lists at `positions`. Site s is named `places[s]`.

        Sites whose place is negative are left out.
        """
        firsts, sizes = self.balls.starts[positions], self.sizes(radius)[positions]
        members = np.empty(int(sizes.sum()) + 1, np.uint32)
        starts = _gather(firsts, sizes, self.balls.members, places, members)
        return Pairs(starts, members[: starts[-1]])

    def sizes(self, radius: float) -> Array:
        return _sizes(self.balls.starts, self.balls.distances, radius)

    def collected(self, radius: float, masses: Array, n_sites: int) -> Array:
        """Sum, for each site, the masses of the lists that have it closer than `radius`."""
        return _collect(self.balls.starts, self.sizes(radius), self.balls.members, masses, n_sites)

    def covered(self, radius: float, openings: Array) -> Array:
        """Sum, for each list, the openings of its sites that are closer than `radius`."""
        return _cover(self.balls.starts, self.sizes(radius), self.balls.members, openings)

    def largest(self, radius: float, values: Array) -> Array:
        """Return, for each list, the largest value of its sites that are closer than `radius`, or 0."""
        return _largest(self.balls.starts, self.sizes(radius), self.balls.members, values)

    def most_urgent(self, radius: float, values: Array, n_sites: int) -> Array:
        """Return, for each site, the largest value of the lists that have it closer than `radius`, or 0."""
        return _most_urgent(self.balls.starts, self.sizes(radius), self.balls.members, values, n_sites)

    def unchanged_until(self, positions: Array, radius: float) -> float:
        """Return the largest radius at which the lists at `positions` are the same as at this one."""
        balls = self.balls
        nexts = (balls.starts[:-1] + self.sizes(radius))[positions]
        further = balls.distances[nexts[nexts < balls.starts[1:][positions]]]
        return min(float(balls.horizons[positions].min()), float(further.min(initial=np.inf)))

    def distances_to(self, chosen: Array) -> Array:
        """Return each list's distance to the nearest site among those marked as `chosen`, or its horizon."""
        entries, distances = _first(self.balls.starts, self.balls.members, chosen), self.balls.horizons.copy()
        distances[entries >= 0] = self.balls.distances[entries[entries >= 0]]
        return distances

    def first_of(self, chosen: Array) -> Array:
        """Return each list's nearest site among those marked as `chosen`, or -1."""
        firsts = _first(self.balls.starts, self.balls.members, chosen)
        firsts[firsts >= 0] = self.balls.members[firsts[firsts >= 0]]
        return firsts


def _joined(parts: Sequence[BallLists], radius: float, most: int, entries: int) -> tuple[BallLists, int]:
    """Join lists and cut them off at the radius.

    Return them, and the length to which `entries` limits them.
    """
    sizes = [part.sizes(radius) for part in parts]
    every = np.concatenate(sizes)
    if np.minimum(every, most).sum() > entries:
        most = bisect.bisect_right(range(1, most + 1), entries, key=lambda n: np.minimum(every, n).sum()) or 1
    starts = np.zeros(len(every) + 1, np.uint64)
    starts[1:] = np.cumsum(np.minimum(every, most))
    members, distances = np.empty(starts[-1], np.uint32), np.empty(starts[-1], np.float32)
    horizons, done = np.minimum(np.concatenate([part.balls.horizons for part in parts]), radius), 0
    for part in parts:
        old, new = part.balls, (starts[done:], members, distances, horizons[done:])
        _copy(old.starts, old.members, old.distances, *new)
        done += len(part)
    rows = np.concatenate([part.rows for part in parts])
    return BallLists(rows, Neighbours(starts, members, distances, horizons)), most


@kernel
def _copy(
    old_starts: Array,
    old_members: Array,
    old_distances: Array,
    starts: Array,
    members: Array,
    distances: Array,
    horizons: Array,
) -> None:
    """Copy as much of each list as has room. The first entry that is left out becomes its horizon."""
    for i in range(len(old_starts) - 1):
        size = starts[i + 1] - starts[i]
        for entry in range(size):
            members[starts[i] + entry] = old_members[old_starts[i] + entry]
            distances[starts[i] + entry] = old_distances[old_starts[i] + entry]
        if old_starts[i] + size < old_starts[i + 1]:
            horizons[i] = min(horizons[i], old_distances[old_starts[i] + size])


@kernel
def _sizes(starts: Array, distances: Array, radius: float) -> Array:
    sizes = np.empty(len(starts) - 1, np.uint64)
    for i in range(len(sizes)):
        low, high = np.int64(starts[i]), np.int64(starts[i + 1])
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if distances[middle] < radius else (low, middle)
        sizes[i] = low - np.int64(starts[i])
    return sizes


@kernel
def _gather(firsts: Array, sizes: Array, members: Array, places: Array, out: Array) -> Array:
    starts, count = np.zeros(len(firsts) + 1, np.uint64), 0
    for i in range(len(firsts)):
        for entry in range(firsts[i], firsts[i] + sizes[i]):
            out[count] = place = places[members[entry]]
            count += place >= 0
        starts[i + 1] = count
    return starts


@kernel
def _collect(starts: Array, sizes: Array, members: Array, masses: Array, n_sites: int) -> Array:
    values = np.zeros(n_sites)
    for i in range(len(sizes)):
        if masses[i] > 0:
            for entry in range(starts[i], starts[i] + sizes[i]):
                values[members[entry]] += masses[i]
    return values


@kernel
def _cover(starts: Array, sizes: Array, members: Array, openings: Array) -> Array:
    covers = np.zeros(len(sizes))
    for i in range(len(sizes)):
        cover = 0.0
        for entry in range(starts[i], starts[i] + sizes[i]):
            cover += openings[members[entry]]
        covers[i] = cover
    return covers


@kernel
def _largest(starts: Array, sizes: Array, members: Array, values: Array) -> Array:
    largest = np.zeros(len(sizes))
    for i in range(len(sizes)):
        for entry in range(starts[i], starts[i] + sizes[i]):
            largest[i] = max(largest[i], values[members[entry]])
    return largest


@kernel
def _most_urgent(starts: Array, sizes: Array, members: Array, values: Array, n_sites: int) -> Array:
    largest = np.zeros(n_sites)
    for i in range(len(sizes)):
        for entry in range(starts[i], starts[i] + sizes[i]):
            largest[members[entry]] = max(largest[members[entry]], values[i])
    return largest


@kernel
def _first(starts: Array, members: Array, chosen: Array) -> Array:
    firsts = np.full(len(starts) - 1, -1)
    for i in range(len(firsts)):
        for entry in range(starts[i], starts[i + 1]):
            if chosen[members[entry]]:
                firsts[i] = entry
                break
    return firsts
