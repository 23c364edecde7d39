"""Solve the LP of the mean on lists, by primal-dual steps.

A row's price rises while the sites that collect from it are open by less than 1 in all. An opening grows by a
factor while its site collects more than the limits charge for it. This is Chambolle and Pock's method, with
an entropy step for the openings. The volume algorithm opens only the best set, which crowds into whichever
region is priced too high: on weighted towns it was still 10% short long after this had come within 0.2%.
"""

from __future__ import annotations

import copy
from dataclasses import dataclass

import numpy as np

from daskcenter.certificate.mean import least_total
from daskcenter.clock import poll
from daskcenter.constraints.base import Limit
from daskcenter.metrics.pairs import starts_of
from daskcenter.selecting import TINY, leaders
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.mean import ascent_kernels
from daskcenter.solvers.mean.ascent_kernels import CLOSED, FREE, OPEN
from daskcenter.solvers.mean.lists import TripLists
from daskcenter.solvers.mean.parameters import MeanParameters
from daskcenter.solvers.mean.swaps import MeanSwaps

Array = np.ndarray
_NS_PER_STEP, _NS_PER_ROW, _NS_PER_SITE, _NS_PER_PAIR = 30_000, 30, 50, 3
_STEPS_PER_CHECK = 5  # finding the best set can cost as much as a step
_STABLE = 0.9  # the product of the two step lengths. Above 1 the steps diverge
_SLIGHT = 1e-3  # an opening, or a scale as a share of the usual one, that is next to nothing


@dataclass(frozen=True)
class Start:
    """By listed row, a first price and the distance by which it may be off. No price is above `level`."""

    prices: Array
    scales: Array
    level: float

    @staticmethod
    def near(centers: Array, cover: Cover, lists: TripLists, cap: float, share: float) -> Start:
        """Begin this share of the way from each row's nearest center to its second nearest."""
        swaps, masses = MeanSwaps(cover, lists, cap), cover.masses[lists.rows]
        found = swaps.assign(lists.places(centers))
        level = swaps.outliers_from(found)
        seconds = np.minimum(found.seconds, level)
        seconds[seconds == np.inf] = 2 * float(lists.balls.distances.max(initial=0))
        gaps = seconds - np.minimum(found.distances, seconds)
        usual = np.bincount(found.owners, masses * gaps) / np.maximum(np.bincount(found.owners, masses), TINY)
        least = 10 * _SLIGHT * seconds + (_SLIGHT * seconds.mean() or 1.0)
        return Start(seconds - (1 - share) * gaps, np.maximum(usual[found.owners], least), level)


def stacked(limits: list[Limit]) -> tuple[Array, ...]:
    """Return these limits as the kernel `reopen` takes them."""
    return (
        starts_of(np.array([len(limit.members) for limit in limits], np.int64)),
        np.concatenate([np.empty(0, np.int64), *(limit.members for limit in limits)]),
        np.concatenate([np.empty(0), *(limit.amounts for limit in limits)]),
        np.array([limit.bound for limit in limits], np.float64),
    )


