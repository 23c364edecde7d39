"""The default method, for every goal: summarise, then propose, check and learn, round by round."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

from threadpoolctl import threadpool_limits

from daskcenter.certificate.objective import has_narrowed
from daskcenter.clock import Interrupted, poll, shielded, until
from daskcenter.methods.certified.held import HeldRows, summarise
from daskcenter.methods.certified.keeping import keep_centers
from daskcenter.methods.certified.parameters import CertifiedParameters
from daskcenter.methods.certified.proposer import Proposer
from daskcenter.methods.certified.ties import break_ties
from daskcenter.methods.certified.tiling import tiling_note
from daskcenter.methods.checking import Checked, Proposal
from daskcenter.methods.evidence import Evidence
from daskcenter.methods.run import Outcome, Run
from daskcenter.methods.schedules import next_tau

STALLED = "neither the answer nor the bound improves any more"
UNCHECKED = "No time was left to check the solver's latest bound, so the result does without it."


def certified(run: Run, parameters: CertifiedParameters | None = None) -> Outcome:
    """Work in rounds until the measured loss is within 1 + ε of a bound that holds on all rows."""
    parameters = parameters or CertifiedParameters()
    held, tau = summarise(run, parameters)
    run.clock.grant()
    if run.problem.capacities:
        from daskcenter.methods.certified.capacity import CapacityProposer

        proposer: Proposer = CapacityProposer(
            run, held, parameters, partial(certified, parameters=parameters)
        )
    else:
        proposer = run.goal.proposer(run, held, parameters)
    return _Rounds(run, held, proposer, parameters).outcome(tau)


class _Rounds:
    def __init__(self, run: Run, held: HeldRows, proposer: Proposer, parameters: CertifiedParameters) -> None:
        self._run, self._held, self._proposer, self._parameters = run, held, proposer, parameters
        self._evidence, self._notes = Evidence(run), list[str]()
        self._was_due = False

    def outcome(self, tau: int) -> Outcome:
        run, evidence, proposer, idle = self._run, self._evidence, self._proposer, 0
        for _ in range(self._parameters.most_rounds):
            gap, loss = evidence.gap(), evidence.loss
            self._round(tau)
            # Beyond memory, it can take several passes to find centers that cover enough.
            is_seeking = evidence.loss == math.inf and not (proposer.fell_short or run.clock.interrupted)
            has_gained = has_narrowed(evidence.gap(), gap, self._parameters.progress)
            idle = 0 if has_gained or is_seeking else idle + 1
            is_over = (
                evidence.gap() <= 0 or proposer.ending or self._is_stalled(idle, gap) or self._is_tiled(loss)
            )
            if is_over or (self._is_due() and not is_seeking):
                break
            tau = min(next_tau(run.schedule, tau, run.n_rows), max(tau, run.plan.max_tau))
        if evidence.loss == math.inf:
            raise Interrupted if run.clock.interrupted else proposer.refusal(evidence)
        reason = run.clock.reason() if self._is_due() else proposer.ending or STALLED
        if evidence.gap() > 0 and (tiling := tiling_note(run, proposer.cover, evidence)):
            self._notes.append(tiling)
        with suppress(Interrupted), until(run.clock.late):
            if claim := proposer.last_claim(evidence):
                self._recorded(Proposal(evidence.centers, claim))
        work, in_series = proposer.retire(), self._parameters.in_series
        if run.warm_start and run.warm_start.offered and not in_series:
            self._notes += keep_centers(run, self._held, evidence, run.warm_start.offered, work)
        elif self._held.complete or not in_series:
            self._notes += break_ties(run, self._held, evidence, work)
        return replace(evidence.outcome(self._held.count, reason), notes=self._notes)

    def _round(self, tau: int) -> None:
        evidence, proposer = self._evidence, self._proposer
        try:
            with threadpool_limits(1):  # the solver has threads of its own
                with suppress(Interrupted), until(self._is_due):
                    proposer.improve(evidence, tau)
                proposer.is_cut = self._is_due()
                with proposer.essential():
                    proposal = proposer.proposal(evidence, tau)
            proposal, checked = self._check(proposal)
            if proposal.is_tentative:
                with until(self._run.clock.late):
                    proposer.learn(proposal, checked, evidence)
        except Interrupted:
            self._was_due = True
        evidence.end_round(tau, len(proposer.cover or ()))

    def _check(self, proposal: Proposal) -> tuple[Proposal, Checked]:
        """Record what a check finds. The centers come first: a claim is dropped if it would be late."""
        clock, bare = self._run.clock, replace(proposal, claim=None)
        if not self._held.complete:
            if self._evidence.loss == math.inf:
                return self._recorded(bare if clock.late() else proposal)
            with until(clock.late):
                return self._recorded(proposal)
        if not self._proposer.is_cut:
            with suppress(Interrupted), until(clock.late):
                return self._recorded(proposal)
        with shielded():
            measured = self._recorded(bare)
        if proposal.claim:
            with suppress(Interrupted), until(clock.late):
                return self._recorded(proposal)
            self._notes = [UNCHECKED]
        return measured

    def _recorded(self, proposal: Proposal) -> tuple[Proposal, Checked]:
        poll()
        checked = self._run.goal.check(self._held.passes, proposal)
        self._evidence.record(proposal, checked)
        return proposal, checked

    def _is_due(self) -> bool:
        """Say whether it is time to stop improving. Once it is, it stays so, whatever is owed later."""
        clock = self._run.clock
        if not self._was_due and clock.expired(self._proposer.seconds_owed() if clock.limit else 0.0):
            self._was_due = True
        return self._was_due

    def _is_tiled(self, before: float) -> bool:
        """The bound then gains no more, so go on only while the loss falls from what it was `before`."""
        run, evidence = self._run, self._evidence
        has_fallen = evidence.loss < before * (1 - self._parameters.tiled_progress)
        if has_fallen or run.clock.limit:
            return False
        return tiling_note(run, self._proposer.cover, evidence) is not None

    def _is_stalled(self, idle: int, before: float) -> bool:
        """`idle` rounds in a row have gained too little. The gap was `before` the last one."""
        parameters, proposer, gap = self._parameters, self._proposer, self._evidence.gap()
        if self._run.clock.limit or proposer.is_close:
            return idle >= parameters.patient_idle_rounds
        is_hopeless = proposer.fell_short and before - gap < parameters.hopeless * gap
        return is_hopeless or idle >= parameters.idle_rounds
