"""The state of a farthest-first traversal, and the lazy way to advance it in any metric."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from daskcenter.compiled import kernel
from daskcenter.metrics.tuning import Tuning

Array = np.ndarray
Spread = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
"""`map`, or a thread pool's."""
_FINER = 4  # few stale points are cut into this many tasks, so that threads can share them. Arbitrary


class Frontier(ABC):
    """Knows the point that is farthest from the centers so far, and of several the first.

    It speaks in keys (see `Metric.to_keys`). It starts from each point's key to some earlier centers, or
    from infinity. A point's owner is the number of its nearest pick, or -1 while that is an earlier center.
    """

    count = 0
    """The number of picks."""

    @abstractmethod
    def farthest(self) -> tuple[int, float]:
        """Return the next pick and its key. With a key of 0 none is left."""

    @abstractmethod
    def advance(self, most: int, limit: float = 0.0, first: int | None = None) -> tuple[Array, Array]:
        """Pick up to `most` points whose keys exceed `limit`, and return them and their keys.

        It returns soon, with at least one pick if there is one. `first` is picked in place of the farthest.
        """

    @abstractmethod
    def strike(self, points: Array) -> None:
        """Keep these points from being picked."""

    @abstractmethod
    def reopen(self) -> None:
        """Undo every `strike`."""

    @abstractmethod
    def settle(self, floor: float = 0.0) -> tuple[Array, Array]:
        """Return all keys and owners. A key below `floor` may be too high, and its owner not the nearest.

        No point may be struck. The arrays may be the frontier's own.
        """


class Centers(ABC):
    """The picks of a lazy traversal, in the form in which an index measures its points against them."""

    @abstractmethod
    def extend(self, picks: Array) -> None:
        """Append these points."""

    @abstractmethod
    def show(self, points: Array, floor: float, seen: Array, keys: Array, owners: Array) -> None:
        """Show each point the centers that it has not `seen`, until its key is below `floor`.

        `points` come by the number of centers that they have seen. Threads may show different points at once.
        """

    @abstractmethod
    def keys_from(self, point: int, points: Array) -> Array:
        """Return the keys that `show` would find between one point, as a center, and some others."""


