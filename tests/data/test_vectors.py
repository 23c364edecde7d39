"""Columns in which each cell is a vector."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from daskcenter.data.dataset import Roles
from daskcenter.data.ingest import ingest
from daskcenter.data.opening import open_dataset
from daskcenter.errors import InputError

VECTORS = np.random.default_rng(0).integers(-64, 64, (6, 24)) / 8
YEARS = [2001, 1999, 2005, 2003, 2001, 2010]
COLUMNS = {
    "list": pa.array(VECTORS.tolist()),
    "large list": pa.array(VECTORS.tolist(), pa.large_list(pa.float32())),
    "fixed size": pa.array(VECTORS.tolist(), pa.list_(pa.float32(), 24)),
    "view": pa.array(VECTORS.tolist(), pa.list_view(pa.float64())),
    "half": pa.array(list(VECTORS.astype(np.float16))),
    "text": pa.array(VECTORS.astype(str).tolist()),
    "nested": pa.array(VECTORS[:, None].tolist()),
    "tensor": pa.FixedShapeTensorArray.from_numpy_ndarray(VECTORS.reshape(6, 4, 6)),
}
PRINTED = {
    "json": lambda row: str(row.tolist()),
    "compact": lambda row: str(row.tolist()).replace(" ", ""),
    "quoted": lambda row: str(row.astype(str).tolist()),
    "numpy": str,
    "repr": lambda row: repr(row.astype(np.float32)),
    "scalars": lambda row: str(list(row)),
    "tuple": lambda row: str(tuple(row.tolist())),
    "postgres": lambda row: "{" + ",".join(map(str, row)) + "}",
}


@pytest.mark.parametrize("kind", COLUMNS)
def test_the_only_column_of_vectors_is_the_points(load, kind):
    content = load(pa.table({"year": YEARS, "v": COLUMNS[kind]})[1:])
    np.testing.assert_array_equal(content.points, VECTORS[1:])
    assert content.notes == ["The points are 'v'. Left out: 'year'."]


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("form", PRINTED)
def test_vectors_printed_into_a_cell(load, save, form, delimiter):
    frame = pd.DataFrame({"text": list("abcdef"), "v": list(map(PRINTED[form], VECTORS))})
    for header in (True, False):
        path = save(frame.to_csv(index=False, sep=delimiter, header=header))
        np.testing.assert_array_equal(load(path).points, VECTORS)


@pytest.mark.parametrize("suffix", ["parquet", "csv"])
def test_faulty_vectors(load, tmp_path, suffix):
    def saved(last):
        frame = pd.DataFrame({"year": 2000.5, "v": [[1.0, 2.0]] * 300 + [last]})
        path = tmp_path / f"t.{suffix}"
        frame.to_csv(path, index=False) if suffix == "csv" else frame.to_parquet(path, row_group_size=100)
        return path

    for last in ([1.0, 2.0, 9.0], [1.0]):
        with pytest.raises(
            InputError, match=rf"column 'v', row 300.*has {len(last)} values where the others have 2"
        ):
            load(saved(last))
        assert len(load(saved(last), ("year",)).points) == 301
    for last in ([], None):
        np.testing.assert_array_equal(load(saved(last)).points[-2:], [[1, 2], [np.nan, np.nan]])


def test_long_vectors_that_numpy_printed_on_many_lines(load, save):
    vectors = np.tile(VECTORS, 32) / 1000
    for frame in (pd.DataFrame({"text": "a b", "v": list(vectors)}), pd.DataFrame({"v": list(vectors)})):
        np.testing.assert_array_equal(load(save(frame.to_csv(index=False))).points, vectors)


def test_a_vector_that_numpy_abbreviated(load, save):
    with pytest.raises(InputError, match=r"row 0 .*cut short with '\.\.\.'"):
        load(save(pd.DataFrame({"v": [np.ones(2000)] * 2}).to_csv()))


def test_a_word_among_whole_numbers(load):
    with pytest.raises(InputError, match="row 1: the vector holds 'oops'"):
        load({"x": [0.5, 1.5], "v": [[1, 2], [3, "oops"]]})


def test_several_columns_of_vectors(load):
    table = pa.table({"a": COLUMNS["list"], "b": COLUMNS["tensor"]})
    with pytest.raises(InputError, match="several columns that could be the points: 'a', 'b'"):
        load(table)
    assert load(table, ("B",)).columns[0] == "b[0]"
    content = load(pa.table({"tokens": [[1] * n for n in range(1, 7)], "a": COLUMNS["list"]}))
    assert content.notes == ["The points are 'a'. Left out: 'tokens'."]


def test_a_store_keeps_vectors_for_later(load, save, tmp_path):
    path = save(pd.DataFrame({"year": YEARS, "v": VECTORS.tolist()}).to_csv(index=False))
    ingest(path, store := tmp_path / "s.zarr", Roles(("year",)))
    pq.write_table(pa.table({"year": YEARS, "v": COLUMNS["tensor"]}), tmp_path / "more.parquet")
    ingest(tmp_path / "more.parquet", store, append=True)
    np.testing.assert_array_equal(load(store, ("v",)).points, np.vstack([VECTORS] * 2))


def test_a_fault_in_vectors_that_are_not_used_costs_only_its_row(load, save, small_blocks, tmp_path):
    path = save("x,v\n" + '0.5,"[1, 2]"\n' * 900 + '0.5,"[1, 2, 3]"\n0.5,"[1, oops]"\n')
    assert "count as missing" in ingest(path, tmp_path / "s.zarr", Roles(("x",))).notes[0]
    expected = [[1, 2], [np.nan, np.nan], [1, np.nan]]
    np.testing.assert_array_equal(load(tmp_path / "s.zarr", ("v",)).points[-3:], expected)


def test_lists_of_groups_are_no_vectors():
    data = open_dataset({"x": [0.5, 1.5], "g": [[1, 2], [2, 3]]}, Roles(None, ("g",)))
    assert (data.columns, data.labels["g"]) == (("x",), ["1;2", "2;3"])
