"""What every metric offers, and the searches that need nothing but `pairwise`."""

from __future__ import annotations

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from daskcenter.clock import poll
from daskcenter.errors import InputError
from daskcenter.metrics import rank_kernels
from daskcenter.metrics.frontier import Centers, Frontier, LazyFrontier, Spread, grown
from daskcenter.metrics.pairs import NearestLists, Neighbours, Pairs, add_masses
from daskcenter.metrics.priced import Priced
from daskcenter.metrics.tuning import TUNING, Tuning
from daskcenter.selecting import largest_of_each

Array = np.ndarray
Hits = tuple[Array, Array, Array]
"""Pairs, as their targets (uint16), points (uint32) and keys. The next hits may overwrite them."""
T = TypeVar("T")

TIE = 1e-12
"""Distances that differ by less than this share count as equal, whichever kernel rounded them."""
NO_TRIANGLE = "the distances break the triangle inequality. Pass a true metric."


@dataclass(frozen=True)
class Net:
    """A farthest-first traversal.

    `anchors` are positions in the order chosen, and `gaps[i]` is the distance from anchor i to the earlier
    ones. Each point has the number of its nearest anchor in `owners`, and its distance in `distances`.
    """

    anchors: np.ndarray
    gaps: np.ndarray
    owners: np.ndarray
    distances: np.ndarray


