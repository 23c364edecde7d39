import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.spatial.distance import cdist
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency, check_estimator

from daskcenter import InputError, RobustKCenter, verify

BLOBS = np.random.default_rng(0).normal(size=(60, 2)) + 20 * (np.arange(60) % 3)[:, None]
POINTS = np.r_[BLOBS, [[500, -500], [-300, 400]]]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_scikit_learn_accepts_it():
    # As for KMeans: the check shuffles the rows, which decides between equal answers and orders the labels.
    by_order = {"check_sample_weight_equivalence_on_dense_data": "the order of the rows matters"}
    outcomes = check_estimator(RobustKCenter(), expected_failed_checks=by_order)
    assert sum(outcome["status"] == "passed" for outcome in outcomes) > 40
    check_dataframe_column_names_consistency("RobustKCenter", RobustKCenter(2, epsilon=1))


def test_outliers_get_minus_one_and_the_result_verifies():
    model = RobustKCenter(3, z=2).fit(POINTS)
    distances = cdist(POINTS, model.cluster_centers_)
    assert model.labels_.tolist() == [*distances.argmin(axis=1)[:60], -1, -1]
    assert model.radius_ == pytest.approx(distances.min(axis=1)[:60].max())
    assert (POINTS[model.center_indices_] == model.cluster_centers_).all()
    assert model.predict([[20, 20], [10, 10]]).tolist() == [model.labels_[1], -1]
    np.testing.assert_allclose(model.transform(POINTS), distances)
    assert verify(model.result_, POINTS)


def test_wide_float32_rows_at_the_radius_are_no_outliers():
    points = np.random.default_rng(1).normal(100, size=(80, 30)).astype(np.float32)
    assert (RobustKCenter(3, z=4).fit_predict(points) == -1).sum() == 4


def test_a_pipeline_hands_on_groups_and_costs():
    groups = np.array(["a", "b"] * 31)
    pipeline = make_pipeline(StandardScaler(), RobustKCenter(quota={"a": 2, "b": 1}, z=2))
    labels = pipeline.fit_predict(POINTS, robustkcenter__group=groups)
    assert sorted(groups[pipeline[-1].center_indices_]) == ["a", "a", "b"]
    assert (pipeline.predict(POINTS) == labels).all() and np.flatnonzero(labels < 0).tolist() == [60, 61]
    pipeline.set_params(robustkcenter__quota=None, robustkcenter__budget=5)
    assert len(pipeline.fit(POINTS, robustkcenter__cost=np.full(62, 2))[-1].cluster_centers_) == 2


@pytest.mark.parametrize("kind", ["array", "filtered array", "frame"])
def test_dask_input_gives_lazy_labels(kind):
    array = da.from_array(POINTS, chunks=((20, 0, 42), 1))
    lazy = {
        "array": array,
        "filtered array": array[array[:, 0] < 1000],
        "frame": dd.from_pandas(pd.DataFrame(POINTS, columns=["x", "y"]), npartitions=3),
    }[kind]
    model = RobustKCenter(3, z=2).fit(lazy)
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed too early")):
        answers = model.labels_, model.predict(lazy), model.transform(lazy)
    assert all(isinstance(answer, da.Array) for answer in answers)
    labels, predicted, distances = dask.compute(*answers)
    np.testing.assert_allclose(distances, cdist(POINTS, model.cluster_centers_))
    assert labels.tolist() == predicted.tolist() == [*distances.argmin(axis=1)[:60], -1, -1]
    assert model.result_.columns == (["x", "y"] if kind == "frame" else ["x0", "x1"])


def test_a_sample_weight_counts_a_row_so_many_times():
    weights = np.r_[np.ones(60), 5, 1]
    model = RobustKCenter(4, z=2).fit(POINTS, sample_weight=weights)
    assert 60 in model.center_indices_ and model.labels_[61] == -1
    with pytest.raises(InputError, match="only one"):
        model.fit(POINTS, sample_weight=weights, weight=weights)


@pytest.mark.parametrize("X", [pd.Series(list(POINTS)), pd.DataFrame({"year": 2020, "v": list(POINTS)})])
def test_a_column_of_vectors_is_taken(X):
    from_column, from_array = (RobustKCenter(3, method="greedy").fit(given) for given in (X, POINTS))
    assert from_column.cluster_centers_.tolist() == from_array.cluster_centers_.tolist()


def test_wrong_input_is_refused():
    model = RobustKCenter(2).fit(POINTS)
    with pytest.raises(ValueError, match="3 features"):
        model.predict(da.ones((4, 3)))
    with pytest.raises(ValueError, match="NaN"):
        model.predict(da.full((4, 2), np.nan)).compute()
    with pytest.raises(InputError, match="n_clusters"):
        RobustKCenter(0).fit(POINTS)


def test_a_polars_frame_is_read_by_its_names_also_where_scikit_learn_sees_none(monkeypatch):
    monkeypatch.setattr("sklearn.utils.validation._get_feature_names", lambda X: None)  # as in version 1.8
    places = pl.DataFrame({"lon": [20.0, 21.0], "lat": [60.0, 60.0]})
    model = RobustKCenter(1, metric="haversine").fit(places)
    assert model.radius_ == pytest.approx(55.6, abs=0.05) and model.cluster_centers_[0, 1] == 60
    assert model.predict(places).tolist() == [0, 0]
    with pytest.raises(InputError, match="'lon', 'lat'"):
        model.predict(places.select("lat", "lon"))


def test_a_radius_decides_the_number_and_every_row_can_get_its_nearest_center():
    model = RobustKCenter(radius=5, z=2, n_jobs=-2, cluster_all=True).fit(POINTS)
    assert len(model.cluster_centers_) == 3 and model.result_.goal == "centers"
    nearest = cdist(POINTS, model.cluster_centers_).argmin(axis=1).tolist()
    assert model.labels_.tolist() == model.predict(POINTS).tolist() == nearest
    assert model.score(POINTS) == 60 / 62
    assert RobustKCenter(2, radius=5, n_jobs=1).fit(POINTS).score(POINTS) == 40 / 62


@pytest.mark.parametrize("goal", ["radius", "mean"])
@pytest.mark.parametrize(("z", "weights"), [(0, None), (2, None), (3.5, 1 + np.arange(62) % 3)])
def test_the_score_is_minus_the_value_at_any_size(goal, z, weights):
    model = RobustKCenter(3, z=z, goal=goal).fit(POINTS, sample_weight=weights)
    twice = None if weights is None else np.r_[weights, weights]
    assert model.score(POINTS, sample_weight=weights) == pytest.approx(-model.result_.value)
    assert model.score(np.r_[POINTS, POINTS], sample_weight=twice) == pytest.approx(-model.result_.value)
