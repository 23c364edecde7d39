"""Farthest-first traversal of rows in memory, within the limits of a problem."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import copy_context
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from daskcenter.clock import Clock
from daskcenter.coreset.room import Room
from daskcenter.metrics.frontier import Spread
from daskcenter.metrics.tuning import TUNING, Tuning
from daskcenter.problem import Problem
from daskcenter.rows import Rows
from daskcenter.selecting import leaders, radius_beyond

Array = np.ndarray

# While the radius is sought, this many times more rows are brought up to date at each try. Arbitrary.
_WIDENING = 4


class Traversal:
    """Picks, again and again, the row that is farthest from all centers among those that still fit.

    Ties go to the first row, and a row at distance 0 is never picked. The order is exact. Under a given
    radius, a row that is covered is picked only for a lower quota.

    Parameters
    ----------
    spread : shares the work out; see `on_threads`. It changes no answer.
    keys : each row's key (see `Metric.to_keys`) to the fixed centers and to those `taken`, if known.
    taken : the number of leading rows that are centers already and count against the limits.
    """

    def __init__(
        self,
        problem: Problem,
        rows: Rows,
        spread: Spread = map,
        keys: Array | None = None,
        taken: int = 0,
        tuning: Tuning = TUNING,
    ) -> None:
        self.problem, self.rows, self.room = problem, rows, Room(problem.constraint, rows)
        index = problem.metric.index(rows.points, tuning)
        if keys is None:
            keys = index.nearest_keys(problem.with_fixed(rows[:taken]), spread)[0]
        self.frontier, self._taken, self._keys = index.frontier(keys, spread), taken, list[float]()
        self.room.take(np.arange(taken))
        self._strike(np.flatnonzero(~self.room.open))

    @property
    def order(self) -> Array:
        """The positions of the picks in `rows`."""
        return np.array(self.room.taken[self._taken :], np.int64)

    @property
    def keys(self) -> Array:
        """Each pick's key to all centers before it."""
        return np.array(self._keys)

    @property
    def gaps(self) -> Array:
        return gaps_of(self.problem, self.keys)

    def run(self, clock: Clock, start: int | None = None) -> bool:
        """Pick until nothing fits, beginning with the row at position `start`. Say whether the time sufficed.

        Even when it does not, there is at least one center, and lower quotas get theirs.
        """
        room, frontier, in_time = self.room, self.frontier, True
        floor = min(self.problem.metric.to_keys(np.array([self.problem.rim]))[0], np.finfo(float).max)
        while True:
            if in_time and (room.taken or len(self.problem.fixed)) and clock.expired():
                in_time = room.credit <= 0 and self._renewed() <= 0
                room.keep_only_reserved()
            if room.credit <= 0 and self._renewed() <= 0:
                return in_time
            if start is None and not room.taken and not len(self.problem.fixed):
                start = int(room.open.argmax())  # all are infinitely far, and none needs to be measured
            position, key = frontier.farthest() if start is None else (start, np.inf)
            if 0 < key <= floor:
                room.keep_only_reserved()
                floor = 0.0
                continue
            if not key or not room.open[position]:
                return in_time
            if len(refused := room.refusals(position)):
                self._strike(refused)
            else:
                picks, keys = frontier.advance(room.credit, floor, start)
                room.take(picks)
                self._keys += keys.tolist()
            start = None

    def nearest(self) -> tuple[Array, Array]:
        """End the traversal. Return each row's distance, and its owner in `order`, or else -1."""
        self.frontier.reopen()
        keys, owners = self.frontier.settle()
        return gaps_of(self.problem, keys), owners.copy()

    def radius(self) -> float:
        """End the traversal, and return its exact radius with outliers. Only far rows are measured for it."""
        frontier, weights = self.frontier, self.rows.weights
        frontier.reopen()
        position, key = frontier.farthest()
        floor, count = key, int(min(self.problem.z, len(weights))) + 1
        if key and weights[position] <= self.problem.allowance:
            while (
                key := radius_beyond(keys := frontier.settle(floor)[0], weights, self.problem.allowance)
            ) < floor:
                count *= _WIDENING
                floor = min(key, keys[leaders(keys, count)[-1]])
        return float(gaps_of(self.problem, np.array([key]))[0])

    def _renewed(self) -> int:
        self._strike(self.room.renew())
        return self.room.credit

    def _strike(self, positions: Array) -> None:
        if len(positions):
            self.frontier.strike(positions)


def gaps_of(problem: Problem, keys: Array) -> Array:
    """Return these keys as distances. Where there was no center, that is infinite even on a sphere."""
    return np.where(keys < np.inf, problem.metric.from_keys(keys.copy()), np.inf)


@cache
def _libraries() -> ThreadpoolController:
    """Finding the loaded libraries takes milliseconds. NumPy's BLAS is the one that matters here."""
    return ThreadpoolController()


@contextmanager
def on_threads(count: int) -> Iterator[Spread]:
    """Yield a `map` that runs on this thread and `count` - 1 others, each with one thread of BLAS."""

    def spread(function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        # Threads draw from one queue, which costs far less than a future for each item.
        queue = deque(enumerate(items))
        results = [None] * len(queue)

        def work() -> None:
            while True:
                try:
                    number, item = queue.popleft()
                except IndexError:
                    return
                results[number] = function(item)

        helpers = [pool.submit(copy_context().run, work) for _ in range(min(count, len(results)) - 1)]
        try:
            work()
        finally:
            queue.clear()
            wait(helpers)
        for helper in helpers:
            helper.result()
        return results

    with _libraries().limit(limits=1), ThreadPoolExecutor(max(1, count - 1), "daskcenter") as pool:
        yield spread
