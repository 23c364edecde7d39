"""The search for small balls: swaps among all sites, for the few rows that decide the radius.

Those rows are the clients, and their balls are listed. Centers that cover them are checked on all rows, and
rows that were missed become clients. None of this needs a metric.
"""

from __future__ import annotations

import logging
from dataclasses import dataclass

import numpy as np

from daskcenter.selecting import leaders
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.resources import Resources
from daskcenter.solvers.search.base import Incumbent, RadiusSearch
from daskcenter.solvers.search.parameters import SearchParameters
from daskcenter.solvers.search.swaps import Swaps, Trial
from daskcenter.solvers.search.tracking import Tracker

log = logging.getLogger(__name__)

_ENTRY_WORK = 10  # to copy and transpose one entry of a list, and to place a center on it
_TRIAL_WORK = 200_000  # of NumPy's calls alone, however small the trial


class ListedSearch(RadiusSearch):
    """The first clients are the rows known to be `hard`, and those farthest from the `first` centers."""

    def __init__(
        self,
        cover: Cover,
        first: Incumbent,
        is_warm: bool,
        hard: np.ndarray,
        resources: Resources,
        parameters: SearchParameters,
    ) -> None:
        super().__init__(cover, first, is_warm, parameters.listed.steps)
        self._parameters, self._swap_parameters = parameters.listed, parameters.swaps
        self._resources, self._rng = resources, np.random.default_rng(resources.seed)
        self._tracker = Tracker(cover, resources, self._parameters)
        self._rules, self._hard = cover.constraint.rules(cover.sites), hard
        self._current, self._prices = self.best.centers, np.empty(0)
        self._trial: _ListedTrial | None = None
        pairs = len(cover) * len(cover.sites)
        enough = self._parameters.work_per_pair * pairs + _TRIAL_WORK
        self._least_work = min(self._parameters.least_work, enough)
        self._radius: float | None = None  # a trial keeps its radius while it takes in new clients

    @property
    def settled(self) -> bool:
        """Whether there are lists. The bound can start on them, and may show that little more is needed."""
        return len(self.lists) > 0

    def hardest(self, count: int) -> np.ndarray:
        """A row is hard if it was uncovered often, or has few sites to cover it."""
        sizes = self.lists.sizes(self.best.radius) + 1.0
        return self.lists.rows[leaders(self._prices / sizes, count)]

    def offer(self, centers: np.ndarray) -> np.ndarray:
        distances = self._tracker.measure(centers, self.lists, self._parameters.rim * self.ceiling)
        if self._keep(centers, distances):
            self._current, self._trial, self._radius = centers, None, None
        return distances

    def _try(self, hints: np.ndarray) -> None:
        if not len(self.lists):
            self._list_first_clients()
            return
        trial = self._trial = self._trial or self._set_up()
        before = trial.swaps.work
        feasible = None if self._rules.complete else self.cover.feasible
        covered = not trial.swaps.hopeless and trial.swaps.run(before + self._least_work, feasible)
        self.work += trial.swaps.work - before
        self._prices[trial.clients], self._current = trial.prices, trial.swaps.current
        if covered:
            self._check(trial)
        elif trial.swaps.hopeless or (trial.swaps.work >= trial.patience and self._step > self._steps.least):
            log.debug("gave up radius %.6g", trial.radius)
            self._shorten_step()
            self._trial = self._radius = None

    def _list_first_clients(self) -> None:
        cover, parameters, best = self.cover, self._parameters, self.best
        outliers = np.sum((best.distances > best.radius) & (cover.masses > 0))
        count = int(parameters.per_center * len(best.centers) + parameters.per_outlier * outliers) + 1
        rows = np.union1d(self._hard, self._farthest(best.distances, 0.0, count))
        if not cover.has_metric:  # nothing keeps the far rows apart, so chance has to spread the clients
            count = max(int(parameters.drawn_per_center * len(best.centers)) + count, parameters.least_drawn)
            rows = np.union1d(rows, self._rng.permutation(np.flatnonzero(cover.masses))[:count])
        self._list(rows)

    def _set_up(self) -> _ListedTrial:
        cover, lists = self.cover, self.lists
        self._step = max(self._step, self._steps.least)  # listed distances cannot tell a smaller one
        radius = self._radius = self._radius or self._trial_radius()
        clients = np.flatnonzero(cover.fixed[lists.rows] >= radius)
        options = lists.within(clients, radius, np.arange(len(cover.sites)))
        masses, prices = cover.masses[lists.rows[clients]], self._prices[clients]
        balls, needs = options.transposed(len(cover.sites)), cover.needs(lists.rows[clients], radius)
        trial = Trial(balls, options, masses, cover.allowance, self._rules, needs)
        swaps = Swaps(trial, prices, self._current, self._swap_parameters, self._rng, ranked=True)
        setup = _ENTRY_WORK * (len(options.members) + len(cover.sites))
        self.work += max(setup, self._least_work * swaps.hopeless)
        patience = max(self._parameters.patience * (setup + self._tracker.work), self._least_work)
        return _ListedTrial(radius, clients, prices, swaps, patience)

    def _check(self, trial: _ListedTrial) -> None:
        """Measure centers that cover the clients on all rows, and list the rows that they miss."""
        cover, parameters, floor = self.cover, self._parameters, self._parameters.rim * trial.radius
        distances = self._tracker.measure(self._current, self.lists, floor)
        self._keep(self._current, distances)
        self._trial = None
        if cover.radius(distances) >= trial.radius:
            count = max(len(self._current), int(parameters.growth * len(self.lists)), 1)
            if len(missed := self._farthest(distances, floor, count)):
                self._list(missed)
                return
        self.work += self._tracker.work
        self._radius = None
        if trial.swaps.work < self._steps.easy * trial.patience:
            self._lengthen_step()

    def _farthest(self, distances: np.ndarray, floor: float, count: int) -> np.ndarray:
        """Return up to `count` rows from `floor` up that are no clients yet, the farther the sooner."""
        wanted = (distances >= floor) & (self.cover.masses > 0)
        wanted[self.lists.rows] = False
        rows = np.flatnonzero(wanted)
        rows = rows[leaders(distances[rows], self._parameters.choice * count)]
        return self.cover.distances.spread(rows, count)

    def _list(self, rows: np.ndarray) -> None:
        """This counts as little work, since it ends by itself and keeps all threads busy."""
        self.work += self._least_work
        # With a metric, large balls go to the other search. Without, the lists are all there is.
        cover = self.cover
        longest = self._parameters.longest if cover.has_metric else max(len(cover.sites), 1)
        rows = rows[cover.masses[rows] > 0]
        self.lists = self.lists.extended(rows, self.ceiling, longest, cover.distances, self._resources)
        self._prices = np.r_[self._prices, np.ones(len(self.lists) - len(self._prices))]
        log.debug("%d clients, with %d sites listed", len(self.lists), len(self.lists.balls.members))


@dataclass(frozen=True)
class _ListedTrial:
    """Swaps at one radius, for the lists at the positions `clients`. They end after `patience` work."""

    radius: float
    clients: np.ndarray
    prices: np.ndarray
    swaps: Swaps
    patience: float
