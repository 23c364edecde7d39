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


def test_a_streamed_center_is_given_in_degrees(towns):
    table, stream = batches(towns)
    result = solve(stream, k=2, metric="haversine", **STREAM)
    np.testing.assert_allclose(result.coordinates, table.loc[result.centers, ["x", "y"]])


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
