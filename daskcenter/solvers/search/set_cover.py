"""The search for the fewest or cheapest centers: cover the clients, then tighten the limit and cover again.

Centers that cover the clients are checked on all rows, and rows that were missed become clients.
"""

from __future__ import annotations

import logging
import math

import numpy as np

from daskcenter.selecting import leaders
from daskcenter.sets import difference, union
from daskcenter.solvers.parts import Snapshot
from daskcenter.solvers.search.given_radius import LossSearch
from daskcenter.solvers.search.listed_trial import ListedTrial
from daskcenter.solvers.search.swaps import Swaps

log = logging.getLogger(__name__)

Array = np.ndarray
_LOWER = 1 - 1e-9  # a loss that is surely less


class SetCoverSearch(LossSearch):
    def _begin(self, centers: Array, hard: Array) -> None:
        """Add centers greedily for ever more clients, until all rows are covered or the quotas are full."""
        cover, parameters, needy = self._cover, self._all.set_cover, self._needy
        self._prices, self._step = np.ones(len(cover)), parameters.steps.first
        self._is_client = np.zeros(len(cover), bool)
        self._trial: ListedTrial | None = None
        self._running: Swaps | None = None
        self._is_integral = self._objective.is_integral(cover.rows)
        self._swapped, self._began = 0, 0  # the swaps' work on this aim, and all work before it
        self._list(union(self._spread(needy, parameters.first_clients), np.intersect1d(hard, needy)))
        if len(self.lists.balls.members) * len(needy) <= parameters.all_pairs * len(self.lists):
            self._list(difference(needy, self.lists.rows))
        rules = self._objective.trial(math.inf).constraint.rules(cover.sites)
        while self.loss == math.inf:
            swaps = self._swaps(rules, centers, math.inf)
            swaps.grow(self._all.coverage.greed, cover.masses[self.lists.rows].sum() - cover.allowance)
            self._current, count = swaps.current, len(self.lists)
            is_stuck = len(self._current) == len(centers)
            self._take_in(self._measure(centers := self._current), growth=1.0)
            if is_stuck and len(self.lists) == count:
                break

    @property
    def near_miss(self) -> tuple[Array, Array]:
        """The feasible centers that have come closest to covering the clients, and the clients' prices."""
        swaps = self._running
        centers = swaps.best if swaps and not swaps.hopeless else self._current
        return np.sort(centers), self._prices[self.lists.rows]

    def _measure(self, centers: Array) -> Array:
        before, missed = self.loss, super()._measure(centers)
        if self.loss < before:
            self._current, self._running = centers, None
            self._swapped, self._began = 0, self.work
        return missed

    def offer(self, centers: Array) -> None:
        missed = self._measure(centers)
        self._trial = self._trial if self._running else None  # a thinned trial may lack these centers
        self._take_in(missed, self._all.set_cover.growth)

    def advance(self, known: Snapshot) -> None:
        parameters, before = self._all.set_cover, self.loss
        trial = self._trial = self._trial or self._new_trial()
        swaps = self._running = self._running or self._set_up(trial, known.least)
        done = swaps.work
        covered = not swaps.hopeless and swaps.run(done + known.work)
        work = known.work if swaps.hopeless else swaps.work - done
        self.work, self._swapped, self._current = self.work + work, self._swapped + work, swaps.current
        trial.keep_prices()
        overhead = self.work - self._began - self._swapped + self._cover.distances.cost(len(self._current))
        steps, used = parameters.steps, self._swapped / (parameters.patience * overhead)
        if covered:
            self._running = None
            self._take_in(self._measure(self._current), parameters.growth)
            if self.loss < before:
                is_easy = used < steps.easy
                self._step = min(steps.growth * self._step, steps.largest) if is_easy else self._step / 2
        elif used >= 1 and (trial.is_thinned or (self._step > steps.least and self.loss < math.inf)):
            self._step, self._trial, self._running = self._step / 2, None, None
            self._swapped, self._began = 0, self.work

    def _new_trial(self) -> ListedTrial:
        """Once steps are as small as they get, every site counts."""
        is_coarse = self._step > self._all.set_cover.steps.least and self.loss < math.inf
        options = self._all.swaps.options if is_coarse else len(self._cover.sites)
        arguments = self._radii, self._prices, self._current, options, self._all.swaps, self._rng
        trial = ListedTrial(self._cover, self.lists, *arguments)
        self.work += trial.work
        return trial

    def _set_up(self, trial: ListedTrial, least: float) -> Swaps:
        """Drop centers until they fit a loss that is one step less, and swap under that limit."""
        cover, objective, before = self._cover, self._objective, trial.work
        aim = min(max(self.loss * (1 - self._step), least), self.loss * _LOWER)
        rules = objective.trial(
            math.floor(aim) if self._is_integral and aim < math.inf else aim
        ).constraint.rules(cover.sites)
        loose = objective.trial(max(aim, objective.loss(cover.sites[self._current], 0.0))).constraint.rules(
            cover.sites
        )
        swaps = trial.swaps(loose, cover.allowance, self._current)
        swaps.tighten(rules)
        self.work += trial.work - before
        return swaps

    def _take_in(self, missed: Array, growth: float) -> None:
        """Make clients of some rows that were missed, unless they all fit into z."""
        if self._cover.masses[missed].sum() > self._cover.allowance:
            count = max(len(self._current), int(growth * len(self.lists)), 1)
            self._list(self._spread(missed[~self._is_client[missed]], count))

    def _spread(self, rows: Array, count: int) -> Array:
        """Draw by mass, so that heavy rows come soon, and of those keep some that are far apart."""
        chances = self._cover.masses[rows] / self._rng.exponential(size=len(rows))
        rows = rows[leaders(chances, self._all.set_cover.choice * count)]
        return self._cover.distances.spread(
            rows, count, self._all.listed.spacing * self._cover.problem.radius
        )

    def _list(self, rows: Array) -> None:
        """Where room runs out, the clients that were seldom uncovered make way."""
        if not len(rows):
            return
        new, room = self._listed(rows), self._resources.entries
        if len(self.lists.balls.members) + len(new.balls.members) > room and self.loss < math.inf:
            order = np.argsort(-self._prices[self.lists.rows], kind="stable")
            self._is_client[self.lists.rows] = False
            self.lists = self.lists.only(
                np.sort(order[np.cumsum(self.lists.balls.sizes()[order]) <= room / 2])
            )
            self._trial = None
        self.lists, self._running = self.lists.plus(new), None
        self._is_client[self.lists.rows] = True
        self.work += len(self.lists.balls.members)
        if self._trial:
            self._trial.add(new)
        log.debug("%d clients, with %d sites listed", len(self.lists), len(self.lists.balls.members))
