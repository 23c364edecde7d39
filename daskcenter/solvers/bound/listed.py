"""The covering LP for small balls. A row whose list is complete is a witness that needs no pricing."""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass, replace

import numpy as np

from daskcenter.certificate.claim import outweighs
from daskcenter.constraints.base import Constraint
from daskcenter.rows import Rows
from daskcenter.selecting import leaders
from daskcenter.solvers.bound import base
from daskcenter.solvers.bound.base import MOST_COVER, Attempt, CoveringLP, Factors
from daskcenter.solvers.bound.parameters import BoundParameters
from daskcenter.solvers.bound.primal_dual import Iterate, ascend, step_work
from daskcenter.solvers.dominance import stand_ins
from daskcenter.solvers.lists import BallLists
from daskcenter.solvers.parts import Duals

log = logging.getLogger(__name__)

Array = np.ndarray
_EPOCH_WORK = 2_000_000  # of NumPy's calls alone
_ENTRY_WORK = 12  # an epoch reads all lists about so often, besides its steps
_PRESOLVING_WORK = 25  # for each entry: to transpose it, and test dominance
_SITE_WORK = 300  # and it sorts the sites by value a few times


@dataclass(frozen=True)
class Demand:
    """Row i can witness for the mass `counts[i]`.

    `to_free[i]` are its rising distances to as many free centers as it needs. Beyond the last, it is covered.
    """

    counts: Array
    to_free: Array
    allowance: float

    @property
    def times(self) -> int:
        return self.to_free.shape[1]

    def needs(self, rows: Array, radius: float) -> Array:
        return np.count_nonzero(self.to_free[rows] >= radius, axis=1)