class Metric(ABC):
    """A distance between embedded points. Every distance that goes in or out is in the user's unit."""

    name: str
    unit = ""
    most_rows: float = math.inf
    """The most rows that a solver should keep: `localize` may square their number."""
    trusted = True
    """Whether the triangle inequality is known to hold, rather than promised by the user."""
    between_rows = True
    """Whether any two rows have a distance, and not only a row and a site."""
    spatial = False
    """Whether the distance to any mean of points can be measured too."""
    scalable = True
    """Whether the columns may be rescaled."""

    def embed(self, points: np.ndarray, ids: np.ndarray) -> np.ndarray:
        """Check the rows numbered `ids`, and return the points that the other methods take."""
        return points

    def restore(self, points: np.ndarray) -> np.ndarray:
        """Return coordinates that `embed` turns into these points."""
        return points

    def for_scale(self, largest: float) -> Metric:
        """Return this metric, made safe from overflow and underflow for coordinates up to `largest`."""
        return self

    def for_packed_bits(self) -> Metric:
        """Return this metric for rows whose columns are the bytes of `numpy.packbits`."""
        raise InputError(f"--packed-bits does not go with the {self.name} metric. Add --metric tanimoto.")

    def localize(self, points: np.ndarray) -> tuple[Metric, np.ndarray]:
        """Return a metric and points with the same distances, for measuring them many times over."""
        return self, points

    def to_keys(self, distances: np.ndarray) -> np.ndarray:
        """Return a new array of *keys*: what the kernels compare. They rise with the distance, from 0."""
        return np.maximum(distances, 0.0, dtype=np.float64)

    def from_keys(self, keys: np.ndarray) -> np.ndarray:
        """Turn keys into distances, in place."""
        return keys

    @abstractmethod
    def pairwise(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Return the float64 distances from each of `a` to each of `b`."""

    def paired(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Return the distance from each of `a` to the point of `b` at the same position."""
        return np.array([self.pairwise(x[None], y[None])[0, 0] for x, y in zip(a, b)], np.float64)

    def index(self, points: np.ndarray, tuning: Tuning = TUNING) -> Index:
        return Index(self, points, tuning)


class Index:
    """Searches among fixed points, from any number of threads.

    All are built on `improve`, `keys_from` and `hits`, which a subclass computes faster.
    """

    def __init__(self, metric: Metric, points: Array, tuning: Tuning = TUNING) -> None:
        self.metric, self.points, self.tuning = metric, points, tuning
        self._parts: dict[str, Any] = {}
        self._lock = threading.RLock()

    def __len__(self) -> int:
        return len(self.points)

    def nearest(self, targets: Array) -> tuple[Array, Array]:
        """Return each point's distance to its nearest target, and that target: inf and -1 with none."""
        keys, owners = self.nearest_keys(targets)
        return self.metric.from_keys(keys) if len(targets) else keys, owners

    def nearest_keys(self, targets: Array, spread: Spread = map) -> tuple[Array, Array]:
        """The same in keys. `spread` may share the work out among threads."""
        keys, owners = np.full(len(self), np.inf), np.full(len(self), -1, np.int32)
        # Targets are prepared a few tiles at a time, so that their copies stay small.
        for batch in slices(len(targets) if len(self) else 0, 8 * self.tuning.tile_points):
            prepared = self.prepared(targets[batch])

            def measure(rows: slice, prepared: tuple = prepared, first: int = batch.start) -> None:
                for tile in slices(len(prepared[0]), self.tuning.tile_points):
                    some = tuple(part[tile] for part in prepared)
                    self.improve(np.arange(rows.start, rows.stop), some, first + tile.start, keys, owners)

            list(spread(measure, slices(len(self), self.tuning.tile_targets)))
        return keys, owners

    def ranked(self, targets: Array, count: int) -> tuple[Array, Array]:
        """Return what `nearest` does, with a column for each of the `count` nearest targets, in order."""
        if count == 1:
            distances, owners = self.nearest(targets)
            return distances[:, None], owners[:, None]
        distances, owners = unranked(len(self), count)
        if len(targets) and len(self):
            self._rank(targets, distances, owners)
        return distances, owners

    def _rank(self, targets: Array, distances: Array, owners: Array) -> None:
        for rows in slices(len(self), self.tuning.tile_targets):
            for some in slices(len(targets), self.tuning.tile_points):
                table = np.ascontiguousarray(self.metric.pairwise(self.points[rows], targets[some]), float)
                rank_kernels.in_table(table, some.start, distances[rows], owners[rows])

    def has_two(self, targets: Array, radius: float) -> Array:
        """Say, for each point, whether at least two targets are closer to it than the radius."""
        if not self.metric.trusted:  # only the way from a point to a target counts
            return self.ranked(targets, 2)[0][:, 1] < radius
        return self.collected(targets, radius, np.ones(len(targets))) >= 2

    def within(self, targets: Array, radii: Array | float) -> Pairs:
        """List the points that are closer to each target than its radius."""
        limits, parts = self._limits(targets, radii), []
        for some in slices(len(targets), self.tuning.tile_targets):
            found = [(np.empty(0, np.uint16), np.empty(0, np.uint32))]
            found += [(t.copy(), members.copy()) for t, members, _ in self.hits(targets[some], limits[some])]
            owners, members = map(np.concatenate, zip(*found))
            parts.append(Pairs.of(owners, members, some.stop - some.start))
        return Pairs.joined(parts)

    def collected(
        self, targets: Array, radii: Array | float, masses: Array, floors: Array | None = None
    ) -> Array:
        """Sum, for each point, the masses of the targets that are closer to it than their radius.

        A sum that is at most the point's floor may be given as 0.
        """
        limits, masses, values = self._limits(targets, radii), np.array(masses, float), np.zeros(len(self))
        for some in slices(len(targets), self.tuning.tile_targets):
            for owners, members, _ in self.hits(targets[some], limits[some]):
                add_masses(owners, members, masses[some], values)
        return values

    def largest(self, targets: Array, radii: Array | float, values: Array) -> Array:
        """Return, for each target, the largest value of the points that are closer than its radius, or 0."""
        limits, largest = self._limits(targets, radii), np.zeros(len(targets))
        for some in slices(len(targets) if len(self) else 0, self.tuning.tile_targets):
            for owners, members, _ in self.hits(targets[some], limits[some]):
                found = largest_of_each(owners, values[members], some.stop - some.start)
                largest[some] = np.maximum(largest[some], found)
        return largest

    def saved(self, targets: Array, priced: Priced, floors: Array | None = None) -> Array:
        """Sum, for each point, what it collects from the priced targets.

        A sum that is at most the point's floor may be given as any number up to that.
        """
        return self._saved(targets, priced, lambda targets, hits: hits[2])

    def saved_roughly(self, targets: Array, priced: Priced) -> Array:
        """Sum the same for every point, from distances that may be a little short."""
        return self.saved(targets, priced)

    def _saved(self, targets: Array, priced: Priced, keys_of: Callable[[Array, Hits], Array]) -> Array:
        limits, values = self._limits(targets, priced.radii), np.zeros(len(self))
        for some in slices(len(targets), self.tuning.tile_targets):
            for hits in self.hits(targets[some], limits[some], listing=True):
                priced[some].add(*hits[:2], self.metric.from_keys(keys_of(targets[some], hits)), values)
        return values

    def pairs(self, targets: Array, radii: Array | float) -> tuple[Array, Array, Array]:
        """Return the target, the point and the exact distance of each pair that may be within the radius."""
        limits, found = (
            self._limits(targets, radii),
            [(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))],
        )
        for some in slices(len(targets), self.tuning.tile_targets):
            for hits in self.hits(targets[some], limits[some], listing=True):
                keys = self._exact_keys(targets[some], hits)
                found.append((hits[0].astype(np.int64) + some.start, hits[1].astype(np.int64), keys))
        owners, members, keys = map(np.concatenate, zip(*found))
        return owners, members, self.metric.from_keys(keys)

    def _exact_keys(self, targets: Array, hits: Hits) -> Array:
        return hits[2].copy()

    def screened(self) -> Index:
        """Return an index that may list sooner, for about as many targets as points."""
        return self

    def neighbours(self, targets: Array, radius: Array | float, most: int) -> Neighbours:
        """List each target's nearest points, up to `most` of those that are closer than its `radius`."""
        limits, radii, parts = self._limits(targets, radius), np.broadcast_to(radius, len(targets)), []
        for some in slices(len(targets), self.tuning.tile_targets):
            lists = NearestLists(limits[some], min(most, len(self)))
            for hits in self.hits(targets[some], lists.limits, listing=True):
                lists.add(*hits)
            parts.append(lists.finish(radii[some], self.metric.from_keys))
        return Neighbours.concat(parts)

    def farthest_first(self, tau: int, radius: float = 0.0, spread: Spread = map) -> Net:
        """Choose up to `tau` anchors from point 0 on, and stop once all points are within `radius`."""
        anchors, gaps = [np.empty(0, np.int64)], [np.empty(0)]
        if min(tau, len(self)) <= 0:
            return Net(anchors[0], gaps[0], *self.nearest(self.points[:0])[::-1])
        limit = min(self.metric.to_keys(np.array([radius]))[0], np.finfo(float).max)
        frontier = self.frontier(np.full(len(self), np.inf), spread)
        while frontier.count < tau:
            picks, keys = frontier.advance(tau - frontier.count, limit, None if frontier.count else 0)
            if not len(picks):
                break
            anchors.append(picks)
            gaps.append(keys)
        keys, owners = frontier.settle()
        distances = self.metric.from_keys(np.concatenate(gaps))
        distances[0] = np.inf
        return Net(np.concatenate(anchors), distances, owners, self.metric.from_keys(keys))

    def frontier(self, keys: Array, spread: Spread = map) -> Frontier:
        """Begin a traversal from these keys, which it may overwrite."""
        return LazyFrontier(_TiledCenters(self), keys, self.tuning, spread)

    def prepared(self, targets: Array) -> tuple[Array, ...]:
        """Return the targets as `improve` takes them: arrays with one row a target."""
        return (targets,)

    def improve(
        self, rows: Array, targets: tuple[Array, ...], first: int, keys: Array, owners: Array
    ) -> None:
        """Hand each of these points to its nearest target, numbered from `first`, if that beats its key."""
        tile = self.metric.to_keys(self.metric.pairwise(self.points[rows], targets[0]))
        least = tile.min(axis=1)
        owners[rows] = np.where(least < keys[rows], first + tile.argmin(axis=1), owners[rows])
        keys[rows] = np.minimum(least, keys[rows])

    def keys_from(self, row: int, rows: Array) -> Array:
        """Return the keys that `improve` finds between one of the points, as a target, and some others."""
        return self.metric.to_keys(self.metric.pairwise(self.points[rows], self.points[row : row + 1])[:, 0])

    def hits(self, targets: Array, limits: Array, listing: bool = False) -> Iterator[Hits]:
        """Yield the pairs whose key is below the target's limit, which the caller may lower meanwhile.

        If `listing`, keys may be as low as `Neighbours` allows. Otherwise the pairs are exact, and their
        keys mean nothing. There are at most `tile_targets` targets.
        """
        for rows in slices(len(self), self.tuning.tile_points):
            # The points are sites here. A user's matrix may round the way from a row to a site differently.
            keys = self.metric.to_keys(self.metric.pairwise(targets, self.points[rows]).T)
            members, owners = np.nonzero(keys < limits)
            yield owners.astype(np.uint16), (rows.start + members).astype(np.uint32), keys[members, owners]

    def _limits(self, targets: Array, radii: Array | float) -> Array:
        return self.metric.to_keys(np.full(len(targets), radii, np.float64))

    def _once(self, name: str, build: Callable[[], T]) -> T:
        """Build a part of the index on first use, in one thread."""
        with self._lock:
            if name not in self._parts:
                self._parts[name] = build()
            return self._parts[name]


