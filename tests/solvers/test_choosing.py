"""The two exact solvers behind round-or-cut's rounding."""

import itertools

import numpy as np
import pytest

from daskcenter.clock import Interrupted, until
from daskcenter.solvers.round_or_cut.intersection import best_transversal
from daskcenter.solvers.round_or_cut.knapsack import best_packing
from tests.matroids import MATROIDS, independent_sets, random_matroid, tagged


@pytest.mark.parametrize("kind", MATROIDS)
def test_matroid_intersection_is_optimal(kind):
    for seed in range(120):
        rng = np.random.default_rng(seed)
        matroid, tags, test = random_matroid(kind, 9, rng)
        balls, values = rng.integers(0, 5, 9), rng.random(5)
        chosen = best_transversal(matroid, tagged(tags), balls, values)
        sets = [list(s) for s in independent_sets(test, 9) if len(set(balls[list(s)])) == len(s)]
        assert sorted(chosen) in sets
        assert values[balls[chosen]].sum() == pytest.approx(max(values[balls[s]].sum() for s in sets))


def test_multiple_choice_knapsack_is_optimal():
    subsets = np.array(list(itertools.product([0, 1], repeat=10)))
    for seed in range(300):
        rng = np.random.default_rng(seed)
        costs = rng.integers(0, 6, 10) * 1.0 if seed % 2 else rng.random(10) * 5
        balls, budget = rng.integers(0, 8, 10), float(rng.integers(0, 12))
        values = rng.random(8) if seed % 3 else rng.integers(1, 4, 8) * 1.0
        chosen = best_packing(costs, budget, balls, values)
        assert costs[chosen].sum() <= budget and len(set(balls[chosen])) == len(chosen)
        fits = (subsets @ costs <= budget) & ((subsets @ np.eye(8)[balls]).max(axis=1) <= 1)
        assert values[balls[chosen]].sum() == pytest.approx((subsets[fits] @ values[balls]).max())


def test_an_expired_clock_gives_no_answer_rather_than_a_poor_one():
    matroid, tags, _ = random_matroid("graphic", 5, np.random.default_rng(0))
    with until(lambda: True), pytest.raises(Interrupted):
        best_transversal(matroid, tagged(tags), np.arange(5), np.ones(5))
    with until(lambda: True), pytest.raises(Interrupted):
        best_packing(np.ones(5), 2, np.arange(5), np.ones(5))
