"""Generated stores."""

from dataclasses import replace

import numpy as np
import pytest

from daskcenter.data.store.synthetic import Recipe, generate
from daskcenter.errors import InputError

RECIPE = Recipe(rows=5000, clusters=12, groups=4, outliers=30)


@pytest.fixture
def make(load, tmp_path):
    def call(recipe, **settings):
        generate(tmp_path / "s.zarr", recipe, overwrite=True, **settings)
        return load(tmp_path / "s.zarr", None, ("group",), ("cost",))

    return call


def test_shape_groups_costs_and_outliers(make):
    content = make(RECIPE)
    assert (content.points.shape, content.points.dtype) == ((5000, 3), np.float32)
    assert set(content.labels["group"]) == {"g0", "g1", "g2", "g3"}
    assert (min(content.numbers["cost"]), max(content.numbers["cost"])) == (1, 10)
    assert (np.linalg.norm(content.points, axis=1) > 100).sum() == 30


def test_rows_depend_on_the_seed_and_not_on_the_chunks(make):
    points = make(RECIPE).points
    np.testing.assert_array_equal(make(RECIPE, chunk_rows=700).points, points)
    assert not np.array_equal(make(replace(RECIPE, seed=1)).points, points)


def test_sorted_rows_come_cluster_by_cluster(make):
    def mean_step(recipe):
        return np.linalg.norm(np.diff(make(replace(recipe, outliers=0)).points, axis=0), axis=1).mean()

    assert mean_step(replace(RECIPE, sorted=True)) < mean_step(RECIPE) / 2


def test_impossible_recipes():
    with pytest.raises(InputError, match="--outliers must be from 0 to 10, not 11"):
        Recipe(rows=10, outliers=11)
