"""Mend weights that some sites collect too much of.

Divide each witness's weight by the largest ratio of value to floor among the sites that collect it. No site
then beats its floor. Left alone, one that does would count once for each of its many neighbours, though it
concerns only the few witnesses around it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from daskcenter.certificate.claim import Claim
from daskcenter.metrics.base import TIE, Index, Metric
from daskcenter.selecting import largest_of_each

Array = np.ndarray
_DECIMALS = 1e5  # short weights keep a result small


@dataclass(frozen=True)
class Excess:
    """Every site that beats its floor lies within `span` of a point whose ratio is at least its own."""

    points: Array
    ratios: Array
    span: float = 0.0

    @staticmethod
    def of(index: Index, ratios: Array, count: int, span: float = 0.0) -> Excess:
        """Let at most `count` of the index's points stand for all."""
        if len(index) <= count:
            return Excess(index.points, ratios, span)
        net = index.farthest_first(count)
        largest = largest_of_each(net.owners, ratios, len(net.anchors))
        return Excess(index.points[net.anchors], largest, span + float(net.distances.max()))

    @staticmethod
    def merged(parts: Sequence[Excess], metric: Metric, count: int) -> Excess:
        points, ratios = (np.concatenate(lists) for lists in zip(*((p.points, p.ratios) for p in parts)))
        return Excess.of(metric.index(points), ratios, count, max(part.span for part in parts))

    def repaired(self, metric: Metric, claim: Claim) -> Claim:
        """Return the claim with weights of which no site collects more than its floor."""
        if not len(self.points):
            return claim
        radii = (claim.radii + self.span) * (1 + TIE)
        worst = metric.index(self.points).largest(claim.witnesses.points, radii, self.ratios)
        lowered = np.floor(_DECIMALS * claim.weights / np.maximum(worst, 1)) / _DECIMALS
        return replace(claim, weights=np.where(worst > 1, lowered, claim.weights))
