"""Check weights against all of a cover's sites, through its metric."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from daskcenter.certificate.claim import outweighs
from daskcenter.metrics.base import TIE
from daskcenter.sets import union
from daskcenter.solvers.bound.base import Attempt, Factors, negligible, ratios_of, slope_of
from daskcenter.solvers.bound.parameters import BoundParameters
from daskcenter.solvers.bound.restricted import Restricted
from daskcenter.solvers.cover import Cover
from daskcenter.solvers.parts import Duals

Array = np.ndarray
_SKIPPING = 4  # in few columns, boxes below their floor are skipped, which was measured to be so much quicker


@dataclass(frozen=True)
class Witnessing:
    """Row i of a cover can witness for `counts[i]` mass within `reach[i]`. Reach takes few values."""

    counts: Array
    reach: Array

    @staticmethod
    def singles(counts: Array) -> Witnessing:
        return Witnessing(np.array(counts), np.zeros(len(counts)))

    @staticmethod
    def of_cells(n_rows: int, anchors: Array, counts: Array, reach: Array) -> Witnessing:
        """Let only these rows speak, each for the mass that was counted for it."""
        witnessing = Witnessing(np.zeros(n_rows), np.zeros(n_rows))
        witnessing.counts[anchors], witnessing.reach[anchors] = counts, reach
        return witnessing

    def radii(self, radius: float) -> Array:
        """Return how close a center must be to collect each row."""
        return (radius + self.reach) * (1 - TIE)


@dataclass(frozen=True)
class SitePrices:
    """What the weights prove, each site's value over what it takes to matter, and the work of finding out."""

    factors: Factors
    ratios: Array
    work: int


def price(
    cover: Cover,
    witnessing: Witnessing,
    model: Restricted,
    weights: Array,
    openings: Array,
    attempt: Attempt,
    parameters: BoundParameters,
    rng: np.random.Generator,
    sample_work: float,
) -> SitePrices:
    """Find the sites that collect more of these weights on the model's rows than its own sites do."""
    space, constraint, rows = cover.space, cover.constraint, model.rows[weights > 0]
    weights, counts, radii = (
        weights[weights > 0],
        witnessing.counts[rows],
        witnessing.radii(attempt.radius)[rows],
    )
    points, masses, index = (
        space.row_points[rows],
        weights * counts / cover.times,
        space.index_sites(model.sites),
    )
    total, work = float((masses * cover.needs(rows, radii)).sum()), 0
    known, shrunk = (
        index.collected(points, radii * share, masses) for share in (1, parameters.weights.probe)
    )
    picked = constraint.pick(cover.sites[model.sites], known)
    leading = cover.sites[model.sites[picked]], known[picked], cover.sites
    floors, even = constraint.floors(*leading), constraint.break_even(*leading)
    for effort in (sample_work, math.inf):  # a sample can refute weights, never prove them
        seen, index = space.sample_sites(len(rows), effort, rng)
        values = np.zeros(space.n_sites)
        values[seen] = index.collected(points, radii, masses, floors[seen])
        values[model.sites] = known
        best = union(model.sites, np.flatnonzero(values > floors))
        most = constraint.most_value(cover.sites[best], values[best]) * (1 + attempt.margin)
        work += space.cost(len(rows) // (1 if space.is_wide else _SKIPPING)) * len(seen) // space.n_rows
        holds = outweighs(total, most, cover.allowance)
        if not holds or len(seen) == space.n_sites:
            break
    duals = None
    if holds:
        best = union(model.sites, best[constraint.pick(cover.sites[best], values[best])])
        duals = Duals(attempt.radius, rows, weights, counts, witnessing.reach[rows], best)
    proven = (total - cover.allowance) / max(most, negligible(total))
    slope = slope_of(known @ openings, shrunk @ openings, total, parameters.weights)
    return SitePrices(Factors(proven, math.inf, slope, duals), ratios_of(values, even, total), work)
