"""The goals by name."""

from __future__ import annotations

from daskcenter.goals.centers import FewestCenters
from daskcenter.goals.cost import LeastCost
from daskcenter.goals.coverage import MostCoverage
from daskcenter.goals.mean import LeastMean
from daskcenter.goals.radius import SmallestRadius
from daskcenter.methods.goal import Goal

GOALS: dict[str, type[Goal]] = {
    goal.name: goal for goal in (SmallestRadius, FewestCenters, LeastCost, MostCoverage, LeastMean)
}
