"""The pass that follows each solve. One read measures, checks, counts and brings back better rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from daskcenter.certificate.claim import Claim
from daskcenter.certificate.counting import WitnessCounter
from daskcenter.certificate.pricing import Pricing, SteppedPricing
from daskcenter.coreset.sample import Sample, draw, join
from daskcenter.methods.certified.evidence import Proposal
from daskcenter.methods.certified.held import Findings, HeldRows
from daskcenter.methods.certified.listing import Lister
from daskcenter.methods.certified.parameters import InspectionParameters
from daskcenter.methods.radius import MOST_DISTANCES, Window
from daskcenter.methods.run import Run
from daskcenter.rows import Rows
from daskcenter.selecting import TINY, first_of_each, radius_beyond

_SURELY = 1.000001  # a rate that is meant to be 1 must not be rounded below it
_MOST_STEPS = 100  # keeps a rate finite


@dataclass(frozen=True)
class Report:
    """The true radius, and as much of the claim as holds on all rows, if it was worth being `checked`."""

    radius: float
    claim: Claim | None
    checked: bool
    findings: Findings


def inspect(
    run: Run, held: HeldRows, proposal: Proposal, tau: int, proven: float, parameters: InspectionParameters
) -> Report:
    """Try a proposal on all rows. A claim is checked only if it would beat the bound that is `proven`."""
    claim, pricing = proposal.claim, None
    if claim and claim.radius > proven:
        pricing = SteppedPricing.of(Pricing.of(run.problem, claim, parameters.leeway), proven)
    inspection = _plan(run, held, proposal, tau, pricing, parameters)
    findings = run.passes.run("inspect", inspection, inspection.merge)
    radius = inspection.window.settle(run.passes, findings.tail)
    return Report(radius, pricing.proven(findings.prices) if pricing else None, pricing is not None, findings)


@dataclass(frozen=True)
class _Inspection:
    """Rows beyond `depths[0]` are sampled at a rate that rises through `rates` as they pass `depths`.

    A result keeps at most `size` of them, and `per_row` for each row that it has seen.
    """

    window: Window
    depths: np.ndarray
    rates: np.ndarray
    nearby: float
    size: int
    per_row: float
    seed: int
    salt: int
    pricing: SteppedPricing | None
    counter: WitnessCounter | None
    lister: Lister | None
    wanted: np.ndarray | None
    parameters: InspectionParameters

    def __call__(self, rows: Rows) -> Findings:
        problem, n_rings, n_kinds = self.window.problem, self.parameters.rings, self.parameters.kinds
        index = problem.metric.index(rows.points)
        prices = self.pricing.price(rows, index) if self.pricing else []  # first, as it sorts the index
        distances, owners = index.nearest(self.window.centers)
        far = np.flatnonzero(distances >= self.depths[0])
        far = far[rows.weights[far] > 0]
        rates = self._rates(distances[far])
        drawn = draw(rows.ids[far], self.seed) < rates
        near = np.flatnonzero(distances < self.nearby)
        near = near[rows.eligible[near]]
        rings = (distances[near] * (n_rings / max(self.nearby, TINY))).astype(np.int64)
        kinds = problem.constraint.kinds(rows)[near] % n_kinds
        strata = (owners[near].astype(np.int64) * (n_rings + 1) + rings) * n_kinds + kinds
        return Findings(
            self.window.tail(distances, rows.weights),
            Sample(rows[far[drawn]], rates[drawn]).thinned(self._room(len(rows)), self.seed),
            self._few(rows[near[first_of_each(strata, draw(rows.ids[near], self.salt))]]),
            prices,
            self.counter.count(rows, index, strict=True) if self.counter else None,
            self.lister.list(rows, index) if self.lister else None,
            None if self.wanted is None else rows[np.flatnonzero(np.isin(rows.ids, self.wanted))],
            len(rows),
        )

    def merge(self, parts: Sequence[Findings]) -> Findings:
        count = sum(part.count for part in parts)
        fetched = [part.fetched for part in parts if part.fetched is not None]
        counts = [part.counts for part in parts if part.counts is not None]
        return Findings(
            self.window.merge([part.tail for part in parts]),
            join([part.fringe for part in parts]).thinned(self._room(count), self.seed),
            self._few(Rows.concat([part.neighbours for part in parts])),
            self.pricing.merge([part.prices for part in parts]) if self.pricing else [],
            np.sum(counts, axis=0) if counts else None,
            self.lister.merge([part.lists for part in parts if part.lists]) if self.lister else None,
            Rows.concat(fetched) if fetched else None,
            count,
        )

    def _rates(self, distances: np.ndarray) -> np.ndarray:
        """Rates go on rising past 1. If more rows are far out than predicted, thinning keeps the farthest."""
        depths, rates = self.depths, self.rates
        steps = np.maximum(distances - depths[-1], 0) / max(depths[-1] - depths[-2], TINY)
        return np.interp(distances, depths, rates) * (rates[-1] / rates[-2]) ** np.minimum(steps, _MOST_STEPS)

    def _room(self, count: int) -> int:
        return int(min(self.size, self.per_row * count + 1))

    def _few(self, rows: Rows) -> Rows:
        count = int(self.parameters.nearby_share * self.size)
        return Sample(rows, np.ones(len(rows))).thinned(count, self.salt + 1).rows


def _plan(
    run: Run,
    held: HeldRows,
    proposal: Proposal,
    tau: int,
    pricing: SteppedPricing | None,
    parameters: InspectionParameters,
) -> _Inspection:
    """Plan the pass from what the cover predicts, so that it brings back a number of rows in proportion to τ.

    The rows farthest out are all wanted. Farther in, the rate falls as their number rises.
    """
    cover, size = proposal.cover, min(parameters.rows_per_tau * tau, held.capacity // 2)
    distances = cover.distances_to(cover.find_sites(proposal.centers.ids))
    row_counts = cover.masses / np.where(cover.rows.weights > 0, cover.rows.weights, 1)
    radius = cover.radius(distances)
    outliers = float(row_counts[distances > radius].sum())
    sure = max(parameters.sure_share * size, parameters.sure_outliers * outliers, 1)
    order = np.argsort(-distances)
    ranks = np.searchsorted(np.cumsum(row_counts[order]), sure * np.array(parameters.ranks))
    depths = distances[order[np.minimum(ranks, len(order) - 1)]]
    rates = np.array(parameters.rates) * min(1.0, parameters.sure_share * size / sure) * _SURELY
    half = MOST_DISTANCES / 2  # of the distances that a pass can keep: the window is laid around the radius
    floor = radius_beyond(distances, row_counts, 2 * outliers + half / 2)
    ceiling = radius_beyond(distances, row_counts, outliers - half) if outliers > half else np.inf
    window = Window(run.problem, run.problem.with_fixed(proposal.centers), floor, ceiling)
    per_row = (
        parameters.surplus * size / run.n_rows if run.plan.block_rows <= parameters.short_block else np.inf
    )
    nearby, salt = parameters.nearby * radius, run.seed + tau + held.n_extras
    return _Inspection(
        window,
        depths,
        rates,
        nearby,
        size,
        per_row,
        run.seed,
        salt,
        pricing,
        proposal.counter,
        proposal.lister,
        proposal.wanted,
        parameters,
    )
