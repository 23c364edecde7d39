"""The check of centers and a claim on all rows. A run's evidence and `verify`'s verdict both come from it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from daskcenter.capacities import Routing
from daskcenter.certificate.claim import Claim
from daskcenter.certificate.counting import WitnessCounter
from daskcenter.certificate.objective import CoverObjective
from daskcenter.certificate.pricing import Pricing, SteppedPricing
from daskcenter.engine.passes import Passes
from daskcenter.methods.probes import Block, Probe, added, ask
from daskcenter.methods.radius import Window
from daskcenter.methods.served import Served
from daskcenter.problem import Problem
from daskcenter.rows import Rows

_ROUNDING = 1e-10  # another block size adds a witness's rows up in another order
# The share of a claim's slack by which its best sites are overstated, so that few rows need pricing. A true
# claim can then fail, if they are not quite the best. So only one that may fail anyway gets it.
_LEEWAY = 0.6


@dataclass(frozen=True)
class Proposal:
    """Centers and a claim, of which nothing counts until it is checked.

    Attributes
    ----------
    is_tentative
        Whether the solver saw only some rows or sites. The claim may then fail, and the check looks for as
        much of it as holds, above `proven`, and for the sites that beat it. Its counts come from a pass.
    loss
        What a solver that saw everything says of the centers.
    least, source
        What it has proven beyond any certificate, and how.
    probes
        What else the pass is to find out.
    window
        Two distances between which the radius is expected, where z is too large to keep all outliers.
    routing
        Under capacities, the center of each row.
    """

    centers: Rows
    claim: Claim | None = None
    is_tentative: bool = False
    proven: float = 0.0
    loss: float = math.inf
    least: float = 0.0
    source: str = "cp-sat"
    probes: Mapping[str, Probe] = field(default_factory=dict)
    window: tuple[float, float] = (0.0, math.inf)
    routing: Routing | None = None

    def routed(self, problem: Problem) -> Problem:
        """Return the problem under which this is measured. A center over its capacity serves no row."""
        if problem.capacities is None:
            return problem
        assert self.routing is not None
        owners = self.routing.owners
        owners = np.where(np.isin(owners, problem.capacities.overloaded(self.routing)), -1, owners)
        return replace(problem, routing=replace(self.routing, owners=owners))


@dataclass(frozen=True)
class Checked:
    """The centers' `loss` and `radius` on all rows, and the loss that is proven by the `claim` that held.

    `found` has what each probe found. Under "sites" are those that collect the most of a claim. `served`
    describes the rows' distances.
    """

    loss: float
    radius: float
    least: float
    claim: Claim | None
    found: Mapping[str, Any]
    served: Served


def check_radius(passes: Passes, problem: Problem, proposal: Proposal) -> Checked:
    """Measure the exact radius, and see whether the claim rules its own out."""
    problem = proposal.routed(problem)
    window = Window(problem, problem.with_fixed(proposal.centers), *proposal.window)
    claim, stepped, probes = proposal.claim, None, {}
    if claim and claim.radius and claim.is_well_formed(problem):
        pricing = Pricing.of(problem, claim, _LEEWAY if proposal.is_tentative else 0.0)
        is_final = not proposal.is_tentative
        stepped = SteppedPricing.final(pricing) if is_final else SteppedPricing.of(pricing, proposal.proven)
        # Pricing sorts the index, which speeds up the search for the nearest centers. So it comes first.
        probes = {"prices": Probe.indexed(stepped.price, stepped.merge), **recounting(problem, proposal)}
    probes |= {"tail": window.probe(), **_diverting(problem), **proposal.probes}
    found = ask(passes, "check", problem, window.centers, probes)
    held = None
    if claim and stepped and is_counted(proposal, found):
        held, found["sites"] = stepped.proven(found["prices"]), found["prices"][0].prices.rows
    served = replace(window.settle(passes, found["tail"]), diverted=found.get("diverted"))
    return Checked(served.radius, served.radius, held.radius if held else 0.0, held, found, served)


def check_cover(passes: Passes, objective: CoverObjective, proposal: Proposal) -> Checked:
    """Weigh what the centers leave uncovered under a given radius, and see which loss the claim proves."""
    problem, centers = proposal.routed(objective.problem), proposal.centers
    claim, stepped, probes = proposal.claim, None, {}
    ceiling = objective.loss(centers, 0.0 if objective.must_cover else objective.mass)
    if claim and claim.radius == problem.radius and claim.is_well_formed(problem):
        claim = replace(claim, includes_rim=True)
        pricing, is_final = Pricing.of(objective.trial(ceiling), claim), not proposal.is_tentative
        stepped = SteppedPricing.final(pricing) if is_final else SteppedPricing.of(pricing, claim.radius)
        probes = {"prices": Probe.indexed(stepped.price, stepped.merge), **recounting(problem, proposal)}
    probes["uncovered"] = Probe(partial(_uncovered, problem.rim), math.fsum)
    probes["twice"] = Probe(partial(Block.covered_twice, rim=problem.rim), math.fsum)
    probes["is_integral"] = Probe(partial(_is_integral, objective), all)
    window = Window(problem, problem.with_fixed(centers))
    probes["tail"] = window.probe()
    found = ask(
        passes, "check", problem, window.centers, {**probes, **_diverting(problem), **proposal.probes}
    )
    served = replace(window.read(found["tail"]), twice=found["twice"], diverted=found.get("diverted"))
    loss = objective.loss(centers, found["uncovered"])
    if not (stepped and is_counted(proposal, found)):
        return Checked(loss, problem.radius, objective.floor, None, found, served)
    found["sites"] = found["prices"][0].prices.rows
    claim, collectable = max(
        stepped.findings(found["prices"]), key=lambda one: objective.least_loss(one[1], ceiling)
    )
    least = objective.least_loss(collectable, ceiling)
    least = math.ceil(least) if found["is_integral"] else least
    if loss < math.inf and collectable.rules_out(objective.trial(loss)):
        least = math.inf  # these very centers are ruled out, which must not pass for their being optimal
    return Checked(loss, problem.radius, max(least, objective.floor), claim, found, served)


def recounting(problem: Problem, proposal: Proposal) -> dict[str, Probe]:
    """Rows need counting only for witnesses that claim more than their own weight, which takes a metric."""
    claim = proposal.claim
    if claim is None or not problem.metric.between_rows or is_counted(proposal, {}):
        return {}
    count = partial(WitnessCounter(claim.witnesses, claim.reach).count, strict=False)
    return {"recounted": Probe.indexed(count, added)}


def is_counted(proposal: Proposal, found: Mapping[str, Any]) -> bool:
    """Say whether the witnesses stand for as much weight as is claimed."""
    claim = proposal.claim
    if claim is None or proposal.is_tentative:
        return True
    return bool((claim.counts <= found.get("recounted", claim.witnesses.weights) * (1 + _ROUNDING)).all())


def _diverting(problem: Problem) -> dict[str, Probe]:
    return {"diverted": Probe(Block.diverted, sum)} if problem.routing else {}


def _uncovered(rim: float, block: Block) -> float:
    return float(np.sum(block.rows.weights[block.distances >= rim]))


def _is_integral(objective: CoverObjective, block: Block) -> bool:
    return objective.is_integral(block.rows)
