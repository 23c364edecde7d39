"""What a frame in memory holds besides plain columns: an index, and types that Arrow lacks."""

import dask.dataframe as dd
import pandas as pd
import polars as pl
import pytest

from daskcenter import solve

LINE = pd.DataFrame({"x": [0.0, 2.5, 5.0]})
LEVELS = pd.MultiIndex.from_arrays([["a", "a", "b"], [4, 5, 4]], names=["shop", None])


@pytest.mark.parametrize(
    ("frame", "added"),
    [
        (LINE, {}),
        (LINE.set_axis([30, 10, 20]), {"index": 10}),
        (LINE.set_axis(["p", "q", "r"]), {"index": "q"}),
        (LINE.set_axis(LEVELS), {"shop": "a", "level_1": 5}),
        (LINE.set_axis([0.5, 7.5, 99.0]).assign(index="own"), {"index": "own", "level_0": 7.5}),
        (dd.from_pandas(LINE.set_axis(["p", "q", "r"]), npartitions=2), {"index": "q"}),
    ],
)
def test_the_centers_keep_the_index_of_a_frame(frame, added):
    result = solve(frame, k=1, epsilon=0)
    assert result.to_frame().to_dict("index") == {1: {"x": 2.5, **added}}
    assert not result.notes


@pytest.mark.parametrize("form", [pl.DataFrame.clone, pl.DataFrame.lazy])
def test_integers_of_128_bits(load, form):
    frame = pl.DataFrame(
        {"x": [0.5, 2.0], "y": [3, 1], "hash": [2**100, 5], "tags": [[2**100], []], "kind": [7, 9]},
        {
            "x": pl.Float64,
            "y": pl.Int128,
            "hash": pl.Int128,
            "tags": pl.List(pl.Int128),
            "kind": pl.UInt8,
        },
    )
    assert load(form(frame), ("x", "y")).points.tolist() == [[0.5, 3], [2, 1]]
    assert load(form(frame.drop("tags")), labels=("kind",)).columns == ("x", "y")
