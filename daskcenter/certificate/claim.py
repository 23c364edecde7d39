"""A lower bound that is claimed, and what it takes to check it against rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from daskcenter.certificate.record import AnyCertificate, Certificate
from daskcenter.metrics.base import TIE, Index
from daskcenter.problem import Problem
from daskcenter.rows import Rows
from daskcenter.sets import distinct

CLEARANCE = 1e-8
"""A proof must hold by this share of the witnesses' weight: far more than rounding in the sums amounts to."""


@dataclass(frozen=True)
class Claim:
    """A `Certificate` as arrays. `best_sites` are rows known to collect much, which speed the check up.

    A given radius `includes_rim`: a center then also collects the witnesses at exactly that distance.
    """

    radius: float
    witnesses: Rows
    weights: np.ndarray
    counts: np.ndarray
    reach: np.ndarray
    best_sites: Rows
    includes_rim: bool = False

    @staticmethod
    def of(certificate: Certificate, witnesses: Rows) -> Claim:
        parts = certificate.weights, certificate.counts, certificate.reach
        weights, counts, reach = (np.array(part, np.float64) for part in parts)
        return Claim(certificate.radius, witnesses, weights, counts, reach, witnesses[:0])

    def is_well_formed(self, problem: Problem) -> bool:
        return self._has_sound_lists(problem) and bool((self.weights <= 1).all())

    def _has_sound_lists(self, problem: Problem) -> bool:
        """Under capacities a witness stands for its own row alone, since the others have other loads."""
        size, parts = len(self.witnesses), (self.weights, self.counts, self.reach)
        sound = all(part.shape == (size,) and (np.isfinite(part) & (part >= 0)).all() for part in parts)
        if sound and problem.capacities:
            sound = not self.reach.any() and bool((self.counts <= self.witnesses.weights).all())
        return sound and len(distinct(self.witnesses.ids)) == size > 0

    def certificate(self) -> AnyCertificate:
        parts = self.witnesses.ids, self.weights, self.counts, self.reach
        return Certificate(self.radius, *(part.tolist() for part in parts))

    @property
    def masses(self) -> np.ndarray:
        return self.weights * self.counts

    @property
    def radii(self) -> np.ndarray:
        """A center collects a witness if it is closer than this."""
        return (self.radius + self.reach) * (1 + TIE if self.includes_rim else 1 - TIE)

    def collected(self, index: Index, floors: np.ndarray | None) -> np.ndarray:
        """Return what each point would collect as a center. A sum up to its floor may come out too low."""
        return index.collected(self.witnesses.points, self.radii, self.masses, floors)

    def gains(self, witnesses: np.ndarray, distances: np.ndarray) -> np.ndarray:
        """Return what a center collects from each of these witnesses, at these distances."""
        return np.where(distances < self.radii[witnesses], self.masses[witnesses], 0.0)

    def needed(self, problem: Problem) -> float:
        """Return the weight that the fixed centers leave to collect. Each takes its share of a witness."""
        lacking = np.mean(problem.to_fixed(self.witnesses) >= self.radii[:, None], axis=1)
        return float((self.masses * lacking).sum())


@dataclass(frozen=True)
class Collectable:
    """Witnesses of total `weight`, and what some sites collect of it: all that decide the most value."""

    weight: float
    sites: Rows
    values: np.ndarray

    def rules_out(self, problem: Problem) -> bool:
        most = problem.constraint.most_value(self.sites, self.values)
        return outweighs(self.weight, most, problem.allowance)


def outweighs(total: float, most_value: float, allowance: float) -> bool:
    return total * (1 - CLEARANCE) - most_value > allowance
