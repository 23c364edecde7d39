"""Priced witnesses, and the bound that they prove for the total distance.

Whatever the centers, a row's distance is at least its price less what they collect from it. Summed over the
rows that are no outliers, that is at least what `least_total` returns.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from daskcenter.certificate.claim import Claim
from daskcenter.certificate.record import MeanCertificate
from daskcenter.metrics.base import Index
from daskcenter.metrics.priced import Priced
from daskcenter.problem import Problem
from daskcenter.selecting import sum_within

_ROUNDING = 1e-13  # of the two sums, which nearly cancel


def least_total(prices: np.ndarray, counts: np.ndarray, problem: Problem, most_value: float) -> float:
    """Return Σ count × price, without the mass z at the highest prices, less what centers can collect."""
    paid = sum_within(prices, counts, problem.z, problem.allowance) if problem.z else float(prices @ counts)
    return paid * (1 - _ROUNDING) - most_value * (1 + _ROUNDING)


@dataclass(frozen=True)
class MeanClaim(Claim):
    """A `MeanCertificate` as arrays. Its `weights` are the prices, and its `radius` is the problem's cap."""

    def is_well_formed(self, problem: Problem) -> bool:
        return self._has_sound_lists(problem)

    def certificate(self) -> MeanCertificate:
        parts = self.witnesses.ids, self.weights, self.counts, self.reach
        return MeanCertificate(*(part.tolist() for part in parts))

    @property
    def _priced(self) -> Priced:
        return Priced(self.weights, self.counts, self.reach, self.radius)

    @property
    def radii(self) -> np.ndarray:
        return self._priced.radii

    def collected(self, index: Index, floors: np.ndarray | None) -> np.ndarray:
        return index.saved(self.witnesses.points, self._priced, floors)

    def gains(self, witnesses: np.ndarray, distances: np.ndarray) -> np.ndarray:
        """Only for witnesses without a reach."""
        savings = np.where(distances < self.radii[witnesses], self.weights[witnesses] - distances, 0.0)
        return self.counts[witnesses] * savings

    def beside_fixed(self, problem: Problem) -> MeanClaim:
        """Lower each price to the distance of a fixed center, which then collects nothing.

        Under capacities that center may be full, so the prices stay.
        """
        if problem.capacities:
            return self
        distances = problem.metric.index(self.witnesses.points).nearest(problem.fixed.points)[0]
        distances = np.maximum(distances - self.reach, 0)
        return replace(
            self, weights=np.minimum(self.weights, np.where(distances <= self.radius, distances, np.inf))
        )
