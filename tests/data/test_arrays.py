"""NumPy arrays, .npy files and Dask collections."""

import io
import pickle

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

from daskcenter.data.dataset import Roles
from daskcenter.data.fields import Column, observe_numbers
from daskcenter.data.opening import open_dataset
from daskcenter.errors import InputError

POINTS = np.random.default_rng(0).uniform(0, 100, (50, 3))
GROUPS = np.random.default_rng(0).choice(["b", "NA", "007"], 50)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(
    ("stored", "read"), [("f2", "f4"), ("f4", "f4"), (">f8", "f8"), ("u1", "f4"), ("i4", "f8"), ("?", "f4")]
)
def test_arrays_and_npy_files_keep_their_precision(load, tmp_path, stored, read, order):
    values = POINTS.astype(stored, order=order)
    np.save(tmp_path / "a.npy", values)
    np.save(tmp_path / "b.npy", values)
    for source in (values, tmp_path / "a.npy"):
        points = load(source, block_rows=7).points
        assert points.dtype == read
        np.testing.assert_array_equal(points, values)
    np.testing.assert_array_equal(
        load(tmp_path / "*.npy", ("x2", "0")).points, np.vstack([values] * 2)[:, [2, 0]]
    )


def test_columns_beside_an_array(load):
    arrays = {"g": GROUPS, "n": [row % 2 for row in range(50)], "c": pd.Series(POINTS[:, 0] > 50)}
    content = load(POINTS, None, ("g", "n"), ("c", "x2"), arrays, block_rows=7)
    assert content.columns == ("x0", "x1")
    assert content.labels == {"g": GROUPS.tolist(), "n": ["0", "1"] * 25}
    assert content.numbers == {"c": (POINTS[:, 0] > 50).tolist(), "x2": POINTS[:, 2].tolist()}
    assert load(POINTS[:2], labels=("g",), arrays={"g": [["b", "a"], ["c"]]}).labels["g"] == ["a;b", "c"]
    with pytest.raises(InputError, match="one value for each of the 50 rows"):
        load(POINTS, arrays={"g": GROUPS[1:]})


def test_a_part_is_no_copy_and_pickles_only_its_rows():
    points = np.zeros((100_000, 2))
    data = open_dataset(points, Roles(None, ("g",)), arrays={"g": np.resize(GROUPS, len(points))})
    part = data.parts(100)[3]
    assert np.shares_memory(part.read().points, points)
    assert len(pickle.dumps(part)) < 4000


@pytest.mark.parametrize("width", [3, 70])
@pytest.mark.parametrize("dtype", ["int8", "float32", "float64"])
def test_statistics_are_those_of_each_column(width, dtype):
    values = np.random.default_rng(0).integers(-5, 6, (9000, width)).astype(dtype)
    values[-1, 0], expected = -128, [(0, 128, True)] + [(0, 5, True)] * (width - 1)
    if dtype != "int8":
        values[-2, :3], expected[:3] = (np.nan, 0.5, -np.inf), [(1, 128, True), (0, 5, False), (1, 5, False)]
    values.flags.writeable = False
    observe_numbers(columns := [Column(f"x{number}") for number in range(width)], values)
    assert [(column.missing, column.largest, column.whole) for column in columns] == expected


def test_statistics_and_fingerprint_follow_the_values():
    changed = POINTS.copy()
    changed[7] = np.nan, np.inf, -500
    clean, dirty = open_dataset(POINTS, Roles()), open_dataset(changed, Roles())
    assert (clean.has_missing, dirty.has_missing, dirty.largest) == (False, True, 500)
    assert clean.fingerprint == open_dataset(POINTS.copy(), Roles()).fingerprint != dirty.fingerprint
    assert clean.fingerprint != open_dataset(POINTS, Roles(("x1", "x0", "x2"))).fingerprint
    assert [a.token == b.token for a, b in zip(clean.parts(25), dirty.parts(25))] == [False, True]


def test_lists_vectors_and_masks(load):
    assert load([[1, 2], [3, 4]]).points.tolist() == [[1, 2], [3, 4]]
    assert load(np.arange(2)).points.tolist() == [[0], [1]]
    np.testing.assert_array_equal(load(np.ma.masked_equal([[1, 2]], 2)).points, [[1, np.nan]])


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (np.zeros((2, 2, 2)), "Reshape"),
        (np.zeros((0, 2)), "no rows"),
        (np.zeros((2, 0)), "no columns"),
        (np.zeros((1, 70_000), "u1"), "transpose"),
        (np.zeros((2, 2), complex), "real numbers"),
        (np.array([[{}]]), "pickled|array of numbers"),
    ],
)
def test_unusable_arrays(load, tmp_path, values, message):
    np.save(tmp_path / "a.npy", values)
    for source in (values, tmp_path / "a.npy"):
        with pytest.raises(InputError, match=message):
            load(source)


@pytest.mark.parametrize("source", [None, "", io.StringIO("1,2")])
def test_what_is_no_input(load, source):
    with pytest.raises(InputError, match="Give a path"):
        load(source)


def test_a_truncated_npy_file(load, tmp_path):
    np.save(path := tmp_path / "a.npy", POINTS)
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(InputError, match="cut short"):
        load(path)


@pytest.mark.parametrize("block_rows", [4, 16, 100])
def test_a_dask_array_of_unknown_chunk_sizes(load, block_rows):
    keep = (np.arange(50) < 10) | (np.arange(50) > 25)
    points = da.from_array(POINTS, (7, 2))[da.from_array(keep, 7)]
    assert np.isnan(points.shape[0])
    arrays = {"g": da.from_array(GROUPS[keep], 5), "c": POINTS[keep, 1]}
    content = load(points, None, ("g",), ("c",), arrays, block_rows)
    np.testing.assert_array_equal(content.points, POINTS[keep])
    assert (content.labels["g"], content.numbers["c"]) == (GROUPS[keep].tolist(), POINTS[keep, 1].tolist())
    assert np.isnan(points.shape[0])


def test_a_dask_dataframe(load):
    frame = pd.DataFrame({"x": POINTS[:, 0], "y": POINTS[:, 1], "g": GROUPS})
    lazy, frame = dd.from_pandas(frame, npartitions=9), frame[frame.x > 70]
    lazy = lazy[lazy.x > 70]
    content = load(lazy, labels=("g",), block_rows=5)
    np.testing.assert_array_equal(content.points, frame[["x", "y"]])
    assert content.labels["g"] == frame.g.tolist()
    data, ids = open_dataset(lazy, Roles(None, ("g",))), np.array([9, 0, 5, 9])
    assert dict(zip(data.labels["g"], data.label_counts["g"])) == frame.g.value_counts().to_dict()
    assert data.take_table(ids).to_pylist() == frame.iloc[ids].to_dict("records")
    np.testing.assert_array_equal(data.take(ids).points, content.points[ids])
    assert len(data.take(ids[:0])) == 0


def test_a_dask_collection_is_never_gathered():
    sizes = []

    def scheduler(graph, keys, **_):
        results = dask.get(dict(graph) if hasattr(graph, "items") else graph.__dask_graph__(), keys)
        sizes.append(len(pickle.dumps(results)))
        return results

    with dask.config.set(scheduler=scheduler):
        data = open_dataset(da.ones((100_000, 2), chunks=(25_000, 1)), Roles())
        assert data.take(np.array([3, 99_999])).points.tolist() == [[1, 1], [1, 1]]
        assert len(data.parts(10_000)) == 10
    assert len(sizes) == 2
    assert max(sizes) < 5000
