"""Which sites to list, and how far each row's list should reach."""

from __future__ import annotations

import numpy as np

from daskcenter.metrics.priced import Priced
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.mean.lists import pricing_work

Array = np.ndarray
# Of centers. With the first, a row's three nearest lie in different ones three times out of four.
_GROUPS, _FEW_GROUPS = 12, 5
_PAST_OUTLIERS = 1.2  # lists reach this far beyond the distance at which outliers begin. Arbitrary
_SAMPLED_SHARE = 0.1  # of the rows, that estimate the sites' values


class Chooser:
    """`rows` are those with mass. `work` is what the choices have taken."""

    def __init__(
        self, cover: Cover, rows: Array, cap: float, stretch: float, rng: np.random.Generator
    ) -> None:
        self._cover, self._rows, self._cap, self._stretch, self._rng = cover, rows, cap, stretch, rng
        self.work = 0

    def radii(self, centers: Array, rank: int, is_rough: bool) -> tuple[Array, Array]:
        """Return how far each list should reach, past the center of this `rank`, and how far it must.

        A source knows only a row's nearest center. So the centers are split into groups, and each is asked.
        """
        cover, rows = self._cover, self._rows
        nearest, limits = np.full((rank, len(rows)), np.inf), cover.fixed[rows]
        groups = np.array_split(self._rng.permutation(centers), _FEW_GROUPS if is_rough else _GROUPS)
        for group in groups[: len(centers)]:
            distances = cover.distances.nearest(group)[0][rows]
            self.work += cover.distances.cost(len(group))
            for known in nearest:
                known[:], distances = np.minimum(known, distances), np.maximum(known, distances)
        if cover.allowance and self._cap == np.inf:  # an outlier needs no center
            first = np.zeros(len(cover))
            first[rows] = np.minimum(nearest[0], limits)
            nearest = np.minimum(nearest, _PAST_OUTLIERS * cover.radius(first))
        spans = nearest[-1] - np.where(nearest[0] < np.inf, nearest[0], 0)
        wished = np.minimum(nearest[-1] + self._stretch * spans, limits)
        return wished, np.minimum(nearest[-2], limits)

    def at_random(self, centers: Array) -> Array:
        """Order the sites by chance, heavy rows sooner."""
        masses = self._cover.masses
        chances = masses[self._cover.site_rows] + masses.mean()
        return self._by_region(centers, self._rng.exponential(size=len(chances)) / chances)

    def by_value(self, centers: Array) -> Array:
        """Order the sites by what they would save a sample of the rows. In many columns, few save much."""
        cover = self._cover
        rows = np.sort(self._rng.choice(self._rows, int(_SAMPLED_SHARE * len(self._rows)) + 1, replace=False))
        prices = np.nan_to_num(cover.distances_to(centers)[rows], posinf=0)
        prices *= 1 + self._stretch / 2
        values = cover.distances.saved(
            rows, Priced(prices, cover.masses[rows], np.zeros(len(rows)), self._cap)
        )
        own = np.zeros(len(cover))  # a site that happens to be in the sample collects its own price
        own[rows] = prices * cover.masses[rows]
        self.work += int(_SAMPLED_SHARE * pricing_work(cover))
        return self._by_region(centers, own[cover.site_rows] - values)

    def _by_region(self, centers: Array, keys: Array) -> Array:
        """Order the sites by their keys, but so that each center's region has as many among the first."""
        cover = self._cover
        regions = cover.distances.nearest(centers)[1][cover.site_rows]
        order = np.lexsort((keys, regions))
        ranks = np.arange(len(order)) - regions[order].searchsorted(regions[order])
        self.work += cover.distances.cost(len(centers))
        return order[np.argsort(ranks, kind="stable")]
