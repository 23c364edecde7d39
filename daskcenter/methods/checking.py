"""Check a claim against every row as a possible center."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from daskcenter.certificate.record import Certificate
from daskcenter.methods.census import Census
from daskcenter.methods.radius import Tail, Window
from daskcenter.metrics.base import Index
from daskcenter.problem import Problem
from daskcenter.rows import Rows
from daskcenter.selecting import leaders
from daskcenter.solvers.claim import Claim, outweighs

if TYPE_CHECKING:
    from daskcenter.engine.passes import Passes

_RETREATS = 0.998, 0.995, 0.99, 0.98, 0.97, 0.955, 0.94, 0.91, 0.84


@dataclass(frozen=True)
class Prices:
    """Rows with their values: those that decide the most value, and others that come close."""

    rows: Rows
    values: np.ndarray


@dataclass(frozen=True)
class Pricing:
    """Finds the rows that collect the most of a claim's weight. They have to beat those `known`.

    Beside the rows that decide the claim, up to `promising` others are kept for the next solve.
    """

    problem: Problem
    claim: Claim
    known: Prices
    promising: int

    @staticmethod
    def of(problem: Problem, claim: Claim, leeway: float = 0.0) -> Pricing:
        """Overstate the rivals' values by the share `leeway` of what the claim can bear.

        That is sound, and few rows then beat them, so whole tiles are passed over.
        """
        values = _values(problem, claim, problem.metric.index(claim.rivals.points), None)
        if most := problem.constraint.most_value(claim.rivals, values):
            values *= 1 + leeway * max((claim.needed(problem) - problem.allowance) / most - 1, 0)
        picked = problem.constraint.pick(claim.rivals, values)
        promising = min(max(2**17 // claim.rivals.points.shape[1], 64), 4096)
        return Pricing(problem, claim, Prices(claim.rivals[picked], values[picked]), promising)

    def price(self, rows: Rows, index: Index) -> Prices:
        return self.shortlist(self.beating(rows, index))

    def beating(self, rows: Rows, index: Index) -> Prices:
        """Return all the rows that could raise the most value of those known."""
        floors = self._floors(rows)
        if not rows.eligible.all():
            floors[~rows.eligible] = np.inf
        values = _values(self.problem, self.claim, index, floors)
        better = np.flatnonzero(values > floors)
        return Prices(rows[better], values[better])

    def shortlist(self, found: Prices) -> Prices:
        return self._best(found.rows, found.values, self.promising // 16)

    def merge(self, parts: Sequence[Prices]) -> Prices:
        rows, values = Rows.concat([part.rows for part in parts]), np.concatenate([p.values for p in parts])
        first = np.unique(rows.ids, return_index=True)[1]
        return self._best(rows[first], values[first], self.promising)

    def holds(self, prices: Prices) -> bool:
        best = self.merge([self.known, prices])
        most = self.problem.constraint.most_value(best.rows, best.values)
        return outweighs(self.claim.needed(self.problem), most, self.problem.allowance)

    def _floors(self, rows: Rows) -> np.ndarray:
        return self.problem.constraint.floors(self.known.rows, self.known.values, rows)

    def _best(self, rows: Rows, values: np.ndarray, count: int) -> Prices:
        """Keep the rows that the proof depends on, and a spread of the next best."""
        kept = self.problem.constraint.pick(rows, values)
        top = leaders(values / np.maximum(self._floors(rows), 1e-9 * values.max(initial=0)), 8 * count)
        if len(top) > count:
            top = top[self.problem.metric.index(rows.points[top]).farthest_first(count).anchors]
        kept = np.union1d(kept, top)
        return Prices(rows[kept], values[kept])


@dataclass(frozen=True)
class Retreat:
    """Checks a claim's weights at ever smaller radii, so that one which narrowly fails still proves much.

    Values only fall with the radius. So those known stay upper bounds, and each step has to price only the
    few rows that beat them at the step before.
    """

    steps: list[Pricing]

    @staticmethod
    def of(pricing: Pricing, floor: float) -> Retreat:
        """Retreat no farther than to `floor`, which is proven already."""
        claims = (replace(pricing.claim, radius=share * pricing.claim.radius) for share in _RETREATS)
        lower = [replace(pricing, claim=claim, promising=0) for claim in claims if claim.radius > floor]
        return Retreat([pricing, *lower])

    def price(self, rows: Rows, index: Index) -> list[Prices]:
        prices = []
        for step in self.steps:
            found = step.beating(rows, index)
            prices.append(step.shortlist(found))
            rows, index = found.rows, index.metric.index(found.rows.points)
        return prices

    def merge(self, parts: Sequence[list[Prices]]) -> list[Prices]:
        return [step.merge(prices) for step, prices in zip(self.steps, zip(*parts))]

    def proven(self, prices: list[Prices]) -> Claim | None:
        """Return the claim at the largest radius that holds."""
        return next((step.claim for step, found in zip(self.steps, prices) if step.holds(found)), None)


def _values(problem: Problem, claim: Claim, index: Index, floors: np.ndarray | None) -> np.ndarray:
    return index.collected(claim.witnesses.points, claim.radii, claim.masses, floors)


_Found = tuple[Tail, Prices, np.ndarray]


@dataclass(frozen=True)
class _Audit:
    window: Window
    pricing: Pricing
    census: Census

    def __call__(self, rows: Rows) -> _Found:
        index = self.window.problem.metric.index(rows.points)
        tail = self.window.tail(index.nearest(self.window.centers)[0], rows.weights)
        return tail, self.pricing.price(rows, index), self.census.count(rows, index, strict=False)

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
    audit = _Audit(window, Pricing.of(problem, claim), Census(claim.witnesses, claim.reach))
    tail, prices, counts = passes.run("verify", audit, audit.merge)
    holds = audit.pricing.holds(prices) and bool((claim.counts <= counts * (1 + 1e-10)).all())
    return window.settle(passes, tail), holds
