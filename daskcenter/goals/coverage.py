"""The most weight within a given radius. The loss is the weight that is left."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from daskcenter.certificate.claim import CLEARANCE, Collectable
from daskcenter.certificate.objective import T
from daskcenter.goals.given_radius import CoverGoal
from daskcenter.methods.goal import Words
from daskcenter.metrics.base import TIE
from daskcenter.phrases import plural
from daskcenter.problem import Problem
from daskcenter.rows import Rows


class MostCoverage(CoverGoal):
    name = "coverage"
    words = Words(
        "coverage", "covers more", "covers more than", "{centers}, {value} ({share}) within {radius}"
    )
    flags = "--radius with -k or --budget"
    is_maximised = True
    must_cover = False

    def loss(self, centers: Rows, uncovered: float) -> float:
        return uncovered

    def trial(self, loss: float) -> Problem:
        return replace(self.problem, z=min(loss, self.mass))

    def least_loss(self, found: Collectable, ceiling: float) -> float:
        most = self.problem.constraint.most_value(found.sites, found.values)
        return min(max(found.weight * (1 - CLEARANCE) - most, 0.0), ceiling)

    def value(self, loss: float) -> float:
        """Two sums of the same weights can differ by rounding, which is no coverage."""
        return self.mass - loss if loss < self.mass * (1 - TIE) else 0.0

    def target(self, loss: float, ratio: float) -> float:
        return self.mass - ratio * self.value(loss) if ratio > 1 else loss

    def allowed_loss(self, least: float, ratio: float) -> float:
        return self.mass - self.value(least) / super().allowed_loss(1.0, ratio)

    def counted(self, places: T, costs: T, weights: T) -> T:
        return weights

    @staticmethod
    def phrase(value: float, unit: str, options: Mapping[str, Any]) -> str:
        return f"weight {value:,.12g}" if "weight" in options else plural(int(value), "row")
