"""Which sites to list, and how far each row's list should reach."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from daskcenter.metrics.priced import Priced
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.mean.lists import pricing_work

Array = np.ndarray
# Of centers. With the first, a row's three nearest lie in different ones three times out of four.
_GROUPS, _FEW_GROUPS = 12, 5
_PAST_OUTLIERS = 1.2  # lists reach this far beyond the distance at which outliers begin. Arbitrary
# A site's value is estimated from so many rows a center, which is within about a tenth, or from this share.
_SAMPLED_PER_CENTER, _SAMPLED_SHARE = 150, 0.1
_MORE_SAMPLED = 4  # the next sample is so many times as large, which halves the error
_DOUBT = 5.0  # over the root of the rows a center: the share of its floor that an estimate may fall short by


def contenders(
    cover: Cover, rows: Array, priced: Priced, floors: Array, k: int, rng: np.random.Generator
) -> tuple[Array, int]:
    """Return the sites that may beat their floors, to judge by ever larger samples, and the work.

    This is a guess, which only the check of the claim makes sure of. It pays with few centers on wide rows.
    """
    sites, size, work = np.arange(len(cover.sites)), _SAMPLED_PER_CENTER, 0
    while cover.distances.is_wide and _MORE_SAMPLED * (share := size * k / len(rows)) < 1 and len(sites):
        values = _estimated(cover, sites, rows, priced, share, rng)
        work += int(share * pricing_work(cover) * len(sites) / len(cover.sites))
        sites = sites[values >= floors[sites] * (1 - _DOUBT / np.sqrt(size))]
        size *= _MORE_SAMPLED
    return sites, work


def _estimated(
    cover: Cover, sites: Array, rows: Array, priced: Priced, share: float, rng: np.random.Generator
) -> Array:
    """Estimate what these sites collect from a share of the rows. Heavy rows are likelier to be drawn."""
    rates = np.minimum(share * priced.counts / priced.counts.mean(), 1)
    drawn = np.flatnonzero(rng.random(len(rows)) < rates)
    sample = replace(priced[drawn], counts=priced.counts[drawn] / rates[drawn])
    own = np.zeros(len(cover))  # a site collects its own row's price once, whether or not that is drawn
    own[rows] = priced.prices * priced.counts
    own[rows[drawn]] -= sample.prices * sample.counts
    return cover.distances.among(sites).saved_roughly(rows[drawn], sample) + own[cover.site_rows[sites]]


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
        cover, rows = self._cover, self._rows
        prices = np.nan_to_num(cover.distances_to(centers)[rows], posinf=0) * (1 + self._stretch / 2)
        priced = Priced(prices, cover.masses[rows], np.zeros(len(rows)), self._cap)
        share = min(_SAMPLED_PER_CENTER * len(centers) / len(rows), _SAMPLED_SHARE)
        self.work += int(share * pricing_work(cover))
        every = np.arange(len(cover.sites))
        return self._by_region(centers, -_estimated(cover, every, rows, priced, share, self._rng))

    def _by_region(self, centers: Array, keys: Array) -> Array:
        """Order the sites by their keys, but so that each center's region has as many among the first."""
        cover = self._cover
        regions = cover.distances.nearest(centers)[1][cover.site_rows]
        order = np.lexsort((keys, regions))
        ranks = np.arange(len(order)) - regions[order].searchsorted(regions[order])
        self.work += cover.distances.cost(len(centers))
        return order[np.argsort(ranks, kind="stable")]
