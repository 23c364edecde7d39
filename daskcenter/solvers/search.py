"""Find good centers in a pool, by swaps on a small instance that is drawn anew for each epoch."""

from __future__ import annotations

import math

import numpy as np

from daskcenter.metrics.base import TIE
from daskcenter.selecting import first_of_each, leaders
from daskcenter.solvers.clients import Clients
from daskcenter.solvers.glide import Glide
from daskcenter.solvers.pool import Pool
from daskcenter.solvers.swaps import Swaps

_RINGS = 12
_SMALL_STEP = 0.006
_LEAST_WORK = 30_000_000


class Search:
    """`centers` are the best so far, at `distances` from the pool's rows. `work` estimates nanoseconds."""

    def __init__(self, pool: Pool, start: np.ndarray, size: int, entries: int, seed: int) -> None:
        self._pool, self._entries, self._rng = pool, entries, np.random.default_rng(seed)
        self.centers, self.distances, self.radius = start, pool.fixed, np.inf
        self.work = 0
        self.hints = self.tried = start
        self._kinds = pool.constraint.kinds(pool.rows)[pool.candidates]
        rules = pool.constraint.rules(pool.rows[pool.candidates])
        costs = rules.costs
        self._costs = np.maximum(costs, 1e-3 * costs.mean()) if costs.any() else costs + 1
        self._coarse = self._coarse_candidates(max(size // 4, 1))
        self.offer(start)
        self.offer(self._first_guess())
        self.resize(size)
        self._step = 0.01 if len(start) else 0.2
        self._current, self._latest = self.centers, self.distances
        self._recent = self.centers
        self._glide: Glide | None = None
        self._glided, self._wait = 0, 2.0 if rules.complete and Glide.suits(pool) else math.inf

    @property
    def settled(self) -> bool:
        """Whether larger steps have failed, and no glide is due."""
        return self._step < _SMALL_STEP and not self._glide and not self._glide_due()

    def resize(self, size: int) -> None:
        """Start again on instances of about this many clients and candidates."""
        self._size = max(size, 20 * len(self.centers))
        self._clients = Clients(self._pool, self._size, self._rng)

    def hardest(self) -> np.ndarray:
        """Return the clients that were uncovered most often."""
        return self._clients.positions[leaders(self._clients.prices, 20 + 2 * len(self.centers))]

    def offer(self, centers: np.ndarray) -> np.ndarray:
        """Keep these centers if they are feasible and better. Return the rows' distances to them."""
        distances = self._pool.distances(centers)
        radius = self._pool.radius(distances)
        if radius < self.radius and self._feasible(centers):
            self.centers, self.distances, self.radius = centers, distances, radius
            self._current = centers
        self.work += self._pool.cost(len(centers))
        return distances

    def epoch(self) -> None:
        """Swap, and when swaps gain little, glide now and then: the more rarely, the less that gains."""
        if not self._glide and self._step < _SMALL_STEP and self._glide_due():
            self._glide = Glide(self._pool, self.centers, self.radius, self._rng)
        if not self._glide:
            self._swap()
        elif work := next(self._glide.moves, 0):
            self.work += work
        else:
            before, distances = self.radius, self.offer(self._glide.centers)
            self._glide, self._glided = None, self.work
            if self.radius < before:
                self._latest, self._wait = distances, float(self.radius > before * (1 - 2 * _SMALL_STEP))
            else:
                self._wait = 3 * self._wait + 1

    def _glide_due(self) -> bool:
        waited = (self.work - self._glided) / Glide.cost(self._pool, len(self.centers))
        return waited >= self._wait and len(self.centers) > 0 and 0 < self.radius < math.inf

    def _swap(self) -> None:
        """Try to beat the best radius by the current step."""
        pool, clients, before = self._pool, self._clients, self.radius
        radius = before * (1 - max(self._step, TIE))
        clients.refine(self._latest, radius)
        needy = np.flatnonzero(pool.fixed[clients.positions] >= radius)
        masses, prices = clients.masses(self._latest, radius)[needy], clients.prices[needy]
        index = pool.index_of(clients.positions[needy])
        candidates = self._candidates(clients.positions[needy], radius)
        self.tried = candidates
        balls = index.within(pool.points[candidates], radius)
        rules, start = (
            pool.constraint.rules(pool.rows[candidates]),
            np.searchsorted(candidates, self._current),
        )
        swaps = Swaps(balls, masses, prices, pool.allowance, rules, start, int(self._rng.integers(1 << 30)))
        setup = 4 * len(balls.members) + pool.cost(0 if clients.whole else 150) + 300_000
        patience = (
            0 if swaps.hopeless else min(max(3 * setup, _LEAST_WORK), 1000 * len(masses) * len(candidates))
        )
        covered = swaps.run(patience, None if rules.complete else lambda c: self._feasible(candidates[c]))
        self.work += swaps.work + setup
        clients.prices[needy] = prices
        if not clients.whole:
            clients.prices[:] = 1 + (clients.prices - 1) * 0.9
        self._latest = self.offer(candidates[swaps.best])
        if self._feasible(candidates[swaps.current]):
            self._current = candidates[swaps.current]
        self._recent = np.r_[self._current, candidates[swaps.best], self._recent][: self._size // 4]
        if covered and not swaps.hopeless:
            if self.radius < before and swaps.work < patience / 4:
                self._step = min(max(1.5 * self._step, 3e-4), 0.3)
            elif self.radius == before:
                self._step *= 0.9
        else:
            self._step = self._step / 2 if self._step > 3e-4 else 0.0

    def _feasible(self, centers: np.ndarray) -> bool:
        return self._pool.constraint.feasible(self._pool.rows[centers])

    def _coarse_candidates(self, count: int) -> np.ndarray:
        """Return a coreset's candidates: some of every kind, from all over the pool."""
        pool = self._pool
        if not len(pool.candidates):
            return pool.candidates
        net = pool.candidate_index.farthest_first(count)
        return pool.candidates[first_of_each(net.owners + self._kinds * np.int64(count), net.distances)]

    def _first_guess(self) -> np.ndarray:
        """Take the rows of a farthest-first traversal as far as they fit, passing over likely outliers."""
        pool = self._pool
        if not len(pool.candidates):
            return pool.candidates
        rules = pool.constraint.rules(pool.rows[self._coarse])
        most = int(min(rules.upper[0], len(pool.candidates)))
        net = pool.candidate_index.farthest_first(2 * most + int(min(pool.allowance, 2000)))
        heavy = np.argsort(-np.bincount(net.owners, pool.masses[pool.candidates]), kind="stable")
        anchors = pool.candidates[net.anchors[heavy]]
        order = np.r_[pool.spread(anchors[: 2 * most], most), anchors, self._coarse]
        order = order[np.sort(np.unique(order, return_index=True)[1])]
        return pool.constraint.greedy(pool.rows, order)

    def _valuable(self, distances: np.ndarray, owners: np.ndarray, radius: float) -> np.ndarray:
        """Return, around each center, the rows that reach the dearest clients for the least cost."""
        pool, clients = self._pool, self._clients
        dear = leaders(clients.prices, self._size)
        weights = np.sqrt(clients.prices[dear]) * self._rng.uniform(0.2, 1, len(dear))
        seen, index = pool.glimpse(len(dear), _LEAST_WORK, self._rng)
        values = index.collected(pool.points[clients.positions[dear]], radius, weights) / self._costs[seen]
        self.work += pool.cost(len(dear)) * len(seen) // len(pool)
        best = first_of_each(_strata(distances[seen] / radius, owners[seen], self._kinds[seen])[0], -values)
        return pool.candidates[seen[self._rng.permutation(best)[: self._size]]]

    def _candidates(self, clients: np.ndarray, radius: float) -> np.ndarray:
        """Return the known good rows, and a sample of every kind at every distance from the centers."""
        pool, rng, size = self._pool, self._rng, self._size
        fresh = pool.candidates
        if len(fresh) > 2.5 * size:
            drawn = np.arange(len(fresh)) if len(fresh) < 1 << 16 else rng.integers(len(fresh), size=1 << 15)
            distances, owners = pool.candidate_index.nearest(pool.points[self._current])
            drawn = np.r_[drawn, np.flatnonzero(distances < 0.3 * radius)[:: 1 + len(fresh) // (1 << 17)]]
            strata, rings = _strata(distances[drawn] / radius, owners[drawn], self._kinds[drawn])
            crowding = np.bincount(strata)[strata] * (1 + rings)
            near = fresh[drawn[leaders(-rng.random(len(drawn)) * crowding, size)]]
            if self._step < _SMALL_STEP:
                near = np.r_[near[: size // 3], self._valuable(distances, owners, radius)]
            fresh = np.r_[near, rng.permutation(self._coarse)[: size // 4], self.hints, self._recent]
        probe = (
            pool.metric.pairwise(pool.points[rng.choice(fresh, 16)], pool.points[clients])
            if len(fresh)
            else 0
        )
        room = self._entries / max(1.0, float(np.sum(probe < radius)) / 16)
        if len(fresh) > room:
            fresh = rng.choice(fresh, int(room), replace=False)
        return np.unique(np.r_[fresh, self._current, self.centers])


def _strata(depths: np.ndarray, owners: np.ndarray, kinds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Class rows by center, ring around it and kind. `depths` are distances over the radius."""
    rings = np.minimum(depths * _RINGS, _RINGS).astype(np.int64)
    return ((owners + 1) * (_RINGS + 1) + rings) * 8 + kinds % 8, rings
