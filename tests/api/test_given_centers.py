"""Centers that a run is given: existing ones, which are no rows, and rows that a column or mask fixes."""

import json
from itertools import combinations

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from daskcenter import InputError, Result, RobustKCenter, solve, verify

RANDOM = np.random.default_rng(0)
POINTS, EXISTING = RANDOM.uniform(0, 10, (14, 2)) * [1, 50], RANDOM.uniform(0, 10, (3, 2)) * [1, 50]


def radius_of(points, centers, z=0):
    return np.sort(cdist(points, centers).min(axis=1))[-1 - z]


def optimum(points, given, k, z=0):
    chosen = combinations(range(len(points)), k)
    return min(radius_of(points, np.r_[points[list(rows)], given], z) for rows in chosen)


@pytest.fixture
def files(tmp_path):
    """The rows, of which 2 and 9 are marked, and the existing centers with their columns in another order."""
    marks = ["yes" if row in (2, 9) else "" if row % 2 else "no" for row in range(len(POINTS))]
    pd.DataFrame({"a": POINTS[:, 0], "open": marks, "b": POINTS[:, 1]}).to_csv(
        tmp_path / "rows.csv", index=False
    )
    pd.DataFrame({"b": EXISTING[:, 1], "beds": 7, "a": EXISTING[:, 0]}).to_csv(
        tmp_path / "old.csv", index=False
    )
    return tmp_path / "rows.csv", tmp_path / "old.csv"


@pytest.mark.parametrize("method", ["certified", "greedy", "mapreduce", "stream"])
def test_existing_centers_cover_for_free_and_are_not_listed(method):
    result = solve(POINTS, k=2, z=1, existing=EXISTING, fixed=[4], method=method, epsilon=0.01)
    assert 4 in result.centers and len(result.centers) <= 3 and result.n_existing == 3
    assert result.radius == pytest.approx(radius_of(POINTS, np.r_[POINTS[result.centers], EXISTING], z=1))
    assert result.lower_bound <= optimum(POINTS, np.r_[EXISTING, POINTS[[4]]], 2, z=1) * (1 + 1e-9)
    assert verify(result, POINTS, existing=EXISTING)
    assert not verify(result, POINTS, existing=EXISTING + 1000)


def test_a_stream_that_is_read_once_takes_existing_centers():
    result = solve(iter([POINTS[:7], POINTS[7:]]), k=2, existing=EXISTING, method="stream")
    assert result.passes == 1 and result.lower_bound <= optimum(POINTS, EXISTING, 2) * (1 + 1e-9)
    assert verify(result, POINTS, existing=EXISTING)


def test_existing_centers_are_matched_by_name_and_scaled_as_the_rows(files):
    result = solve(files[0], k=2, existing=files[1], scale="standard", epsilon=0)
    spread = POINTS.std(axis=0)
    assert result.radius == pytest.approx(optimum(POINTS / spread, EXISTING / spread, 2))
    unnamed = solve(files[0], k=2, existing=EXISTING, scale="standard", epsilon=0)
    assert unnamed.radius == pytest.approx(result.radius)


def test_existing_centers_are_not_rounded_to_the_type_of_the_rows():
    rows = np.float32([[2**24, 0], [2**24, 1]])
    result = solve(rows, k=0, existing=[[2**24 + 0.75, 0]])
    assert result.radius == pytest.approx(1.25)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"existing": np.ones((2, 3))}, "in existing=: its rows are longer"),
        ({"existing": np.ones((2, 1))}, "in existing=: .* 1 column, not 2"),
        ({"existing": [[1, 2], [3, np.nan]]}, "in existing=: row 1 has no value"),
        ({"existing": [[1, 2], [0, 0]], "metric": "angular"}, "in existing=: row 1 is a zero vector"),
        ({"existing": "-"}, "must be a file, an array or a table"),
        ({"existing": "nowhere.csv"}, "in existing=: .*nowhere.csv"),
        ({"existing": EXISTING, "metric": "precomputed"}, "use fixed="),
        ({"existing": EXISTING, "method": "greedy", "start": 1}, "Leave out start="),
        ({"existing": EXISTING[:0], "k": 0}, "admits no center"),
        ({"fixed": np.ones(3, bool)}, "mask in fixed has 3 values"),
        ({"fixed": np.arange(14) % 2}, "For a mask, pass booleans"),
        ({"fixed": "open"}, "no column 'open'"),
        ({"fixed": np.zeros(14, bool), "k": 0}, "admits no center"),
    ],
)
def test_wrong_given_centers_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        solve(POINTS, **{"k": 1, **options})


