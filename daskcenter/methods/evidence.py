"""What is known to hold on all rows: the best measured centers, and the best checked bound."""

from __future__ import annotations

import logging
import math

from daskcenter.capacities import Routing
from daskcenter.certificate.record import AnyCertificate
from daskcenter.certificate.status import Status, contradicts, is_optimal, refuse_contradiction
from daskcenter.errors import DaskcenterError
from daskcenter.methods.checking import Checked, Proposal
from daskcenter.methods.run import Outcome, Round, Run
from daskcenter.methods.served import Served
from daskcenter.metrics.base import TIE

log = logging.getLogger(__name__)


class Evidence:
    """The `centers` have this `loss`, which is infinite while they are no answer.

    The certificate proves the loss `certified`.
    """

    def __init__(self, run: Run) -> None:
        self._run, self._goal = run, run.goal
        self.centers, self.loss, self.radius = run.problem.fixed[:0], math.inf, math.inf
        self.served: Served | None = None
        self.routing: Routing | None = None
        self._certificate: AnyCertificate | None = None
        self.certified = self._uncertified = 0.0
        self._source = ""
        self.rounds: list[Round] = []

    @property
    def least(self) -> float:
        return max(self.certified, self._uncertified)

    def gap(self) -> float:
        return self._goal.gap(self.loss, self.least, 1 + self._run.epsilon)

    def record(self, proposal: Proposal, checked: Checked) -> None:
        """Keep what is better. A solver that saw everything must agree with the check."""
        if contradicts(proposal.loss, checked.loss):
            raise _disagreement(f"measured a loss of {checked.loss:.10g}, not {proposal.loss:.10g}")
        if proposal.claim and not checked.claim and not proposal.is_tentative:
            raise _disagreement("does not accept the certificate")
        if checked.loss < self.loss or self.loss == math.inf:
            self._keep(proposal, checked)
        if checked.least > self.certified:
            self._certificate = checked.claim.certificate() if checked.claim else None
            self.certified = checked.least
        self.trust(proposal.least, proposal.source)

    def prefer(self, proposal: Proposal, checked: Checked) -> None:
        """Keep centers with a lower loss, or with the same one and a lower mean distance."""
        old, new = self.served, checked.served
        is_nearer = old is None or (new.unreached, new.mean) < (old.unreached, old.mean)
        if checked.loss < self.loss * (1 - TIE) or (checked.loss <= self.loss * (1 + TIE) and is_nearer):
            self._keep(proposal, checked)
        refuse_contradiction(self.loss, self.least)

    def settle_for(self, proposal: Proposal, checked: Checked, limit: float) -> bool:
        """Keep even worse centers, if their loss is within the limit. Say whether it is."""
        if is_within := checked.loss <= limit:
            self._keep(proposal, checked)
        refuse_contradiction(self.loss, self.least)
        return is_within

    def _keep(self, proposal: Proposal, checked: Checked) -> None:
        self.centers, self.loss, self.radius = proposal.centers, checked.loss, checked.radius
        self.served, self.routing = checked.served, proposal.routing

    def trust(self, least: float, source: str) -> None:
        """Take a bound that was proven of all rows and sites, but has no certificate that was checked."""
        if least > self._uncertified:
            self._uncertified, self._source = least, source
        refuse_contradiction(self.loss, self.least)

    def end_round(self, tau: int, size: int) -> None:
        seconds = self._run.clock.elapsed() - sum(state.seconds for state in self.rounds)
        self.rounds.append(Round(tau, size, *self._figures(), seconds))
        log.debug("%s", self.rounds[-1])
        self._run.on_round(self.rounds[-1])

    def outcome(self, n_points: int, reason: str) -> Outcome:
        goal, (value, bound) = self._goal, self._figures()
        judged = goal.status(value, bound, self._run.epsilon, reason)
        bound = value if judged.name == "optimal" else bound
        is_certified = self._uncertified <= self.certified or is_optimal(self.loss, self.certified)
        return Outcome(
            self.centers,
            self.radius,
            Status(judged.name, bound if goal.is_radius else 0.0, judged.reason),
            "certificate" if is_certified else self._source,
            n_points,
            self.rounds,
            self._certificate,
            value=value,
            bound=bound,
            served=self.served,
            routing=self.routing,
        )

    def _figures(self) -> tuple[float, float]:
        """Return the value and its bound. Two that differ only by rounding are one."""
        is_equal = is_optimal(self.loss, self.least)
        return self._goal.value(self.loss), self._goal.value(self.loss if is_equal else self.least)


def _disagreement(finding: str) -> DaskcenterError:
    return DaskcenterError(
        f"the check of the solver's answer {finding}. "
        "If the input did not change during the run, please report this bug."
    )