class _TiledCenters(Centers):
    """Shows points a tile of centers at a time, through `Index.improve`."""

    def __init__(self, index: Index) -> None:
        self._index, self._prepared, self._count = index, index.prepared(index.points[:0]), 0

    def extend(self, picks: Array) -> None:
        done, self._count = self._count, self._count + len(picks)
        self._prepared = tuple(grown(part, self._count) for part in self._prepared)
        for part, new in zip(self._prepared, self._index.prepared(self._index.points[picks])):
            part[done : self._count] = new

    def show(self, points: Array, floor: float, seen: Array, keys: Array, owners: Array) -> None:
        step, count = self._index.tuning.catch_up_centers, self._count
        while len(points):
            poll()
            start = int(seen[points[0]])
            stop = count if count - start < step + step // 2 else start + step  # no sliver at the end
            behind = points[: seen[points].searchsorted(stop)]
            self._index.improve(
                behind, tuple(part[start:stop] for part in self._prepared), start, keys, owners
            )
            seen[behind] = stop
            points = points[(keys[points] >= floor) & (seen[points] < count)]

    def keys_from(self, point: int, points: Array) -> Array:
        return self._index.keys_from(point, points)


def slices(count: int, step: int) -> Iterator[slice]:
    """Cut a range into tiles, and look for a signal before each."""
    for start in range(0, count, step):
        poll()
        yield slice(start, min(start + step, count))


def unranked(n_points: int, count: int) -> tuple[Array, Array]:
    """Return the distances and the owners of points that have met no target yet."""
    return np.full((n_points, count), np.inf), np.full((n_points, count), -1, np.int32)


def empty_hits(size: int) -> Hits:
    return np.empty(size, np.uint16), np.empty(size, np.uint32), np.empty(size)
