"""Close the gap on a cover from both sides: the search lowers the radius, LP and CP-SAT raise the bound.

Effort is counted in estimated nanoseconds, never by the wall clock, and the parts only hear of each other
through this class, between slices. So the answer is the same on any machine, with one thread or two.
"""

from __future__ import annotations

import logging
import math
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass

import numpy as np

from daskcenter.solvers.bound.base import Duals
from daskcenter.solvers.bound.trials import Bound
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.exact.model import Exact
from daskcenter.solvers.lists import BallLists
from daskcenter.solvers.parameters import SolverParameters
from daskcenter.solvers.resources import Resources
from daskcenter.solvers.search.base import Search

log = logging.getLogger(__name__)

_CLEAR = 1e-9  # a bound this much above the goal meets the ratio however that is rounded


@dataclass(frozen=True)
class Goal:
    """Stop at `ratio`, after `patience` work without progress, or after `most` work.

    CP-SAT takes part if `exact`. A cover that is `sampled` from more rows is not worth much patience.
    """

    ratio: float
    patience: float
    most: float = math.inf
    exact: bool = True
    sampled: bool = False


@dataclass(frozen=True)
class _Snapshot:
    """What the search knew when a slice began."""

    centers: np.ndarray
    hardest: np.ndarray
    lists: BallLists


class Portfolio:
    def __init__(
        self, cover: Cover, search: Search, bound: Bound, resources: Resources, parameters: SolverParameters
    ) -> None:
        self._cover, self._search, self._bound = cover, search, bound
        self._resources, self._parameters = resources, parameters
        self._exact: Exact | None = None
        self._slice = min(
            parameters.slice_work, parameters.slice_comparisons * cover.distances.cost(len(cover))
        )
        self._proving = 0  # the work of the bound's last slice, which can overrun
        self.work = 0

    @property
    def duals(self) -> Duals | None:
        return self._bound.duals

    @property
    def lower_bound(self) -> float:
        proven = max(self._bound.proven, self._exact.lower_bound if self._exact else 0.0)
        return min(proven, self._search.best.radius)

    def gap(self, ratio: float) -> float:
        radius, bound = self._search.best.radius, self.lower_bound
        return 0.0 if radius <= ratio * bound else -math.log(max(ratio * bound / radius, _CLEAR))

    def close(self, goal: Goal) -> None:
        """Let search and bound work side by side, a slice at a time, until the goal says to stop."""
        parameters, clock, bound = self._parameters, self._resources.clock, self._bound
        patience, most = goal.patience, goal.most
        if goal.sampled:
            patience = min(patience, parameters.slice_work + parameters.sample_slices * self._slice)
        mark, idle, failures = self.gap(goal.ratio), 0, 0
        with ThreadPoolExecutor(1, "daskcenter") as thread:
            while self.gap(goal.ratio) > 0 and not clock.expired():
                work = max(self._slice, self._proving)
                if (idle >= patience and bound.failures > failures) or work > most:  # an attempt gets to end
                    log.debug("out of patience at a gap of %.4f", self.gap(goal.ratio))
                    break
                self._run_slice(goal, work, thread)
                idle, most, self.work = idle + work, most - work, self.work + work
                progress = max(
                    parameters.progress * min(mark, parameters.wide_gap), parameters.least_progress
                )
                if self.gap(goal.ratio) < mark - progress:
                    mark, idle, failures = self.gap(goal.ratio), 0, bound.failures
                if self._exact and self._exact.spent and patience == math.inf:
                    patience = idle + parameters.spent_slices * parameters.slice_work
        if self.gap(goal.ratio) > 0:
            bound.settle(self._search.best.radius / goal.ratio)

    def catch_up(self) -> None:
        """CP-SAT leaves no certificate. Where it has overtaken the LP, let that go on until it stalls."""
        bound, parameters, target = self._bound, self._parameters, self._search.best.radius
        until = bound.work + parameters.catch_up_work * (bound.proven < self.lower_bound)
        while bound.proven < (1 - parameters.caught_up) * target and not bound.stalls and bound.work < until:
            if self._resources.clock.expired():
                return
            bound.advance(target, self._search.lists)

    def _run_slice(self, goal: Goal, work: float, thread: ThreadPoolExecutor) -> None:
        search, exact = self._search, self._parameters.exact
        centers, target = (
            search.best.centers,
            search.best.radius / goal.ratio * (1 + _CLEAR * (goal.ratio > 1)),
        )
        known = _Snapshot(
            centers, search.hardest(exact.hard_rows + exact.hard_rows_per_center * len(centers)), search.lists
        )
        share, before = self._parameters.search_share, search.work
        searched = thread.submit(copy_context().run, self._search_for, share * work, self._bound.support)
        if self._resources.threads == 1:
            searched.result()
        found = self._prove(target, known, goal.exact)
        searched.result()
        # A step of the search can outlast a short slice many times, and the bound should not idle meanwhile.
        self._slice = min(max(self._slice, int((search.work - before) / share)), self._parameters.slice_work)
        if found is not None:
            search.offer(found)

    def _search_for(self, work: float, hints: np.ndarray) -> None:
        search, until = self._search, self._search.work + work
        while search.work < until and search.best.radius > 0 and not self._resources.clock.expired():
            search.advance(hints)

    def _prove(self, target: float, known: _Snapshot, may_be_exact: bool) -> np.ndarray | None:
        """Take LP steps while they pay.

        Then give CP-SAT most of the time, and return any centers that it finds.
        """
        bound, parameters = self._bound, self._parameters
        stalls = bound.stalls / parameters.stalls + bound.failures * (len(self._cover) <= parameters.few_rows)
        if may_be_exact and stalls >= 1 and not self._exact:
            self._exact = self._start_exact(known)
        exact = self._exact
        if exact and not exact.spent and exact.work < bound.work * stalls:
            before = exact.work
            found = exact.advance(target, known.centers)
            self._proving = exact.work - before
            return found
        before = bound.work
        while (
            bound.work < before + self._slice
            and bound.proven < target
            and not self._resources.clock.expired()
        ):
            bound.advance(target, known.lists)
        self._proving = bound.work - before
        return None

    def _start_exact(self, known: _Snapshot) -> Exact:
        log.debug("the LP has stalled, so CP-SAT joins in")
        cover, parameters = self._cover, self._parameters.exact
        count = parameters.witnesses + parameters.witnesses_per_center * len(known.centers)
        count += int(min(cover.allowance, parameters.most_outliers))
        return Exact(cover, np.r_[self._bound.witnesses[:count], known.hardest], self._resources, parameters)
