"""The pass under a given radius: weigh what some centers cover, and see what a claim proves."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from daskcenter.certificate.claim import Claim
from daskcenter.certificate.counting import WitnessCounter
from daskcenter.certificate.objectives import Objective
from daskcenter.certificate.pricing import Prices, Pricing
from daskcenter.coreset.sample import Sample, join
from daskcenter.engine.passes import Passes
from daskcenter.rows import Rows


@dataclass(frozen=True)
class FetchRequest:
    """What a pass is to bring back: up to `size` far rows, and a site for each of the `orphans`.

    A row is far if no center is within the share `near_miss` of the radius. Uncovered rows are drawn at
    `missed_rate` times the rate of the others. An orphan is a row that no site held can cover.
    """

    size: int
    near_miss: float
    missed_rate: float
    orphans: Rows
    seed: int


@dataclass(frozen=True)
class Tally:
    """What the pass finds.

    Attributes
    ----------
    uncovered : the weight that the centers leave uncovered.
    is_whole : whether every loss is a whole number, so that a bound may be rounded up.
    prices : the sites that collect the most of the claim, if there is one.
    counts : the weight that each witness stands for, if that was to be counted.
    fringe : the far rows of a `FetchRequest`.
    rescuers : the sites that cover its orphans.
    """

    uncovered: float
    is_whole: bool
    prices: Prices | None
    counts: np.ndarray | None
    fringe: Sample | None
    rescuers: Rows | None


@dataclass(frozen=True)
class Measured:
    """The centers' loss on all rows, and the loss that the claim proves."""

    loss: float
    least: float
    tally: Tally


def measure(
    passes: Passes,
    objective: Objective,
    centers: Rows,
    claim: Claim | None,
    counter: WitnessCounter | None = None,
    request: FetchRequest | None = None,
) -> Measured:
    """Try centers and a claim on all rows, in one pass. The claim's counts are taken on trust."""
    problem, pricing, least = objective.problem, None, 0.0
    ceiling = objective.loss(centers, objective.mass if problem.goal == "coverage" else 0.0)
    if claim is not None:
        pricing = Pricing.of(objective.trial(ceiling), claim)
        pricing = pricing if request else replace(pricing, promising=0)
    tallying = _Tallying(objective, problem.with_fixed(centers), pricing, counter, request)
    tally = passes.run("measure", tallying, tallying.merge)
    if pricing and tally.prices is not None:
        least = objective.least_loss(pricing.collectable(tally.prices), ceiling)
    least = max(math.ceil(least) if tally.is_whole else least, objective.loss(centers[:0], 0.0))
    return Measured(objective.loss(centers, tally.uncovered), least, tally)


@dataclass(frozen=True)
class _Tallying:
    objective: Objective
    centers: np.ndarray
    pricing: Pricing | None
    counter: WitnessCounter | None
    request: FetchRequest | None

    def __call__(self, rows: Rows) -> Tally:
        problem, request, fringe = self.objective.problem, self.request, None
        index = problem.metric.index(rows.points)
        distances = index.nearest(self.centers)[0]
        missed = distances >= problem.rim
        if request:
            far = np.flatnonzero((distances >= request.near_miss * problem.radius) & (rows.weights > 0))
            rates = np.where(missed[far], request.missed_rate, 1.0)
            fringe = Sample(rows[far], rates).thinned(request.size, request.seed)
        return Tally(
            float(rows.weights[missed].sum()),
            self.objective.is_whole(rows),
            self.pricing.price(rows, index) if self.pricing else None,
            self.counter.count(rows, index, strict=False) if self.counter else None,
            fringe,
            self._rescuers(rows),
        )

    def merge(self, parts: Sequence[Tally]) -> Tally:
        prices, counts, fringes, rescuers = (
            [value for part in parts if (value := getattr(part, name)) is not None]
            for name in ("prices", "counts", "fringe", "rescuers")
        )
        return Tally(
            math.fsum(part.uncovered for part in parts),
            all(part.is_whole for part in parts),
            self.pricing.merge(prices) if self.pricing else None,
            np.sum(counts, axis=0) if counts else None,
            join(fringes).thinned(self.request.size, self.request.seed) if self.request else None,
            self._rescuers(Rows.concat(rescuers)) if rescuers else None,
        )

    def _rescuers(self, rows: Rows) -> Rows | None:
        """Return each orphan's nearest site, if that covers it."""
        if not self.request or not len(self.request.orphans):
            return None
        problem, sites = self.objective.problem, rows[np.flatnonzero(rows.eligible)]
        distances, owners = problem.metric.index(self.request.orphans.points).nearest(sites.points)
        return sites[np.unique(owners[distances < problem.rim])]
