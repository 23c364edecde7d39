"""Recheck an answer's radius and certificate on all rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from daskcenter.certificate.claim import Claim
from daskcenter.certificate.counting import WitnessCounter
from daskcenter.certificate.objectives import Objective
from daskcenter.certificate.pricing import Prices, Pricing
from daskcenter.certificate.record import Certificate
from daskcenter.engine.passes import Passes
from daskcenter.methods.given_radius.tally import measure
from daskcenter.methods.radius import Tail, Window
from daskcenter.problem import Problem
from daskcenter.rows import Rows

_ROUNDING = 1e-10  # another block size adds a witness's rows up in another order
_Found = tuple[Tail, Prices, np.ndarray]


@dataclass(frozen=True)
class _Audit:
    window: Window
    pricing: Pricing
    counter: WitnessCounter | None

    def __call__(self, rows: Rows) -> _Found:
        index = self.window.problem.metric.index(rows.points)
        prices = self.pricing.price(rows, index)  # first, as it sorts the index
        counts = self.counter.count(rows, index, strict=False) if self.counter else np.empty(0)
        return self.window.tail(index.nearest(self.window.centers)[0], rows.weights), prices, counts

    def merge(self, parts: Sequence[_Found]) -> _Found:
        tails, prices, counts = zip(*parts)
        return self.window.merge(tails), self.pricing.merge(prices), np.sum(counts, axis=0)


def recheck(
    passes: Passes, problem: Problem, centers: Rows, certificate: Certificate | None, witnesses: Rows | None
) -> tuple[float, bool]:
    """Return the centers' exact radius, and whether the certificate proves its own. None proves 0."""
    window = Window(problem, problem.with_fixed(centers))
    claim = Claim.of(certificate, witnesses) if certificate and witnesses is not None else None
    if claim is None or not claim.radius or not claim.is_well_formed():
        radius = window.settle(passes, passes.run("measure", window, window.merge))
        return radius, claim is None or claim.radius == 0
    audit = _Audit(window, replace(Pricing.of(problem, claim), promising=0), _counter(problem, claim))
    tail, prices, counts = passes.run("verify", audit, audit.merge)
    holds = audit.pricing.holds(prices) and _stands_for(claim, counts if audit.counter else None)
    return window.settle(passes, tail), holds


def recheck_loss(
    passes: Passes,
    objective: Objective,
    centers: Rows,
    certificate: Certificate | None,
    witnesses: Rows | None,
) -> tuple[float, float, bool]:
    """Under a given radius, return the value, the proven bound, and whether the certificate is sound."""
    claim = None
    if certificate and witnesses is not None:
        claim = replace(Claim.of(certificate, witnesses), includes_rim=True)
        claim = claim if claim.is_well_formed() and claim.radius == objective.problem.radius else None
    found = measure(passes, objective, centers, claim, _counter(objective.problem, claim) if claim else None)
    holds = claim is not None and _stands_for(claim, found.tally.counts)
    least = found.least if holds else objective.loss(centers[:0], 0.0)
    return objective.value(found.loss), objective.value(least), holds


def _counter(problem: Problem, claim: Claim) -> WitnessCounter | None:
    """Rows need counting only for witnesses that claim more than their own weight, which takes a metric."""
    is_needed = problem.metric.between_rows and not _stands_for(claim, None)
    return WitnessCounter(claim.witnesses, claim.reach) if is_needed else None


def _stands_for(claim: Claim, counted: np.ndarray | None) -> bool:
    return bool(
        (claim.counts <= (claim.witnesses.weights if counted is None else counted) * (1 + _ROUNDING)).all()
    )
