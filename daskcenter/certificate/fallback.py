"""The bound that needs no solver, for any method and for shared coresets."""

from __future__ import annotations

from daskcenter.certificate.apart import far_apart
from daskcenter.certificate.claim import Claim
from daskcenter.certificate.pricing import Pricing
from daskcenter.certificate.record import Certificate
from daskcenter.problem import Problem
from daskcenter.rows import Rows


def fallback_certificate(problem: Problem, rows: Rows, most: float, are_all: bool) -> Certificate | None:
    """Claim half the gap between far-apart rows, of which each of `most` centers can serve only one.

    That rests on the triangle inequality. Where it is only promised, the claim is checked, which takes all
    rows.
    """
    if most >= len(rows) or not (problem.metric.trusted or are_all):
        return None
    certificate = far_apart(problem, rows, int(most)).certificate(problem)
    if certificate is None or problem.metric.trusted:
        return certificate
    pricing = Pricing.of(problem, Claim.of(certificate, rows[rows.ids.searchsorted(certificate.rows)]))
    return certificate if pricing.holds(pricing.price(rows, problem.metric.index(rows.points))) else None
