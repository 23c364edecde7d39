"""Recheck an answer's radius and certificate on all rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from daskcenter.certificate.claim import Claim
from daskcenter.certificate.counting import WitnessCounter
from daskcenter.certificate.pricing import Prices, Pricing
from daskcenter.certificate.record import Certificate
from daskcenter.engine.passes import Passes
from daskcenter.methods.radius import Tail, Window
from daskcenter.problem import Problem
from daskcenter.rows import Rows

_ROUNDING = 1e-10  # another block size adds a witness's rows up in another order
_Found = tuple[Tail, Prices, np.ndarray]


@dataclass(frozen=True)
class _Audit:
    window: Window
    pricing: Pricing
    counter: WitnessCounter

    def __call__(self, rows: Rows) -> _Found:
        index = self.window.problem.metric.index(rows.points)
        tail = self.window.tail(index.nearest(self.window.centers)[0], rows.weights)
        return tail, self.pricing.price(rows, index), self.counter.count(rows, index, strict=False)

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
    audit = _Audit(window, Pricing.of(problem, claim), WitnessCounter(claim.witnesses, claim.reach))
    tail, prices, counts = passes.run("verify", audit, audit.merge)
    holds = audit.pricing.holds(prices) and bool((claim.counts <= counts * (1 + _ROUNDING)).all())
    return window.settle(passes, tail), holds
