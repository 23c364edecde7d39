"""Check a claim against every row as a possible center."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from daskcenter.certificate import Certificate
from daskcenter.methods.census import Census
from daskcenter.methods.radius import Tail, Window
from daskcenter.metrics.base import Index
from daskcenter.problem import Problem
from daskcenter.rows import Rows
from daskcenter.selecting import leaders
from daskcenter.solvers.claim import Claim, outweighs

if TYPE_CHECKING:
    from daskcenter.engine.passes import Passes


@dataclass(frozen=True)
class Prices:
    """Rows with their values: those that decide the most value, and others that come close."""

    rows: Rows
    values: np.ndarray


@dataclass(frozen=True)
class Pricing:
    """Finds the rows that collect the most of a claim's weight. They have to beat those `known`."""

    problem: Problem
    claim: Claim
    known: Prices

    @staticmethod
    def of(problem: Problem, claim: Claim, leeway: float = 0.0) -> Pricing:
        """Overstate the rivals' values by the share `leeway` of what the claim can bear.

        That is sound, and few rows then beat them, so whole tiles are passed over.
        """
        values = _values(problem, claim, problem.metric.index(claim.rivals.points), None)
        if most := problem.constraint.most_value(claim.rivals, values):
            values *= 1 + leeway * max((claim.needed(problem) - problem.allowance) / most - 1, 0)
        picked = problem.constraint.pick(claim.rivals, values)
        return Pricing(problem, claim, Prices(claim.rivals[picked], values[picked]))

    def price(self, rows: Rows, index: Index) -> Prices:
        floors = self._floors(rows)
        if not rows.eligible.all():
            floors[~rows.eligible] = np.inf
        values = _values(self.problem, self.claim, index, floors)
        better = np.flatnonzero(values > floors)
        return self._best(rows[better], values[better], self._promising // 16)

    def merge(self, parts: Sequence[Prices]) -> Prices:
        rows, values = Rows.concat([part.rows for part in parts]), np.concatenate([p.values for p in parts])
        first = np.unique(rows.ids, return_index=True)[1]
        return self._best(rows[first], values[first], self._promising)

    def holds(self, prices: Prices) -> bool:
        best = self.merge([self.known, prices])
        most = self.problem.constraint.most_value(best.rows, best.values)
        return outweighs(self.claim.needed(self.problem), most, self.problem.allowance)

    @property
    def _promising(self) -> int:
        return min(max(2**17 // self.known.rows.points.shape[1], 64), 4096)

    def _floors(self, rows: Rows) -> np.ndarray:
        return self.problem.constraint.floors(self.known.rows, self.known.values, rows.tags)

    def _best(self, rows: Rows, values: np.ndarray, count: int) -> Prices:
        """Keep the rows that the proof depends on, and a spread of the next best."""
        kept = self.problem.constraint.pick(rows, values)
        top = leaders(values / np.maximum(self._floors(rows), 1e-9 * values.max(initial=0)), 8 * count)
        if len(top) > count:
            top = top[self.problem.metric.index(rows.points[top]).farthest_first(count).anchors]
        kept = np.union1d(kept, top)
        return Prices(rows[kept], values[kept])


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
