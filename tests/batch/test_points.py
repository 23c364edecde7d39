"""A job reads the same points as `solve`, whose choice may depend on the metric."""

import json

import numpy as np
import pandas as pd
import pytest

from daskcenter import Result, solve

RANDOM = np.random.default_rng(0)
A, B = RANDOM.uniform(10, 60, (2, 12))
BITS = pd.DataFrame(RANDOM.random((12, 9)) < 0.5).add_prefix("bit").assign(ring=1)
VECTORS = {"v": list(RANDOM.normal(size=(12, 3)))}
BOTH = {**VECTORS, "place": [f"POINT ({x} {y})" for x, y in zip(A, B)]}


def run(cli, home, **options):
    lines = [f"{name} = {json.dumps(value)}" for name, value in {"k": 2, "epsilon": 0, **options}.items()]
    (home / "job.toml").write_text("\n".join(['input = "*.parquet"', 'out = "site"', "[solve]", *lines]))
    finished = cli("run", home / "job.toml")
    assert finished.code == 0, finished.err
    return Result.load(home / "site/latest"), finished.out + finished.err


@pytest.mark.parametrize(
    ("table", "settings"),
    [
        ({"lon": A, "lat": B, "height": A * B}, [{"metric": "haversine"}, {}]),
        ({"a": A, "b": B}, [{"metric": "haversine", "latitude": "b"}, {"metric": "haversine"}]),
        (BITS, [{}, {"metric": "tanimoto"}]),
        (BOTH, [{"metric": "haversine"}, {"metric": "cosine"}]),
    ],
)
def test_a_job_takes_the_points_of_its_metric_also_after_a_change(table, settings, cli, tmp_path):
    pytest.importorskip("shapely")
    pd.DataFrame(table).to_parquet(tmp_path / "a.parquet")
    for options in settings:
        found, _ = run(cli, tmp_path, **options)
        expected = solve(tmp_path / "a.parquet", k=2, epsilon=0, **options)
        assert (found.columns, found.radius) == (expected.columns, pytest.approx(expected.radius))


def test_another_metric_loses_no_rows_of_a_file_that_is_gone(cli, tmp_path):
    pd.DataFrame({"lon": A, "lat": B}).to_parquet(tmp_path / "a.parquet")
    run(cli, tmp_path)
    (tmp_path / "a.parquet").unlink()
    found, printed = run(cli, tmp_path, metric="haversine")
    assert (found.n_points, found.columns) == (12, ["lat", "lon"]) and "cannot be rebuilt" in printed
