"""Ingest from Python: every source, and appending."""

import dask.array as da
import numpy as np
import pytest
import zarr

from daskcenter.data.dataset import Roles
from daskcenter.data.ingest import ChangedInput, ingest
from daskcenter.data.opening import open_dataset
from daskcenter.errors import InputError

POINTS = np.random.default_rng(0).normal(size=(25, 3)).astype(np.float32)
ROLES = Roles(None, ("g",))


def table(rows, group="a"):
    return "x,name,g\n" + "".join(f"{row},n{row},{group}\n" for row in rows)


@pytest.mark.parametrize("route", ["array", "batches", "dask", "npy", "zarr"])
def test_arrays_keep_their_precision(load, tmp_path, route):
    np.save(tmp_path / "a.npy", POINTS)
    source = {
        "array": lambda: POINTS,
        "batches": lambda: iter(np.array_split(POINTS, 4)),
        "dask": lambda: da.from_array(POINTS, (6, 2)),
        "npy": lambda: tmp_path / "a.npy",
        "zarr": lambda: zarr.create_array(tmp_path / "a.zarr", data=POINTS, chunks=(9, 1)).store.root,
    }[route]
    assert ingest(source(), tmp_path / "s.zarr", chunk_rows=4).new_rows == 25
    assert (
        ingest(
            source() if route != "zarr" else tmp_path / "a.zarr", tmp_path / "s.zarr", append=True
        ).new_rows
        == 0
    )
    points = load(tmp_path / "s.zarr").points
    assert points.dtype == np.float32
    np.testing.assert_array_equal(points, POINTS)


def test_append_adds_each_file_once_and_keeps_old_tokens(load, save, tmp_path):
    store = tmp_path / "s.zarr"
    save(table(range(10)), "in/1.csv")
    ingest(tmp_path / "in", store, ROLES, append=True, chunk_rows=2)
    before = open_dataset(store, ROLES)
    save(table(range(10, 15), "new"), "in/2.csv")
    save(table(range(10)), "in/copy-of-1.csv")
    report = ingest(tmp_path / "in", store, append=True)
    assert (report.n_rows, report.new_rows, len(report.added), len(report.skipped)) == (15, 5, 1, 2)
    after = open_dataset(store, ROLES)
    assert [a.token == b.token for a, b in zip(before.parts(4), after.parts(4))] == [True, True, False]
    assert len({part.token for part in after.parts(4)}) == 4
    assert ingest(tmp_path / "in", store, append=True).new_rows == 0
    assert before.fingerprint != after.fingerprint == open_dataset(store, ROLES).fingerprint
    save(table([15], "a"), "in/3.csv")
    ingest(tmp_path / "in", store, append=True)
    content = load(store, labels=("g", "name"))
    assert content.points[:, 0].tolist() == list(range(16))
    assert content.labels == {"g": ["a"] * 10 + ["new"] * 5 + ["a"], "name": [f"n{row}" for row in range(16)]}
    assert zarr.open_array(store / "points", mode="r")[:, 0].tolist() == list(range(16))
    assert open_dataset(store, ROLES).label_counts["g"].tolist() == [11, 5]


def test_a_failed_append_changes_nothing_and_can_be_retried(load, save, tmp_path):
    store = tmp_path / "s.zarr"
    ingest(save(table(range(5)), "1.csv"), store, ROLES, chunk_rows=4)
    reader = open_dataset(store, ROLES)
    good = [save(table([row, row + 1, row + 2, row + 3], "b"), f"{row}.csv") for row in range(5, 41, 4)]
    with pytest.raises(InputError, match="'oops' is not a number"):
        ingest([*good, save(table(["oops"]), "bad.csv")], store, append=True)
    assert open_dataset(store, ROLES).fingerprint == reader.fingerprint
    assert load(store, labels=("name",)).points[:, 0].tolist() == list(range(5))
    ingest(good, store, append=True)
    assert load(store).points[:, 0].tolist() == list(range(41))
    assert reader.parts(9)[0].read().points[:, 0].tolist() == list(range(5))


def test_append_refuses_what_does_not_fit(save, tmp_path):
    store = tmp_path / "s.zarr"
    ingest(save(table(range(5))), store, ROLES)
    with pytest.raises(ChangedInput, match="has changed since"):
        ingest(save(table(range(6))), store, append=True)
    other = save("y,name,g\n1,a,b\n", "other.csv")
    for settings, message in [
        ({}, "lacks the column 'x'"),
        ({"roles": Roles(("name",))}, "cannot change --columns"),
        ({"chunk_rows": 3}, "cannot change that"),
        ({"overwrite": True}, "one of --append and --overwrite"),
    ]:
        with pytest.raises(InputError, match=message):
            ingest(other, store, append=True, **settings)
    zarr.create_array(tmp_path / "theirs.zarr", data=POINTS)
    with pytest.raises(InputError, match="not a daskcenter store"):
        ingest(other, tmp_path / "theirs.zarr", append=True)
