"""`--budget`: the most that the centers may cost together, alone or beside -k and quotas."""

from __future__ import annotations

import math
from dataclasses import replace

from daskcenter.api.limits import count, quotas
from daskcenter.api.limits.base import Groups, Limits
from daskcenter.api.options import Options
from daskcenter.constraints.budget import ANY_BUDGET, Budget
from daskcenter.constraints.budgeted_quotas import BudgetedQuotas
from daskcenter.constraints.quotas import Quotas
from daskcenter.constraints.reserving import ReservingBudget
from daskcenter.errors import InputError
from daskcenter.phrases import plural, rounded_up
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
    if groups.cheapest is not None:
        constraint = _reserving(tree, Budget(ANY_BUDGET if budget is None else budget), groups.cheapest)
    return replace(
        others, constraint=constraint, usage=lambda centers: spent(centers) + others.usage(centers)
    )


def _reserving(tree: Quotas, budget: Budget, cheapest: Rows) -> ReservingBudget:
    reserve = cheapest[tree.fillers(cheapest.groups[:0], cheapest.groups)]
    tree.refuse_shortfall(reserve)
    if not budget.feasible(reserve):
        least = rounded_up(math.fsum(reserve.costs))
        raise InputError(
            f"the lower quotas take {plural(len(reserve), 'center')}, and the cheapest cost more than "
            f"--budget {budget.budget:.10g}. Raise --budget to {least} or more, or lower the quotas."
        )
    # The budget implies this total. Under open quotas, it is what lets pricing pass over most sites.
    if least_cost := float(cheapest.costs.min()):
        tree = tree.capped(budget.budget / least_cost + 1)
    return ReservingBudget(tree, budget, reserve)
