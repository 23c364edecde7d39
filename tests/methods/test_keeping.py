"""A warm start changes few centers, and the answer is still all that it claims to be."""

import math
from dataclasses import replace

import numpy as np
import pytest

from daskcenter import InputError, solve, verify
from tests.siting.oracle import GOALS, random_study

POINTS = np.random.default_rng(0).normal(size=(330, 6))
QUESTIONS = {
    "radius": {"k": 20, "z": 2},
    "centers": {"radius": 2.1},
    "coverage": {"k": 20, "radius": 1.7},
    "mean": {"k": 20, "goal": "mean"},
}


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 30))]
)
@pytest.mark.parametrize("source", ["sites", "network"])
@pytest.mark.parametrize("goal", GOALS)
def test_any_earlier_centers_leave_the_answer_true_and_certified(goal, source, seed):
    study, epsilon = random_study(source, goal, seed), (0.3, 0.0)[seed % 2]
    if study.optimum == math.inf:
        with pytest.raises(InputError):
            study.solve()
        return
    cold, rng = study.solve(epsilon=epsilon), np.random.default_rng(seed)
    old = study.feasible_sets[rng.integers(len(study.feasible_sets))] or cold.centers
    earlier = replace(cold, centers=old, coordinates=None, attributes={}, certificate=None)
    warm = study.solve(epsilon=epsilon, warm_start=earlier)
    study.check(warm, epsilon)
    assert warm.status != "stopped" or cold.status == "stopped"


@pytest.mark.parametrize("goal", QUESTIONS)
def test_a_few_more_rows_change_few_centers(goal):
    before = solve(POINTS[:320], **QUESTIONS[goal])
    after = solve(POINTS, **QUESTIONS[goal], warm_start=before, epsilon=0.2, seed=1)
    added = set(after.centers) - set(before.centers)
    assert len(added) <= len(before.centers) / 10 and after.status != "stopped" and verify(after, POINTS)
    assert f"and added {len(added)}." in after.notes[-1]


def test_a_far_new_row_costs_one_change_and_a_larger_k_is_used():
    line = np.arange(60.0)[:, None]
    before = solve(line, k=6, epsilon=0)
    grown = np.r_[line, [[500.0]]]
    after = solve(grown, k=7, warm_start=before)
    assert after.centers == [*before.centers, 60]
    assert len(solve(line, k=7, warm_start=before, epsilon=1).centers) == 7


@pytest.mark.parametrize("more", [{"capacity": 8}, {"cover": 2}])
def test_capacities_and_backup_take_a_warm_start(more):
    before = solve(POINTS[:20], k=4, **more)
    assert verify(solve(POINTS[:24], k=4, **more, warm_start=before), POINTS[:24])