def test_a_table_of_existing_centers_that_lacks_a_column_is_refused(files):
    with pytest.raises(InputError, match="no column 'b'"):
        solve(files[0], k=1, existing=pd.DataFrame({"a": [1.5], "beds": [2.5]}))


def test_a_column_or_a_mask_fixes_rows(files):
    mask, best = np.isin(np.arange(len(POINTS)), [2, 9]), optimum(POINTS, POINTS[[2, 9]], 2)
    for source, fixed in ((files[0], "open"), (POINTS, mask), (da.from_array(POINTS, 5), mask.tolist())):
        result = solve(source, k=2, fixed=fixed, epsilon=0, block_rows=5)
        assert {2, 9} < set(result.centers) and result.radius == pytest.approx(best)
        assert len(result.columns) == 2 and verify(result, source)


def test_a_column_that_marks_nothing_is_noted():
    table = pd.DataFrame({"a": POINTS[:, 0], "open": False})
    assert "Column 'open' marks no row as fixed." in solve(table, k=1, fixed="open").notes
    with pytest.raises(InputError, match="marks no row"):
        solve(table, k=0, fixed="open")


@pytest.mark.parametrize("k", [0, 2])
def test_the_commands_take_existing_centers(k, files, cli, tmp_path):
    (rows, old), out, again = files, tmp_path / "out", tmp_path / "again"
    solved = cli("solve", rows, "-k", k, "-z", 2, "--existing", old, "--out", out)
    result = Result.load(out)
    assert f"{k} new and 3 existing centers" in solved.out
    assert "old.csv" not in result.to_json() and (pd.read_csv(out / "centers.csv").status == "new").sum() == k
    assert "existing center" in (out / "report.html").read_text("utf-8")

    numbers, centers = np.array([*result.centers, -1, -2, -3]), np.r_[POINTS[result.centers], EXISTING]
    assert cli("assign", out, rows, "--existing", old, "--out", again).code == 0
    for folder in (out, again):
        assigned = pd.read_csv(folder / "assignments.csv")
        assert assigned["center"].tolist() == numbers[cdist(POINTS, centers).argmin(axis=1)].tolist()
        assert assigned["outlier"].sum() == 2

    assert cli("verify", out, rows, "--existing", old).code == 0
    assert "again with --existing" in cli("verify", out, rows).err
    assert "again with --existing" in cli("assign", out, rows, "--out", tmp_path / "no").err
    assert "solved with 3" in cli("assign", out, rows, "--existing", rows, "--out", tmp_path / "no").err


def test_the_map_shows_existing_centers(tmp_path):
    solve(POINTS / 10, k=1, z=3, metric="haversine", existing=EXISTING / 10, out=tmp_path / "out")
    features = json.loads((tmp_path / "out/map.geojson").read_text())["features"]
    existing = [feature for feature in features if feature["properties"]["kind"] == "existing"]
    assert [feature["geometry"]["coordinates"] for feature in existing] == (EXISTING / 10)[:, ::-1].tolist()


def test_a_result_file_cannot_name_the_file_to_read(files):
    result = solve(files[0], k=1)
    result.options["existing"] = "nowhere.csv"
    assert verify(result, files[0])


def test_a_checkpoint_is_not_resumed_with_other_existing_centers(tmp_path):
    def resumed(existing):
        result = solve(POINTS, k=1, existing=existing, scale="standard", checkpoint=tmp_path)
        return any(note.startswith("Resumed") for note in result.notes)

    assert [resumed(EXISTING), resumed(EXISTING + 1), resumed(EXISTING)] == [False, False, True]


def test_the_estimator_labels_rows_with_existing_centers():
    model = RobustKCenter(2).fit(POINTS, existing=EXISTING, fixed=np.arange(len(POINTS)) == 5)
    assert 5 in model.center_indices_
    assert model.cluster_centers_.tolist() == np.r_[POINTS[model.center_indices_], EXISTING].tolist()
    np.testing.assert_allclose(model.transform(POINTS), cdist(POINTS, model.cluster_centers_))
    assert model.labels_.tolist() == cdist(POINTS, model.cluster_centers_).argmin(axis=1).tolist()
    with pytest.raises(InputError, match=r"Load old\.csv first"):
        model.fit(POINTS, existing="old.csv")
