"""The covering LP for small balls. A row whose list is complete is a witness that needs no pricing."""

from __future__ import annotations

import logging
import math
from dataclasses import replace

import numpy as np

from daskcenter.certificate.claim import outweighs
from daskcenter.selecting import leaders
from daskcenter.solvers.bound import base
from daskcenter.solvers.bound.base import MOST_COVER, CoveringLP, Duals, Factors, Request
from daskcenter.solvers.bound.parameters import BoundParameters
from daskcenter.solvers.bound.primal_dual import Iterate, ascend, step_work
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.lists import BallLists
from daskcenter.solvers.resources import Resources

log = logging.getLogger(__name__)

Array = np.ndarray
_EPOCH_WORK = 2_000_000  # of NumPy's calls alone
_ENTRY_WORK = 6  # an epoch reads all lists about so often, besides its steps


class ListedLP(CoveringLP):
    """Keeps a weight for each list, and an opening for each site.

    Row i can witness for the mass `counts[i]`.
    """

    def __init__(
        self,
        cover: Cover,
        counts: Array,
        lists: BallLists,
        earlier: Duals | None,
        resources: Resources,
        parameters: BoundParameters,
    ) -> None:
        super().__init__()
        self._cover, self._counts, self._clock = cover, counts, resources.clock
        self._parameters, self._weight_parameters = parameters.listed, parameters.weights
        self._free = cover.constraint.free(cover.sites)
        self._to_free = cover.distances_to(
            np.flatnonzero(self._free)
        )  # what is that near costs nothing to cover
        self._lists, weights = lists, np.zeros(len(cover))
        if earlier:
            weights[earlier.rows] = earlier.weights
        # Where the steps stand, and their mean in the last epoch. What sat that epoch out is 0 in both.
        self._last = self._mean = Iterate(weights[lists.rows], np.zeros(len(cover.sites)), np.empty(0))

    @property
    def witnesses(self) -> Array:
        weights = self._mean.weights
        return self._lists.rows[leaders(weights, int(np.count_nonzero(weights)))]

    def improve(self, request: Request, lists: BallLists) -> Factors:
        cover, parameters, radius = self._cover, self._parameters, request.radius
        self._take(lists)
        self.work += _EPOCH_WORK + _ENTRY_WORK * int(lists.sizes(radius).sum())
        able, counts = self._able(radius), self._counts[lists.rows]
        if counts[able].sum() <= cover.allowance:
            return Factors(0.0, 0.0, self._weight_parameters.least_slope)
        rows, sites, start = self._restrict(able, radius)
        load, weights, openings = 1.0, np.zeros(len(lists)), np.zeros(len(cover.sites))
        weights[rows] = 1.0
        if len(sites):
            places = np.full(len(cover.sites), -1)
            places[sites] = np.arange(len(sites))
            balls, limits = lists.within(rows, radius, places), cover.constraint.limits(cover.sites[sites])
            steps = int(request.precision * parameters.steps)
            last, mean = ascend(balls, counts[rows], cover.allowance, limits, start, steps, self._clock)
            self._last = Iterate(
                _spread(last.weights, rows, len(lists)),
                _spread(last.openings, sites, len(places)),
                last.shares,
            )
            weights[rows] = base.without_light(
                mean.weights, counts[rows], 1 / request.precision, self._weight_parameters
            )
            openings[sites], load = mean.openings, base.largest_load(limits, mean.openings)
            self.work += steps * step_work(balls, len(sites))
            log.debug(
                "bound: the LP has %d rows, %d sites and %d entries",
                len(rows),
                len(sites),
                len(balls.members),
            )
        self._mean = Iterate(weights, openings, self._last.shares)
        self.support = leaders(openings, int(np.sum(openings > parameters.opened)))
        covers = lists.covered(radius, openings)
        short = able & (covers < MOST_COVER)
        possible = load * base.shortfall(covers[short], counts[short], cover.allowance)
        return replace(self.check(request), possible=possible / (1 + request.margin))

    def check(self, request: Request) -> Factors:
        cover, lists, parameters = self._cover, self._lists, self._weight_parameters
        able, counts = self._able(request.radius) * 1.0, self._counts[lists.rows]
        weights = self._mean.weights * able
        weights = base.thinned(weights if weights @ counts > cover.allowance else able, counts, parameters)
        best, values = self._price(weights, request)
        masses, openings = weights * counts, self._mean.openings
        shrunk = masses @ lists.covered(parameters.probe * request.radius, openings)
        slope = base.slope_of(values @ openings, shrunk, masses.sum(), parameters)
        for _ in range(self._parameters.repairs if weights.any() and openings.any() else 0):
            ratios = base.ratios_of(values, self._floors(values), weights @ counts)
            weights = base.repaired(weights, lists.largest(request.radius, ratios), parameters)
            factors, values = self._price(weights, request)
            best = max(best, factors, key=lambda factors: (factors.duals is not None, factors.proven))
        return replace(best, slope=slope)

    def _price(self, weights: Array, request: Request) -> tuple[Factors, Array]:
        """Return what these weights prove, and each site's value."""
        cover, lists, counts = self._cover, self._lists, self._counts[self._lists.rows]
        values, total = (
            lists.collected(request.radius, weights * counts, len(cover.sites)),
            float(weights @ counts),
        )
        best = cover.constraint.pick(cover.sites, values)
        most = cover.constraint.most_value(cover.sites[best], values[best]) * (1 + request.margin)
        duals, kept = None, np.flatnonzero(weights)
        if outweighs(total, most, cover.allowance):
            kept = kept[np.argsort(lists.rows[kept])]
            rows = lists.rows[kept]
            proven = min(lists.unchanged_until(kept, request.radius), float(self._to_free[rows].min()))
            duals = Duals(proven, rows, weights[kept], counts[kept], np.zeros(len(kept)), best)
        return Factors(
            (total - cover.allowance) / max(most, base.negligible(total)), math.inf, 0.0, duals
        ), values

    def _floors(self, values: Array) -> Array:
        """Return the value that each site must beat to matter beside those that the LP opens."""
        sites, constraint = self._cover.sites, self._cover.constraint
        opened = np.flatnonzero((self._mean.openings > self._parameters.opened) & ~self._free)
        best = opened[constraint.pick(sites[opened], values[opened])]
        return constraint.floors(sites[best], values[best], sites)

    def _take(self, lists: BallLists) -> None:
        added, self._lists = (0, len(lists) - len(self._lists)), lists
        self._last, self._mean = (
            replace(old, weights=np.pad(old.weights, added)) for old in (self._last, self._mean)
        )

    def _able(self, radius: float) -> Array:
        """Mark the lists that can be witnesses at this radius."""
        lists = self._lists
        return (lists.balls.horizons >= radius) & (self._to_free[lists.rows] >= radius)

    def _restrict(self, able: Array, radius: float) -> tuple[Array, Array, Iterate]:
        """Choose the lists and sites that might matter, by the last epoch. Return them with start values."""
        cover, lists, parameters, last, mean = (
            self._cover,
            self._lists,
            self._parameters,
            self._last,
            self._mean,
        )
        covers = lists.covered(radius, mean.openings)
        rows = np.flatnonzero(able & ((mean.weights > 0) | (covers < parameters.slack_cover)))
        rows = rows if self._counts[lists.rows[rows]].sum() > cover.allowance else np.flatnonzero(able)
        # A row with many sites is easy to cover, and would only tempt them all.
        fresh = 1 / np.maximum(lists.sizes(radius)[rows], 1)
        if last.weights.any():
            fresh = np.minimum(fresh, parameters.new_weight * np.average(last.weights, weights=last.weights))
        weights = np.where(mean.weights[rows] > 0, last.weights[rows], 0)
        weights = np.where(weights > 0, weights, fresh)

        masses = _spread(weights, rows, len(lists)) * self._counts[lists.rows]
        values = lists.collected(radius, masses, len(cover.sites))
        wanted = (values > 0) & ~self._free
        if mean.openings.any():
            known = lists.collected(radius, mean.weights * self._counts[lists.rows], len(cover.sites))
            floors = self._floors(known)
            uncovered = lists.collected(
                radius, _spread(covers[rows] < 1 / parameters.slack_cover, rows, len(lists)), len(values)
            )
            wanted &= (
                (known > parameters.slack_value * floors)
                | (mean.openings > parameters.opened)
                | (uncovered > 0)
            )
        sites = np.flatnonzero(wanted)
        openings = np.where(last.openings[sites] > 0, last.openings[sites], parameters.new_opening)
        return rows, sites, Iterate(weights, openings, last.shares)


def _spread(values: Array, positions: Array, size: int) -> Array:
    whole = np.zeros(size)
    whole[positions] = values
    return whole
