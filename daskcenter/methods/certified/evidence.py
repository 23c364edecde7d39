"""What is known to hold on all rows: the best measured centers, and the best checked bound."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from daskcenter.certificate.claim import Claim
from daskcenter.certificate.counting import WitnessCounter
from daskcenter.certificate.fallback import fallback_certificate
from daskcenter.certificate.record import Certificate
from daskcenter.certificate.status import status_of
from daskcenter.methods.certified.listing import Lister
from daskcenter.methods.run import Outcome, Round, Run
from daskcenter.rows import Rows
from daskcenter.selecting import TINY
from daskcenter.solvers.cover import Cover


@dataclass(frozen=True)
class Proposal:
    """Centers, with their radius on a cover, and a claim that holds there.

    `bound` is what `source` has proven of that cover beyond any certificate. `counter` has witnesses whose
    rows are yet to be counted, and `lister` those whose balls are yet to be listed. The rows numbered
    `wanted` are to be fetched.
    """

    cover: Cover
    centers: Rows
    radius: float
    claim: Claim | None
    bound: float = 0.0
    source: str = ""
    counter: WitnessCounter | None = None
    lister: Lister | None = None
    wanted: np.ndarray | None = None


class Evidence:
    def __init__(self, run: Run, centers: Rows) -> None:
        self._run, self.centers, self.radius = run, centers, math.inf
        self._certificate: Certificate | None = None
        self._bound, self._source = 0.0, ""

    @property
    def lower_bound(self) -> float:
        return min(self.radius, max(self._bound, self._certified))

    def gap(self) -> float:
        """How far the ratio is above 1 + ε, on a log scale. With no bound, any fall in radius counts."""
        if self.radius <= (1 + self._run.epsilon) * self.lower_bound:
            return 0.0
        gap = math.log(self.radius / (1 + self._run.epsilon)) - math.log(self.lower_bound or TINY)
        return max(gap, TINY)

    def accept(self, proposal: Proposal) -> None:
        """Take a proposal as it is, because its cover is all rows."""
        self.record(proposal.centers, proposal.radius, proposal.claim)
        if proposal.bound > self._bound:
            self._bound, self._source = proposal.bound, proposal.source

    def record(self, centers: Rows, radius: float, claim: Claim | None) -> None:
        """Keep measured centers and a checked claim, where they are better."""
        if radius < self.radius:
            self.centers, self.radius = centers, radius
        if claim and claim.radius > self._certified:
            self._certificate = claim.certificate()

    def fall_back(self, cover: Cover | None, is_complete: bool, late_work: float) -> None:
        """Far-apart rows prove about half the radius. Try them if the LP has proven less."""
        clock = self._run.clock
        if cover is None or not cover.has_metric or self._certified >= self.radius / 2 or clock.interrupted:
            return
        most = cover.constraint.most_centers(cover.sites)
        if (
            not clock.expired()
            or cover.distances.cost(int(min(most + cover.allowance, len(cover)))) <= late_work
        ):
            found = fallback_certificate(cover.problem, cover.rows, most, is_complete)
            self._certificate = found if found and found.radius > self._certified else self._certificate

    def outcome(self, n_points: int, rounds: list[Round], reason: str) -> Outcome:
        status = status_of(self.radius, max(self._bound, self._certified), self._run.epsilon, reason)
        source = self._source if min(self._bound, self.radius) > self._certified else "certificate"
        return Outcome(self.centers, self.radius, status, source, n_points, rounds, self._certificate)

    @property
    def _certified(self) -> float:
        return self._certificate.radius if self._certificate else 0.0
