"""Solve a cover: pick the search and the LP that suit the size of its balls, and run them."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

import numpy as np

from daskcenter.clock import CutOff, Interrupted, cut_off
from daskcenter.coreset.traversal import Traversal, on_threads
from daskcenter.solvers.bound.base import CoveringLP, Duals
from daskcenter.solvers.bound.growing import GrowingLP
from daskcenter.solvers.bound.listed import Demand, ListedLP
from daskcenter.solvers.bound.pricing import Witnessing
from daskcenter.solvers.bound.trials import Bound
from daskcenter.solvers.cover import Cover, Solution
from daskcenter.solvers.parameters import SolverParameters
from daskcenter.solvers.portfolio import Goal, Portfolio
from daskcenter.solvers.resources import Resources
from daskcenter.solvers.search.base import Incumbent, Search
from daskcenter.solvers.search.glide import Glide
from daskcenter.solvers.search.listed import ListedSearch
from daskcenter.solvers.search.sampled import SampledSearch
from daskcenter.solvers.search.start import sites_for_far_rows

log = logging.getLogger(__name__)

_LISTABLE = 1e30  # lists keep distances in float32


class Solver:
    """Call `descend`, `start_bound` and `close`, in that order. `close` can be repeated.

    The search begins with the best of the `starts`, or with a farthest-first traversal. It draws about `size`
    rows and sites for a trial, where it draws any. `earlier` is a proof that held on similar rows.
    """

    def __init__(
        self,
        cover: Cover,
        resources: Resources,
        parameters: SolverParameters,
        size: int,
        starts: Sequence[np.ndarray] = (),
        earlier: Duals | None = None,
        is_sample: bool = False,
    ) -> None:
        self.cover, self._resources, self._parameters, self._earlier = cover, resources, parameters, earlier
        self._portfolio: Portfolio | None = None
        self._is_sample = is_sample
        starts = [start for start in starts if len(start)]
        first = self._measured(starts[0]) if starts else self._traversed()
        self.is_listed = self._has_small_balls(first)
        log.debug(
            "%d rows, %d sites, %d centers; balls are %s",
            len(cover),
            len(cover.sites),
            len(first.centers),
            "listed" if self.is_listed else "sampled",
        )
        self._search: Search
        if self.is_listed:
            hard = earlier.rows if earlier else cover.site_rows[first.centers]
            self._search = ListedSearch(cover, first, bool(starts), hard, resources, parameters.search)
        else:
            self._search = SampledSearch(cover, first, bool(starts), size, resources, parameters.search)
        with self._in_time():
            for start in starts[1:]:
                self._search.offer(start)

    @property
    def best(self) -> Incumbent:
        return self._search.best

    @property
    def duals(self) -> Duals | None:
        """The best proof that a certificate can state."""
        return self._portfolio.duals if self._portfolio else None

    @property
    def lower_bound(self) -> float:
        """The best bound on the cover's optimum, which may be CP-SAT's."""
        return self._portfolio.lower_bound if self._portfolio else 0.0

    def reaches(self, ratio: float) -> bool:
        return self.best.radius <= ratio * self.lower_bound

    def resize(self, size: int) -> None:
        self._search.resize(size)

    def descend(self, least_step: float = 0.0) -> None:
        """Search until the easy gains are made, or it tries for less than this share of the radius."""
        search, clock = self._search, self._resources.clock
        with self._in_time():
            while (
                not search.settled
                and search.step >= least_step
                and self.best.radius > 0
                and not clock.expired()
            ):
                search.advance(self.best.centers[:0])

    def search(self, target: float, work: float) -> None:
        """Search, with no bound, until the radius is at most `target`, or `work` has brought no gain."""
        search, clock = self._search, self._resources.clock
        search.aim(target)
        mark, until = self.best.radius, search.work + work
        with self._in_time():
            while self.best.radius > target and search.work < until and not clock.expired():
                search.advance(self.best.centers[:0])
                if self.best.radius < mark * (1 - self._parameters.search_progress):
                    mark, until = self.best.radius, search.work + work

    def hard_rows(self, count: int) -> np.ndarray:
        """Return the rows that the search found hardest to cover."""
        return self._search.hardest(count)

    def start_bound(self, witnessing: Witnessing, margin: float = 0.0) -> None:
        """Proofs must hold even if centers collect more by the share `margin`."""
        with self._in_time():
            self._start_bound(witnessing, margin)

    def close(self, goal: Goal) -> None:
        if self._portfolio:
            with self._in_time():
                self._portfolio.close(goal)

    @property
    def work(self) -> int:
        """The work that `close` has done."""
        return self._portfolio.work if self._portfolio else 0

    def catch_up(self) -> None:
        """Bring the certificate up to about the best that the LP allows."""
        if self._portfolio:
            with self._in_time():
                self._portfolio.catch_up()

    @contextmanager
    def _in_time(self) -> Iterator[None]:
        """Loops end when the clock expires. A single step that runs far past that is dropped."""
        clock, parameters = self._resources.clock, self._parameters
        overrun = max(parameters.overrun * (clock.limit or 0), parameters.least_overrun)
        with suppress(CutOff), cut_off(lambda: clock.remaining() < -overrun):
            yield

    def _start_bound(self, witnessing: Witnessing, margin: float) -> None:
        cover, resources, best, earlier = self.cover, self._resources, self.best, self._earlier
        parameters, lp = self._parameters.bound, self._start_lp(witnessing)
        is_many = self.is_listed or len(best.centers) >= self._parameters.many_centers
        first = best.radius * (parameters.trials.first_of_many if is_many else parameters.trials.first)
        first = parameters.trials.resumed * earlier.radius if earlier else first
        bound = Bound(lp, first, margin, resources.clock, parameters.trials)
        if earlier and not len(earlier.sites):  # a saved certificate may hold as it is
            bound.check(earlier.radius)
        self._portfolio = Portfolio(cover, self._search, bound, resources, self._parameters)

    def _start_lp(self, witnessing: Witnessing) -> CoveringLP:
        cover, search, parameters = self.cover, self._search, self._parameters.bound
        if self.is_listed and not witnessing.reach.any():
            to_free = cover.distances_to(np.flatnonzero(cover.constraint.free(cover.sites)))
            demand, clock = Demand(witnessing.counts, to_free, cover.allowance), self._resources.clock
            return ListedLP(
                cover.constraint, cover.sites, demand, search.lists, self._earlier, clock, parameters
            )
        lp = GrowingLP(cover, witnessing, self._resources, parameters)
        if self._earlier:
            lp.resume(self._earlier)
        lp.seed(search.best.centers, search.candidates, search.best.distances, search.best.radius)
        return lp

    def _measured(self, centers: np.ndarray) -> Incumbent:
        distances = self.cover.distances_to(centers)
        return Incumbent(centers, distances, self.cover.radius(distances))

    def _traversed(self) -> Incumbent:
        """Start from the answer of a farthest-first loop, so that the result is never worse."""
        cover, resources = self.cover, self._resources
        if not len(cover.sites):
            return self._measured(np.empty(0, np.int64))
        if not cover.has_metric or cover.has_separate_sites:
            return self._measured(sites_for_far_rows(cover, resources))
        with on_threads(resources.threads) as spread:
            traversal = Traversal(cover.problem, cover.rows, spread)
            traversal.run(resources.clock)
            distances = traversal.nearest()[0]
        return Incumbent(
            np.searchsorted(cover.site_rows, traversal.order), distances, cover.radius(distances)
        )

    def _has_small_balls(self, first: Incumbent) -> bool:
        cover, parameters = self.cover, self._parameters
        if not cover.has_metric:
            return True
        if len(cover) <= parameters.few_rows or not 1 / _LISTABLE < first.radius < _LISTABLE:
            return False
        rules = cover.constraint.rules(cover.sites)
        if not rules.complete or rules.upper[0] + len(cover.problem.fixed) < parameters.many_centers:
            return False
        if not Glide.suits(cover, parameters.search.sampled.glide):
            return True
        if self._is_sample:  # the balls would be larger among all rows
            return False
        probes = cover.site_rows[first.centers[:: len(first.centers) // parameters.probes + 1]]
        balls = cover.distances.balls(probes, first.radius, parameters.search.listed.longest)
        return bool(np.sum(balls.horizons >= first.radius) >= parameters.complete_lists * len(probes))


def solve_cover(
    cover: Cover, name: str, ratio: float, resources: Resources, parameters: SolverParameters | None = None
) -> Solution:
    """Return centers and a proven bound from the solver that the user named.

    "lp" stops at a ratio of 3. "auto" stops at `ratio`, or when it no longer gains. "cp-sat" goes on to
    the optimum, unless the model outgrows its room or, with no time limit to end it, it gains little or
    takes long. All of them stop when the clock expires.
    """
    if name == "lp":
        from daskcenter.solvers.round_or_cut.rounding import round_or_cut

        return round_or_cut(cover, resources.clock)
    parameters, is_exact = parameters or SolverParameters(), name == "cp-sat"
    solver = Solver(cover, resources, parameters, parameters.coreset_search)
    goal = Goal(1.0 if is_exact else ratio, parameters.coreset_patience, parameters.coreset_work)
    with suppress(Interrupted):
        solver.descend()
        solver.start_bound(Witnessing.singles(cover.masses))
        solver.close(Goal(1.0, math.inf) if is_exact and resources.clock.limit else goal)
    return Solution(solver.best.centers, solver.best.radius, solver.lower_bound)
