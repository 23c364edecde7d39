"""What the given centers achieve without any new one."""

from __future__ import annotations

import math

from daskcenter.api.instance import Instance
from daskcenter.methods.checking import Proposal


def baseline_of(instance: Instance) -> float | None:
    """Measure the fixed and existing centers in one pass. None if they leave too much out of reach."""
    goal = instance.goal
    if instance.problem.capacities:  # that would take a solve of its own
        return None
    figure = goal.baseline(goal.check(instance.passes, Proposal(instance.problem.fixed[:0])))
    return float(figure) if figure < math.inf else None
