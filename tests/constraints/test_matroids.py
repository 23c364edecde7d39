"""The transversal matroid, and the graphic and linear ones through an independence test."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from daskcenter.constraints.transversal import Transversal
from tests.matroids import MATROIDS, independent_sets, random_matroid, tagged

N = 9


def cases(kind, count=25):
    for seed in range(count):
        rng = np.random.default_rng(seed)
        matroid, tags, test = random_matroid(kind, N, rng)
        yield rng, matroid, tagged(tags), independent_sets(test, N)


@pytest.mark.parametrize("kind", MATROIDS)
def test_feasible_and_allowed_agree_with_the_definition(kind):
    for _, matroid, rows, sets in cases(kind, 8):
        for size in range(6):
            for subset in itertools.combinations(range(N), size):
                assert matroid.feasible(rows[list(subset)]) == (subset in sets)
        assert all(matroid.allowed(rows)[row] for row in range(N) if (row,) in sets)


@pytest.mark.parametrize("kind", MATROIDS)
def test_greedy_finds_the_most_value(kind):
    for rng, matroid, rows, sets in cases(kind):
        values = rng.random(N)
        assert matroid.most_value(rows, values) == pytest.approx(max(values[list(s)].sum() for s in sets))


@pytest.mark.parametrize("kind", MATROIDS)
def test_limits_and_cuts_hold_for_every_independent_set_and_exclude_the_others(kind):
    for rng, matroid, rows, sets in cases(kind):
        chosen = rng.random(N) < 0.4
        cuts = matroid.cuts(rows, chosen * 1.0)
        assert bool(cuts) == (tuple(np.flatnonzero(chosen)) not in sets)
        for limit in matroid.limits(rows) + cuts + matroid.cuts(rows, rng.random(N)):
            assert all(limit.amounts @ np.isin(limit.members, s) <= limit.bound for s in sets)


def test_transversal_cuts_separate_fractional_points_exactly():
    verdicts = set()
    for rng, matroid, rows, sets in cases("transversal", 40):
        openings = rng.random(N) * rng.random() * matroid.allowed(rows)
        corners = np.array([np.isin(np.arange(N), s) for s in sets], float)
        mix = linprog(np.ones(len(sets)), A_eq=corners.T, b_eq=openings)
        verdicts.add(is_inside := mix.fun <= 1)
        assert is_inside == (not matroid.cuts(rows, openings))
    assert verdicts == {True, False}


def test_a_center_moves_to_another_group_to_make_room():
    matroid, rows = Transversal([(0, 1), (1, 2), (0,)], [1, 1, 1]), tagged(np.array([0, 1, 2, 2]))
    assert matroid.greedy(rows, np.arange(4)).tolist() == [0, 1, 2]


def test_transversal_greedy_finds_a_rare_group_late_in_many_rows():
    tags = np.zeros(50_000, np.int64)
    tags[-1] = 1
    assert Transversal([(0,), (0, 1)], [2, 1]).spare(tagged(tags)).ids.tolist() == [0, 1, 49_999]
