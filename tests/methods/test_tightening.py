"""What a run does beyond ε: by default it goes on while that is cheap, and its certificate keeps up."""

import numpy as np
import pytest

from daskcenter import solve, verify

pytestmark = pytest.mark.usefixtures("tightening")


@pytest.mark.parametrize("limits", [{"k": 6, "z": 3}, {"radius": 0.3}, {"radius": 0.2, "k": 4}])
def test_a_few_hundred_rows_end_optimal(limits):
    points = np.random.default_rng(0).random((300, 2))
    result = solve(points, **limits)
    assert result.status == "optimal" and result.options["epsilon"] == 0.1 and verify(result, points)


def test_more_rows_get_one_tighter_answer_on_any_threads_unless_epsilon_is_given():
    points = np.random.default_rng(0).normal(size=(1500, 3))
    one, two = (solve(points, k=5, z=10, threads=threads) for threads in (1, 2))
    assert (one.centers, one.lower_bound) == (two.centers, two.lower_bound) and verify(one, points)
    assert one.ratio < 1.03 < solve(points, k=5, z=10, epsilon=0.1).ratio <= 1.1


@pytest.mark.parametrize("seed", range(3))
def test_the_certificate_is_not_left_behind_by_exact_search(seed):
    rng = np.random.default_rng(seed)  # experiments on a grid: few distinct values, at very different scales
    points = rng.integers(0, 4, (900, 5)) ** 2 * np.array([120, 30, 1, 0.1, 0.01])
    result = solve(points, k=3, epsilon=0)
    assert result.status == "optimal" and result.radius <= 1.1 * verify(result, points).lower_bound
