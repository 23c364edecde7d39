"""Parquet, workbooks, folders of parts, DataFrames, and tables too large for memory."""

import pickle
import tempfile
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest

from daskcenter.data.dataset import Roles
from daskcenter.data.opening import open_dataset
from daskcenter.errors import InputError


@pytest.fixture
def frame():
    random = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "name": [f"town {row}" for row in range(30)],
            "x": random.normal(size=30).round(4),
            "y": random.integers(99, size=30),
            "g": random.choice(["NA", "007", "Zürich"], 30),
        }
    )


def write_parts(frame, folder, write, suffix):
    folder.mkdir()
    (folder / "_SUCCESS").touch()
    for part in range(15):
        write(
            frame[2 * part : 2 * part + 2][frame.columns[:: 1 if part < 5 else -1]],
            folder / f"part.{part}.{suffix}",
        )
    return folder


def written(write, path):
    write(path)
    return path


ROUTES = {
    "pandas": lambda frame, _: frame,
    "nullable types": lambda frame, _: frame.convert_dtypes().astype({"g": "category"}),
    "numeric categories": lambda frame, _: frame.assign(size=frame.y.astype("category")),
    "objects": lambda frame, _: frame.astype(object),
    "numeric index": lambda frame, _: frame.set_index(pd.Index(range(100, 130), name="id")),
    "arrow": lambda frame, _: pa.concat_tables([pa.table(frame)[:7], pa.table(frame)[7:]]),
    "dict": lambda frame, _: frame.to_dict("list"),
    "records": lambda frame, _: frame.to_records(index=False),
    "iterator": lambda frame, _: (frame[start : start + 7] for start in range(0, 40, 7)),
    "parquet": lambda frame, tmp: written(
        lambda path: frame.to_parquet(path, row_group_size=7), tmp / "t.parquet"
    ),
    "parquet index": lambda frame, tmp: written(frame.set_axis(np.arange(30) ** 2).to_parquet, tmp / "t.pq"),
    "feather": lambda frame, tmp: written(frame.to_feather, tmp / "t.feather"),
    "xlsx": lambda frame, tmp: written(
        lambda path: frame.to_excel(path, startrow=2, startcol=1, index=False), tmp / "t.xlsx"
    ),
    "parquet folder": lambda frame, tmp: write_parts(frame, tmp / "p", pd.DataFrame.to_parquet, "parquet"),
    "csv glob": lambda frame, tmp: write_parts(frame, tmp / "p", pd.DataFrame.to_csv, "csv") / "*.csv",
}


@pytest.mark.parametrize("route", ROUTES)
def test_every_route_gives_the_same_rows(load, frame, tmp_path, route):
    content = load(ROUTES[route](frame, tmp_path), labels=("g",), block_rows=11)
    assert content.columns == ("x", "y")
    np.testing.assert_array_equal(content.points, frame[["x", "y"]])
    assert content.labels["g"] == frame.g.tolist()


def test_partitioned_parquet_gets_its_keys_back(load, frame, tmp_path):
    frame.to_parquet(tmp_path / "p", partition_cols=["g"])
    content = load(tmp_path / "p", labels=("g",))
    assert sorted(zip(content.points[:, 0], content.labels["g"])) == sorted(zip(frame.x, frame.g))


def test_parquet_keeps_its_precision_and_unpacks_vectors(load, tmp_path):
    vectors = np.arange(6, dtype=np.float32).reshape(3, 2) / 7
    pq.write_table(
        pa.table({"v": list(vectors), "on": [True, False, None], "n": [1, None, 3]}), tmp_path / "v.parquet"
    )
    content = load(tmp_path / "v.parquet", ("v",), ("n",), ("on",))
    assert content.points.dtype == np.float32
    np.testing.assert_array_equal(content.points, vectors)
    np.testing.assert_array_equal(content.numbers["on"], [1, 0, np.nan])
    assert content.labels["n"] == ["1", None, "3"]


