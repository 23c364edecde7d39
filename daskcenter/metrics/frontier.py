"""The state of a farthest-first traversal, and the lazy way to advance it in any metric."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, Protocol

import numpy as np

from daskcenter.clock import poll
from daskcenter.metrics.tuning import Tuning

Array = np.ndarray
Spread = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
"""`map`, or a thread pool's."""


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


class Measuring(Protocol):
    """What a lazy traversal needs of an index."""

    points: Array
    tuning: Tuning

    def prepared(self, targets: Array) -> tuple[Array, ...]: ...

    def improve(
        self, rows: Array, targets: tuple[Array, ...], first: int, keys: Array, owners: Array
    ) -> None: ...

    def keys_from(self, row: int, rows: Array) -> Array: ...


class LazyFrontier(Frontier):
    """Each point has the key to the centers that it has seen, which bounds its true key from above.

    A round sets a threshold, and shows the points above it the centers that they have missed, until they
    fall below it. The farthest of those that stay are the shortlist. Picks come from it for as long as they
    beat every point outside. All keys are exact, so the order depends on no threshold and no thread.
    """

    def __init__(self, index: Measuring, keys: Array, spread: Spread = map) -> None:
        self._index, self._tuning, self._spread = index, index.tuning, spread
        self._keys, self._owners = keys, np.full(len(keys), -1, np.int32)
        self._seen, self._open = np.zeros(len(keys), np.int32), np.ones(len(keys), bool)
        self._picks: list[int] = []
        self._centers, self._n_prepared = index.prepared(index.points[:0]), 0
        self._width = 2.0 * self._tuning.shortlist  # the points above a round's threshold
        self._listed, self._listed_keys = np.empty(0, np.int64), np.empty(0)
        self._bar = np.inf, 0  # the key and the number of the best point that may be outside the shortlist

    def farthest(self) -> tuple[int, float]:
        while True:
            if len(self._listed):
                best = self._listed_keys.argmax()
                point, key = int(self._listed[best]), float(self._listed_keys[best])
                if key > self._bar[0] or (key == self._bar[0] and point < self._bar[1]):
                    return point, key
            if not self._new_round():
                return 0, 0.0

    def advance(self, most: int, limit: float = 0.0, first: int | None = None) -> tuple[Array, Array]:
        if first is not None:
            self._catch_up(np.array([first]), 0.0)
        point, key = self.farthest() if first is None else (first, float(self._keys[first]))
        if key <= limit:
            return np.empty(0, np.int64), np.empty(0)
        self._keys[point], self._owners[point] = 0.0, self.count
        self._picks.append(point)
        self.count += 1
        if len(self._listed):
            keys = np.minimum(self._listed_keys, self._index.keys_from(point, self._listed))
            kept = (keys >= self._bar[0]) & (self._listed != point)
            self._listed, self._listed_keys = self._listed[kept], keys[kept]
        return np.array([point]), np.array([key])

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
        """Show these points the centers that they have missed, while their keys are at least `floor`."""
        points = points[(self._seen[points] < self.count) & (self._keys[points] > 0)]
        if len(points):
            self._prepare_centers()
            points = points[np.argsort(self._seen[points], kind="stable")]
            size = self._tuning.catch_up_points
            tasks = [points[start : start + size] for start in range(0, len(points), size)]
            list(self._spread(partial(self._show_centers, floor), tasks))

    def _show_centers(self, floor: float, points: Array) -> None:
        """`points` come by the number of centers that they have seen, and stay in that order."""
        seen, step = self._seen, self._tuning.catch_up_centers
        while len(points):
            poll()
            start = int(seen[points[0]])
            stop = self.count if self.count - start < 1.5 * step else start + step
            behind = points[: np.searchsorted(seen[points], stop)]
            centers = tuple(part[start:stop] for part in self._centers)
            self._index.improve(behind, centers, start, self._keys, self._owners)
            seen[behind] = stop
            points = points[(self._keys[points] >= floor) & (seen[points] < self.count)]

    def _prepare_centers(self) -> None:
        done = self._n_prepared
        if self.count > len(self._centers[0]):
            room = min(2 * self.count, len(self._keys))
            grown = tuple(np.empty((room, *part.shape[1:]), part.dtype) for part in self._centers)
            for part, old in zip(grown, self._centers):
                part[:done] = old[:done]
            self._centers = grown
        for part, new in zip(self._centers, self._index.prepared(self._index.points[self._picks[done:]])):
            part[done : self.count] = new
        self._n_prepared = self.count
