"""`--budget`: the most that the centers may cost together, alone or beside -k and quotas."""

from __future__ import annotations

from dataclasses import replace

from daskcenter.api.limits import count, quotas
from daskcenter.api.limits.base import Groups, Limits
from daskcenter.api.options import Options
from daskcenter.constraints.budget import Budget
from daskcenter.constraints.budgeted_quotas import BudgetedQuotas
from daskcenter.constraints.quotas import Quotas
from daskcenter.result_fields import Usage
from daskcenter.rows import Rows


def limits(options: Options, groups: Groups) -> Limits:
    """With no budget, the goal is the least cost. Costs are then reported, but limit nothing."""
    budget = options.budget

    def spent(centers: Rows) -> list[Usage]:
        return [Usage("cost" if budget is None else "budget", float(centers.costs.sum()), 0, budget)]

    if budget is not None and options.k is None and not options.quota:
        return Limits(Budget(budget), spent)
    others = (quotas if options.quota else count).limits(options, groups)
    tree = others.constraint
    assert isinstance(tree, Quotas)
    constraint = tree if budget is None else BudgetedQuotas(tree, Budget(budget))
    return replace(
        others, constraint=constraint, usage=lambda centers: spent(centers) + others.usage(centers)
    )
