"""The search for the fewest or cheapest centers: cover the clients, then tighten the limit and cover again.

Centers that cover the clients are checked on all rows, and rows that were missed become clients.
"""

from __future__ import annotations

import logging
import math

import numpy as np

from daskcenter.selecting import leaders
from daskcenter.solvers.parts import Snapshot
from daskcenter.solvers.search.given_radius import LossSearch
from daskcenter.solvers.search.swaps import Swaps

log = logging.getLogger(__name__)

Array = np.ndarray
_LOWER = 1 - 1e-9  # a loss that is surely less


class SetCoverSearch(LossSearch):
    def _begin(self, centers: Array, hard: Array) -> None:
        """Add centers greedily for ever more clients, until all rows are covered or the quotas are full."""
        cover, parameters, needy = self._cover, self._all.set_cover, self._needy
        self._prices, self._step = np.empty(0), parameters.steps.first
        self._trial: Swaps | None = None
        self._is_integral, self._patience = self._objective.is_integral(cover.rows), 0.0
        self._list(np.union1d(self._spread(needy, parameters.first_clients), np.intersect1d(hard, needy)))
        if len(self.lists.balls.members) * len(needy) <= parameters.all_pairs * len(self.lists):
            self._list(np.setdiff1d(needy, self.lists.rows))
        rules = self._objective.trial(math.inf).constraint.rules(cover.sites)
        while self.loss == math.inf:
            swaps = self._swaps(rules, centers, math.inf)
            swaps.grow(self._all.coverage.greed, cover.masses[self.lists.rows].sum() - cover.allowance)
            self._current, count = swaps.current, len(self.lists)
            is_stuck = len(self._current) == len(centers)
            self._take_in(self._measure(centers := self._current), growth=1.0)
            if is_stuck and len(self.lists) == count:
                break

    def _measure(self, centers: Array) -> Array:
        before, missed = self.loss, super()._measure(centers)
        if self.loss < before:
            self._current, self._trial = centers, None
        return missed

    def offer(self, centers: Array) -> None:
        self._take_in(self._measure(centers), self._all.set_cover.growth)

    def advance(self, known: Snapshot) -> None:
        steps, before, work = self._all.set_cover.steps, self.loss, known.work
        swaps = self._trial = self._trial or self._set_up(known.least)
        done = swaps.work
        covered = not swaps.hopeless and swaps.run(done + work)
        self.work += max(swaps.work - done, work * swaps.hopeless)
        self._current = swaps.current
        if covered:
            self._trial = None
            self._take_in(self._measure(self._current), self._all.set_cover.growth)
            if self.loss < before:
                is_easy = swaps.work < steps.easy * self._patience
                self._step = min(steps.growth * self._step, steps.largest) if is_easy else self._step / 2
        elif swaps.work >= self._patience and self._step > steps.least and self.loss < math.inf:
            self._step, self._trial = self._step / 2, None

    def _set_up(self, least: float) -> Swaps:
        """Drop centers until they fit a loss that is one step less, and swap under that limit."""
        cover, objective, before = self._cover, self._objective, self.work
        aim = min(max(self.loss * (1 - self._step), least), self.loss * _LOWER)
        rules = objective.trial(
            math.floor(aim) if self._is_integral and aim < math.inf else aim
        ).constraint.rules(cover.sites)
        loose = objective.trial(max(aim, objective.loss(cover.sites[self._current], 0.0))).constraint.rules(
            cover.sites
        )
        swaps = self._swaps(loose, self._current, cover.allowance, self._prices)
        swaps.tighten(rules)
        self._patience = self._all.set_cover.patience * (
            self.work - before + cover.distances.cost(len(self._current))
        )
        return swaps

    def _take_in(self, missed: Array, growth: float) -> None:
        """Make clients of some rows that were missed, unless they all fit into z."""
        if self._cover.masses[missed].sum() > self._cover.allowance:
            count = max(len(self._current), int(growth * len(self.lists)), 1)
            self._list(self._spread(np.setdiff1d(missed, self.lists.rows), count))

    def _spread(self, rows: Array, count: int) -> Array:
        """Draw by mass, so that heavy rows come soon, and of those keep some that are far apart."""
        chances = self._cover.masses[rows] / self._rng.exponential(size=len(rows))
        return self._cover.distances.spread(rows[leaders(chances, self._all.set_cover.choice * count)], count)

    def _list(self, rows: Array) -> None:
        """Where room runs out, the clients that were seldom uncovered make way."""
        if not len(rows):
            return
        new, room = self._listed(rows), self._resources.entries
        if len(self.lists.balls.members) + len(new.balls.members) > room and self.loss < math.inf:
            order = np.argsort(-self._prices, kind="stable")
            kept = np.sort(order[np.cumsum(self.lists.balls.sizes()[order]) <= room / 2])
            self.lists, self._prices = self.lists.only(kept), self._prices[kept]
        self.lists, self._prices, self._trial = (
            self.lists.plus(new),
            np.r_[self._prices, np.ones(len(new))],
            None,
        )
        log.debug("%d clients, with %d sites listed", len(self.lists), len(self.lists.balls.members))
