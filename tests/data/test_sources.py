"""JSON, Arrow streams, TSPLIB, and the objects of other Python libraries."""

import io
import json
import sys
from types import SimpleNamespace

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest

from daskcenter.data.dataset import Roles
from daskcenter.data.opening import open_dataset
from daskcenter.data.streaming import open_stream
from daskcenter.errors import InputError

POINTS = np.random.default_rng(0).normal(size=(300, 3))
GROUPS = ["2024-01-01", "007", "Zürich"] * 100
RECORDS = [{"g": group, "n": 5, "v": row} for group, row in zip(GROUPS, POINTS.tolist())]


class Tensor:
    """Behaves as a PyTorch tensor that requires a gradient."""

    def __init__(self, values, requires_grad=True):
        self.values, self.requires_grad, self.dtype = values, requires_grad, "torch.float64"

    def detach(self):
        return Tensor(self.values, False)

    def cpu(self):
        return self

    def __array__(self, dtype=None, copy=None):
        if self.requires_grad:
            raise RuntimeError("Can't call numpy() on Tensor that requires grad.")
        return self.values


class Bfloat16Tensor(Tensor):
    """NumPy cannot take it until it is widened."""

    def __init__(self, values):
        self.values, self.dtype = values, "torch.bfloat16"

    def detach(self):
        return self

    def float(self):
        return Tensor(self.values, False)


def refilled():
    row = np.empty(3)
    for row[:] in POINTS:
        yield row


SOURCES = {
    "series": lambda: pd.Series(list(POINTS)),
    "objects": lambda: pd.Series(list(POINTS)).to_numpy(),
    "arrow lists": lambda: pa.array(POINTS.tolist()),
    "arrow reader": lambda: pa.table({"v": POINTS.tolist()}).to_reader(70),
    "tensor": lambda: Tensor(POINTS),
    "bfloat16 tensor": lambda: Bfloat16Tensor(POINTS),
    "tensors": lambda: [Tensor(row) for row in POINTS],
    "batches of tensors": lambda: map(Tensor, np.array_split(POINTS, 4)),
    "rows": lambda: iter(POINTS),
    "rows in one buffer": refilled,
    "lists": lambda: iter(POINTS.tolist()),
    "tuples with a name": lambda: (("a", *row) for row in POINTS.tolist()),
    "named tuples": lambda: pd.DataFrame(POINTS, columns=list("abc")).itertuples(),
    "records": lambda: RECORDS,
    "iterator of records": lambda: iter(RECORDS),
}


@pytest.mark.parametrize("name", SOURCES)
def test_python_objects(load, monkeypatch, name):
    monkeypatch.setattr("daskcenter.data.tables.records._CELLS_PER_SHEET", 200)
    np.testing.assert_array_equal(load(SOURCES[name]()).points, POINTS)
    np.testing.assert_array_equal(
        np.vstack([b.points for b in open_stream(SOURCES[name](), Roles())]), POINTS
    )


def test_rows_of_different_lengths(load):
    with pytest.raises(InputError, match="row 2: it has 2 values where the first has 3"):
        load(iter([*POINTS[:2], POINTS[2, :2]]))


def test_polars(load, tmp_path):
    pl = pytest.importorskip("polars")
    frame = pl.DataFrame({"v": POINTS, "g": pl.Series(GROUPS, dtype=pl.Categorical), "s": GROUPS})
    frame.write_ipc(tmp_path / "file.arrow")
    frame.write_ipc_stream(tmp_path / "stream.arrow")
    for source in (frame, frame.lazy(), *tmp_path.iterdir()):
        content = load(source, labels=("g", "s"))
        np.testing.assert_array_equal(content.points, POINTS)
        assert content.labels == {"g": GROUPS, "s": GROUPS}
    for source in (POINTS, frame["v"], frame.lazy()):
        content = load(source, labels=("group",), arrays={"group": frame["g"]})
        np.testing.assert_array_equal(content.points, POINTS)
        assert content.labels["group"] == GROUPS


def test_an_arrow_stream_from_a_pipe(load, monkeypatch):
    table, sink = pa.Table.from_pylist(RECORDS), io.BytesIO()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table, 7)

    class Pipe(io.BytesIO):
        def seekable(self):
            return False

    monkeypatch.setattr(sys, "stdin", SimpleNamespace(buffer=Pipe(sink.getvalue())))
    np.testing.assert_array_equal(load("-").points, POINTS)


