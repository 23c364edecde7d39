"""Quotas and a budget together, against brute force and the LP."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from daskcenter.constraints.budget import Budget
from daskcenter.constraints.budgeted_quotas import BudgetedQuotas
from daskcenter.constraints.quotas import Quotas
from daskcenter.rows import Rows


def example(seed, n=12):
    rng = np.random.default_rng(seed)
    quotas = Quotas(
        np.array([-1, 0, 0, 1, 1]), np.zeros(5, int), np.r_[rng.integers(2, 5), rng.integers(1, 4, 4)]
    )
    rows = Rows.plain(np.arange(n), np.empty((n, 0)))
    rows = replace(rows, groups=rng.integers(2, 5, n), costs=rng.choice([0, 1, 1.5, 2, 4], n))
    return BudgetedQuotas(quotas, Budget(float(rng.integers(4, 8)))), rows, rng.integers(0, 9, n) * 1.0


@pytest.mark.parametrize("seed", range(25))
def test_the_most_value_is_the_lps_and_no_set_beats_it(seed):
    both, rows, values = example(seed)
    most, limits = both.most_value(rows, values), both.limits(rows)
    matrix = [np.bincount(limit.members, limit.amounts, len(rows)) for limit in limits]
    assert most == pytest.approx(
        -linprog(-values, matrix, [limit.bound for limit in limits], bounds=(0, 1)).fun
    )
    shortfalls = np.maximum(both.break_even(rows, values, rows) - values, 0)
    for chosen in map(
        list, itertools.chain.from_iterable(itertools.combinations(range(12), n) for n in range(1, 5))
    ):
        if both.feasible(rows[chosen]):
            assert values[chosen].sum() <= most - shortfalls[chosen].max() + 1e-9


@pytest.mark.parametrize("seed", range(25))
def test_blocks_lose_nothing_by_picking_or_by_floors(seed):
    both, rows, values = example(seed, n=90)
    first, rest = np.arange(30), np.arange(30, 90)
    known = first[both.pick(rows[first], values[first])]
    above = rest[values[rest] > both.floors(rows[known], values[known], rows[rest])]
    kept = np.r_[known, above[both.pick(rows[above], values[above])]]
    assert len(kept) < 45 and both.most_value(rows[kept], values[kept]) == pytest.approx(
        both.most_value(rows, values)
    )


@pytest.mark.parametrize("seed", range(25))
def test_greedy_keeps_each_row_that_fits(seed):
    both, rows, values = example(seed, n=30)
    order, kept = np.argsort(-values), []
    for row in order.tolist():
        kept += [row] * both.feasible(rows[[*kept, row]])
    assert both.greedy(rows, order).tolist() == kept
