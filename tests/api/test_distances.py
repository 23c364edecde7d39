"""Every result that was measured gives the mean, the 90th percentile and the worst distance."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import daskcenter
from daskcenter.methods import radius
from daskcenter.methods.greedy import measuring
from tests.brute import assert_served, served

RNG = np.random.default_rng(0)
POINTS, WEIGHTS = RNG.normal(size=(600, 2)), RNG.choice([0, 0.5, 1, 4], 600)


def figures(result):
    return result.mean_distance, result.p90_distance, result.worst_distance


def truth(result, points=POINTS, weights=WEIGHTS):
    return served(cdist(points, points[result.centers]).min(axis=1), weights, result.z)


@pytest.mark.parametrize(
    "options",
    [
        {"k": 4},
        {"k": 4, "method": "greedy"},
        {"k": 2, "method": "mapreduce", "coreset_size": 50},
        {"radius": 1.5, "method": "greedy"},
    ],
)
def test_each_method_measures_them(options):
    result = daskcenter.solve(POINTS, z=7.25, weight=WEIGHTS, block_rows=100, **options)
    assert result.mean_exact
    assert_served(figures(result), truth(result))
    assert "(by weight, without the outliers)" in str(result)


def test_far_outliers_cost_the_mean_no_digits():
    points = np.r_[POINTS, [[1e15, 0], [0, -1e14]]]
    result = daskcenter.solve(points, k=1, z=2, block_rows=100)
    assert_served(figures(result), truth(result, points, np.ones(len(points))))


def test_too_many_outliers_under_a_given_radius_round_up_and_take_no_pass(monkeypatch):
    exact = daskcenter.solve(POINTS, radius=1.5, z=100, weight=WEIGHTS, method="greedy")
    monkeypatch.setattr(radius, "MOST_DISTANCES", 5)
    rough = daskcenter.solve(POINTS, radius=1.5, z=100, weight=WEIGHTS, method="greedy")
    assert not rough.mean_exact and rough.passes == exact.passes
    for rounded, true in zip(figures(rough), truth(rough)):
        assert true * (1 - 1e-12) <= rounded <= true * 1.001


def test_a_dear_traversal_says_that_it_estimates(monkeypatch):
    monkeypatch.setattr(measuring, "CHEAP_VALUES", 0)
    points = np.random.default_rng(1).normal(size=(9000, 16))
    weights = np.where(points[:, 0] > 1, 20.0, 1.0)
    result = daskcenter.solve(points, k=20, z=3000, weight=weights, method="greedy")
    true = truth(result, points, weights)
    assert not result.mean_exact and "mean about" in str(result)
    assert figures(result) == pytest.approx(true, rel=0.02)
    verdict = daskcenter.verify(result, points, weight=weights)
    assert verdict and f"an estimate of {true[0]:.6g}" in str(verdict)


def test_rows_that_reach_no_center_are_left_out_and_counted():
    table = np.array([[1, 9], [3, 9], [8, 9], [np.inf, 1], [np.inf, np.inf]])
    result = daskcenter.solve(table, metric="precomputed", k=1, radius=4)
    assert figures(result) == (4, 8, 8)
    assert "leave out 2 rows from which no center can be reached" in str(result)


def test_a_stream_that_is_read_once_has_none():
    result = daskcenter.solve(POINTS, k=2, method="stream", coreset_size=50)
    assert figures(result) == (None, None, None) and "Distances" not in str(result)


@pytest.mark.parametrize("name", ["mean_distance", "p90_distance", "worst_distance"])
def test_verify_rechecks_them(name):
    result = daskcenter.solve(POINTS, k=3, method="greedy")
    verdict = daskcenter.verify(replace(result, **{name: 0.99 * getattr(result, name)}), POINTS)
    assert not verdict and "distance is" in str(verdict)


def test_a_file_without_them_loads_and_verifies(tmp_path):
    stored = daskcenter.solve(POINTS, k=3, method="greedy").to_dict()
    older = {name: value for name, value in stored.items() if not name.endswith(("_distance", "mean_exact"))}
    (tmp_path / "result.json").write_text(json.dumps(older))
    result = daskcenter.Result.load(tmp_path)
    assert result.mean_distance is None and daskcenter.verify(result, POINTS)
