import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from daskcenter import solve


@pytest.mark.parametrize("scale", ["none", "standard"])
def test_new_rows_get_the_saved_centers_and_scaling(towns, tmp_path, cli, scale):
    result = solve(towns, columns="x,y", k=3, z=2, scale=scale, out=tmp_path / "solved")
    new = pd.DataFrame(np.random.default_rng(1).uniform(-20, 90, (50, 2)), columns=["y", "x"])
    new.assign(label=[f"new {row}" for row in range(50)]).to_parquet(tmp_path / "new.parquet")
    finished = cli("assign", tmp_path / "solved", tmp_path / "new.parquet", "--out", tmp_path / "out")
    spread = pd.read_csv(towns)[["x", "y"]].std(ddof=0).to_numpy() if scale == "standard" else 1
    distances = cdist(new[["x", "y"]] / spread, np.array(result.coordinates) / spread)
    rows, far = pd.read_csv(tmp_path / "out/assignments.csv"), distances.min(axis=1) > result.radius
    assert rows.center.tolist() == np.array(result.centers)[distances.argmin(axis=1)].tolist()
    np.testing.assert_allclose(rows.distance, distances.min(axis=1))
    assert rows.outlier.tolist() == far.tolist()
    assert pd.read_csv(tmp_path / "out/outliers.csv").label.tolist() == [f"new {r}" for r in rows.row[far]]
    assert f"Assigned 50 rows: {far.sum()} outliers" in finished.out


@pytest.mark.parametrize(("metric", "size"), [("haversine", 1), ("angular", 1), ("euclidean", 1e200)])
def test_the_solved_rows_are_labelled_as_the_solve_labelled_them(tmp_path, cli, metric, size):
    points = np.random.default_rng(2).uniform(-80, 80, (50, 2)) * size
    pd.DataFrame(points, columns=["a", "b"]).to_parquet(path := tmp_path / "points.parquet")
    cli("ingest", path, store := tmp_path / "points.zarr", "--chunk-rows", 8)
    solve(store, k=3, z=2, metric=metric, out=tmp_path / "solved")
    assert cli("assign", tmp_path / "solved", store, "--out", tmp_path / "out", "--block-rows", 8).code == 0
    assert (tmp_path / "out/assignments.csv").read_text() == (tmp_path / "solved/assignments.csv").read_text()


@pytest.mark.parametrize(
    ("table", "message"), [("x,height\n1,2\n", "'y'"), ("x,y\n1,2\n3,\n", "--missing drop")]
)
def test_wrong_rows_leave_no_folder(towns, tmp_path, cli, table, message):
    solve(towns, columns="x,y", k=2).save(tmp_path / "result.json")
    (tmp_path / "new.csv").write_text(table)
    finished = cli("assign", tmp_path / "result.json", tmp_path / "new.csv", "--out", tmp_path / "out")
    assert finished.code == 2 and message in finished.err
    assert not (tmp_path / "out").exists()


def test_a_result_with_no_coordinates_is_refused(towns, tmp_path, cli):
    solve(1 - np.eye(3), metric="precomputed", k=1).save(tmp_path / "result.json")
    finished = cli("assign", tmp_path / "result.json", towns, "--out", tmp_path / "out")
    assert finished.code == 2 and "a matrix" in finished.err
