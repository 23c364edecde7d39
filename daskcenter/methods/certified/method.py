"""The default method: summarise, search, bound, inspect, and stop on evidence."""

from __future__ import annotations

import logging
import math

from threadpoolctl import threadpool_limits

from daskcenter.clock import Interrupted
from daskcenter.methods.certified.evidence import Evidence
from daskcenter.methods.certified.held import summarise
from daskcenter.methods.certified.inspection import inspect
from daskcenter.methods.certified.parameters import CertifiedParameters
from daskcenter.methods.certified.proposing import Proposer
from daskcenter.methods.run import Outcome, Round, Run, Unreached
from daskcenter.methods.schedules import next_tau
from daskcenter.solvers.cover import Cover

log = logging.getLogger(__name__)

STALLED = "neither the answer nor the bound improves any more"


def certified(run: Run, parameters: CertifiedParameters | None = None) -> Outcome:
    """Work in rounds until the measured radius is within 1 + ε of a bound that holds on all rows."""
    parameters = parameters or CertifiedParameters()
    held, tau = summarise(run, parameters)
    proposer, evidence = Proposer(run, held, parameters), Evidence(run, held.spare[:0])
    rounds: list[Round] = []
    began, idle, reason = 0.0, 0, None
    while reason is None:
        gap = evidence.gap()
        try:
            with threadpool_limits(1):  # the solver has threads of its own
                proposal = proposer.search_and_bound(evidence, tau)
            if held.complete:
                evidence.accept(proposal)
            elif not (run.clock.interrupted and evidence.radius < math.inf):
                report = inspect(run, held, proposal, tau, evidence.lower_bound, parameters.inspection)
                evidence.record(proposal.centers, report.radius, report.claim)
                held.absorb(report.findings.fringe, report.findings.sites())
                proposer.learn(proposal, report, evidence)
                del proposal, report  # their rows make room for the next round's
        except Interrupted:
            run.clock.hand_over()
            if held.complete and (unfinished := proposer.unfinished()):
                evidence.accept(unfinished)
            if evidence.radius == math.inf:
                raise

        now = run.clock.elapsed()
        rounds.append(Round(tau, proposer.cover_size, evidence.radius, evidence.lower_bound, now - began))
        run.on_round(rounds[-1])
        log.debug("%s", rounds[-1])
        if evidence.gap() <= 0:
            break
        progress = max(parameters.progress * min(gap, parameters.wide_gap), parameters.least_progress)
        began, idle = now, 0 if evidence.gap() < gap - progress else idle + 1
        hopeless = proposer.fell_short and gap - evidence.gap() < parameters.hopeless * evidence.gap()
        reason = _reason_to_stop(run, len(rounds), idle, hopeless, proposer.is_close, parameters)
        tau = min(next_tau(run.schedule, tau, run.n_rows), max(tau, run.plan.max_tau))
    if proposer.cover and evidence.radius >= proposer.cover.distances.unreachable:
        raise _unreached(proposer.cover, evidence)
    if reason is not None:
        evidence.fall_back(proposer.cover, held.complete, parameters.late_work)
    return evidence.outcome(held.count, rounds, reason or STALLED)


def _unreached(cover: Cover, evidence: Evidence) -> Unreached:
    """A bound above every finite distance proves that no centers do better."""
    far = cover.distances.unreachable
    lost = (cover.distances_to(cover.find_sites(evidence.centers.ids)) >= far) & (cover.masses > 0)
    verdict = (
        "No centers within the limits reach enough."
        if evidence.lower_bound > far / 2
        else "No better centers were found."
    )
    return Unreached(
        cover.rows[lost],
        "cannot reach the best centers",
        f"{verdict} Raise -k, the quotas, the budget or -z.",
    )


def _reason_to_stop(
    run: Run, rounds: int, idle: int, hopeless: bool, is_close: bool, parameters: CertifiedParameters
) -> str | None:
    if run.clock.expired():
        return run.clock.reason()
    if run.clock.limit or is_close:
        stalled = idle >= parameters.patient_idle_rounds
    else:
        stalled = hopeless or idle >= parameters.idle_rounds
    return STALLED if stalled or rounds >= parameters.most_rounds else None
