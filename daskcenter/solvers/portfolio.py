"""Close the gap on a cover from both sides: the search lowers the loss, LP and CP-SAT raise its bound.

The parts hear of each other only through this class, between slices of work. So the answer is the same on
any machine, with one thread or two.
"""

from __future__ import annotations

import logging
import math
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass

import numpy as np

from daskcenter.certificate.objective import Objective, has_narrowed
from daskcenter.clock import poll
from daskcenter.solvers.parameters import SolverParameters
from daskcenter.solvers.parts import Bound, Exact, Search, Snapshot
from daskcenter.solvers.resources import Resources, load_error

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Effort:
    """Stop at `ratio`, after `patience` work without progress, or after `most` work.

    CP-SAT takes part if `exact`.
    """

    ratio: float
    patience: float
    most: float = math.inf
    exact: bool = True


class Portfolio:
    """The first slice is of `first_slice` work at most. `work` is that of all slices so far.

    It `is_unsettled` while the bound may be in the middle of an attempt.
    """

    def __init__(
        self,
        objective: Objective,
        search: Search,
        bound: Bound,
        exact: Exact,
        first_slice: int,
        resources: Resources,
        parameters: SolverParameters,
    ) -> None:
        self._objective, self.search, self.bound, self.exact = objective, search, bound, exact
        self._resources, self._parameters = resources, parameters
        self.slice = min(parameters.slice_work, first_slice)
        self._proving = 0  # the work of the bound's last slice, which can overrun
        self.work, self.is_unsettled = 0, True

    @property
    def least(self) -> float:
        """The loss that is proven of the cover, by the LP or by CP-SAT."""
        return max(self.bound.least, self.exact.least)

    def gap(self, ratio: float) -> float:
        return self._objective.gap(self.search.loss, self.least, ratio)

    def reaches(self, ratio: float) -> bool:
        return self.gap(ratio) <= 0

    def close(self, effort: Effort) -> None:
        """Let search and bound work side by side, a slice at a time, until the effort is spent."""
        parameters, bound = self._parameters, self.bound
        self.is_unsettled = True
        patience, until = effort.patience, self.work + effort.most
        mark, idle, failures = self.gap(effort.ratio), 0, 0
        with ThreadPoolExecutor(1, "daskcenter") as thread:
            while not self.reaches(effort.ratio):
                work = max(self.slice, self._proving)
                has_failed = bound.failures > failures  # an attempt of the bound gets to end
                if (idle >= patience and has_failed) or self.work + work > until:
                    log.debug("out of patience at a gap of %.4f", self.gap(effort.ratio))
                    break
                self._run_slice(effort, work, thread)
                idle, self.work = idle + work, self.work + work
                if has_narrowed(self.gap(effort.ratio), mark, parameters.progress):
                    mark, idle, failures = self.gap(effort.ratio), 0, bound.failures
                if self.exact.spent and patience == math.inf:
                    patience = idle + parameters.spent_work
        self.settle(effort.ratio)

    def settle(self, ratio: float) -> None:
        """Get what proof there is out of an attempt that was cut short."""
        if not self.reaches(ratio):
            self.bound.settle(self._objective.target(self.search.loss, ratio))
        self.is_unsettled = False

    def _snapshot(self, ratio: float) -> Snapshot:
        search, target = self.search, self._objective.target(self.search.loss, ratio)
        return Snapshot(
            search.centers, search.loss, search.lists, self.least, target, self.bound.support, self.slice
        )

    def _run_slice(self, effort: Effort, work: int, thread: ThreadPoolExecutor) -> None:
        search, known, share = self.search, self._snapshot(effort.ratio), self._parameters.search_share
        before = search.work
        searched = thread.submit(copy_context().run, self._search_for, share * work, known, effort.ratio)
        if self._resources.threads == 1:
            searched.result()
        found = self._prove(known, effort.exact)
        searched.result()
        # A step of the search can outlast a short slice many times, and the bound should not idle meanwhile.
        self.slice = min(max(self.slice, int((search.work - before) / share)), self._parameters.slice_work)
        if found is not None:
            search.offer(found)

    def _search_for(self, work: float, known: Snapshot, ratio: float) -> None:
        search, until = self.search, self.search.work + work
        while search.work < until and self._objective.gap(search.loss, known.least, ratio) > 0:
            poll()
            search.advance(known)

    def _prove(self, known: Snapshot, may_be_exact: bool) -> np.ndarray | None:
        """Take LP steps while they pay. Then give CP-SAT most of the time, and return what it finds."""
        bound, exact, found = self.bound, self.exact, None
        before = bound.work + exact.work
        is_due = may_be_exact and exact.work < bound.work * bound.exact_share
        if is_due and not (exact.needs_or_tools and load_error()):
            found = exact.advance(known)
        if before == bound.work + exact.work:
            failures = bound.failures
            while True:
                poll()
                bound.advance(known)
                is_over = bound.work + exact.work >= before + self.slice or bound.failures > failures
                if is_over or bound.least >= known.target:
                    break
        self._proving = bound.work + exact.work - before
        return found
