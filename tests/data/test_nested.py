"""Points that lie within something else: a JSON object, a struct, or a string of bits."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from daskcenter import RobustKCenter, solve, verify
from daskcenter.data.dataset import Roles
from daskcenter.data.ingest import ingest
from daskcenter.data.opening import open_dataset
from daskcenter.errors import InputError

PLACES = [{"lat": 47.5, "lon": 8.25}, {"lat": 46.0, "lon": 7.5}]
DEGREES = [[47.5, 8.25], [46.0, 7.5]]
RATINGS = [0.25, 0.75]


def read(source, metric=None, columns=None):
    """Return the points, and the doubts as one text."""
    with open_dataset(source, Roles(columns, metric=metric)) as data:
        doubts = " ".join(note for note in data.notes if note.startswith("Warning"))
        return data.take(np.arange(data.n_rows)).points.tolist(), doubts


@pytest.mark.parametrize(
    "reply",
    [
        {"total": 2, "next": None, "places": PLACES, "links": [{"rel": "self"}]},
        {"took": 3, "found": {"total": 2, "items": PLACES}},
        {"query": {"lat": 1.5, "lon": 2.5}, "places": PLACES, "facets": [{"n": 2}]},
        {"data": [{"index": i, "embedding": row} for i, row in enumerate(DEGREES)], "usage": {"tokens": 4}},
        {"model": "m", "ids": [4, 9], "embeddings": DEGREES},
        {"columns": ["id", "lat", "lon"], "index": [0, 1], "data": [[4, *DEGREES[0]], [9, *DEGREES[1]]]},
    ],
)
def test_rows_within_a_json_object(save, reply):
    assert read(save(json.dumps(reply), "reply.json")) == (DEGREES, "")


def test_an_object_with_several_lists_or_none(save):
    path = save(json.dumps({"n": 1, "from": PLACES[:1], "to": PLACES, "has_more": True}), "reply.json")
    with pytest.raises(InputError, match=r"several lists \('from', 'to'\).*reply.json#from"):
        read(path)
    points, doubts = read(f"{path}#to")
    assert points == DEGREES and "more rows follow" in doubts
    assert "read as one row" in read(save(json.dumps({"n": 2, "by_id": dict(enumerate(PLACES))})))[1]
    records = [json.dumps({**place, "reviews": [{"stars": 4}, {"stars": 2}]}) for place in PLACES]
    assert read(save(records[0])) == (DEGREES[:1], "") and read(save("\n".join(records))) == (DEGREES, "")


def test_a_wrapped_list_is_read_a_block_at_a_time(save, small_blocks, monkeypatch):
    monkeypatch.setattr("daskcenter.data.tables.json_text.MAX_LINE_BYTES", 1024)
    rows = [{**place, "name": "Zürich"} for place in PLACES] * 200
    assert read(save(json.dumps({"rows": rows, "n": 400}, ensure_ascii=False)))[0] == DEGREES * 200


def test_the_members_of_a_struct(tmp_path):
    pq.write_table(pa.table({"rating": RATINGS, "at": PLACES}), path := tmp_path / "shops.parquet")
    assert read(path, "haversine") == read(path, columns=("at.lat", "at.lon")) == (DEGREES, "")
    assert read(path)[0] == [[0.25, *DEGREES[0]], [0.75, *DEGREES[1]]]
    assert ingest(path, tmp_path / "s.zarr", Roles(("rating",))).n_rows == 2
    assert ingest(pq.read_table(path)[:1], tmp_path / "s.zarr", append=True).n_rows == 3
    assert read(tmp_path / "s.zarr", "haversine")[0] == [*DEGREES, DEGREES[0]]
    deep = pl.DataFrame({"rating": RATINGS, "model": [{"out": {"vector": row}} for row in DEGREES]})
    assert read(deep) == (DEGREES, "")
    points, doubts = read(deep.with_columns(size=1.5))
    assert points == [[0.25, 1.5], [0.75, 1.5]] and "'model.out.vector'" in doubts


@pytest.mark.parametrize("nested", [[{"weight": 0.5}] * 2, [[{"weight": 0.5}]] * 2])
def test_nested_numbers_that_are_passed_over_are_a_doubt_unless_there_are_coordinates(nested):
    points, doubts = read(pa.table({"rating": RATINGS, "more": nested}))
    assert points == [[0.25], [0.75]] and "could be the points" in doubts
    assert read(pd.DataFrame(PLACES).assign(more=nested)) == (DEGREES, "")


def test_the_dense_and_sparse_vectors_of_spark(tmp_path):
    dense = {"type": 1, "size": None, "indices": None, "values": [1.5, 2.0, 3.0]}
    sparse = {"type": 0, "size": 3, "indices": [2], "values": [7.0]}

    def saved(*vectors):
        table = pa.table({"rating": [0.5] * len(vectors), "features": list(vectors)})
        pq.write_table(table, tmp_path / "part.parquet")
        return tmp_path / "part.parquet"

    points = read(saved(sparse, dense, None, sparse | {"indices": [], "values": []}))[0]
    np.testing.assert_array_equal(points, [[0, 0, 7], [1.5, 2, 3], [np.nan] * 3, [0, 0, 0]])
    with pytest.raises(InputError, match="indices do not fit"):
        read(saved(dense, sparse | {"indices": [3]}))
    assert "'features'" in read(saved(dense, sparse | {"size": 2**20}))[1]


class BitVector:
    """As much of RDKit's ExplicitBitVect as is used."""

    def __init__(self, bits):
        self.ToBitString = lambda: bits

    def __len__(self):
        return len(self.ToBitString())


BITS = ["110000" * 3, "011000" * 3, "001100" * 3]
MOLECULES = {"name": ["a", "b", "c"], "toxic": [1, 1, 1]}


@pytest.mark.parametrize("form", ["csv", "pandas", "polars"])
def test_fingerprints_as_strings_or_as_bit_vectors(tmp_path, form):
    vectors = list(map(BitVector, BITS))
    pd.DataFrame({**MOLECULES, "fp": BITS}).to_csv(tmp_path / "m.csv", index=False)
    source = {
        "csv": tmp_path / "m.csv",
        "pandas": pd.DataFrame({**MOLECULES, "fp": vectors}),
        "polars": pl.DataFrame({**MOLECULES, "fp": pl.Series(vectors, dtype=pl.Object)}),
    }[form]
    result = solve(source, k=1, metric="tanimoto", epsilon=0)
    assert result.centers == [1] and result.radius == pytest.approx(2 / 3) and verify(result, source)
    assert read(source, columns=("fp",))[0] == [list(map(int, bits)) for bits in BITS]
    assert "--metric tanimoto" in read(source)[1]
    if form != "csv":
        assert RobustKCenter(1, metric="tanimoto", epsilon=0).fit(source).radius_ == result.radius


def test_fingerprints_that_cannot_be_read_are_not_passed_over():
    with pytest.raises(InputError, match="row 2: the vector holds 'x'"):
        read({"fp": ["0110", "1100", "01x0"]}, "tanimoto")
    with pytest.raises(InputError, match="row 2: the vector has 5 values"):
        read({"fp": ["0110", "1100", "01100"]}, "tanimoto")
    assert "the one column 'toxic'" in read({**MOLECULES, "fp": ["a0f3", "b1c4", "ffe0"]}, "tanimoto")[1]
