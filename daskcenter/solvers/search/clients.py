"""A few rows that stand for a whole cover in the search, refined where they misjudge it."""

from __future__ import annotations

import numpy as np

from daskcenter.selecting import leaders
from daskcenter.sets import union
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.search.parameters import ClientParameters


class Clients:
    """Some `rows`, each with the price that the search has put on it. If `whole`, they are all with mass."""

    rows: np.ndarray
    prices: np.ndarray
    _listed: np.ndarray  # by row of the cover, as are its nearest client and the gap to it
    _owners: np.ndarray
    _gaps: np.ndarray

    def __init__(
        self, cover: Cover, size: int, parameters: ClientParameters, rng: np.random.Generator
    ) -> None:
        self._cover, self._size, self._parameters, self._rng = cover, size, parameters, rng
        self._base = np.flatnonzero(cover.masses > 0)
        self.whole = len(self._base) <= max(parameters.all_rows, 2 * size)
        if not self.whole:
            typical = rng.choice(
                len(cover), int(parameters.typical * size), p=cover.masses / cover.masses.sum()
            )
            self._base = union(cover.space.spread(self._base, max(int(parameters.spread * size), 1)), typical)
        self._reset(self._base, np.ones(len(self._base)))

    def masses(self, distances: np.ndarray, radius: float) -> np.ndarray:
        """Estimate the mass lost with each client, given the rows' distances to good centers.

        A row counts for its nearest client, unless it lies so much deeper that it would stay covered.
        """
        if self.whole:
            return self._cover.masses[self.rows]
        own = distances[self.rows]
        floors = np.where(own >= radius, radius, own - self._parameters.depth * radius)
        return np.bincount(self._owners, self._cover.masses * (distances >= floors[self._owners]), len(own))

    def reprice(self, positions: np.ndarray, prices: np.ndarray) -> None:
        """Take the prices that a trial has put on the clients at these positions."""
        self.prices[positions] = prices
        if not self.whole:
            self.prices = 1 + (self.prices - 1) * self._parameters.price_decay

    def refine(self, distances: np.ndarray, radius: float) -> None:
        """Add rows that these distances leave outside the radius or just inside it."""
        if self.whole:
            return
        parameters, size = self._parameters, self._size
        if len(self.rows) > parameters.most * size:
            worth = self.prices + distances[self.rows] / (2 * distances.max())
            kept = np.isin(self.rows, self._base)
            kept[leaders(worth, int(parameters.kept * size))] = True
            self._reset(self.rows[kept], self.prices[kept])
        near = np.flatnonzero(distances >= parameters.rim * radius)
        near = near[~self._listed[near] & (self._cover.masses[near] > 0)]
        outside = distances[near] >= radius
        hidden = outside & (distances[self.rows][self._owners[near]] < radius)
        kinds = (
            (hidden, parameters.hidden),
            (outside & ~hidden, parameters.others),
            (~outside, parameters.others),
        )
        added = np.concatenate([self._pick(near[kind], int(share * size)) for kind, share in kinds])
        if len(added):
            gaps, owners = self._nearest(added)
            np.copyto(self._owners, owners + len(self.rows), where=gaps < self._gaps)
            np.minimum(self._gaps, gaps, out=self._gaps)
            self._owners[added], self._listed[added] = len(self.rows) + np.arange(len(added)), True
            self.rows, self.prices = np.r_[self.rows, added], np.r_[self.prices, np.ones(len(added))]

    def _reset(self, rows: np.ndarray, prices: np.ndarray) -> None:
        self.rows, self.prices = rows, prices
        self._listed = np.zeros(len(self._cover), bool)
        self._listed[rows] = True
        if not self.whole:
            self._gaps, self._owners = self._nearest(rows)
            self._owners[rows] = np.arange(len(rows))

    def _nearest(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._cover.space.row_index.nearest(self._cover.space.row_points[rows])

    def _pick(self, rows: np.ndarray, count: int) -> np.ndarray:
        """Draw rows, the more likely the farther they are from a client."""
        return rows[leaders(self._gaps[rows] * self._rng.random(len(rows)), count)]
