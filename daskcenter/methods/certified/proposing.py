"""Search and bound on the rows held. What they find is a proposal, until a pass has checked it."""

from __future__ import annotations

import logging
import math

import numpy as np

from daskcenter.certificate.claim import Claim
from daskcenter.certificate.counting import WitnessCounter
from daskcenter.methods.certified.evidence import Evidence, Proposal
from daskcenter.methods.certified.held import HeldRows
from daskcenter.methods.certified.inspection import Report
from daskcenter.methods.certified.margin import Margin
from daskcenter.methods.certified.parameters import CertifiedParameters
from daskcenter.methods.certified.reach import plan_reach
from daskcenter.methods.certified.small_balls import SmallBalls
from daskcenter.methods.certified.tightening import tighter_goal
from daskcenter.methods.run import Run
from daskcenter.solvers.bound.base import Duals
from daskcenter.solvers.bound.pricing import Witnessing
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.finish import finish
from daskcenter.solvers.portfolio import Goal
from daskcenter.solvers.resources import Resources
from daskcenter.solvers.solver import Solver, solve_cover

log = logging.getLogger(__name__)

_LEAST_WEIGHT = 1e-5  # a warm start's weights come from a file, and the LP takes their logarithms


class Proposer:
    """Keeps what the next round starts from. Where all rows are held, that is the solver itself.

    `fell_short` says that even the sample, which is easier than all rows, defied the goal. `is_close` says
    that the last centers met it on the sample with a checked bound, so that only missed rows are in the way.
    """

    def __init__(self, run: Run, held: HeldRows, parameters: CertifiedParameters) -> None:
        self._run, self._held, self._parameters = run, held, parameters
        warm = run.warm_start
        self._latest = warm.centers[warm.centers.eligible] if warm else held.spare[:0]
        self._claim: Claim | None = None
        if warm and warm.certificate and warm.witnesses is not None:
            self._claim = Claim.of(warm.certificate, warm.witnesses)
        self._margin = Margin(run.epsilon, not held.complete, not held.has_all_sites, parameters.margins)
        self._small_balls = SmallBalls(run, parameters)
        self._counter: WitnessCounter | None = None
        self._counts: np.ndarray | None = None
        self._solver: Solver | None = None
        self.fell_short = self.is_close = False

    @property
    def cover(self) -> Cover | None:
        return self._solver.cover if self._solver else None

    @property
    def cover_size(self) -> int:
        return len(self._solver.cover) if self._solver else 0

    def search_and_bound(self, evidence: Evidence, tau: int) -> Proposal:
        run, complete = self._run, self._held.complete
        if self._solver and complete:
            self._solver.resize(self._search_size(self._solver.cover, tau))
        solver = self._solver if self._solver and complete else self._start(evidence, tau)
        goal, lister = self._goal(solver.cover), None
        if self._lists_all_sites(solver):
            lister = self._small_balls.search(solver, evidence)
        else:
            solver.close(goal)
            self.fell_short = not complete and evidence.lower_bound > 0 and not solver.reaches(goal.ratio)
            if run.tightens and goal.exact and solver.reaches(goal.ratio):
                solver.close(tighter_goal(solver.cover, solver.work, self._parameters.tightening))
            if not complete and solver.reaches(goal.ratio) and solver.work:  # a warm start may need none
                solver.close(self._margin.safer(goal, run.n_rows))
            solver.catch_up()

        cover, chosen, radius = solver.cover, solver.best.centers, solver.best.radius
        bound, source = solver.lower_bound, "cp-sat"
        if run.solver == "lp":
            rounded = solve_cover(cover, "lp", goal.ratio, self._resources(tau))
            chosen, radius, bound, source = rounded.centers, rounded.radius, rounded.lower_bound, "lp"
        centers = self._finished(cover, chosen, radius)
        if complete and not np.array_equal(centers, np.sort(chosen)):
            radius = cover.radius(cover.distances_to(centers))
        self.is_close = not complete and radius <= (1 + run.epsilon) * evidence.lower_bound
        claim = claim_of(cover, solver.duals)
        self._latest, self._claim = cover.rows_of(centers), claim or self._claim
        counter, wanted = self._counter if self._counts is None else None, self._small_balls.wanted()
        return Proposal(cover, self._latest, radius, claim, bound, source, counter, lister, wanted)

    def unfinished(self) -> Proposal | None:
        """Return what the solver had when it was interrupted, if that is an answer as it is."""
        if (solver := self._solver) is None or not len(solver.best.centers):
            return None
        centers = solver.cover.rows_of(np.sort(solver.best.centers))
        if solver.cover.constraint.shortfall(centers):
            return None
        return Proposal(solver.cover, centers, solver.best.radius, claim_of(solver.cover, solver.duals))

    def learn(self, proposal: Proposal, report: Report, evidence: Evidence) -> None:
        """Take in what a pass found: lists to bound on, whether the claim held, and the witnesses' counts."""
        if proposal.lister and (lists := report.findings.lists):
            claim = self._small_balls.bound(proposal.lister, lists, evidence.lower_bound)
            evidence.record(proposal.centers, report.radius, claim)
            self._claim = claim or self._claim
        if proposal.claim:
            self._margin.learn(was_broken=report.checked and report.claim is not proposal.claim)
        if proposal.counter:
            self._counts = report.findings.counts

    def _finished(self, cover: Cover, centers: np.ndarray, radius: float) -> np.ndarray:
        """Trim and fill the centers, unless time is up and that is both dear and not required."""
        parameters, spare = self._parameters, cover.find_sites(self._held.spare.ids)
        is_dear = cover.distances.cost(max(len(centers), len(spare))) > parameters.late_work
        if (
            self._run.clock.expired()
            and is_dear
            and len(centers)
            and not cover.constraint.shortfall(cover.sites[centers])
        ):
            return np.sort(centers)
        return finish(cover, centers, radius, spare, parameters.solver)

    def _lists_all_sites(self, solver: Solver) -> bool:
        """Whether a pass is to list the witnesses' balls, in place of checking a claim made on the sample."""
        return solver.is_listed and not self._held.has_all_sites and not self._counter

    def _start(self, evidence: Evidence, tau: int) -> Solver:
        """Set a solver up on all that is held, and search until the bound can begin."""
        run, claim, margins = self._run, self._claim, self._parameters.margins
        hard, is_sample = self._small_balls.hard, not self._held.complete
        known = [evidence.centers, self._latest, hard, *([self._counter.witnesses] if self._counter else [])]
        self._solver = None  # its rows make room for the new ones
        cover = Cover(
            run.problem, *self._held.rows(*known, *([claim.witnesses, claim.best_sites] if claim else []))
        )
        # Among small balls the rows that were missed are soon covered, so the search goes on from where it
        # was.
        earlier_centers = [self._latest] if len(hard) else [evidence.centers, self._latest]
        starts = [cover.find_sites(centers.ids) for centers in earlier_centers]
        size, earlier = self._search_size(cover, tau), duals_of(cover, claim) if claim else None
        solver = self._solver = Solver(
            cover, self._resources(tau), self._parameters.solver, size, starts, earlier, is_sample
        )
        is_first = evidence.radius == math.inf
        if claim and is_first and is_sample and not claim.reach.any():
            solver.start_bound(Witnessing.singles(cover.rows.weights))
            if solver.reaches((1 + run.epsilon) / (1 + margins.radius)):
                log.debug("the warm start is good enough as it is, if the pass confirms it")
                return solver
        witnessing = self._descend(solver, is_first)
        if witnessing and not self._lists_all_sites(solver):
            solver.start_bound(witnessing, self._margin.needed)
        return solver

    def _descend(self, solver: Solver, is_first: bool) -> Witnessing | None:
        """Search as far as the bound needs, or to the end if no bound can start before a pass."""
        if is_first and not self._held.complete and not solver.is_listed:
            solver.descend(self._parameters.handover * self._run.epsilon)
            if witnessing := self._witnessing(solver, is_first):
                return witnessing
        solver.descend()
        return self._witnessing(solver, is_first)

    def _witnessing(self, solver: Solver, is_first: bool) -> Witnessing | None:
        """Say what each row can witness for, or None if a pass has to bring that first."""
        run, cover, best = self._run, solver.cover, solver.best
        if best.radius == 0:
            return None
        if self._counts is None:
            self._counter = plan_reach(cover, best, run.plan.max_tau, run.epsilon, self._parameters.reach)
            if self._counter and self._held.complete:
                self._counts = self._counter.count(cover.rows, cover.space.row_index, strict=True)
        if self._counter:
            if self._counts is None:
                return None
            anchors = cover.find_rows(self._counter.witnesses.ids)
            return Witnessing.of_cells(len(cover), anchors, self._counts, self._counter.reach)
        outside = best.distances > best.radius
        is_thin = (
            cover.rows.weights[outside].sum()
            < self._parameters.least_outliers_held * cover.masses[outside].sum()
        )
        return None if is_thin and is_first else Witnessing.singles(cover.rows.weights)

    def _goal(self, cover: Cover) -> Goal:
        """Wait longer for a gain when the user asked for the optimum, or set a time limit."""
        run, parameters, complete = self._run, self._parameters, self._held.complete
        wants_optimum = run.epsilon == 0 or run.solver == "cp-sat"
        share = parameters.whole_limit_share if complete else parameters.sampled_limit_share
        patience = max(
            parameters.patience * (parameters.exact_patience if wants_optimum else 1),
            run.clock.work_in(share),
            parameters.patient_measurements * cover.distances.cost(len(self._latest)),
        )
        return Goal(self._margin.ratio, patience, exact=complete and run.solver != "lp", sampled=not complete)

    def _search_size(self, cover: Cover, tau: int) -> int:
        parameters = self._parameters
        size = min(2 * tau * (2 if len(cover) > parameters.large_cover else 1), parameters.largest_search)
        return size if cover.distances.cost(size) < parameters.dear_work else max(size // 2, 1)

    def _resources(self, tau: int) -> Resources:
        run = self._run
        return Resources(run.clock, run.seed + tau, run.plan.solver_entries, run.plan.threads)


def claim_of(cover: Cover, duals: Duals | None) -> Claim | None:
    if duals is None:
        return None
    return Claim(
        duals.radius,
        cover.rows[duals.rows],
        duals.weights,
        duals.counts,
        duals.reach,
        cover.rows_of(duals.sites),
    )


def duals_of(cover: Cover, claim: Claim) -> Duals:
    """Return as much of a claim as is about this cover's rows."""
    known = np.isin(claim.witnesses.ids, cover.rows.ids)
    weights = np.clip(np.nan_to_num(claim.weights[known]), _LEAST_WEIGHT, 1)
    rows, sites = cover.find_rows(claim.witnesses.ids), cover.find_sites(claim.best_sites.ids)
    return Duals(claim.radius, rows, weights, claim.counts[known], claim.reach[known], sites)
