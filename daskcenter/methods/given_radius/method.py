"""Summarise, solve, measure, and stop on evidence."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from daskcenter.certificate.claim import Claim
from daskcenter.certificate.objectives import objective_of
from daskcenter.clock import Interrupted
from daskcenter.engine.passes import in_memory
from daskcenter.errors import InputError
from daskcenter.methods.certified.held import summarise
from daskcenter.methods.certified.method import STALLED
from daskcenter.methods.certified.proposing import claim_of, duals_of
from daskcenter.methods.certified.tightening import tighter_goal
from daskcenter.methods.given_radius.evidence import LossEvidence
from daskcenter.methods.given_radius.parameters import GivenRadiusParameters
from daskcenter.methods.given_radius.tally import FetchRequest, measure
from daskcenter.methods.given_radius.tasks import Planner
from daskcenter.methods.run import Outcome, Run
from daskcenter.methods.schedules import next_tau
from daskcenter.rows import Rows
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.finish import trim
from daskcenter.solvers.given_radius import LossSolver, Task
from daskcenter.solvers.portfolio import Goal
from daskcenter.solvers.resources import Resources


def given_radius(run: Run, parameters: GivenRadiusParameters | None = None) -> Outcome:
    """Work in rounds until the measured loss is within 1 + ε of a bound that holds on all rows."""
    rounds = _Rounds(run, parameters or GivenRadiusParameters())
    shared, evidence = rounds.parameters.shared, rounds.evidence
    idle, reason = 0, STALLED
    for _ in range(shared.most_rounds):
        gap = evidence.gap()
        try:
            rounds.solve_and_measure()
        except Interrupted:
            run.clock.hand_over()
            if evidence.loss == math.inf:
                raise
        has_gained = evidence.gap() < gap * (1 - shared.progress) or evidence.loss == math.inf
        idle = 0 if has_gained else idle + 1
        is_stalled = idle >= (shared.patient_idle_rounds if run.clock.limit else shared.idle_rounds)
        if run.clock.expired() and evidence.loss < math.inf:
            reason = run.clock.reason()
            break
        if evidence.gap() <= 0 or is_stalled or rounds.planner.is_whole:
            break
    if evidence.loss == math.inf:
        found = "exist" if evidence.least == math.inf else "were found"
        raise InputError(
            f"no centers {found} within the quotas that leave at most -z uncovered. "
            "Raise --radius, -z or the quotas, or add -k to cover as much as can be."
        )
    return evidence.outcome(rounds.held.count, reason)


class _Rounds:
    """Keeps what the next round starts from: the rows held, the latest centers and the latest claim."""

    def __init__(self, run: Run, parameters: GivenRadiusParameters) -> None:
        self._run, self.parameters = run, parameters
        self._objective = objective_of(run.problem, run.mass)
        # The summary keeps a whole feasible set, and here that could be all rows. So it gets a limit of one
        # more center than the lower quotas ask for.
        smallest = self._objective.trial(self._objective.loss(run.problem.fixed[:0], 0.0) + 1)
        self.held, self._tau = summarise(replace(run, problem=smallest), parameters.shared)
        self._passes = in_memory([self.held.rows()[0]], run.clock) if self.held.complete else run.passes
        self.planner = Planner(run, self._objective, self._passes, self.held.complete, parameters)
        self.evidence = LossEvidence(run, self._objective)
        warm = run.warm_start
        self._latest = warm.centers if warm else self.held.spare[:0]
        self._claim: Claim | None = None
        if warm and warm.certificate and warm.witnesses:
            self._claim = Claim.of(warm.certificate, warm.witnesses)
        self._found_sites = self.held.spare[:0]  # those that passes have brought back, the newest first

    def solve_and_measure(self) -> None:
        run, claim, tau = self._run, self._claim, self._tau
        sites = [self.held.spare, self._latest, self._found_sites, *([claim.best_sites] if claim else [])]
        rows, masses = self.held.rows(*sites, self.planner.anchors, *([claim.witnesses] if claim else []))
        with threadpool_limits(1):  # the solver has threads of its own
            task = self.planner.task(rows, masses, np.concatenate([part.ids for part in sites]), tau)
            cover = task.cover
            resources = Resources(run.clock, run.seed + tau, run.plan.solver_entries, run.plan.threads)
            start, earlier = cover.find_sites(self._latest.ids), duals_of(cover, claim) if claim else None
            solver = LossSolver(task, start, earlier, resources, self.parameters.shared.solver)
            with suppress(Interrupted):
                solver.close(goal := self._goal())
                if run.tightens and goal.exact and solver.gap(goal.ratio) <= 0:
                    solver.close(tighter_goal(cover, solver.work, self.parameters.shared.tightening))
        claim = claim_of(cover, solver.duals)
        self._claim = replace(claim, includes_rim=True) if claim else None
        self._latest = self._finished(cover, solver.search.centers)
        if self.planner.is_whole:
            self._accept(task, solver)
        elif not (run.clock.interrupted and self.evidence.loss < math.inf):
            self._measure()
        self.evidence.end_round(tau, len(cover))
        self._tau = min(next_tau(run.schedule, tau, run.n_rows), max(tau, run.plan.max_tau))

    def _goal(self) -> Goal:
        run, parameters, shared = self._run, self.parameters, self.parameters.shared
        is_whole = self.planner.is_whole
        wants_optimum = is_whole and (run.epsilon == 0 or run.solver == "cp-sat")
        share = parameters.whole_limit_share if is_whole else shared.sampled_limit_share
        patience = max(
            shared.patience * (shared.exact_patience if wants_optimum else 1),
            run.clock.work_in(share),
        )
        if wants_optimum and run.clock.limit:  # no round follows, so all the time is this one's
            patience = math.inf
        return Goal(1 + run.epsilon * (1 if is_whole else parameters.epsilon_share), patience, exact=is_whole)

    def _finished(self, cover: Cover, chosen: np.ndarray) -> Rows:
        """Drop the centers that are not needed, and add those that lower quotas ask for."""
        problem, objective = self._run.problem, self._objective
        if self.planner.is_whole and problem.goal != "coverage":
            chosen = trim(cover, chosen, problem.radius)
        centers = cover.rows_of(np.sort(chosen))
        if problem.constraint.shortfall(centers) or not (len(centers) or len(problem.fixed)):
            room = max(objective.loss(centers, 0.0), 1)
            centers = objective.trial(room).constraint.fill(centers, self.held.spare)
        return centers

    def _accept(self, task: Task, solver: LossSolver) -> None:
        """Take the solver's word, because it has seen everything."""
        cover, centers = task.cover, self._latest
        missed = cover.distances_to(cover.find_sites(centers.ids)) >= task.radii
        loss = self._objective.loss(centers, float(cover.masses[missed].sum()))
        self.evidence.record(centers, loss, self._claim, solver.certified, solver.least)

    def _measure(self) -> None:
        """Try the centers and the claim on all rows, and keep the rows and sites that the task lacked."""
        run, parameters, held = self._run, self.parameters, self.held
        size = 0
        if not held.complete and run.problem.goal != "coverage":
            size = min(parameters.shared.inspection.rows_per_tau * self._tau, held.capacity // 2)
        request = FetchRequest(
            size, parameters.near_miss, parameters.missed_rate, self.planner.orphans, run.seed
        )
        found = measure(self._passes, self._objective, self._latest, self._claim, request=request)
        self.evidence.record(self._latest, found.loss, self._claim, found.least)
        tally = found.tally
        if found.loss == math.inf and not tally.rescuers:  # otherwise the sites that were lacking explain it
            self.planner.learn(tally.uncovered)
        new = [part for part in (tally.rescuers, tally.prices.rows if tally.prices else None) if part]
        # Every rescuer must stay: the planner takes an orphan that is still without a site to have none.
        room = max(held.most_extras, len(tally.rescuers) if tally.rescuers else 0)
        self._found_sites = Rows.concat([*new, self._found_sites])[:room]
        if size and tally.fringe:
            held.absorb(tally.fringe, [])
