"""Check a claim against every row as a possible center."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from daskcenter.certificate.claim import Claim, Collectable
from daskcenter.certificate.knapsacks import collected_by_fixed, collected_within_capacity
from daskcenter.certificate.repair import Excess
from daskcenter.metrics.base import Index
from daskcenter.problem import Problem
from daskcenter.rows import Rows
from daskcenter.selecting import leaders
from daskcenter.sets import union

# The shares of its radius at which a claim is checked too. They are close where most claims fail.
_SMALLER = 0.998, 0.995, 0.99, 0.985, 0.98, 0.97, 0.96, 0.94, 0.91, 0.84
# The promising rows that a pass brings back: so many values, within these bounds. A block sends a share.
_PROMISING_VALUES, _LEAST_PROMISING, _MOST_PROMISING, _BLOCK_SHARE = 2**17, 64, 4096, 1 / 16
_CHOICE = 8  # they are picked far apart, from so many times their number
_LEAST_FLOOR = 1e-9  # of the top value, for rows of a group whose quota is not used up


@dataclass(frozen=True)
class Prices:
    """Rows with their values: those that decide the most value, and others that come close."""

    rows: Rows
    values: np.ndarray


@dataclass(frozen=True)
class Pricing:
    """Finds the rows that collect the most of a claim's weight. They have to beat those `known`.

    Where a row needs N centers, each collects 1/N of a witness.

    Beside the rows that decide the claim, up to `promising` others are kept for the next solve.
    """

    problem: Problem
    claim: Claim
    known: Prices
    promising: int

    @staticmethod
    def of(problem: Problem, claim: Claim, leeway: float = 0.0) -> Pricing:
        """Overstate the best sites' values by the share `leeway` of what the claim can bear.

        That is sound, and few rows then beat them, so whole tiles are passed over.
        """
        if not problem.metric.between_rows:  # pricing a few sites takes all the witnesses' trips once more
            claim = replace(claim, best_sites=claim.best_sites[:0])
        values = _collected(problem, claim, claim.best_sites, problem.metric.index(claim.best_sites.points))
        if leeway and (most := problem.constraint.most_value(claim.best_sites, values)):
            values *= 1 + leeway * max((_needed(problem, claim) - problem.allowance) / most - 1, 0)
        picked = problem.constraint.pick(claim.best_sites, values)
        promising = min(
            max(_PROMISING_VALUES // claim.best_sites.points.shape[1], _LEAST_PROMISING), _MOST_PROMISING
        )
        return Pricing(problem, claim, Prices(claim.best_sites[picked], values[picked]), promising)

    def price(self, rows: Rows, index: Index) -> Prices:
        return self.shortlist(self.beating(rows, index))

    def beating(self, rows: Rows, index: Index) -> Prices:
        """Return all the rows that could raise the most value of those known."""
        floors = self.floors(rows)
        if not rows.eligible.all():
            floors[~rows.eligible] = np.inf
        values = _collected(self.problem, self.claim, rows, index, floors)
        better = np.flatnonzero(values > floors)
        return Prices(rows[better], values[better])

    def shortlist(self, found: Prices) -> Prices:
        return self._best(found.rows, found.values, int(_BLOCK_SHARE * self.promising))

    def merge(self, parts: Sequence[Prices]) -> Prices:
        rows, values = Rows.concat([part.rows for part in parts]), np.concatenate([p.values for p in parts])
        first = np.unique(rows.ids, return_index=True)[1]
        return self._best(rows[first], values[first], self.promising)

    def collectable(self, prices: Prices) -> Collectable:
        best = self.merge([self.known, prices])
        return Collectable(_needed(self.problem, self.claim), best.rows, best.values)

    def holds(self, prices: Prices) -> bool:
        return self.collectable(prices).rules_out(self.problem)

    def floors(self, rows: Rows) -> np.ndarray:
        return self.problem.constraint.floors(self.known.rows, self.known.values, rows)

    def _best(self, rows: Rows, values: np.ndarray, count: int) -> Prices:
        """Keep the rows that the proof depends on, and a spread of the next best."""
        kept = self.problem.constraint.pick(rows, values)
        even = self.problem.constraint.break_even(self.known.rows, self.known.values, rows)
        top = leaders(values / np.maximum(even, _LEAST_FLOOR * values.max(initial=0)), _CHOICE * count)
        if len(top) > count and self.problem.metric.between_rows:
            top = top[self.problem.metric.index(rows.points[top]).farthest_first(count).anchors]
        kept = union(kept, top)
        return Prices(rows[kept], values[kept])


def _collected(
    problem: Problem, claim: Claim, rows: Rows, index: Index, floors: np.ndarray | None = None
) -> np.ndarray:
    """Return what each row would collect as a center. A sum up to its floor may come out too low."""
    if problem.capacities is None:
        return claim.collected(index, None if floors is None else floors * problem.times) / problem.times
    values, sites = np.zeros(len(rows)), np.flatnonzero(rows.eligible)
    values[sites] = collected_within_capacity(problem, claim, rows[sites])[0]
    return values


def _needed(problem: Problem, claim: Claim) -> float:
    if problem.capacities is None:
        return claim.needed(problem)
    return float(claim.masses.sum()) - collected_by_fixed(problem, claim)


@dataclass(frozen=True)
class Step:
    """What the pricing at one radius has found: the best sites, and where any beat their floors."""

    prices: Prices
    excess: Excess | None


@dataclass(frozen=True)
class SteppedPricing:
    """Checks a claim's weights at ever smaller radii, so that one which narrowly fails still proves much.

    Values only fall with the radius. So those known stay upper bounds, and each step has to price only the
    few rows that beat them at the step before. For a repair, a step keeps `kept` points of those rows.
    """

    steps: list[Pricing]
    kept: int = 0

    @staticmethod
    def final(pricing: Pricing) -> SteppedPricing:
        """Check a claim that was made on all sites: as it is, and with no interest in other sites."""
        return SteppedPricing([replace(pricing, promising=0)])

    @staticmethod
    def of(pricing: Pricing, floor: float) -> SteppedPricing:
        """Go no lower than `floor`, which is proven already."""
        claims = (replace(pricing.claim, radius=share * pricing.claim.radius) for share in _SMALLER)
        lower = [replace(pricing, claim=claim, promising=0) for claim in claims if claim.radius > floor]
        columns, is_metric = pricing.claim.witnesses.points.shape[1], pricing.problem.metric.trusted
        return SteppedPricing([pricing, *lower], _PROMISING_VALUES // columns + 1 if is_metric else 0)

    def price(self, rows: Rows, index: Index) -> list[Step]:
        steps = []
        for step in self.steps:
            found, excess = step.beating(rows, index), None
            rows, index = found.rows, index.metric.index(found.rows.points)
            if self.kept and ((floors := step.floors(rows)) >= 0).all():  # no repair gets below 0
                ratios = np.divide(found.values, floors, out=np.full(len(rows), np.inf), where=floors > 0)
                excess = Excess.of(index, ratios, int(_BLOCK_SHARE * self.kept) + 1)
            steps.append(Step(step.shortlist(found), excess))
        return steps

    def merge(self, parts: Sequence[list[Step]]) -> list[Step]:
        merged = []
        for step, found in zip(self.steps, zip(*parts)):
            known, excess = [part.excess for part in found if part.excess], None
            if len(known) == len(found):
                excess = Excess.merged(known, step.problem.metric, self.kept)
            merged.append(Step(step.merge([part.prices for part in found]), excess))
        return merged

    def findings(self, steps: list[Step]) -> Iterator[tuple[Claim, Collectable]]:
        """Yield each claim, as it is and then repaired, with what sites can collect of it."""
        for step, found in zip(self.steps, steps):
            yield step.claim, step.collectable(found.prices)
            if found.excess:
                claim = found.excess.repaired(step.problem.metric, step.claim)
                yield claim, Collectable(_needed(step.problem, claim), step.known.rows, step.known.values)

    def proven(self, steps: list[Step]) -> Claim | None:
        """Return the claim at the largest radius that holds."""
        problem = self.steps[0].problem
        return next((claim for claim, found in self.findings(steps) if found.rules_out(problem)), None)
