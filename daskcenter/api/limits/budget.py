"""`--budget`: the most that the centers may cost together."""

from __future__ import annotations

from daskcenter.api.limits.base import Groups, Limits
from daskcenter.api.options import Options
from daskcenter.constraints.budget import Budget
from daskcenter.result_fields import Usage


def limits(options: Options, groups: Groups) -> Limits:
    budget = options.budget
    assert budget is not None
    return Limits(Budget(budget), lambda centers: [Usage("budget", float(centers.costs.sum()), 0, budget)])
