import copy
import gc
import pickle
import weakref

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from daskcenter import InputError, Result, assign, solve

POINTS = np.random.default_rng(0).normal(size=(50, 3))
EXISTING = np.array([[2.0, 0, 0], [-1, -1, 0]])


def assert_labels(found, distances, radius):
    nearest = distances.min(axis=1)
    labels = np.where(nearest > radius * (1 + 1e-12), -1, distances.argmin(axis=1))
    assert found.labels.tolist() == labels.tolist()
    assert found.sizes.tolist() == [(labels == label).sum() for label in range(distances.shape[1])]
    np.testing.assert_allclose(found.distances, nearest)


@pytest.mark.parametrize(
    "options",
    [
        {"k": 3, "z": 4},
        {"k": 3, "z": 4, "goal": "mean"},
        {"k": 2, "radius": 1},
        {"radius": 1.5, "z": 2},
        {"radius": 1.5, "cost": np.arange(50) % 3 + 1},
        {"k": 4, "z": 3, "method": "greedy"},
        {"k": 3, "sites": POINTS[:9] + 0.1},
    ],
)
def test_a_result_labels_its_own_rows_and_assign_any_others(options):
    result = solve(POINTS, **options, fixed=[5], existing=EXISTING, block_rows=16)
    centers = np.r_[options.get("sites", POINTS)[result.centers], EXISTING]
    assert_labels(result, cdist(POINTS, centers), result.radius)
    others = da.from_array(1.3 * POINTS[::2], chunks=7)
    assert_labels(assign(result, others, existing=EXISTING), cdist(others.compute(), centers), result.radius)


def test_a_matrix_of_travel_times_has_labels():
    times = np.array([[1, 5, 9], [7, 2, 9], [np.inf, np.inf, np.inf], [3, 8, 9]])
    result = solve(times, metric="precomputed", k=2, radius=4)
    assert (result.labels.tolist(), result.distances.tolist()) == ([0, 1, -1, 0], [1, 2, np.inf, 3])


def test_dropped_rows_keep_their_places_and_scaling_is_used(tmp_path):
    frame = pd.DataFrame(POINTS * [1, 10, 100], columns=list("abc"))
    frame.loc[3, "b"] = np.nan
    result = solve(frame, k=3, missing="drop", scale="standard")
    result.save(tmp_path / "result.json")
    for found in (result, assign(tmp_path / "result.json", frame[["c", "a", "b"]])):
        assert np.flatnonzero(found.labels < 0).tolist() == np.flatnonzero(np.isnan(found.distances)) == [3]
        assert np.nanmax(found.distances) == pytest.approx(result.radius)


def test_a_python_metric_is_given_again():
    def manhattan(a, b):
        return np.abs(a - b).sum()

    result = solve(POINTS[:12], k=2, metric=manhattan)
    distances = cdist(POINTS, POINTS[result.centers], "cityblock")
    assert_labels(assign(result, POINTS, metric=manhattan), distances, result.radius)
    with pytest.raises(InputError, match="give the function again"):
        assign(result, POINTS)
    with pytest.raises(InputError, match="only for a result that was solved with a Python function"):
        assign(solve(POINTS, k=2), POINTS, metric=manhattan)
    with pytest.raises(InputError, match="no option 'k'"):
        assign(result, POINTS, k=3)


@pytest.mark.parametrize("method", ["certified", "greedy"])
def test_rows_that_changed_are_not_labelled(method):
    result = solve(points := POINTS.copy(), k=3, method=method)
    points[7] += 1
    with pytest.raises(InputError, match="has changed since it was solved"):
        _ = result.labels


def test_the_input_is_let_go_and_a_copy_has_the_labels():
    result = solve(points := POINTS.copy(), k=3)
    alive = weakref.ref(points)
    del points
    for again in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
        assert again == result and again.labels.tolist() == result.labels.tolist()
    gc.collect()
    assert alive() is None


def test_other_results_say_how_to_get_labels(fixtures):
    for result in (Result.load(fixtures / "result-v1.json"), solve(da.from_array(POINTS), k=2)):
        with pytest.raises(InputError, match=r"daskcenter\.assign"):
            _ = result.sizes
        assert not hasattr(result, "labels")


def test_greedy_down_to_a_radius_says_that_its_picks_are_apart():
    points = np.random.default_rng(0).normal(size=(200, 20))
    result = solve(points, radius=5, method="greedy")
    between = cdist(points[result.centers], points[result.centers])
    assert between[np.triu_indices(len(between), 1)].min() > 5 and result.ratio > 10
    assert "each pick is over 5 from all other centers" in str(result) and "the optimum" not in str(result)
