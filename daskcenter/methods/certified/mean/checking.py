"""The check of centers and of priced witnesses on all rows."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from daskcenter.certificate.counting import WitnessCounter
from daskcenter.certificate.knapsacks import collected_by_fixed
from daskcenter.certificate.mean import MeanClaim, least_total
from daskcenter.certificate.objective import Objective
from daskcenter.certificate.pricing import Pricing
from daskcenter.engine.passes import Passes
from daskcenter.methods.checking import Checked, Proposal, check_radius, is_counted, recounting
from daskcenter.methods.probes import Probe, added
from daskcenter.rows import Rows


def check_mean(passes: Passes, objective: Objective, proposal: Proposal) -> Checked:
    """Measure the exact mean, and work out the bound that the claim proves.

    A tentative claim is counted in the same pass, as strictly as any checker could. Where a count turns out
    lower, the sites were priced for more than they collect, which is sound.
    """
    problem, claim, pricing = objective.problem, proposal.claim, None
    probes: dict[str, Probe] = {}
    if isinstance(claim, MeanClaim) and claim.is_well_formed(problem):
        known = Rows.union([claim.best_sites, proposal.centers[proposal.centers.eligible]])
        pricing = Pricing.of(problem, replace(claim.beside_fixed(problem), best_sites=known))
        pricing = pricing if proposal.is_tentative else replace(pricing, promising=0)
        probes = {"prices": Probe.indexed(pricing.price, pricing.merge), **recounting(problem, proposal)}
        if proposal.is_tentative:
            count = partial(WitnessCounter(claim.witnesses, claim.reach).count, strict=True)
            probes["recounted"] = Probe.indexed(count, added)
    measured = check_radius(
        passes, problem, replace(proposal, claim=None, probes={**probes, **proposal.probes})
    )
    found = measured.found
    loss = measured.served.mean if measured.radius <= problem.cap and measured.radius < math.inf else math.inf
    if not (pricing and is_counted(proposal, found)):
        return replace(measured, loss=loss)
    claim, best = pricing.claim, pricing.merge([pricing.known, found["prices"]])
    if proposal.is_tentative:
        claim = replace(claim, counts=np.minimum(claim.counts, found["recounted"]))
    most = problem.constraint.most_value(best.rows, best.values) + collected_by_fixed(problem, claim)
    total = least_total(claim.weights, claim.counts, problem, most)
    least = max(total, 0.0) / (objective.mass - problem.z)
    return replace(measured, loss=loss, least=least, claim=claim, found={**found, "sites": best.rows})
