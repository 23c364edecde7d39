"""A few sites that stand for all of a cover's in the search, drawn anew for each trial."""

from __future__ import annotations

import numpy as np

from daskcenter.selecting import first_of_each, leaders
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.search.parameters import CandidateParameters

Array = np.ndarray


class Candidates:
    """Draws sites. `coarse` are a coreset's candidates: some of every kind, from all over the cover."""

    def __init__(
        self, cover: Cover, size: int, parameters: CandidateParameters, rng: np.random.Generator
    ) -> None:
        self._space, self._parameters, self._rng = cover.space, parameters, rng
        self._kinds, costs = cover.constraint.kinds(cover.sites), cover.sites.costs
        self._costs = np.maximum(costs, parameters.least_cost * costs.mean()) if costs.any() else costs + 1
        self.coarse = self._recent = np.empty(0, np.int64)
        if len(cover.sites):
            count = max(int(parameters.coarse * size), 1)
            net = self._space.site_index.farthest_first(count)
            self.coarse = first_of_each(net.owners + self._kinds * np.int64(count), net.distances)

    def remember(self, centers: Array, size: int) -> None:
        self._recent = np.r_[centers, self._recent][: int(self._parameters.recent * size)]

    def draw(
        self, centers: Array, radius: float, size: int, dear: tuple[Array, Array] | None, work: float
    ) -> tuple[Array, int]:
        """Return sites of every kind at every distance from the centers, and the work of finding them.

        `dear` are rows and their prices. Up to `work` is then spent on finding the sites that reach them.
        """
        parameters, rng, space, count = self._parameters, self._rng, self._space, len(self._kinds)
        if count <= parameters.all_sites * size:
            return np.arange(count), 0
        distances, owners = space.site_index.nearest(space.site_points(centers))
        depths, spent = distances / radius, 0
        drawn = np.arange(count) if count < parameters.many else rng.integers(count, size=parameters.drawn)
        drawn = np.r_[drawn, np.flatnonzero(depths < parameters.close)[:: 1 + count // (2 * parameters.many)]]
        strata, rings = self._strata(drawn, depths, owners)
        near = drawn[leaders(-rng.random(len(drawn)) * np.bincount(strata)[strata] * (1 + rings), size)]
        if dear is not None and parameters.by_chance < 1:
            rows, prices = dear
            weights = np.sqrt(prices) * rng.uniform(parameters.noise, 1, len(rows))
            seen, index = space.sample_sites(len(rows), work, rng)
            values = index.collected(space.row_points[rows], radius, weights) / self._costs[seen]
            best = seen[first_of_each(self._strata(seen, depths, owners)[0], -values)]
            near = np.r_[near[: int(parameters.by_chance * size)], rng.permutation(best)[:size]]
            spent = space.cost(len(rows)) * len(seen) // space.n_rows
        return np.r_[near, rng.permutation(self.coarse)[: int(parameters.coarse * size)], self._recent], spent

    def fitted(self, sites: Array, clients: Array, radius: float, entries: int) -> Array:
        """Keep as many of these sites as have about `entries` clients in their balls."""
        if not len(sites):
            return sites
        space, probes = self._space, self._rng.choice(sites, self._parameters.probes)
        inside = space.metric.pairwise(space.site_points(probes), space.row_points[clients]) < radius
        room = int(entries / max(1.0, inside.sum() / len(probes)))
        return sites if len(sites) <= room else self._rng.choice(sites, room, replace=False)

    def _strata(self, sites: Array, depths: Array, owners: Array) -> tuple[Array, Array]:
        """Class sites by center, ring around it and kind. `depths` are distances over the radius."""
        n_rings, n_kinds = self._parameters.rings, self._parameters.kinds
        rings = np.minimum(depths[sites] * n_rings, n_rings).astype(np.int64)
        places = (owners[sites].astype(np.int64) + 1) * (n_rings + 1) + rings
        return places * n_kinds + self._kinds[sites] % n_kinds, rings
