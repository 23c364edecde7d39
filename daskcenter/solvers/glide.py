"""Move all centers at once through the space between the rows, then land them on rows.

Swaps move one center at a time, so they jam where many balls tile one dense cloud. Here each row near the rim
of its ball pulls on its center. Distances are in radii. The result is only a proposal, which may be worse.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from daskcenter.solvers.pool import Pool

_FIRST_RIM, _LAST_RIM = 0.78, 0.95
_OUTER = 1.25
_LEGS, _STEPS = 16, 6
_MOMENTUM, _FASTEST = 0.9, 0.015
_STAGES = 8


class Glide:
    """`moves` does the work piece by piece. `centers` are those that have landed, and are feasible."""

    def __init__(self, pool: Pool, centers: np.ndarray, radius: float, rng: np.random.Generator) -> None:
        self._pool, self._radius, self._rng = pool, radius, rng
        self._places = pool.points[centers].astype(np.float64)
        self._speeds = np.zeros_like(self._places)
        self._flying, self.centers = np.ones(len(centers), bool), centers[:0]
        # A row that is too heavy to be left out pulls no harder for being heavier still.
        heaviest = pool.masses[pool.masses > 0].min() + 0.05 * pool.allowance / len(centers)
        self._hefts = np.minimum(pool.masses, heaviest)
        self.moves = self._moves()

    @staticmethod
    def suits(pool: Pool) -> bool:
        """Whether rows can be expected near wherever a center glides: many rows, in few dimensions."""
        return pool.metric.spatial and len(pool.candidates) >= max(1 << 12, 4 ** pool.points.shape[1])

    @staticmethod
    def cost(pool: Pool, count: int) -> int:
        """Estimate the nanoseconds that all moves take."""
        return (_LEGS + 2 * _STAGES) * _move_cost(pool, count)

    def _moves(self) -> Iterator[int]:
        """Glide and land, and yield the estimated nanoseconds of each move."""
        cost = _move_cost(self._pool, len(self._places))
        for rim in np.linspace(_FIRST_RIM, _LAST_RIM, _LEGS):
            self._leg(rim)
            yield cost
        for _ in range(_STAGES - 1):
            self._land(1 / 4)
            if not self._flying.any():
                return
            self._leg(_LAST_RIM)
            yield 2 * cost
        self._land(1.0)
        yield 2 * cost

    def _leg(self, rim: float) -> None:
        """Take a few steps. Rows between `rim` and `_OUTER` pull, and hardest at the radius."""
        pool, places, count = self._pool, self._places, len(self._places)
        rows, weights = self._pulling(rim)
        if not len(rows):
            return
        index, columns = pool.index_of(rows), pool.points[rows].T
        for _ in range(_STEPS):
            distances, owners = index.nearest(places)
            depths = distances / self._radius
            pulls = np.clip(depths - rim, 0, 1 - rim) * np.clip((_OUTER - depths) / (_OUTER - 1), 0, 1)
            inertia = np.bincount(owners, weights * (pulls > 0), count)
            pulls *= weights / np.maximum(depths, rim)
            forces = np.stack([np.bincount(owners, pulls * column, count) for column in columns], axis=1)
            forces -= places * np.bincount(owners, pulls, count)[:, None]
            self._speeds *= _MOMENTUM
            self._speeds += forces / (inertia + 0.3 * inertia.mean() + 1e-300)[:, None]
            lengths = pool.metric.paired(places + self._speeds, places) / self._radius
            self._speeds /= np.maximum(lengths / _FASTEST, 1)[:, None]
            places += self._speeds * self._flying[:, None]

    def _pulling(self, rim: float) -> tuple[np.ndarray, np.ndarray]:
        """Measure the radius. Return a weighted sample of the rows that can pull, denser far out."""
        pool = self._pool
        distances = np.minimum(pool.index.nearest(self._places)[0], pool.fixed)
        self._radius = pool.radius(distances) or self._radius
        depths = distances / self._radius
        rows = np.flatnonzero((depths > rim - _STEPS * _FASTEST) & (depths < _OUTER))
        rows = rows[(pool.fixed[rows] > rim * self._radius) & (pool.masses[rows] > 0)]
        if not len(rows):
            return rows, np.empty(0)
        rates = self._hefts[rows] * np.exp(12 * np.minimum(depths[rows], 1))
        rates = np.minimum(rates / rates.sum() * _sample_size(len(self._places)), 1)
        drawn = self._rng.random(len(rows)) < rates
        return rows[drawn], self._hefts[rows[drawn]] / rates[drawn]

    def _land(self, share: float) -> None:
        """Land the share that has the farthest to go, so that the others can make up for it."""
        from daskcenter.solvers.landing import assign  # loads SciPy, which most runs never need

        flying = np.flatnonzero(self._flying)
        owners, rows = assign(self._pool, self._places[flying], self.centers, self._radius)
        count = int(share * len(rows)) + 1
        self.centers = np.r_[self.centers, rows[:count]]
        self._places[flying[owners[:count]]] = self._pool.points[rows[:count]]
        self._flying[flying[owners[:count]]] = False


def _sample_size(count: int) -> int:
    return 10_000 + 400 * count


def _move_cost(pool: Pool, count: int) -> int:
    sampled = min(_sample_size(count) / len(pool), 0.4)
    return 2_000_000 + int(pool.cost(count) * (1 + _STEPS * sampled) / 2)