class Ascent:
    """The `best` prices so far on one set of lists, the candidates' `values`, and the `total` they prove.

    It holds for the sets that keep to `states`, in which a candidate is free, open or closed.
    """

    def __init__(
        self, cover: Cover, lists: TripLists, cap: float, start: Start, parameters: MeanParameters
    ) -> None:
        self._cover, self.lists, self._cap, self._parameters = cover, lists, cap, parameters
        self.sites = cover.sites[lists.sites]
        self._masses = np.array(cover.masses[lists.rows], np.float64)
        self._ceilings = lists.ceilings(cover, cap)
        self._prices, self._scales, self._level = start.prices.copy(), start.scales, start.level
        self._limits = cover.constraint.limits(self.sites)
        self._charges = np.zeros(len(self._limits))
        count = len(lists.sites)
        self.states = np.full(count, FREE, np.int8)
        self.openings = np.full(
            count, len(cover.constraint.greedy(self.sites, np.arange(count))) / max(count, 1)
        )
        self._logs = np.log(self.openings)
        self._steps, self.pairs = 0, 0
        self._values = self._raise(np.zeros(len(self._prices)))
        self.total, self.best, self.values = -np.inf, self._prices, self._values
        self._keep_if_best()

    def on(self, lists: TripLists) -> Ascent:
        """Carry on with other lists for the same rows."""
        start = Start(self._prices, self._scales, self._level)
        moved = Ascent(self._cover, lists, self._cap, start, self._parameters)
        is_kept, places = np.isin(self.lists.sites, lists.sites), lists.places(self.lists.sites)
        moved._logs[places], moved.openings[places] = self._logs[is_kept], self.openings[is_kept]
        moved._steps = min(self._steps, self._parameters.halving)
        return moved

    def within(self, states: Array) -> Ascent:
        """Carry on under narrower `states`, and leave this ascent as it is."""
        narrower = copy.copy(self)
        narrower.states, narrower._steps = states, min(self._steps, self._parameters.halving)
        narrower._prices, narrower._charges = self._prices.copy(), self._charges.copy()
        narrower._logs = np.maximum(self._logs, np.log(_SLIGHT))
        narrower.openings = self.openings.copy()
        return narrower

    def advance(self, steps: int) -> int:
        """Take so many steps, and return their work."""
        parameters, balls = self._parameters, self.lists.balls
        slowing = min(1 + self._steps / parameters.halving, parameters.most_slowing)
        lengths, loads = self._scales * (parameters.first_length / slowing), np.zeros(len(self._logs))
        radii = np.minimum(self._prices + lengths, self._level)
        ascent_kernels.add_loads(
            balls.starts, balls.members, balls.distances, radii, self._masses * lengths, loads
        )
        rates = _STABLE / np.maximum(loads, _SLIGHT * loads.sum() / max(len(loads), 1) or 1.0)
        limits = self._stacked_limits()
        for step in range(1, steps + 1):
            poll()
            values = self._raise(lengths)
            ahead = 2 * values - self._values
            ascent_kernels.reopen(
                ahead, rates, self.states, *limits, self._charges, self._logs, self.openings
            )
            self._values = values
            if step % _STEPS_PER_CHECK == 0:
                self._keep_if_best()
        self._steps += steps
        each = (
            _NS_PER_STEP + _NS_PER_PAIR * self.pairs + _NS_PER_ROW * len(lengths) + _NS_PER_SITE * len(rates)
        )
        return (steps + 2) * each

    def rounded(self) -> Array:
        """Return the candidates that are somewhat open, first those that lead a region which is open most."""
        most = int(self._parameters.sites_per_center * (self.openings.sum() + 2))
        order = leaders(self.openings, min(int((self.openings > _SLIGHT).sum()), most))
        shares = ascent_kernels.regional(
            *self.lists.columns, self._prices, self._masses, order, self.openings
        )
        return order[np.argsort(-shares, kind="stable")]

    def favoured(self, values: Array) -> tuple[Array, float]:
        """Return values under which the best set keeps to the states, and the sum of what was added.

        Any bonus for the open sites is sound, since every set that counts has them all.
        """
        is_open = self.states == OPEN
        values = np.where(self.states == CLOSED, 0.0, values)
        if not is_open.any():
            return values, 0.0
        costs = self.sites.costs
        bonuses = values.max() * np.maximum(costs[is_open] / costs[costs > 0].min(initial=np.inf), 1)
        values[is_open] += bonuses
        return values, float(bonuses.sum())

    def _stacked_limits(self) -> tuple[Array, ...]:
        """Add the limits that the openings break, and return all as the kernel takes them."""
        if self._steps:
            cuts = self._cover.constraint.cuts(
                self.sites, np.where(self.openings > _SLIGHT, self.openings, 0)
            )
            known = {limit.members.tobytes() for limit in self._limits} if cuts else set()
            self._limits = self._limits + [cut for cut in cuts if cut.members.tobytes() not in known]
        self._charges = np.r_[self._charges, np.zeros(len(self._limits) - len(self._charges))]
        return stacked(self._limits)

    def _raise(self, lengths: Array) -> Array:
        """Move the prices, and return the values. With outliers, move the level that spares mass z too."""
        balls, z = self.lists.balls, self._cover.problem.z
        ceilings = np.minimum(self._ceilings, self._level)
        wished, values = np.empty(len(lengths)), np.zeros(len(self.openings))
        lists = balls.starts, balls.members, balls.distances
        self.pairs = ascent_kernels.raise_prices(
            *lists, self.openings, self._masses, lengths, ceilings, self._prices, wished, values
        )
        if z and lengths.all():
            prices = np.minimum(wished, self._ceilings)
            self._level = ascent_kernels.level(np.argsort(-prices), prices, wished, self._masses / lengths, z)
        return values

    def _keep_if_best(self) -> None:
        values, bonus = self.favoured(self._values)
        most = self._cover.constraint.most_value(self.sites, values)
        total = least_total(self._prices, self._masses, self._cover.problem, most) + bonus
        if total > self.total:
            self.total, self.best, self.values = total, self._prices.copy(), self._values