class ListedLP(CoveringLP):
    """Keeps a weight for each list, and an opening for each site. It needs no distances but those listed.

    `checked` are the weights, by list, that did best in the last check.
    """

    def __init__(
        self,
        constraint: Constraint,
        sites: Rows,
        demand: Demand,
        lists: BallLists,
        earlier: Duals | None,
        parameters: BoundParameters,
    ) -> None:
        super().__init__()
        self._constraint, self._sites, self._demand = constraint, sites, demand
        self._parameters, self._weight_parameters = parameters.listed, parameters.weights
        self._lists, self._free = lists, base.free_sites(constraint, sites, demand.times)
        weights = np.zeros(len(demand.counts))
        if earlier:
            weights[earlier.rows] = earlier.weights
        # Where the steps stand, and their mean in the last epoch. What sat that epoch out is 0 in both.
        self._last = self._mean = Iterate(weights[lists.rows], np.zeros(len(sites)), np.empty(0))
        self.checked = self._mean.weights

    @property
    def witnesses(self) -> Array:
        weights = self._mean.weights
        return self._lists.rows[leaders(weights, int(np.count_nonzero(weights)))]

    def aim(self, constraint: Constraint, allowance: float) -> None:
        """Go on from the same weights and openings, under other limits."""
        self._constraint, self._demand = constraint, replace(self._demand, allowance=allowance)

    def improve(self, attempt: Attempt, lists: BallLists) -> Factors:
        added, self._lists = (0, len(lists) - len(self._lists)), lists
        self._last, self._mean = (
            replace(old, weights=np.pad(old.weights, added)) for old in (self._last, self._mean)
        )
        radius, allowance, counts = attempt.radius, self._demand.allowance, self._counts
        self.work += (
            _EPOCH_WORK + _ENTRY_WORK * int(lists.sizes(radius).sum()) + _SITE_WORK * len(self._sites)
        )
        if counts[able := self._able(radius)].sum() <= allowance:
            self.checked = able * 1.0
            return Factors(0.0, 0.0, self._weight_parameters.least_slope)
        load = self._solve(*self._restricted(able, radius), attempt)
        openings = self._mean.openings
        self.support = leaders(openings, int(np.sum(openings > self._parameters.opened)))
        covers = self._covers(radius, openings)
        short = able & (covers < MOST_COVER)
        possible = load * base.shortfall(covers[short], counts[short], allowance)
        return replace(self.check(attempt), possible=possible / (1 + attempt.margin))

    def check(self, attempt: Attempt) -> Factors:
        lists, counts, parameters = self._lists, self._counts, self._weight_parameters
        able, openings = self._able(attempt.radius) * 1.0, self._mean.openings
        weights = self._mean.weights * able
        weights = base.thinned(
            weights if weights @ counts > self._demand.allowance else able, counts, parameters
        )
        (best, values), self.checked = self._price(weights, attempt), weights
        shrunk = (weights * counts) @ lists.covered(parameters.probe * attempt.radius, openings)
        slope = base.slope_of(values @ openings, shrunk / self._demand.times, weights @ counts, parameters)
        for _ in range(self._parameters.repairs if weights.any() and openings.any() else 0):
            ratios = base.ratios_of(values, self._floors(values), weights @ counts)
            weights = base.repaired(weights, lists.largest(attempt.radius, ratios), parameters)
            factors, values = self._price(weights, attempt)
            if (factors.duals is not None, factors.proven) > (best.duals is not None, best.proven):
                best, self.checked = factors, weights
        return replace(best, slope=slope)

    @property
    def _counts(self) -> Array:
        return self._demand.counts[self._lists.rows]

    def _covers(self, radius: float, openings: Array) -> Array:
        """Return the share of its centers that each list has."""
        lists, demand = self._lists, self._demand
        return (
            lists.covered(radius, openings) + (demand.times - demand.needs(lists.rows, radius))
        ) / demand.times

    def _values(self, radius: float, weights: Array) -> Array:
        return self._lists.collected(radius, weights * self._counts / self._demand.times, len(self._sites))

    def _able(self, radius: float) -> Array:
        """Mark the lists that can be witnesses at this radius."""
        lists = self._lists
        return (
            (lists.balls.horizons >= radius)
            & (self._demand.to_free[lists.rows, -1] >= radius)
            & (self._counts > 0)
        )

    def _restricted(self, able: Array, radius: float) -> tuple[Array, Array]:
        """Choose the lists and sites that might matter, by the last epoch."""
        lists, parameters, mean, n_sites = self._lists, self._parameters, self._mean, len(self._sites)
        covers = self._covers(radius, mean.openings)
        chosen = able & ((mean.weights > 0) | (covers < parameters.slack_cover))
        chosen = chosen if self._counts[chosen].sum() > self._demand.allowance else able
        wanted = (lists.collected(radius, chosen * 1.0, n_sites) > 0) & ~self._free
        if mean.openings.any():
            values = self._values(radius, mean.weights)
            short = chosen & (covers < 1 / parameters.slack_cover)
            if self._demand.allowance:  # an outlier's weight cannot rise, so its sites' values are final
                short &= mean.weights < parameters.outlier_weight
            needed = lists.collected(radius, short * 1.0, n_sites) > 0
            wanted &= (
                needed
                | (values > parameters.slack_value * self._floors(values))
                | (mean.openings > parameters.opened)
            )
        return np.flatnonzero(chosen), np.flatnonzero(wanted)

    def _solve(self, rows: Array, sites: Array, attempt: Attempt) -> float:
        """Take primal-dual steps on these lists and sites.

        Return the factor on the limits that they end at.
        """
        lists, parameters, last, n_sites = self._lists, self._parameters, self._last, len(self._sites)
        if not len(sites):
            self._mean = Iterate(_placed(1.0, rows, len(lists)), np.zeros(n_sites), last.shares)
            return 1.0
        fresh = 1 / np.maximum(lists.sizes(attempt.radius)[rows], 1)  # a row with many sites is easy to cover
        if last.weights.any():
            fresh = np.minimum(fresh, parameters.new_weight * np.average(last.weights, weights=last.weights))
        weights = np.where(
            (self._mean.weights[rows] > 0) & (last.weights[rows] > 0), last.weights[rows], fresh
        )
        sites, openings = self._presolved(rows, sites, attempt.radius)

        places, counts = np.full(n_sites, -1), self._counts[rows]
        places[sites] = np.arange(len(sites))
        balls, limits = (
            lists.within(rows, attempt.radius, places),
            self._constraint.limits(self._sites[sites]),
        )
        steps, start = int(attempt.precision * parameters.steps), Iterate(weights, openings, last.shares)
        demand, needs = self._demand, self._demand.needs(lists.rows[rows], attempt.radius)
        last, mean = ascend(balls, counts, demand.allowance, limits, start, steps, needs, demand.times)
        self.work += steps * step_work(balls, len(sites))
        log.debug("the LP has %d rows, %d sites and %d entries", len(rows), len(sites), len(balls.members))

        weights = base.without_light(mean.weights, counts, 1 / attempt.precision, self._weight_parameters)
        self._last = Iterate(
            _placed(last.weights, rows, len(lists)), _placed(last.openings, sites, n_sites), last.shares
        )
        self._mean = Iterate(
            _placed(weights, rows, len(lists)), _placed(mean.openings, sites, n_sites), last.shares
        )
        return base.largest_load(limits, mean.openings)

    def _presolved(self, rows: Array, sites: Array, radius: float) -> tuple[Array, Array]:
        """Return the sites that no other dominates on these lists, with the openings that they start from."""
        places = np.full(len(self._sites), -1)
        places[sites] = np.arange(len(sites))
        balls = self._lists.within(rows, radius, places).transposed(len(sites))
        rules = self._constraint.rules(self._sites[sites])
        others = stand_ins(balls, len(rows), rules, self._demand.times)
        self.work += _PRESOLVING_WORK * len(balls.members)
        kept = np.flatnonzero(others == np.arange(len(sites)))
        openings = np.bincount(others + 1, self._last.openings[sites], len(sites) + 1)[1:][kept]
        return sites[kept], np.where(openings > 0, np.minimum(openings, 1), self._parameters.new_opening)

    def _price(self, weights: Array, attempt: Attempt) -> tuple[Factors, Array]:
        """Return what these weights prove, and each site's value."""
        lists, counts, sites, allowance = self._lists, self._counts, self._sites, self._demand.allowance
        values, needs = self._values(attempt.radius, weights), self._demand.needs(lists.rows, attempt.radius)
        total = float(weights @ (counts * needs)) / self._demand.times
        best = self._constraint.pick(sites, values)
        most = self._constraint.most_value(sites[best], values[best]) * (1 + attempt.margin)
        duals, kept = None, np.flatnonzero(weights)
        if outweighs(total, most, allowance):
            kept = kept[np.argsort(lists.rows[kept])]
            rows = lists.rows[kept]
            to_free = self._demand.to_free[rows]
            proven = min(
                lists.unchanged_until(kept, attempt.radius), to_free[to_free >= attempt.radius].min()
            )
            duals = Duals(proven, rows, weights[kept], counts[kept], np.zeros(len(kept)), best)
        return Factors((total - allowance) / max(most, base.negligible(total)), math.inf, 0.0, duals), values

    def _floors(self, values: Array) -> Array:
        """Return the value that each site must beat to matter beside those that the LP opens."""
        opened = np.flatnonzero((self._mean.openings > self._parameters.opened) & ~self._free)
        best = opened[self._constraint.pick(self._sites[opened], values[opened])]
        return self._constraint.break_even(self._sites[best], values[best], self._sites)


def _placed(values: Array | float, positions: Array, size: int) -> Array:
    whole = np.zeros(size)
    whole[positions] = values
    return whole
