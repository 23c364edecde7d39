"""Our own store: what it keeps, and how it tells that it is damaged."""

import json
import pickle
import shutil

import numpy as np
import pytest
import zarr

from daskcenter.data.dataset import Roles
from daskcenter.data.ingest import ingest
from daskcenter.data.opening import open_dataset
from daskcenter.errors import InputError

ROWS = [
    {"name": "Zürich", "x": 1.5, "y": 10, "group": "NA", "cost": 2.5, "id": "007"},
    {"name": "=1+1", "x": -2.25, "y": 20, "group": "007", "cost": None, "id": "008"},
    {"name": None, "x": 10000000.01, "y": 30, "group": "NA", "cost": 0.1, "id": "120"},
    {"name": "Chur", "x": 4.0, "y": 40, "group": None, "cost": 4.0, "id": "121"},
    {"name": "Sion", "x": 5.0, "y": 50, "group": "Zürich", "cost": 5.0, "id": "122"},
]
ROLES = Roles(("x", "y"), ("group",), ("cost",))


@pytest.fixture
def store(tmp_path):
    ingest({name: [row[name] for row in ROWS] for name in ROWS[0]}, tmp_path / "s.zarr", ROLES, chunk_rows=2)
    return tmp_path / "s.zarr"


def test_a_new_store_and_one_of_version_1_hold_the_rows(store, fixtures):
    for path in (store, fixtures / "store-v1.zarr"):
        data = open_dataset(path, ROLES)
        assert data.take_table(np.arange(5)).to_pylist() == ROWS
        assert (data.labels["group"], data.label_counts["group"].tolist()) == (
            ["NA", "007", "Zürich"],
            [2, 1, 1],
        )
        assert (data.largest, data.has_missing) == (10000000.01, True)
        assert [(part.start, part.stop) for part in data.parts(5)] == [(0, 4), (4, 5)]


def test_zarr_reads_it(store):
    group = zarr.open_group(store, mode="r")
    assert group["points"][:].tolist() == [[row["x"], row["y"]] for row in ROWS]
    assert group["group"][:].tolist() == [0, 1, 0, -1, 2]
    assert group["name"][:].tolist() == [row["name"] or "" for row in ROWS]


def test_roles_can_change_after_ingest(load, store):
    zarr.open_group(store, mode="a").create_array("added", data=np.arange(1, 6))
    content = load(store, ("cost", "x"), ("id", "y"), ("id", "added"), block_rows=2)
    np.testing.assert_array_equal(content.points[:2], [[2.5, 1.5], [np.nan, -2.25]])
    assert content.labels == {"id": [row["id"] for row in ROWS], "y": ["10", "20", "30", "40", "50"]}
    assert content.numbers == {"id": [7, 8, 120, 121, 122], "added": [1, 2, 3, 4, 5]}
    with pytest.raises(InputError, match="Column 'group', row 4: 'Zürich' is not a number"):
        load(store, numbers=("group",))


def test_any_column_name_stays_inside_the_store(load, tmp_path):
    names = ("points", "../up", "zarr.json", "a", "A", "é")
    ingest({"x": [1], **{name: [name] for name in names}}, tmp_path / "s.zarr")
    assert load(tmp_path / "s.zarr", labels=names).labels == {name: [name] for name in names}
    assert [path.name for path in tmp_path.iterdir()] == ["s.zarr"]


@pytest.mark.parametrize("chunk", ["points/c.0.0", "points/c.2.0", "group/c.1", "name/c.1"])
def test_a_missing_cut_or_flipped_chunk_is_named_or_harmless(store, chunk):
    data, whole = open_dataset(store, ROLES), (store / chunk).read_bytes()
    for cut in range(len(whole)):
        (store / chunk).write_bytes(whole[:cut])
        with pytest.raises(InputError, match=chunk):
            data.take_table(np.arange(5)) if cut < 3 else data.fields[_column(chunk)].array.read(0, 5)
    array = data.fields[_column(chunk)].array
    (store / chunk).write_bytes(whole)
    expected, caught = array.read(0, 5), 0
    for bit in range(8 * len(whole)):
        flipped = bytearray(whole)
        flipped[bit // 8] ^= 1 << bit % 8
        (store / chunk).write_bytes(flipped)
        try:
            np.testing.assert_array_equal(array.read(0, 5), expected)  # A frame has a few unused bits.
        except InputError as error:
            caught += chunk in str(error)
    assert caught >= 8 * len(whole) - 8
    (store / chunk).unlink()
    with pytest.raises(InputError, match=f"{chunk} is missing"):
        array.read(0, 5)


def _column(chunk):
    return chunk.split("/")[0].replace("points", "x")


@pytest.mark.parametrize("row", [0, 4])
def test_a_chunk_that_another_program_changed_is_refused(load, store, row):
    zarr.open_array(store / "points", mode="r+")[row, 0] = 1e9
    with pytest.raises(InputError, match="not the one that was ingested"):
        load(store)


def test_rows_that_another_program_added_are_noted(load, store):
    zarr.open_array(store / "points", mode="r+").append(np.ones((2, 2)))
    assert "2 more rows" in load(store).notes[0]


@pytest.mark.parametrize(
    ("change", "message"), [({"version": 3}, "version 3.*Upgrade"), ({"rows": 4}, "damaged")]
)
def test_a_newer_or_edited_manifest_is_refused(load, store, change, message):
    metadata = json.loads((store / "zarr.json").read_text())
    metadata["attributes"]["daskcenter"] |= change
    (store / "zarr.json").write_text(json.dumps(metadata))
    with pytest.raises(InputError, match=message):
        load(store)


def test_a_part_is_an_address_and_says_when_the_store_is_out_of_sight(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ingest(np.arange(60_000.0).reshape(-1, 2), "s.zarr", chunk_rows=100)
    part = pickle.dumps(open_dataset("s.zarr", Roles()).parts(1000)[2])
    monkeypatch.chdir("/")
    assert len(part) < 1500
    assert pickle.loads(part).read().points[0].tolist() == [4000, 4001]
    shutil.rmtree(tmp_path / "s.zarr")
    with pytest.raises(InputError, match="every worker must see it"):
        pickle.loads(part).read()
