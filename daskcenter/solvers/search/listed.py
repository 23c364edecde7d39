"""The search for small balls: swaps among all sites, for the few rows that decide the radius.

Those rows are the clients, and their balls are listed. Centers that cover them are checked on all rows, and
rows that were missed become clients. None of this needs a metric.
"""

from __future__ import annotations

import logging

import numpy as np

from daskcenter.selecting import first_of_each, leaders
from daskcenter.sets import union
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.lists import BallLists
from daskcenter.solvers.resources import Resources
from daskcenter.solvers.search.base import Incumbent, RadiusSearch
from daskcenter.solvers.search.listed_trial import ListedTrial
from daskcenter.solvers.search.parameters import SearchParameters
from daskcenter.solvers.search.swaps import Swaps
from daskcenter.solvers.search.tracking import Tracker

log = logging.getLogger(__name__)

_TRIAL_WORK = 200_000  # of NumPy's calls alone, however small the trial
_LISTING_WORK, _LISTED_WORK = 5000, 30  # for each list, and for each of its entries
_FIRST_TRIALS = 2  # before the bound starts. Arbitrary
_UNJOINED = 0.1  # joining copies all lists, so new ones wait until they are this share of them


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
        self._current, self._prices = self.best.centers, np.ones(len(cover))
        self._is_client, self._unjoined = np.zeros(len(cover), bool), list[BallLists]()
        self._trial: ListedTrial | None = None
        self._swaps: Swaps | None = None
        self._n_trials = 0
        self._options = parameters.swaps.options
        self._is_wide = cover.distances.is_wide
        self._swapped = self._overhead = 0  # the work on this trial radius: of the swaps, and of all else
        pairs = len(cover) * len(cover.sites)
        enough = self._parameters.work_per_pair * pairs + _TRIAL_WORK
        self._least_work = min(self._parameters.least_work, enough)
        self._radius = 0.0  # a trial keeps its radius while it takes in new clients

    @property
    def settled(self) -> bool:
        """Wide rows' first lists prove much. Others' do so only after a few trials have added to them."""
        return len(self.lists) > 0 and (self._n_trials > _FIRST_TRIALS or self._is_wide)

    def hardest(self, count: int) -> np.ndarray:
        """A row is hard if it was uncovered often, or has few sites to cover it."""
        sizes = self.lists.sizes(self.best.radius) + 1.0
        return self.lists.rows[leaders(self._prices[self.lists.rows] / sizes, count)]

    def offer(self, centers: np.ndarray) -> np.ndarray:
        distances = self._tracker.measure(centers, self.lists, self._parameters.rim * self.ceiling)
        if self._keep(centers, distances):
            self._current, self._trial, self._swaps = centers, None, None
        return distances

    def _try(self, hints: np.ndarray) -> None:
        if not len(self.lists):
            self._list_first_clients()
            return
        trial = self._trial = self._trial or self._set_up()
        if self._swaps is None:
            before = trial.work
            self._swaps = trial.swaps(self._rules, self.cover.allowance, self._current)
            self._spend(trial.work - before)
        swaps, feasible = self._swaps, None if self._rules.complete else self.cover.feasible
        before = swaps.work
        covered = not swaps.hopeless and swaps.run(before + self._least_work, feasible)
        work = self._least_work if swaps.hopeless else swaps.work - before
        self.work, self._swapped, self._current = self.work + work, self._swapped + work, swaps.current
        trial.keep_prices()
        if covered:
            self._check(self._radius)
        elif swaps.hopeless or self._swapped >= self._patience or self._radius <= self._least:
            log.debug("gave up radius %.6g", self._radius)
            if trial.is_thinned and self._step <= self._steps.settled:
                self._options *= 2
            if swaps.hopeless or self._step > self._steps.least or trial.is_thinned:
                self._shorten_step()
                self._trial = self._swaps = None
            else:
                self._n_trials += 1

    @property
    def _patience(self) -> float:
        return max(self._parameters.patience * (self._overhead + self._tracker.work), self._least_work)

    def _spend(self, work: int) -> None:
        self.work, self._overhead = self.work + work, self._overhead + work

    def _list_first_clients(self) -> None:
        cover, parameters, best = self.cover, self._parameters, self.best
        outliers = np.sum((best.distances > best.radius) & (cover.masses > 0))
        count = int(parameters.per_center * len(best.centers) + parameters.per_outlier * outliers) + 1
        rows = union(self._hard, self._farthest(best.distances, 0.0, count))
        if not cover.has_metric:  # nothing keeps the far rows apart, so chance has to spread the clients
            count = max(int(parameters.drawn_per_center * len(best.centers)) + count, parameters.least_drawn)
            rows = union(rows, self._rng.permutation(np.flatnonzero(cover.masses))[:count])
        self._list(rows)
        self._join()

    def _set_up(self) -> ListedTrial:
        self._step = max(self._step, self._steps.least)  # listed distances cannot tell a smaller one
        self._radius, self._swapped, self._overhead = self._trial_radius(), 0, 0
        self._n_trials += 1
        self._join()
        radii = np.broadcast_to(self._radius, len(self.cover))
        trial = ListedTrial(
            self.cover,
            self.lists,
            radii,
            self._prices,
            self._current,
            self._options,
            self._swap_parameters,
            self._rng,
        )
        self._spend(trial.work)
        return trial

    def _check(self, radius: float) -> None:
        """Measure centers that cover the clients on all rows, and list the rows that they miss."""
        parameters = self._parameters
        floor = radius * (parameters.rim if self._is_wide else 1.0)
        distances = self._tracker.measure(self._current, self.lists, floor)
        # Among wide rows, a check that leads to more lists keeps all threads busy, as listing does.
        self._spend(0 if self._is_wide else self._tracker.work)
        self._keep(self._current, distances)
        self._swaps = None
        if self.loss >= radius:
            count = max(len(self._current), int(parameters.growth * len(self.lists)), 1)
            if len(missed := self._missed(distances, floor, count)):
                self._list(missed)
                return
        self.work += self._tracker.work if self._is_wide else 0
        self._trial = None
        if self._swapped < self._steps.easy * self._patience:
            self._lengthen_step()

    def _missed(self, distances: np.ndarray, floor: float, count: int) -> np.ndarray:
        """With no metric to keep them apart: each center's farthest, and as many as a check's work lists."""
        cover = self.cover
        if cover.has_metric:
            return self._farthest(distances, floor, count)
        rows = self._unlisted(distances, floor)
        if not len(rows):
            return rows
        farthest = rows[first_of_each(self._tracker.regions[rows] + 1, -distances[rows])]
        size = len(self.lists.balls.members) / len(self.lists)
        each = (
            _LISTING_WORK + _LISTED_WORK * size + cover.distances.search_work(size / max(len(cover.sites), 1))
        )
        near = self._unlisted(distances, self._parameters.rim * floor)
        drawn = self._rng.permutation(near)[: min(int(self._tracker.work / each), count)]
        return union(farthest, drawn)

    def _farthest(self, distances: np.ndarray, floor: float, count: int) -> np.ndarray:
        """Return up to `count` rows from `floor` up that are no clients yet, the farther the sooner."""
        rows = self._unlisted(distances, floor)
        rows = rows[leaders(distances[rows], self._parameters.choice * count)]
        return self.cover.distances.spread(rows, count, self._parameters.spacing * self.ceiling)

    def _unlisted(self, distances: np.ndarray, floor: float) -> np.ndarray:
        rows = np.flatnonzero(distances >= floor)
        return rows[(self.cover.masses[rows] > 0) & ~self._is_client[rows]]

    def _list(self, rows: np.ndarray) -> None:
        """This counts as little work, since it ends by itself and keeps all threads busy."""
        cover, rows = self.cover, rows[self.cover.masses[rows] > 0]
        longest = self._parameters.longest if self._is_wide else max(len(cover.sites), 1)
        new = BallLists.nearest(rows, self.ceiling, longest, cover.distances, self._resources)
        self._is_client[rows] = True
        self._unjoined.append(new)
        work = _LISTING_WORK * len(rows) + _LISTED_WORK * len(new.balls.members)
        self.work += self._least_work if self._is_wide else 0
        self._spend(0 if self._is_wide else min(work, self._least_work))
        if self._trial:
            before = self._trial.work
            self._trial.add(new)
            self._spend(self._trial.work - before)
        if self._is_wide or sum(map(len, self._unjoined)) > _UNJOINED * len(self.lists):
            self._join()

    def _join(self) -> None:
        """Publish all lists. A trial that has outgrown the room is set up again, on lists that were cut."""
        if self._unjoined:
            parts, self._unjoined = [self.lists, *self._unjoined], []
            self.lists = BallLists.joined(parts, self.ceiling, self._resources.entries)
            log.debug("%d clients, with %d sites listed", len(self.lists), len(self.lists.balls.members))
            if self._trial and self._trial.size > self._resources.entries:
                self._trial = self._swaps = None
