"""Bound the loss under capacities by prices on the rows: the Lagrangian relaxation of "each has a center".

A site's value is a knapsack of what the rows pay. A price rises while the open sites take less than the whole
row, and the openings follow the values as in `solvers/mean/ascent.py`. The steps run on lists of some sites.
Their prices count only once the check's own function has put them to all.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from daskcenter.certificate.claim import Claim, Collectable
from daskcenter.certificate.knapsacks import collected_within_capacity, knapsacks
from daskcenter.certificate.mean import MeanClaim, least_total
from daskcenter.certificate.objective import CoverObjective
from daskcenter.clock import poll
from daskcenter.metrics.base import TIE
from daskcenter.problem import Problem
from daskcenter.selecting import TINY, leaders
from daskcenter.sets import distinct
from daskcenter.solvers.capacity import kernels
from daskcenter.solvers.capacity.depots import Allocation, Depots
from daskcenter.solvers.capacity.parameters import CapacityParameters
from daskcenter.solvers.mean import ascent_kernels
from daskcenter.solvers.mean.ascent import stacked
from daskcenter.solvers.parts import Bound, Snapshot

log = logging.getLogger(__name__)

Array = np.ndarray
_NS_PER_STEP, _NS_PER_ROW, _NS_PER_PAIR, _NS_PER_LISTED = 150_000, 50, 40, 70
_PROBES = 64  # rows that foretell the length of the lists
_HEADROOM = 3.0  # scales by which a list reaches beyond its row's price
_LEAST_PRICE = 1e-6  # of a covering price, which moves by factors
_FIRST_MARGIN = 0.03  # of the radius, that a proof on some sites gives up to hold on all
_MOST_RESTS = 8  # turns that a stalled bound sits out between two that it takes. Arbitrary


class KnapsackBound(Bound):
    """Its `claim` proves `least`, if that is above the first. It starts from the allocation that is `best`.

    `pricing` is the work of putting prices to all sites, and `values` bound what each collects of the claim.
    """

    def __init__(
        self, depots: Depots, best: Callable[[], Allocation], least: float, parameters: CapacityParameters
    ) -> None:
        self._depots, self._best, self._parameters = depots, best, parameters
        self._rng = np.random.default_rng(0)
        self._masses, self._loads = depots.masses[depots.rows], depots.loads[depots.rows]
        self._trial, self._aim, self._share = depots.problem, math.nan, 0.5
        self._steps = self._rests = self._turn = self.pricing = 0
        self._heights, self._margin, self._tried = [-math.inf] * 4, 0.0, -math.inf
        self._prices = self._scales = self._radii = self.values = np.empty(0)
        self._logs, self._level = np.full(len(depots.sites), np.nan), math.inf
        self._sites = self._wanted = self.support = np.empty(0, np.int64)
        self.claim: Claim | None = None
        self.least, self.duals = least, None
        self.work, self.failures, self.exact_share = 0, 0, 0.0

    def advance(self, known: Snapshot) -> None:
        is_early = self.work < self._parameters.head_start * len(self._masses)
        has_no_start = self._depots.is_mean and known.loss == math.inf
        if self._rests or is_early or has_no_start:
            self._rests = max(self._rests - 1, 0)
            self.work += max(self._turn, known.work)
            if has_no_start:
                self._fail()
            return
        before = self.work
        if math.isnan(self._aim) or (self._aim > known.target and not self._depots.is_mean):
            self._begin(known)
        self._ascend()
        self._turn, height, heights = self.work - before, self._height, self._heights
        self._heights = [*heights[1:], height]
        goal = min(known.target, known.loss) * self._served if self._depots.is_mean else 0.0
        is_stalled = height - heights[0] <= self._parameters.stalled * (goal - height)
        if height >= goal or is_stalled or self._turn > self.pricing:
            self.settle(known.target)
        if self.least >= self._aim * (1 - TIE) or height >= goal or is_stalled:
            if self.least < self._aim * (1 - TIE):
                self._share = self._share / 2 if self._share > 1 / 32 else 1.0
                self._fail()
            self._aim = math.nan

    def settle(self, target: float) -> None:
        """Put the best prices to all sites, and keep them if they prove more."""
        depots = self._depots
        if math.isnan(self._aim) or self._height <= self._tried or not self._is_promising():
            return
        self._tried, claim = self._height, self._claim()
        sites = replace(depots.cover.rows_of(np.arange(len(depots.sites))), eligible=~depots.is_fixed)
        values, work = collected_within_capacity(self._trial, claim, sites)
        self.pricing = work + depots.cover.distances.cost(len(depots.sites)) // 8
        self.work += self.pricing
        least = self._proven(claim, values, np.arange(len(values)))
        log.debug("prices for %.7g prove %.7g", self._aim, least)
        self._wanted = leaders(
            values / self._rng.exponential(size=len(values)) ** 0.05, len(self._sites) // 4
        )
        if depots.is_radius and len(self._sites) < len(values):
            self._margin = self._margin * (0.7 if least else 2.0)
        if least > self.least:
            picked = depots.free[self._trial.constraint.pick(depots.sites[depots.free], values[depots.free])]
            self.claim = replace(claim, best_sites=depots.cover.rows_of(picked))
            self.values, self.least = values, least

    @property
    def _served(self) -> float:
        return float(self._masses.sum()) - self._depots.problem.z

    def _fail(self) -> None:
        self.failures += 1
        self.exact_share = float(self.failures**2)
        self._rests = min(self.failures - 1, _MOST_RESTS)

    def _begin(self, known: Snapshot) -> None:
        """Choose the loss to rule out, and list the sites for it. The prices carry on."""
        depots, objective, best = self._depots, self._depots.objective, self._best()
        ceiling = min(known.target, depots.cover.distances.above_all) if depots.is_radius else known.target
        least = max(known.least, self.least)
        self._aim = least + self._share * (ceiling - least) if ceiling < math.inf else math.inf
        if isinstance(objective, CoverObjective):
            self._trial = objective.trial(self._aim)
        if not len(self._prices):
            self._prices, self._scales = self._first_prices(best)
        radii = np.full(len(self._prices), self._aim * (1 - TIE) if depots.is_radius else depots.problem.cap)
        if depots.is_mean:
            self._aim, radii = known.target, np.minimum(self._prices + _HEADROOM * self._scales, radii)
        self._list(radii, best.centers)
        self._steps = min(self._steps, self._parameters.halving * (1 + self.failures))
        self._heights, self._height, self._tried = [-math.inf] * 4, -math.inf, -math.inf

    def _first_prices(self, best: Allocation) -> tuple[Array, Array]:
        """For the mean, a row begins a little above its distance. Its scale is the spread at its center."""
        depots, masses = self._depots, self._masses
        if not depots.is_mean and self._is_strict:
            prices = (1 + self._loads / max(self._loads.mean(), TINY)) / masses
            return prices / prices.max(), masses[:0]
        if not depots.is_mean:
            return np.full(len(masses), 0.5), masses[:0]
        distances, owners = (
            np.minimum(best.distances[depots.rows], depots.radius(best)),
            best.owners[depots.rows] + 1,
        )
        counts = np.bincount(owners)[owners]
        deviations = distances - np.bincount(owners, distances)[owners] / counts
        scales = np.sqrt(np.bincount(owners, deviations**2)[owners] / counts)
        scales = np.maximum(scales, (scales.mean() or distances.mean() or 1.0) / 2)
        return distances + scales / 2, scales

    @property
    def _is_strict(self) -> bool:
        """Whether no row may be left out, so that only the ratios of the prices matter."""
        return self._depots.objective.must_cover and not self._depots.problem.z

    def _list(self, radii: Array, centers: Array) -> None:
        """List as many sites as fit: those in use or found valuable, and a sample of the others."""
        depots, distances = self._depots, self._depots.cover.distances
        probes = np.arange(0, len(radii), len(radii) // _PROBES + 1)
        pairs = len(distances.within(depots.rows[probes], radii[probes]).members) * len(radii) / len(probes)
        share = self._parameters.listed_pairs / max(pairs, 1)
        kept = np.flatnonzero(self._rng.random(len(depots.sites)) < share * (0.6 if share < 1 else 1))
        sites = distinct(np.r_[kept, depots.fixed, centers, self.support, self._wanted])
        self._margin = self._margin or _FIRST_MARGIN * (len(sites) < len(depots.sites))
        if not (np.array_equal(sites, self._sites) and np.array_equal(radii, self._radii)):
            self._lists = distances.among(sites).balls(depots.rows, radii, len(sites))
            self.work += distances.cost(len(sites)) + _NS_PER_LISTED * len(self._lists.members)
        self._sites, self._radii = sites, radii

    def _ascend(self) -> None:
        depots, parameters, lists, constraint = (
            self._depots,
            self._parameters,
            self._lists,
            self._trial.constraint,
        )
        is_free, masses = ~depots.is_fixed[self._sites], self._masses
        free, rooms = self._sites[is_free], depots.rooms[self._sites]
        sites, states = depots.sites[free], np.zeros(len(free), np.int8)
        logs = np.nan_to_num(
            self._logs[free], nan=math.log((len(self._best().centers) + 1) / (len(free) + 1))
        )
        openings, opened = np.exp(logs), np.ones(len(self._sites))
        limits = stacked([*constraint.limits(sites), *constraint.cuts(sites, openings)])
        charges, earlier = np.zeros(len(limits[-1])), None
        slowing = 1 + self._steps / parameters.halving
        for step in range(parameters.steps):
            poll()
            rows, members, gains = kernels.paying(
                lists.starts, lists.members, lists.distances, self._prices, masses, depots.is_mean
            )
            values, _, shares = knapsacks(rows, members, gains, self._loads, rooms)
            if step % 5 == 4:
                self._keep_if_best(values)
            values = values[is_free] / max(values[is_free] @ openings / max(openings.sum(), TINY), TINY)
            ahead = values if earlier is None else 2 * values - earlier
            rates = np.full(len(free), parameters.opening_step)
            ascent_kernels.reopen(ahead, rates, states, *limits, charges, logs, openings)
            earlier, opened[is_free] = values, openings
            lacking = np.maximum(1 - np.bincount(rows, shares * opened[members], len(masses)), -1)
            self._move_prices(lacking, parameters.price_step / slowing)
            self.work += _NS_PER_STEP + _NS_PER_ROW * (len(masses) + len(free)) + _NS_PER_PAIR * len(rows)
        self._steps += parameters.steps
        self._logs[free] = logs
        self.support = free[leaders(openings, int((openings > 0.01).sum()))]

    def _move_prices(self, lacking: Array, length: float) -> None:
        if not self._depots.is_mean:
            prices = self._prices * np.exp(length * lacking)
            if self._is_strict:
                self._prices = np.maximum(
                    prices / prices.max(), _LEAST_PRICE * self._masses.min() / self._masses
                )
            else:
                self._prices = np.clip(prices, _LEAST_PRICE, 1)
            return
        lengths, z = length * self._scales, self._depots.problem.z
        wished = np.maximum(self._prices + lengths * lacking, 0)
        prices = np.minimum(wished, np.where(self._radii < self._depots.problem.cap, self._radii, np.inf))
        level = (
            ascent_kernels.level(np.argsort(-prices), prices, wished, self._masses / lengths, z)
            if z
            else np.inf
        )
        self._prices = np.minimum(prices, level)

    def _keep_if_best(self, values: Array) -> None:
        """The *height* is the total that the prices prove on the lists, or else their surplus as a share."""
        problem, weight = self._trial, float(self._prices @ self._masses)
        most = self._most(problem, values, self._sites)
        if self._depots.is_mean:
            height = least_total(self._prices, self._masses, problem, most)
        else:
            height = (weight - most - problem.allowance) / (weight if self._is_strict else self._masses.sum())
        if height > self._height:
            self._height, self._kept, self._kept_values = height, self._prices, values

    def _most(self, problem: Problem, values: Array, sites: Array) -> float:
        is_fixed = self._depots.is_fixed[sites]
        most = problem.constraint.most_value(self._depots.sites[sites[~is_fixed]], values[~is_fixed])
        return most + float(values[is_fixed].sum())

    def _is_promising(self) -> bool:
        return self._proven(self._claim(), self._kept_values, self._sites) > self.least * (1 + TIE)

    def _claim(self) -> Claim:
        depots, problem = self._depots, self._depots.problem
        witnesses = (
            depots.cover.rows if len(depots.rows) == len(depots.cover) else depots.cover.rows[depots.rows]
        )
        lists = witnesses, self._kept, self._masses, np.zeros(len(witnesses)), witnesses[:0]
        if depots.is_mean:
            return MeanClaim(problem.cap, *lists)
        if depots.is_radius:
            return Claim(self._aim * (1 - min(self._margin, 0.5)), *lists)
        return Claim(problem.radius, *lists, includes_rim=True)

    def _proven(self, claim: Claim, values: Array, sites: Array) -> float:
        """Return the loss that is proven if these sites, with these values, are all."""
        depots, objective = self._depots, self._depots.objective
        if depots.is_mean:
            most = self._most(depots.problem, values, sites)
            return least_total(claim.weights, claim.counts, depots.problem, most) / self._served
        is_fixed = depots.is_fixed[sites]
        weight = float(claim.masses.sum() - values[is_fixed].sum())
        found = Collectable(weight, depots.sites[sites[~is_fixed]], values[~is_fixed])
        if not isinstance(objective, CoverObjective):
            return claim.radius if claim.radius < math.inf and found.rules_out(depots.problem) else 0.0
        least = objective.least_loss(found, depots.loss(self._best()))
        return math.ceil(least) if least < math.inf and objective.is_integral(depots.cover.rows) else least
