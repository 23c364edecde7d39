"""Nested lower quotas under a budget, against brute force and the LP."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from daskcenter.constraints.budget import Budget
from daskcenter.constraints.quotas import Quotas
from daskcenter.constraints.reserving import ReservingBudget
from daskcenter.rows import Rows

PARENT, N = np.array([-1, 0, 0, 1, 1]), 9
BELOW = np.array([[1, 1, 1, 1, 1], [0, 1, 0, 1, 1], *np.eye(5, dtype=int)[2:]])
SETS = np.array(list(itertools.product([False, True], repeat=N)))


def example(seed):
    """Return the constraint, the rows, their values, and the sets that meet every limit."""
    rng = np.random.default_rng(seed)
    lower = np.r_[0, rng.integers(1, 4), rng.integers(0, 2, 3)]
    upper = np.r_[rng.integers(4, 7), rng.integers(3, 5), rng.integers(1, 3), rng.integers(1, 4), 2]
    rows = Rows.plain(np.arange(N), np.empty((N, 0)))
    rows = replace(rows, groups=2 + np.arange(N) % 3, costs=rng.choice([0, 1, 1.5, 2, 4, 5], N))
    quotas, cheapest = Quotas(PARENT, lower, upper), rows[np.argsort(rows.costs, kind="stable")]
    reserve = cheapest[quotas.fillers(rows.groups[:0], cheapest.groups)]
    budget, counts = reserve.costs.sum() + rng.choice([0, 1, 3, 6]), SETS @ BELOW[:, rows.groups].T
    is_full = ((lower <= counts) & (counts <= upper)).all(axis=1) & (SETS @ rows.costs <= budget)
    values = rng.integers(0, 9, N) * (rng.random(N) < 0.7) * 1.0
    return ReservingBudget(quotas, Budget(float(budget)), reserve), rows, values, SETS[is_full]


@pytest.mark.parametrize("seed", range(20))
def test_a_set_is_feasible_if_it_can_be_filled_up_and_costs_what_its_cheapest_filling_does(seed):
    both, rows, values, full = example(seed)
    for chosen in SETS[seed % 5 :: 5]:
        around, some = full[(full >= chosen).all(axis=1)], rows[chosen]
        assert both.feasible(some) == bool(len(around))
        if len(around):
            filled = both.fill(some, both.spare(rows))
            assert both.total(some) == filled.costs.sum() == (around @ rows.costs).min()
            assert both.shortfall(filled) is None
    order, kept = np.argsort(-values), []
    for row in order.tolist():
        kept += [row] * both.feasible(rows[[*kept, row]])
    assert both.greedy(rows, order).tolist() == kept


@pytest.mark.parametrize("seed", range(60))
def test_the_most_value_is_the_lps_and_no_set_beats_it_or_a_limit(seed):
    both, rows, values, full = example(seed)
    most, quotas, counted = both.most_value(rows, values), both.quotas, BELOW[:, rows.groups]
    bounds = np.r_[quotas.upper, -quotas.lower, both.budget.budget]
    assert most == pytest.approx(
        -linprog(-values, [*counted, *-counted, rows.costs], bounds, bounds=(0, 1)).fun, abs=1e-9
    )
    picked = both.pick(rows, values)
    assert both.most_value(rows[picked], values[picked]) == pytest.approx(most, abs=1e-9)
    shortfalls = np.maximum(both.break_even(rows[picked], values[picked], rows) - values, 0)
    assert (full @ values <= most - (full * shortfalls).max(axis=1) + 1e-9).all()
    for limit in both.limits(rows):
        assert (full[:, limit.members] @ limit.amounts <= limit.bound + 1e-9).all()
