"""The fewest centers that have all but z of the weight within a given radius."""

from __future__ import annotations

import bisect
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from daskcenter.certificate.claim import Collectable
from daskcenter.certificate.objective import T
from daskcenter.goals.covering_all import CoverAllGoal
from daskcenter.methods.goal import Words
from daskcenter.phrases import plural
from daskcenter.problem import Problem
from daskcenter.rows import Rows


class FewestCenters(CoverAllGoal):
    name = "centers"
    flags = "--radius, and none of -k, --cost and --budget"
    tiled_ratio = 1.21
    words = Words(
        "number",
        "is smaller",
        "does it with fewer than",
        change="{centers}, radius {radius} ({share_before} covered before)",
    )

    def loss(self, centers: Rows, uncovered: float) -> float:
        """The places that lower quotas reserve count too."""
        return self._quotas.size(centers) if uncovered <= self.problem.allowance else math.inf

    def trial(self, loss: float) -> Problem:
        return replace(self.problem, constraint=self._quotas.capped(loss))

    def least_loss(self, found: Collectable, ceiling: float) -> float:
        most = int(min(ceiling, self._quotas.upper[0]))
        least = min(self._quotas.size(found.sites[:0]), most)
        counts = range(least, most + 1)
        first = bisect.bisect_left(counts, True, key=lambda count: not found.rules_out(self.trial(count)))
        return least + first if first < len(counts) else ceiling

    def counted(self, places: T, costs: T, weights: T) -> T:
        return places

    @staticmethod
    def phrase(value: float, unit: str, options: Mapping[str, Any]) -> str:
        return plural(int(value), "new center" if options.get("fixed") else "center")
