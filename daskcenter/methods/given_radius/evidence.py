"""What is known to hold on all rows under a given radius, for any method."""

from __future__ import annotations

import math

from daskcenter.certificate.claim import Claim
from daskcenter.certificate.objectives import Objective
from daskcenter.certificate.record import Certificate
from daskcenter.certificate.status import Status, contradicts, is_optimal, status_of
from daskcenter.methods.run import Outcome, Round, Run
from daskcenter.rows import Rows


class LossEvidence:
    """The best measured `centers` with their `loss`, and the least loss that is proven."""

    def __init__(self, run: Run, objective: Objective) -> None:
        self._run, self._objective = run, objective
        self.centers, self.loss = run.problem.fixed[:0], math.inf
        self._certificate: Certificate | None = None
        self._certified = self._exact = 0.0
        self._rounds: list[Round] = []

    @property
    def least(self) -> float:
        return min(max(self._certified, self._exact), self.loss)

    def gap(self) -> float:
        return self._objective.gap(self.loss, self.least, 1 + self._run.epsilon)

    def record(
        self, centers: Rows, loss: float, claim: Claim | None, least: float, exact: float = 0.0
    ) -> None:
        """Keep what is better. The claim proves the loss `least`, and exact search the loss `exact`."""
        if loss < self.loss:
            self.centers, self.loss = centers, loss
        if least > self._certified:
            self._certificate, self._certified = claim.certificate() if claim else None, least
        self._exact = max(self._exact, exact)

    def end_round(self, tau: int, size: int) -> None:
        seconds = self._run.clock.elapsed() - sum(state.seconds for state in self._rounds)
        value, bound = map(self._objective.value, (self.loss, self.least))
        self._rounds.append(Round(tau, size, value, bound, seconds))
        self._run.on_round(self._rounds[-1])

    def outcome(self, n_points: int, reason: str) -> Outcome:
        least = max(self._certified, self._exact)
        least = self.loss if is_optimal(self.loss, least) and not contradicts(self.loss, least) else least
        value, bound = map(self._objective.value, (self.loss, least))
        # Coverage is to be large, so there the bound is the larger figure.
        larger, smaller = (bound, value) if self._run.problem.goal == "coverage" else (value, bound)
        judged = status_of(larger, smaller, self._run.epsilon, reason)
        needs_exact = self._exact > self._certified and not is_optimal(self.loss, self._certified)
        return Outcome(
            self.centers,
            self._run.problem.radius,
            Status(judged.name, 0.0, judged.reason),
            "cp-sat" if needs_exact else "certificate",
            n_points,
            self._rounds,
            self._certificate,
            value=value,
            bound=value if judged.name == "optimal" else bound,
        )
