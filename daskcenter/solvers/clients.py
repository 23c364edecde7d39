"""A few rows that stand for a whole pool in the search, refined where they misjudge it."""

from __future__ import annotations

import numpy as np

from daskcenter.selecting import leaders
from daskcenter.solvers.pool import Pool

_WHOLE = 2500
_DEPTH = 0.05


class Clients:
    """`positions` in the pool, each with the price that the search has put on it."""

    def __init__(self, pool: Pool, size: int, rng: np.random.Generator) -> None:
        self._pool, self._size, self._rng = pool, size, rng
        self._massive = np.flatnonzero(pool.masses > 0)
        self.whole = len(self._massive) <= max(_WHOLE, 2 * size)
        self._base = self._massive
        if not self.whole:
            typical = rng.choice(len(pool), size // 4, p=pool.masses / pool.masses.sum())
            self._base = np.union1d(pool.spread(self._massive, size // 2), typical)
        self._reset(self._base, np.ones(len(self._base)))

    def _reset(self, positions: np.ndarray, prices: np.ndarray) -> None:
        self.positions, self.prices = positions, prices
        self._listed = np.zeros(len(self._pool), bool)
        self._listed[positions] = True
        if not self.whole:
            self._gaps, self._owners = self._pool.index.nearest(self._pool.points[positions])
            self._owners[positions] = np.arange(len(positions))

    def masses(self, distances: np.ndarray, radius: float) -> np.ndarray:
        """Estimate the mass lost with each client, given the rows' distances to good centers.

        A row counts for its nearest client, unless it lies so much deeper that it would stay covered.
        """
        if self.whole:
            return self._pool.masses[self.positions]
        own = distances[self.positions]
        counted = distances >= np.where(own >= radius, radius, own - _DEPTH * radius)[self._owners]
        return np.bincount(self._owners, self._pool.masses * counted, len(own))

    def refine(self, distances: np.ndarray, radius: float) -> None:
        """Add rows that these distances leave outside the radius or just inside it."""
        if self.whole:
            return
        if len(self.positions) > 3 * self._size:
            worth = self.prices + distances[self.positions] / (2 * distances.max())
            kept = np.isin(self.positions, self._base)
            kept[leaders(worth, 5 * self._size // 4)] = True
            self._reset(self.positions[kept], self.prices[kept])
        near = np.flatnonzero(distances >= 0.97 * radius)
        near = near[~self._listed[near] & (self._pool.masses[near] > 0)]
        outside = distances[near] >= radius
        hidden = distances[self.positions][self._owners[near]] < radius
        count = self._size // 16
        groups = (outside & hidden, 2 * count), (outside & ~hidden, count // 2), (~outside, count // 2)
        added = np.concatenate([self._pick(near[group], size) for group, size in groups])
        if len(added):
            gaps, owners = self._pool.index.nearest(self._pool.points[added])
            np.copyto(self._owners, owners + len(self.positions), where=gaps < self._gaps)
            np.minimum(self._gaps, gaps, out=self._gaps)
            self._owners[added], self._listed[added] = len(self.positions) + np.arange(len(added)), True
            self.positions = np.r_[self.positions, added]
            self.prices = np.r_[self.prices, np.ones(len(added))]

    def _pick(self, positions: np.ndarray, count: int) -> np.ndarray:
        """Draw rows, the more likely the farther they are from a client."""
        return positions[leaders(self._gaps[positions] * self._rng.random(len(positions)), count)]
