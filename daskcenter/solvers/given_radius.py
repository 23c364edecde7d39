"""Solve a cover under a given radius: the search lowers the loss, and LP and CP-SAT raise its bound.

As in `portfolio.py`, the parts hear of each other only between slices of work.
"""

from __future__ import annotations

import logging
import math
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass

import numpy as np

from daskcenter.certificate.objectives import Objective
from daskcenter.solvers.bound.base import Duals
from daskcenter.solvers.bound.loss import LossBound
from daskcenter.solvers.bound.pricing import Witnessing
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.exact.optimum import ExactLoss
from daskcenter.solvers.lists import BallLists
from daskcenter.solvers.parameters import SolverParameters
from daskcenter.solvers.portfolio import Goal
from daskcenter.solvers.resources import Resources
from daskcenter.solvers.search.coverage import CoverageSearch
from daskcenter.solvers.search.set_cover import SetCoverSearch

log = logging.getLogger(__name__)

Array = np.ndarray


@dataclass(frozen=True)
class Task:
    """A cover, the radius within which the search is to cover each row, and what each can witness for."""

    cover: Cover
    objective: Objective
    radii: Array
    witnessing: Witnessing


class LossSolver:
    """Begins with a greedy answer from the feasible sites `start`. `earlier` is a proof on similar rows."""

    def __init__(
        self,
        task: Task,
        start: Array,
        earlier: Duals | None,
        resources: Resources,
        parameters: SolverParameters,
    ) -> None:
        cover, objective = task.cover, task.objective
        self._task, self._resources, self._parameters = task, resources, parameters
        kind = CoverageSearch if objective.problem.goal == "coverage" else SetCoverSearch
        self.search = kind(cover, objective, task.radii, resources, parameters.search)
        self.search.begin(start, earlier.rows if earlier else start[:0])
        self._bound = LossBound(cover, objective, task.witnessing, earlier, resources.clock, parameters.bound)
        self._exact = ExactLoss(cover, objective, resources, parameters.exact)
        self._witnesses, self._proving, self.work = BallLists.empty(), 0, 0
        self._slice = min(
            parameters.slice_work,
            parameters.slice_entries * (len(self.search.lists.balls.members) + len(cover)),
        )

    @property
    def duals(self) -> Duals | None:
        return self._bound.duals

    @property
    def certified(self) -> float:
        """The loss that `duals` prove."""
        return self._bound.least

    @property
    def least(self) -> float:
        """The loss that is proven of the cover, by the LP or by CP-SAT."""
        return min(max(self._bound.least, self._exact.least), self.search.loss)

    def gap(self, ratio: float) -> float:
        return self._task.objective.gap(self.search.loss, self.least, ratio)

    def close(self, goal: Goal) -> None:
        """Let search and bound work side by side, a slice at a time, until the goal says to stop."""
        parameters, mark, idle, until = self._parameters, math.inf, 0, self.work + goal.most
        with ThreadPoolExecutor(1, "daskcenter") as thread:
            while (gap := self.gap(goal.ratio)) > 0 and not (self.duals and self._resources.clock.expired()):
                if gap < mark * (1 - parameters.progress):
                    mark, idle = gap, 0
                if idle >= goal.patience and (self._bound.stalls or self.search.loss == math.inf):
                    log.debug("out of patience at a gap of %.4f", gap)
                    break
                work = max(self._slice, self._proving)
                self._run_slice(work, goal, thread)
                work = max(work, self._proving)
                idle, self.work = idle + work, self.work + work
                if self._resources.clock.expired() or self.work >= until:
                    break

    def _run_slice(self, work: int, goal: Goal, thread: ThreadPoolExecutor) -> None:
        search = self.search
        known = search.lists, search.centers, search.loss
        searched = thread.submit(
            copy_context().run, self._search_for, work, self._bound.support, self.least, goal.ratio
        )
        if self._resources.threads == 1:
            searched.result()
        found = self._prove(*known, goal.exact)
        searched.result()
        if found is not None:
            search.take(found)

    def _search_for(self, work: int, hints: Array, least: float, ratio: float) -> None:
        search, until = self.search, self.search.work + self._parameters.search_share * work
        while search.work < until and self._task.objective.gap(search.loss, least, ratio) > 0:
            if self._resources.clock.expired():
                return
            search.advance(self._slice, hints, least)

    def _prove(self, lists: BallLists, centers: Array, loss: float, may_be_exact: bool) -> Array | None:
        """Take LP steps while they pay. Then give CP-SAT most of the time, and return what it finds."""
        bound, exact, found = self._bound, self._exact, None
        before = bound.work + exact.work
        if may_be_exact and (loss == math.inf or exact.work < bound.work * bound.stalls**2):
            found = exact.advance(lists, bound.sites_below(loss), centers, loss)
        if before == bound.work + exact.work:
            bound.advance(self._witness_lists(lists), loss)
        self._proving = bound.work + exact.work - before
        return found

    def _witness_lists(self, clients: BallLists) -> BallLists:
        """The witnesses are the clients, or else all cells. The search's lists serve where they can."""
        task, known = self._task, self._witnesses
        cover, reach, rim = task.cover, task.witnessing.reach, task.cover.problem.rim
        if not reach.any() and (task.radii == rim).all():
            return clients
        rows = np.flatnonzero(task.witnessing.counts) if reach.any() else clients.rows
        rows = rows[cover.fixed[rows] >= cover.problem.collects(reach[rows])]
        known = known if np.array_equal(rows[: len(known)], known.rows) else BallLists.empty()
        new = rows[len(known) :]
        added = BallLists.of(new, rim, cover.problem.collects(reach[new]), cover.distances, self._resources)
        self._witnesses = known.plus(added) if len(new) else known
        return self._witnesses