class LazyFrontier(Frontier):
    """Each point has the key to the centers that it has seen, which bounds its true key from above.

    A round sets a threshold, and shows the points above it the centers that they have missed, until they
    fall below it. The farthest of those that stay are the shortlist. Picks come from it for as long as they
    beat every point outside. All keys are exact, so the order depends on no threshold and no thread.
    """

    def __init__(self, centers: Centers, keys: Array, tuning: Tuning, spread: Spread = map) -> None:
        self._centers, self._tuning, self._spread = centers, tuning, spread
        self._keys, self._owners = keys, np.full(len(keys), -1, np.int32)
        self._seen, self._open = np.zeros(len(keys), np.int32), np.ones(len(keys), bool)
        self._unshown: list[int] = []  # the picks that `centers` lacks
        self._width = 2.0 * tuning.shortlist  # the points above a round's threshold
        self._listed, self._listed_keys = np.empty(0, np.int64), np.empty(0)
        self._bar = np.inf, 0  # the key and the number of the best point that may be outside the shortlist

    def farthest(self) -> tuple[int, float]:
        while not len(self._listed):
            if not self._new_round():
                return 0, 0.0
        best = self._listed_keys.argmax()
        return int(self._listed[best]), float(self._listed_keys[best])

    def advance(self, most: int, limit: float = 0.0, first: int | None = None) -> tuple[Array, Array]:
        if first is not None:
            self._catch_up(np.array([first]), 0.0)
        point, key = self.farthest() if first is None else (first, float(self._keys[first]))
        picks, gaps, listed, keys = list[int](), list[float](), self._listed, self._listed_keys
        while key > limit and len(picks) < min(most, self._tuning.lazy_picks):
            picks.append(point)
            gaps.append(key)
            to_pick = self._centers.keys_from(point, listed) if len(listed) else keys
            size, point, key = _shorten(listed, keys, to_pick, point, *self._bar)
            listed, keys = listed[:size], keys[:size]
        self._keys[picks], self._owners[picks] = 0.0, self.count + np.arange(len(picks))
        self._listed, self._listed_keys, self.count = listed, keys, self.count + len(picks)
        self._unshown += picks
        return np.array(picks, np.int64), np.array(gaps)

    def strike(self, points: Array) -> None:
        self._open[points] = False
        kept = self._open[self._listed]
        self._listed, self._listed_keys = self._listed[kept], self._listed_keys[kept]

    def reopen(self) -> None:
        if not self._open.all():
            self._open[:], self._listed, self._listed_keys = True, self._listed[:0], self._listed_keys[:0]

    def settle(self, floor: float = 0.0) -> tuple[Array, Array]:
        self._catch_up(np.flatnonzero(self._keys >= floor), floor)
        return self._keys, self._owners

    def _new_round(self) -> bool:
        """Draw up a shortlist, which may come out empty. Say whether any point could be on it."""
        keys, size = self._keys, self._tuning.shortlist
        step = max(1, len(keys) // self._tuning.threshold_sample)
        sample, rank = keys[::step][self._open[::step]], int(self._width / step) + 1
        floor = np.partition(sample, -rank)[-rank] if rank <= len(sample) else 0.0
        floor = max(float(floor), np.finfo(float).smallest_subnormal)
        above = np.flatnonzero(keys >= floor)
        if not (is_open := self._open[above]).any():
            return False
        # Struck points follow a step behind, so that little is left to measure whenever the traversal ends.
        self._catch_up(
            above[is_open | (self.count - self._seen[above] >= self._tuning.catch_up_centers)], floor
        )
        above, self._bar = above[is_open & (keys[above] >= floor)], (floor, len(keys))
        self._width = min(len(keys), self._width * float(np.clip(size / (len(above) + 1), 0.7, 2)))
        if len(above) > size:
            found = keys[above]
            floor = np.partition(found, -size - 1)[-size - 1]
            clear, tied = above[found > floor], above[found == floor]
            room = size - len(clear)
            above, self._bar = np.sort(np.r_[clear, tied[:room]]), (float(floor), int(tied[room]))
        self._listed, self._listed_keys = above, keys[above]
        return True

    def _catch_up(self, points: Array, floor: float) -> None:
        points = _stale(points, self._keys, self._seen, self.count)
        if not len(points):
            return
        if self._unshown:
            self._centers.extend(np.array(self._unshown))
            self._unshown = []
        size = self._tuning.catch_up_points
        size = min(size, max(size // _FINER, -(-len(points) // _FINER), 1))
        show = partial(self._centers.show, floor=floor, seen=self._seen, keys=self._keys, owners=self._owners)
        list(self._spread(show, [points[start : start + size] for start in range(0, len(points), size)]))


def grown(array: Array, size: int, axis: int = 0) -> Array:
    """Return the array if it has room for `size` entries along the axis, or else a copy with twice that."""
    if size <= array.shape[axis]:
        return array
    larger = np.empty((*array.shape[:axis], 2 * size, *array.shape[axis + 1 :]), array.dtype)
    if array.size:
        larger[tuple(map(slice, array.shape))] = array
    return larger


@kernel
def _shorten(
    listed: Array, keys: Array, to_pick: Array, pick: int, bar_key: float, bar_point: int
) -> tuple[int, int, float]:
    """Move the points that still beat the bar to the front. Return their number, the best, and its key."""
    size, best, most = 0, 0, 0.0
    for i in range(len(listed)):
        point, key = listed[i], min(keys[i], to_pick[i])
        if point != pick and (key > bar_key or (key == bar_key and point < bar_point)):
            listed[size], keys[size] = point, key
            size += 1
            if key > most:
                best, most = point, key
    return size, best, most


@kernel
def _stale(points: Array, keys: Array, seen: Array, count: int) -> Array:
    """Return those that have missed a center and are not at 0, sorted by the centers that they have seen."""
    places = np.zeros(count + 1, np.int64)
    for point in points:
        if seen[point] < count and keys[point] > 0:
            places[seen[point] + 1] += 1
    for number in range(count):
        places[number + 1] += places[number]
    stale = np.empty(places[count], np.int64)
    for point in points:
        if seen[point] < count and keys[point] > 0:
            stale[places[seen[point]]] = point
            places[seen[point]] += 1
    return stale