@pytest.mark.parametrize(
    "text",
    [
        "\n".join(map(json.dumps, RECORDS)),
        json.dumps(RECORDS),
        json.dumps(RECORDS, indent=1, ensure_ascii=False),
    ],
    ids=["lines", "array", "indented"],
)
def test_json_is_read_a_block_at_a_time(load, save, small_blocks, monkeypatch, text):
    monkeypatch.setattr("daskcenter.data.tables.records._CELLS_PER_SHEET", 200)
    content = load(save(text, "t.json"), labels=("g",))
    np.testing.assert_array_equal(content.points, POINTS)
    assert content.labels["g"] == GROUPS
    stream = iter(open_stream(save(text[:-20], "cut.json"), Roles()))
    assert len(next(stream)) == 40
    with pytest.raises(InputError, match=r"line \d+: the JSON that starts here is damaged or cut short"):
        list(stream)


def test_shapes_of_json(load, save):
    assert load(save("[1, 2]\n[3, 4]\n")).points.tolist() == load(save("[[1,2],[3,4]]")).points.tolist()
    assert load(save('{"features": [1, 2]}\n{"features": [3, 4]}')).points.tolist() == [[1, 2], [3, 4]]
    content = load(save('{"at": {"x": 1, "y": 2}}\n\n{"at": {"x": 3}}\n'))
    assert content.columns == ("at.x", "at.y")
    np.testing.assert_array_equal(content.points, [[1, 2], [3, np.nan]])
    with pytest.raises(InputError, match="one collection a file"):
        load(save('{"features": [{"x": 1}]}\n' * 2))
    with pytest.raises(InputError, match="not a list of rows"):
        load(save(pd.DataFrame(POINTS).to_json()))


TSP = "NAME:t\nDIMENSION: 2\nTYPE: TSP\nEDGE_WEIGHT_TYPE: {}\nNODE_COORD_SECTION\n 1 38.30 -20.45\n2 1e1 2\n"


def test_tsplib(load, save):
    for ending in ("", "EOF\n", "DEMAND_SECTION\n1 0\n2 5\n"):
        assert load(save(TSP.format("EUC_2D") + ending)).points.tolist() == [[38.3, -20.45], [10, 2]]
    data = open_dataset(save(TSP.format("GEO")), Roles())
    assert data.crs.metric == "haversine"
    np.testing.assert_allclose(data.take(np.arange(2)).points, [[38.5, -20.75], [10, 2]])
    for text, message in [
        (TSP.format("EUC_2D") + "3 4\n", "line 8: '3 4' is not a node"),
        (TSP.format("EUC_2D") + "3 4 5\n", "3 nodes, but its DIMENSION is 2"),
        (TSP.format("EXPLICIT").replace("NODE_COORD", "EDGE_WEIGHT"), "not coordinates"),
    ]:
        with pytest.raises(InputError, match=message):
            load(save(text))


@pytest.mark.parametrize(
    "content", [POINTS.tobytes(), np.arange(999, dtype="i2").tobytes(), bytes(range(1, 256))], ids=len
)
def test_an_unknown_binary_file_is_called_that(load, save, content):
    with pytest.raises(InputError, match="a binary file") as caught:
        load(save(content, "points.bin"))
    assert "--encoding" not in str(caught.value)


def test_numbers_in_a_workbook_ignore_the_decimal_mark_of_text(load, tmp_path):
    book = openpyxl.Workbook()
    for row in (["a", "b"], [12.345, 1], [6.5, 2.125], ["7,25", "3,5"]):
        book.active.append(row)
    book.save(path := tmp_path / "book.xlsx")
    for decimal in (None, ","):
        assert load(path, decimal=decimal).points.tolist() == [[12.345, 1], [6.5, 2.125], [7.25, 3.5]]


def test_escapes_in_partition_folders(load, save, tmp_path):
    save("x\n1.5\n", "p/sales%20region=S%C3%A3o%20Paulo%2F1/part.csv")
    assert load(tmp_path / "p", labels=("sales region",)).labels["sales region"] == ["São Paulo/1"]
