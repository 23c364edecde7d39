"""Close the gap on a pool from both sides: the search lowers the radius, LP and CP-SAT raise the bound.

Effort is counted in estimated nanoseconds, never by the wall clock, and the two sides only talk between
slices. So the answer is the same on any machine, with one thread or two.
"""

from __future__ import annotations

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from daskcenter.clock import Clock
from daskcenter.solvers.bound import Bound, Standing
from daskcenter.solvers.claim import Claim
from daskcenter.solvers.exact import Exact
from daskcenter.solvers.ladder import Ladder
from daskcenter.solvers.pool import Pool
from daskcenter.solvers.search import Search

_SLICE = 100_000_000
_STALLS = 2
_SMALL = 4096


@dataclass(frozen=True)
class Means:
    """What a solve may use. CP-SAT is `exact`, and of no use on a pool that is `sampled` from more rows."""

    clock: Clock
    seed: int
    entries: int
    threads: int = 1
    exact: bool = True
    sampled: bool = False


class Portfolio:
    def __init__(self, pool: Pool, start: np.ndarray, size: int, means: Means) -> None:
        self.pool, self._means = pool, means
        self.search = Search(pool, start, size, means.entries, means.seed)
        self._ladder: Ladder | None = None
        self._exact: Exact | None = None
        self._slice = min(_SLICE, 10 * pool.cost(len(pool)))
        self._last = 0

    @property
    def claim(self) -> Claim | None:
        return self._ladder.bound.claim if self._ladder else None

    @property
    def lower_bound(self) -> float:
        proofs = self._ladder.proven if self._ladder else 0.0, self._exact.lower_bound if self._exact else 0.0
        return min(max(proofs), self.search.radius)

    def descend(self) -> None:
        """Search until the easy gains are made."""
        while not self.search.settled and self.search.radius > 0 and not self._means.clock.expired():
            self.search.epoch()

    def prepare(
        self, standing: Standing, earlier: Claim | None = None, margins: tuple[float, float] = (0.0, 0.0)
    ) -> None:
        """Start the bound near the best centers, and from an earlier claim if there is one.

        `margins` are the one that claims need, and the one that they should have if it costs no radius.
        """
        (needed, wanted), search = margins, self.search
        bound = Bound(self.pool, standing, self._means.entries, self._means.seed, wanted)
        if earlier:
            bound.resume(earlier)
        bound.seed(search.centers, search.tried, search.distances, search.radius)
        self._ladder = Ladder(
            bound, 1.03 * earlier.radius if earlier else math.inf, needed, self._means.clock
        )

    def close(self, ratio: float, patience: float, most: float = math.inf) -> None:
        """Work until radius <= ratio * bound, until `patience` brings no gain worth having, or for `most`."""
        search, means, ladder = self.search, self._means, self._ladder
        assert ladder, "call prepare first"
        mark, idle, failures = self.gap(ratio), 0, 0
        if means.sampled:  # swaps and weights soon find all that they can in a small pool
            patience = min(patience, _SLICE + 200 * self._slice)
        with ThreadPoolExecutor(1) as thread:
            while self.gap(ratio) > 0 and not means.clock.expired():
                if idle >= patience and ladder.failures > failures:  # the bound gets to finish an attempt
                    break
                work = max(self._slice, self._last)
                if (most := most - work) < 0:
                    break
                goal, hint, hard = search.radius / ratio, search.centers, search.hardest()
                # On a large sample the search is slower than estimated, and the bound would wait for it.
                searched = thread.submit(self._search, work / 2 if means.sampled else work)
                if means.threads == 1:
                    searched.result()
                found = self._prove(ladder, goal if ratio == 1 else goal * (1 + 1e-9), hint, hard)
                searched.result()
                if found is not None:
                    search.offer(found)
                search.hints = ladder.bound.support
                idle += work
                if self.gap(ratio) < mark - max(0.04 * min(mark, 0.3), 1e-4):
                    mark, idle, failures = self.gap(ratio), 0, ladder.failures
                if self._exact and self._exact.spent and patience == math.inf:
                    patience = idle + 100 * _SLICE
        if self.gap(ratio) > 0 and not means.clock.interrupted:
            if self.lower_bound < search.radius / 2:
                ladder.bound.last_resort()
            ladder.salvage(search.radius / ratio)

    def gap(self, ratio: float) -> float:
        radius, bound = self.search.radius, self.lower_bound
        return 0.0 if radius <= ratio * bound else -math.log(max(ratio * bound / radius, 1e-9))

    def _search(self, work: float) -> None:
        until = self.search.work + work
        while self.search.work < until and self.search.radius > 0 and not self._means.clock.expired():
            self.search.epoch()

    def _prove(self, ladder: Ladder, goal: float, hint: np.ndarray, hard: np.ndarray) -> np.ndarray | None:
        """Take LP steps while they pay. Then give CP-SAT most of the time, and on a small pool at once."""
        bound, means = ladder.bound, self._means
        stalls = ladder.stalls + _STALLS * ladder.failures * (len(self.pool) <= _SMALL)
        if means.exact and stalls >= _STALLS and not self._exact:
            clients = np.r_[bound.witnesses[: 200 + 4 * len(hint) + int(min(self.pool.allowance, 1e4))], hard]
            self._exact = Exact(self.pool, clients, means.entries, means.clock, means.seed)
        exact = self._exact
        if exact and not exact.spent and exact.work < bound.work * stalls / _STALLS:
            before = exact.work
            found = exact.step(goal, hint)
            self._last = exact.work - before
            return found
        before = bound.work
        while bound.work < before + self._slice and ladder.proven < goal and not means.clock.expired():
            ladder.step(goal)
        self._last = bound.work - before
        return None
