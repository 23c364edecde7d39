"""The covering LP for large balls, grown by rows and columns."""

from __future__ import annotations

import logging
import math
from dataclasses import replace

import numpy as np

from daskcenter.constraints.base import Limit
from daskcenter.selecting import TINY, first_of_each, leaders
from daskcenter.sets import distinct
from daskcenter.solvers.bound import base
from daskcenter.solvers.bound.base import MOST_COVER, Attempt, CoveringLP, Factors
from daskcenter.solvers.bound.parameters import BoundParameters
from daskcenter.solvers.bound.pricing import SitePrices, Witnessing, price
from daskcenter.solvers.bound.primal_dual import Iterate, ascend, step_work
from daskcenter.solvers.bound.restricted import Restricted
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.lists import BallLists
from daskcenter.solvers.parts import Duals
from daskcenter.solvers.resources import Resources

log = logging.getLogger(__name__)

Array = np.ndarray
_EPOCH_WORK = 2_000_000  # of NumPy's calls alone
_NOT_WHOLE = 0.999  # a constraint's `cuts` takes an opening of 1 for a choice, and forbids just that set


class GrowingLP(CoveringLP):
    """Solves a restricted LP, prices all sites and rows, and brings in those that it overlooks."""

    def __init__(
        self, cover: Cover, witnessing: Witnessing, resources: Resources, parameters: BoundParameters
    ) -> None:
        super().__init__()
        self._cover, self._witnessing, self._resources = cover, witnessing, resources
        self._all, self._parameters = parameters, parameters.growing
        self._rng, space = np.random.default_rng(resources.seed), cover.space
        able = np.flatnonzero(witnessing.counts > 0)
        by_reach = [able[witnessing.reach[able] == reach] for reach in distinct(witnessing.reach[able])]
        self._by_reach = [
            (g, space.row_index if len(g) == len(cover) else space.index_rows(g)) for g in by_reach
        ]
        self._free = base.free_sites(cover.constraint, cover.sites, cover.times)
        self._to_free = cover.distances_to(
            np.flatnonzero(self._free)
        )  # what is that near costs nothing to cover
        self._model = Restricted(len(cover), len(cover.sites))
        self._cuts: list[Limit] = []
        # The last epoch's weights by row, its factors, and the share of those weights in the next ones.
        self._weights, self._last = np.zeros(len(cover)), Factors(0.0, math.inf, 0.0)
        self._smoothing, self._sample_work = 0.0, parameters.growing.sample_work

    @property
    def witnesses(self) -> Array:
        return self._model.rows[np.argsort(-self._model.iterate.weights, kind="stable")]

    def seed(self, centers: Array, others: Array, distances: Array, radius: float) -> None:
        """Bring in good centers, other sites, and the rows that the centers barely cover."""
        cover, parameters, counts = self._cover, self._parameters, self._witnessing.counts
        able, most = np.flatnonzero(counts > 0), self._resources.entries // parameters.entries_per_row
        order = able[leaders(distances[able], int(min(len(able), 2 * cover.allowance + 1, most)))]
        far = order[: int(np.searchsorted(np.cumsum(counts[order]), 2 * cover.allowance)) + 1]
        count = parameters.first_rows + parameters.rows_per_center * len(centers)
        rim = np.r_[able[leaders(distances[able], count)], able[distances[able] > parameters.rim * radius]]
        is_first = not len(self._model.rows)
        weight = parameters.first_value if is_first else parameters.new_weight
        self._model.add_rows(np.r_[far, cover.space.spread(rim, count)], weight)
        if self._witnessing.reach.any() and is_first:
            is_light = counts[able] < parameters.light_cells * cover.allowance / max(len(centers), 1)
            self._model.add_rows(able[is_light][:most], weight)
        self._add_sites(centers, parameters.first_value)
        count = parameters.first_sites + parameters.sites_per_center * len(centers)
        self._add_sites(self._rng.permutation(others)[:count], parameters.new_opening)

    def resume(self, earlier: Duals) -> None:
        """Bring in the witnesses and the best sites of an earlier claim."""
        model = self._model
        counts = np.maximum(self._witnessing.counts[earlier.rows], TINY)  # a reach may have changed since
        model.add_rows(
            earlier.rows, np.minimum(earlier.weights * np.maximum(earlier.counts, TINY) / counts, 1)
        )
        self._add_sites(earlier.sites, self._parameters.known_opening)
        if len(model.rows):
            self._weights[model.rows], self._smoothing = model.iterate.weights, self._parameters.smoothing
            self._last = replace(self._last, proven=1.0)
            if not len(earlier.sites):  # a saved certificate lists none
                attempt = Attempt(earlier.radius, 0.0)
                model.keep(self._needy(attempt)[model.rows])
                self._grow_sites(
                    self._price(model.iterate.weights, model.iterate.openings, attempt).ratios, 0.0
                )

    def improve(self, attempt: Attempt, lists: BallLists) -> Factors:
        parameters, model = self._parameters, self._model
        self.work += _EPOCH_WORK
        model.keep(self._needy(attempt)[model.rows])
        counts = self._witnessing.counts[model.rows]
        if counts.sum() <= self._cover.allowance:
            possible = self._grow_rows(np.empty(0), model.sites[:0], attempt, 0.0)
            return Factors(0.0, possible, self._all.weights.least_slope)

        mean, limits, is_full = self._solve(attempt)
        weights = self._smoothed(mean.weights, counts, attempt.precision)
        priced = self._price(self._thinned(weights, counts), mean.openings, attempt)
        weights, priced = self._repair(weights, priced, mean.openings, attempt)
        proven, load = priced.factors.proven, base.largest_load(limits, mean.openings)
        self._weights[:], self._weights[model.rows] = 0, weights
        gain = proven / max(self._last.proven, TINY) - 1
        self._smoothing = float(
            np.interp(gain, [parameters.slow_gain, parameters.fast_gain], [parameters.smoothing, 0])
        )
        self._separate(mean.openings / max(load, 1.0))

        opened = mean.openings > parameters.opened / attempt.precision
        openings, sites = mean.openings[opened], model.sites[opened]
        self.support = sites[leaders(openings, int(np.sum(openings > parameters.hinted)))]
        lag = float(np.clip(2 * (parameters.close - proven / min(self._last.possible, 1)), 0, 1))
        memory = 1 if is_full else 2 + math.log2(attempt.precision) + parameters.lag_memory * lag
        model.end_epoch(weights > 0, opened | (priced.ratios[model.sites] > parameters.tight), memory)
        possible = load * self._grow_rows(openings, sites, attempt, None if is_full else lag)
        self._grow_sites(priced.ratios, None if is_full else lag)
        log.debug("the LP has %d rows and %d sites", len(model.rows), len(model.sites))
        self._last = replace(priced.factors, possible=possible / (1 + attempt.margin))
        return self._last

    def check(self, attempt: Attempt) -> Factors:
        rows = self._model.rows
        counts, needy = self._witnessing.counts[rows], self._needy(attempt)[rows] * 1.0
        weights = self._weights[rows] * needy
        weights = self._thinned(weights if weights @ counts > self._cover.allowance else needy, counts)
        openings = self._model.iterate.openings
        return self._repair(weights, self._price(weights, openings, attempt), openings, attempt)[1].factors

    def _needy(self, attempt: Attempt) -> Array:
        """Mark the rows that can be witnesses at this radius."""
        return (self._to_free >= self._witnessing.radii(attempt.radius)) & (self._witnessing.counts > 0)

    def _solve(self, attempt: Attempt) -> tuple[Iterate, list[Limit], bool]:
        """Take primal-dual steps. Return their mean, the limits, and whether the LP has used up its room."""
        cover, space, model, parameters = self._cover, self._cover.space, self._model, self._parameters
        radii, counts = (
            self._witnessing.radii(attempt.radius)[model.rows],
            self._witnessing.counts[model.rows],
        )
        alone = model.rows[space.index_rows(model.rows).nearest(space.site_points(model.sites))[0] >= radii]
        own = cover.find_sites(cover.rows.ids[alone])
        self._add_sites(space.spread_sites(own, parameters.batch), parameters.new_opening)
        if not len(model.sites):
            return replace(model.iterate, weights=np.ones(len(counts))), [], False
        balls = space.index_sites(model.sites).within(space.row_points[model.rows], radii)
        places = np.full(len(cover.sites), -1)
        places[model.sites] = np.arange(len(model.sites))
        limits = cover.constraint.limits(cover.sites[model.sites])
        limits += [
            Limit.count(places[cut.members][places[cut.members] >= 0], cut.bound) for cut in self._cuts
        ]
        work = step_work(balls, len(model.sites))
        steps = np.clip(space.cost(len(model.rows)), parameters.least_work, parameters.most_work) / work
        steps = int(attempt.precision * np.clip(steps, parameters.least_steps, parameters.most_steps))
        needs = cover.needs(model.rows, radii)
        last, mean = ascend(balls, counts, cover.allowance, limits, model.iterate, steps, needs, cover.times)
        model.move_to(last)
        self.work += steps * work
        self._sample_work = max(parameters.sample_work, parameters.sample_share * steps * work)
        return mean, limits, len(balls.members) >= self._resources.entries

    def _smoothed(self, weights: Array, counts: Array, precision: float) -> Array:
        fresh = 1 - self._smoothing
        weights = fresh * weights / weights.max() + self._smoothing * self._weights[self._model.rows]
        return base.without_light(weights, counts, fresh / precision, self._all.weights)

    def _thinned(self, weights: Array, counts: Array) -> Array:
        """With many centers each ball has few witnesses, and rounding them would undo the repair."""
        is_many = len(self.support) >= self._parameters.repair_from
        return weights if is_many else base.thinned(weights, counts, self._all.weights)

    def _repair(
        self, weights: Array, priced: SitePrices, openings: Array, attempt: Attempt
    ) -> tuple[Array, SitePrices]:
        """Return repaired weights and what they prove, if that is more. The ratios stay those of the LP."""
        if priced.factors.duals or len(self.support) < self._parameters.repair_from or not weights.any():
            return weights, priced
        space, rows = self._cover.space, self._model.rows[weights > 0]
        sites, radii = np.flatnonzero(priced.ratios > 1), self._witnessing.radii(attempt.radius)[rows]
        worst = space.index_sites(sites).largest(space.row_points[rows], radii, priced.ratios[sites])
        repaired = np.zeros(len(weights))
        repaired[weights > 0] = base.repaired(weights[weights > 0], np.maximum(worst, 1), self._all.weights)
        again = self._price(repaired, openings, attempt)
        if again.factors.proven > priced.factors.proven:
            return repaired, replace(again, ratios=priced.ratios)
        return weights, priced

    def _price(self, weights: Array, openings: Array, attempt: Attempt) -> SitePrices:
        priced = price(
            self._cover,
            self._witnessing,
            self._model,
            weights,
            openings,
            attempt,
            self._all,
            self._rng,
            self._sample_work,
        )
        self.work += priced.work
        return priced

    def _grow_rows(self, openings: Array, sites: Array, attempt: Attempt, lag: float | None) -> float:
        """Bring in rows that the openings cover too little. Return the factor that would cover enough.

        `lag`, from 0 to 1, says how far the LP is from having the rows that it needs. None means no room.
        """
        cover, model, parameters, counts = self._cover, self._model, self._parameters, self._witnessing.counts
        covers, radii = np.full(len(cover), np.inf), self._witnessing.radii(attempt.radius)
        for rows, index in self._by_reach:
            covers[rows] = index.collected(cover.space.site_points(sites), radii[rows[0]], openings)
        if cover.times > 1:
            covers = 1 + (covers - cover.needs(np.arange(len(cover)), radii)) / cover.times
        short = np.flatnonzero((covers < MOST_COVER) & self._needy(attempt))
        factor = base.shortfall(covers[short], counts[short], cover.allowance)
        covers[model.rows] = np.inf
        short, count = short[covers[short] < parameters.tight], parameters.batch
        if lag is not None:  # a large z takes many witnesses to outweigh
            outliers = min(cover.allowance * len(short) / max(counts[short].sum(), TINY) / 2, len(short) / 3)
            count += int(max(len(model.rows) * (parameters.row_growth + parameters.lag_rows * lag), outliers))
        worst = short[leaders(-covers[short], parameters.row_choice * count)]
        deep = min(
            count, int(np.searchsorted(np.cumsum(counts[worst]), parameters.worst_rows * cover.allowance))
        )
        weights = model.iterate.weights
        typical = np.average(weights, weights=weights) if len(weights) else 1.0
        model.add_rows(np.r_[worst[:deep], cover.space.spread(worst, count)], parameters.new_weight * typical)
        self.work += cover.space.cost(len(sites))
        return factor

    def _grow_sites(self, ratios: Array, lag: float | None) -> None:
        """Bring in the most valuable sites, though few from each neighbourhood."""
        parameters, count = self._parameters, self._parameters.full_batch
        if lag is not None:
            growth = parameters.site_growth + parameters.lag_sites * lag
            count = parameters.batch + int(len(self._model.sites) * growth)
        ratios[self._model.sites] = 0
        better = np.flatnonzero(ratios > 1)
        better = better[leaders(ratios[better], parameters.site_choice * count)]
        if len(better) > count:
            owners = self._cover.space.index_sites(better).farthest_first(count).owners
            better = better[first_of_each(owners, -ratios[better])]
        self._add_sites(better, parameters.new_opening)

    def _separate(self, openings: Array) -> None:
        """Add the constraint's own limits that these openings break."""
        sites, parameters = self._model.sites, self._parameters
        openings = np.where(openings > parameters.cut, np.minimum(openings, _NOT_WHOLE), 0)
        found = self._cover.constraint.cuts(self._cover.sites[sites], openings)
        self._cuts = [*(Limit.count(sites[cut.members], cut.bound) for cut in found), *self._cuts][
            : parameters.most_cuts
        ]

    def _add_sites(self, sites: Array, opening: float) -> None:
        self._model.add_sites(sites[~self._free[sites]], opening)
