"""Move all centers at once through the space between the rows, then land them on sites.

Swaps move one center at a time, so they jam where many balls tile one dense cloud. Here each row near the rim
of its ball pulls on its center. Distances are in radii. The result is only a proposal, which may be worse.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from daskcenter.selecting import TINY
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.search.parameters import GlideParameters

_MOVE_WORK = 2_000_000  # of NumPy's calls alone
_MOST_PULLING = 0.4  # about the share of rows that lie near a rim


class Glide:
    """`moves` does the work piece by piece. `centers` are those that have landed, and are feasible."""

    def __init__(
        self,
        cover: Cover,
        centers: np.ndarray,
        radius: float,
        parameters: GlideParameters,
        rng: np.random.Generator,
    ) -> None:
        self._cover, self._radius, self._parameters, self._rng = cover, radius, parameters, rng
        self._places = cover.space.site_points(centers).astype(np.float64)
        self._speeds = np.zeros_like(self._places)
        self._flying, self.centers = np.ones(len(centers), bool), centers[:0]
        heaviest = cover.masses[cover.masses > 0].min() + parameters.heaviest * cover.allowance / len(centers)
        self._masses = np.minimum(cover.masses, heaviest)
        self.moves = self._moves()

    @staticmethod
    def suits(cover: Cover, parameters: GlideParameters) -> bool:
        """Whether sites can be expected near wherever a center glides, and an LP can tell which fit."""
        space = cover.space
        needed = max(parameters.least_sites, parameters.sites_per_column ** space.row_points.shape[1])
        return (
            space.metric.spatial
            and cover.times == 1  # a row pulls its nearest center alone
            and space.n_sites >= needed
            and cover.constraint.rules(cover.sites[:0]).complete
        )

    @staticmethod
    def cost(cover: Cover, count: int, parameters: GlideParameters) -> int:
        """Estimate the nanoseconds that all moves take."""
        return (parameters.legs + 2 * parameters.stages) * _move_cost(cover, count, parameters)

    def _moves(self) -> Iterator[int]:
        """Glide and land, and yield the estimated nanoseconds of each move."""
        parameters = self._parameters
        cost = _move_cost(self._cover, len(self._places), parameters)
        for rim in np.linspace(parameters.first_rim, parameters.last_rim, parameters.legs):
            self._leg(rim)
            yield cost
        for _ in range(parameters.stages - 1):
            self._land(parameters.landing_share)
            if not self._flying.any():
                return
            self._leg(parameters.last_rim)
            yield 2 * cost
        self._land(1.0)
        yield 2 * cost

    def _leg(self, rim: float) -> None:
        """Take a few steps. Rows beyond `rim` pull, and hardest at the radius."""
        space, parameters, places, count = (
            self._cover.space,
            self._parameters,
            self._places,
            len(self._places),
        )
        rows, weights = self._pulling(rim)
        if not len(rows):
            return
        index, columns, outer = space.index_rows(rows), space.row_points[rows].T, parameters.outer
        for _ in range(parameters.steps):
            distances, owners = index.nearest(places)
            depths = distances / self._radius
            pulls = np.clip(depths - rim, 0, 1 - rim) * np.clip((outer - depths) / (outer - 1), 0, 1)
            inertia = np.bincount(owners, weights * (pulls > 0), count)
            pulls *= weights / np.maximum(depths, rim)
            forces = np.stack([np.bincount(owners, pulls * column, count) for column in columns], axis=1)
            net = forces - places * np.bincount(owners, pulls, count)[:, None]
            self._speeds *= parameters.momentum
            self._speeds += net / (inertia + parameters.least_inertia * inertia.mean() + TINY)[:, None]
            lengths = space.metric.paired(places + self._speeds, places) / self._radius
            self._speeds /= np.maximum(lengths / parameters.fastest, 1)[:, None]
            places += self._speeds * self._flying[:, None]

    def _pulling(self, rim: float) -> tuple[np.ndarray, np.ndarray]:
        """Measure the radius. Return a weighted sample of the rows that can pull, denser far out."""
        cover, parameters = self._cover, self._parameters
        distances = np.minimum(cover.space.row_index.nearest(self._places)[0], cover.fixed)
        self._radius = cover.radius(distances) or self._radius
        depths = distances / self._radius
        rows = np.flatnonzero(
            (depths > rim - parameters.steps * parameters.fastest) & (depths < parameters.outer)
        )
        rows = rows[(cover.fixed[rows] > rim * self._radius) & (cover.masses[rows] > 0)]
        if not len(rows):
            return rows, np.empty(0)
        rates = self._masses[rows] * np.exp(parameters.steepness * np.minimum(depths[rows], 1))
        rates = np.minimum(rates / rates.sum() * _sample_size(len(self._places), parameters), 1)
        drawn = self._rng.random(len(rows)) < rates
        return rows[drawn], self._masses[rows[drawn]] / rates[drawn]

    def _land(self, share: float) -> None:
        """Land the share that has the farthest to go, so that the others can make up for it."""
        from daskcenter.solvers.search.landing import assign  # loads SciPy, which most runs never need

        flying = np.flatnonzero(self._flying)
        owners, sites = assign(
            self._cover, self._places[flying], self.centers, self._radius, self._parameters
        )
        count = int(share * len(sites)) + 1
        self.centers = np.r_[self.centers, sites[:count]]
        self._places[flying[owners[:count]]] = self._cover.space.site_points(sites[:count])
        self._flying[flying[owners[:count]]] = False


def _sample_size(count: int, parameters: GlideParameters) -> int:
    return parameters.rows + parameters.rows_per_center * count


def _move_cost(cover: Cover, count: int, parameters: GlideParameters) -> int:
    sampled = min(_sample_size(count, parameters) / len(cover), _MOST_PULLING)
    return _MOVE_WORK + int(cover.distances.cost(count) * (1 + parameters.steps * sampled) / 2)
