"""Search and bound under capacities, for every goal. All rows are held, so no proposal is tentative.

The problem is first solved without its capacities. That gives centers to start from and a bound, which is all
that is needed where the capacities are ample.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from daskcenter.capacities import Routing
from daskcenter.certificate.claim import Claim
from daskcenter.certificate.knapsacks import knapsacks
from daskcenter.certificate.mean import MeanClaim
from daskcenter.certificate.objective import CoverObjective, Objective
from daskcenter.clock import Clock, poll
from daskcenter.errors import InputError
from daskcenter.methods.certified.held import HeldRows
from daskcenter.methods.certified.parameters import CertifiedParameters
from daskcenter.methods.certified.proposer import Proposer
from daskcenter.methods.checking import Checked, Proposal
from daskcenter.methods.evidence import Evidence
from daskcenter.methods.run import Outcome, Run, Unreached
from daskcenter.metrics.base import TIE
from daskcenter.phrases import rounded_up
from daskcenter.rows import Rows
from daskcenter.sets import union
from daskcenter.solvers.capacity.bound import KnapsackBound
from daskcenter.solvers.capacity.depots import Allocation, Depots
from daskcenter.solvers.capacity.exact import ExactAllocation
from daskcenter.solvers.capacity.search import RegionSearch
from daskcenter.solvers.portfolio import Portfolio

RELAXED = "no capacities"
_RELAXED_EPSILON, _RELAXED_SHARE = 0.1, 0.25  # and its share of a time limit. Both are arbitrary
_ENTRIES_PER_PAIR = 4  # of the memory plan, that a pair of the bound's lists takes during a step
_CLEARANCE = 1e-6  # by which a bound is lowered, so that its certificate outranks it once that is checked
_TIE_SHARE, _TIE_WORK = 0.15, 1e8  # of the search's work, and besides, for a lower mean among equal answers


class CapacityProposer(Proposer):
    """`solve` is the loop of rounds, for the problem without capacities."""

    def __init__(
        self, run: Run, held: HeldRows, parameters: CertifiedParameters, solve: Callable[[Run], Outcome]
    ) -> None:
        super().__init__(run, held, parameters)
        self._solve, self.fell_short = solve, True
        pairs = min(parameters.capacity.listed_pairs, run.plan.solver_entries // _ENTRIES_PER_PAIR)
        self._own = replace(parameters.capacity, listed_pairs=pairs)
        self._depots = Depots(
            run.goal, run.goal.is_radius, held.rows()[0], run.sites.ids[0] if run.sites else math.inf
        )
        refuse_too_little(self._depots)
        self.cover = self._depots.cover
        self._search = RegionSearch(self._depots, run.seed, self._own)
        self._bound: KnapsackBound | None = None
        self._relaxed = 0.0  # the bound without capacities
        self._is_certified = True  # whether `_claim` proves all of it
        self._claim = None

    def improve(self, evidence: Evidence, tau: int) -> None:
        run, depots, search = self._run, self._depots, self._search
        if self._portfolio is None:
            depots.hold_travel(run.plan.solver_entries)
            rough = replace(run, epsilon=max(run.epsilon, _RELAXED_EPSILON), tightens=False)
            if self._start_from(rough) and (run.tightens or run.epsilon < rough.epsilon):
                self._start_from(run)
            resources = self._resources(tau)
            bound = self._bound = KnapsackBound(depots, lambda: search.best, self._relaxed, self._own)
            exact = ExactAllocation(depots, lambda: search.best, bound, resources, self._own)
            parameters = replace(self._parameters.solver, search_share=1.0)
            self._portfolio = Portfolio(
                run.goal, search, bound, exact, self._own.visit_work, resources, parameters
            )
        self._close(self._portfolio, depots.cover, 1 + run.epsilon, sees_all=True)
        if search.loss < evidence.loss:
            self._break_ties()

    def proposal(self, evidence: Evidence, tau: int) -> Proposal:
        depots, search, bound = self._depots, self._search, self._bound
        if search.loss == math.inf and self._portfolio is None:
            search.start(depots.cover.find_sites(self._latest.ids))
        if self._portfolio and self._portfolio.is_unsettled:
            with self._if_in_time():
                self._portfolio.settle(1 + self._run.epsilon)
        claim = (bound and bound.claim) or self._claim
        relaxed = self._relaxed * (1 - _CLEARANCE) if self._is_certified else self._relaxed
        least, source = max((self._uncertified(), "cp-sat"), (relaxed, RELAXED))
        centers, routing = self._finished(search.best)
        is_new = (bound.least if bound else self._relaxed) > evidence.certified * (1 + TIE)
        return Proposal(
            centers, claim if is_new else None, loss=search.loss, least=least, source=source, routing=routing
        )

    def learn(self, proposal: Proposal, checked: Checked, evidence: Evidence) -> None:
        """No check finds anything that the solver has not seen."""

    def seconds_owed(self) -> float:
        return (self._bound.pricing if self._bound else 0) / 1e9

    def refusal(self, evidence: Evidence) -> InputError:
        run = self._run
        within = " within --radius" if run.problem.radius else ""
        wish = f"whose capacities hold all rows but -z{within}, each row whole at one center"
        advice = f"Raise --capacity{', --radius' if within else ''} or -z, or allow more centers."
        if evidence.least == math.inf:
            return InputError(f"no centers exist {wish}. {advice}")
        more = "Raise --time-limit" if run.clock.expired() else "Add --epsilon 0"
        return InputError(f"no centers were found {wish}. There may be some. {more} to look longer. {advice}")

    def _start_from(self, run: Run) -> bool:
        """Solve without capacities, and start from those centers. Say whether the capacities cost nothing."""
        goal, depots = replace(run.goal, problem=replace(run.problem, capacities=None)), self._depots
        clock = Clock(run.clock.limit and _RELAXED_SHARE * max(run.clock.remaining(), TIE), run.clock)
        try:
            outcome = self._solve(
                replace(run, goal=goal, clock=clock, passes=self._held.passes, on_round=lambda _: None)
            )
        except InputError as error:
            if isinstance(error, Unreached):
                raise Unreached(error.rows, error.fault, f"Capacities aside: {error.advice}") from None
            if not clock.expired():
                raise InputError(f"even without capacities, {error}") from None
            self._search.start(depots.cover.find_sites(self._latest.ids))
            return False
        loss, least = map(goal.value, outcome.figures)
        if least > self._relaxed:
            self._relaxed, self._claim = least, self._kept_claim(outcome)
            self._is_certified = self._claim is not None and outcome.bound_source == "certificate"
        self._latest = outcome.centers
        self._search.start(depots.cover.find_sites(outcome.centers.ids))
        return self._search.loss <= loss * (1 + TIE)

    def _kept_claim(self, outcome: Outcome) -> Claim | None:
        """A site collects no more for having a capacity. But fixed centers now collect like the others."""
        proof, problem, rows = outcome.certificate, self._run.problem, self._depots.cover.rows
        if proof is None or not proof.rows:
            return None
        claim = self._run.goal.claim(proof, rows[rows.ids.searchsorted(proof.rows)])
        if not isinstance(claim, MeanClaim):
            claim = replace(claim, includes_rim=bool(problem.radius))
            claim = replace(
                claim, weights=claim.weights * (problem.to_fixed(claim.witnesses)[:, 0] >= claim.radii)
            )
        return claim if claim.is_well_formed(problem) else None

    def _break_ties(self) -> None:
        """Search for the least mean among the allocations that are as good, at no higher cost."""
        search = self._search
        if (problem := self._run.goal.as_good(search.loss)) is None:
            return
        constraint = problem.constraint.no_dearer(self._depots.sites[search.centers])
        depots = self._depots.under(Objective(replace(problem, constraint=constraint)))
        nearer = RegionSearch(depots, self._run.seed, self._own)
        nearer.adopt(search.best)
        try:
            while nearer.work < _TIE_WORK + _TIE_SHARE * search.work and nearer.loss > 0:
                poll()
                nearer.visit(0.0)
        finally:
            search.prefer(nearer.best)

    def _finished(self, best: Allocation) -> tuple[Rows, Routing]:
        """Drop idle centers that cost something, fill the quotas, and serve what fits within the radius."""
        depots, goal, cover = self._depots, self._run.goal, self._depots.cover
        is_needed = np.isin(best.centers, best.owners) | (
            (cover.sites.costs[best.centers] == 0) & (not goal.sets_count)
        )
        centers, problem = cover.rows_of(best.centers[is_needed]), goal.problem
        if problem.constraint.shortfall(centers) or not (len(centers) or len(problem.fixed)):
            if isinstance(goal, CoverObjective) and goal.must_cover:
                problem = goal.trial(max(goal.loss(centers, 0.0), 1))
            centers = problem.constraint.fill(centers, self._held.spare)
        reach = np.nextafter(depots.radius(best), np.inf) if goal.is_distance else problem.rim
        best = best.only(np.sort(cover.find_sites(centers.ids)), best.distances < reach)
        best = depots.placed(best, depots.demand[best.owners[depots.demand] < 0], reach)
        assert problem.capacities is not None
        opened, owners = union(best.centers, depots.fixed), np.full(len(problem.capacities.loads), -1)
        owners[cover.rows.ids] = np.where(best.owners < 0, -1, opened.searchsorted(best.owners))
        return cover.rows_of(best.centers), Routing(cover.rows_of(opened), owners)


def refuse_too_little(depots: Depots) -> None:
    """Refuse, with the figures, rows that no site can hold and loads that no centers can."""
    problem, loads, masses = depots.problem, depots.loads[depots.rows], depots.masses[depots.rows]
    if not depots.objective.must_cover:
        return
    largest = float(depots.rooms.max())
    if masses[loads > largest].sum() > problem.allowance:
        heavy = depots.cover.rows[depots.rows[loads > largest]]
        advice = (
            f"The largest load is {loads.max():,.10g}, and the largest capacity {largest:,.10g}. "
            f"Split those rows, raise --capacity, or raise -z to {rounded_up(heavy.weights.sum())} or more."
        )
        raise Unreached(heavy, "can be held by no site", advice)
    free, everywhere = depots.free, np.zeros(len(loads), np.int64)
    most = (
        problem.constraint.most_value(depots.sites[free], depots.rooms[free])
        + depots.rooms[depots.fixed].sum()
    )
    spared = knapsacks(np.arange(len(loads)), everywhere, loads, masses, np.array([problem.allowance]))[0][0]
    if loads.sum() * (1 - TIE) - spared > most:
        aside = f", or {loads.sum() - spared:,.10g} without the outliers" if spared else ""
        raise InputError(
            f"the rows have a load of {loads.sum():,.10g}{aside}, and no centers within the limits hold more "
            f"than {most:,.10g}. Raise --capacity or -z, or allow more centers."
        )
