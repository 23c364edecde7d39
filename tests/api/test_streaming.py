import numpy as np
import pandas as pd
import pytest

from daskcenter import InputError, Result, solve, verify

STREAM = {"method": "stream", "columns": "x,y", "z": 2}


def batches(path):
    table = pd.read_csv(path, keep_default_na=False).sort_values("region", kind="stable")
    return table.reset_index(drop=True), (table[start : start + 7] for start in range(0, len(table), 7))


def test_groups_that_come_late_or_have_no_quota(towns):
    table, stream = batches(towns)
    result = solve(stream, group="region", quota="south=2,NA=1", **STREAM)
    assert (result.passes, result.n_points) == (1, 60)
    assert result.notes == ["No quota, so no center, for region north."]
    assert result.coordinates == table.loc[result.centers, ["x", "y"]].to_numpy().tolist()
    assert verify(result, table)


def test_a_budget_with_a_coreset_size_reads_a_pipe_once(towns):
    table, stream = batches(towns)
    result = solve(
        stream, cost="price", budget=4, weight="people", candidates="site", coreset_size=30, **STREAM
    )
    assert (result.passes, result.n_points, result.notes) == (1, 60, [])
    assert verify(result, table)


@pytest.mark.parametrize(
    "problem",
    [
        {"k": 3, "weight": "people", "z": "10%"},
        {"k": 2, "candidates": "site", "fixed": [3], "scale": "standard"},
        {"group": "region", "quota": "north=1,NA=2", "candidates": "site", "weight": "people"},
        {"group": "region", "quota": "south=2..3,north=0..", "k": 3},
        {"group": ["region", "district"], "quota": ["north=2,NA=1", 1]},
        {"group": "services", "group_separator": ";", "quota": "bus=1,rail=1"},
        {"cost": "price", "budget": 4, "metric": "haversine"},
        {"matroid": lambda rows: len({row % 2 for row in rows}) == len(rows), "metric": "angular"},
    ],
)
def test_the_papers_methods_keep_every_option_on_a_pipe_and_on_a_table(towns, problem):
    table = batches(towns)[0]
    for method, source, size in [
        ("mapreduce", table, None),
        ("stream", table, None),
        ("stream", batches(towns)[1], None),
        ("stream", batches(towns)[1], 20),
    ]:
        options = STREAM | problem | {"method": method, "coreset_size": size}
        result = solve(source, **options, solver="lp", delta=1, block_rows=32, schedule="power:0.9")
        assert size or result.status == "guaranteed"
        assert verify(result, table, **problem).false_claims == ()


def test_dropped_rows_keep_their_numbers_and_are_noted():
    parts = [np.full((2, 1), np.nan), np.array([[0], [np.nan], [9]])]
    result = solve(iter(parts), k=2, missing="drop", method="stream")
    assert (result.centers, result.notes) == ([2, 4], ["Left out 3 rows with missing values."])


def test_a_streamed_center_is_given_in_degrees(towns):
    table, stream = batches(towns)
    result = solve(stream, k=2, metric="haversine", **STREAM)
    np.testing.assert_allclose(result.coordinates, table.loc[result.centers, ["y", "x"]])


def test_an_option_that_needs_all_rows_makes_a_copy_and_says_so(towns):
    table, stream = batches(towns)
    result = solve(stream, group="region", quota=1, **STREAM)
    assert "copied before the stream" in result.notes[-1]
    assert verify(result, table)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"group": "region", "quota": "north=1,suth=1"}, "Did you mean 'south'"),
        ({"k": 1, "z": 60}, "60 rows"),
    ],
)
def test_what_only_the_end_of_the_stream_shows_is_still_refused(towns, options, message):
    with pytest.raises(InputError, match=message):
        solve(batches(towns)[1], **STREAM | options)


def test_a_pipe_writes_its_centers_and_says_what_it_could_not(towns, tmp_path):
    solve(batches(towns)[1], k=2, out=tmp_path / "out", **STREAM)
    assert len(pd.read_csv(tmp_path / "out/centers.csv")) == 2
    assert "read only once" in Result.load(tmp_path / "out").notes[-1]