def test_parts_must_agree(load, save, tmp_path):
    with pytest.raises(InputError, match=r"b\.csv lacks the column 'y'"):
        load([save("x,y\n1,2\n", "a.csv"), save("x,z\n1,2\n", "b.csv")])
    pq.write_table(pa.table({"x": np.float32([1])}), tmp_path / "a.parquet")
    with pytest.raises(InputError, match="more digits than the float32"):
        load([tmp_path / "a.parquet", save("x\n0.1\n")])
    with pytest.raises(InputError, match="No file matches"):
        load(tmp_path / "*.nothing")
    with pytest.raises(InputError, match="no such file"):
        load(tmp_path / "absent.zarr")
    assert not (tmp_path / "absent.zarr").exists()


def test_a_stray_word_in_a_dataframe_is_an_error(load):
    with pytest.raises(InputError, match="column 'y', row 1: 'oops'"):
        load(pd.DataFrame({"x": [1, 2, 3], "y": [1.5, "oops", 2]}))


def test_a_workbook_with_several_sheets(load, tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    book.active.append(["Read me first"])
    for row in (["Towns"], [], ["x", "id"], [1.234, 7], [2, 120]):
        (book["Data"] if "Data" in book else book.create_sheet("Data")).append(row)
    book["Data"]["B4"].number_format = "000"
    book.save(path)
    content = load(path, labels=("id",))
    assert (content.points.tolist(), content.labels["id"]) == ([[1.234], [2]], ["007", "120"])
    book.copy_worksheet(book["Data"])["A4"] = 9
    book.save(path)
    with pytest.raises(InputError, match="xlsx#Data"):
        load(path)
    assert load(path, sheet="data copy").points.tolist() == [[9], [2]]


@pytest.mark.parametrize("spill", [False, True])
def test_a_table_in_memory_or_in_a_temporary_store(frame, tmp_path, monkeypatch, spill):
    frame["id"], frame["people"] = [f"{row:03}" for row in range(30)], range(-5, 25)
    frame.to_csv(tmp_path / "t.csv", index=False)
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    if spill:
        monkeypatch.setattr("daskcenter.data.tables.opening.MEMORY_BYTES", 1)
    with open_dataset(tmp_path / "t.csv", Roles(("y", "x"), ("g",))) as data:
        assert len(list(scratch.iterdir())) == spill
        assert data.take_table(np.array([9, 2, 9])).to_pylist() == frame.iloc[[9, 2, 9]].to_dict("records")
        assert data.take_table(np.array([], int)).column_names == list(frame.columns)
        np.testing.assert_array_equal(data.take(np.array([9, 2])).points, frame.loc[[9, 2], ["y", "x"]])
        np.testing.assert_array_equal(
            pickle.loads(pickle.dumps(data.parts(99)[0])).read().points[:, 1], frame.x
        )
        assert dict(zip(data.labels["g"], data.label_counts["g"])) == frame.g.value_counts().to_dict()
        assert (data.largest, data.has_missing) == (frame.y.max(), False)
        with pytest.raises(InputError, match="no row 30"):
            data.take(np.array([30]))
    assert not list(scratch.iterdir())


@pytest.mark.parametrize("mark", ["1e20", "-3.4e+38", "+999", "inf", "--5"])
def test_a_missing_value_may_be_spelled_in_any_way(load, save, mark):
    points = load(save(f"a,b\n1.5,{mark}\n2.5,3\n"), missing_values=[mark]).points
    np.testing.assert_array_equal(points, [[1.5, np.nan], [2.5, 3]])


def test_a_number_in_a_frame_is_never_read_as_thousands(load):
    assert load(pa.table({"a": [Decimal("1.500"), Decimal("0.1")]}), decimal=",").points.tolist() == [
        [1.5],
        [0.1],
    ]
    assert load(pd.DataFrame({"a": [1.125, "2,5"]})).points.tolist() == [[1.125], [2.5]]
