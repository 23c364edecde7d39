"""Precomputed distances."""

import pickle

import numpy as np
import pytest
import zarr
from scipy.spatial.distance import cdist

from daskcenter.data.arrays.matrix import check_triangles, open_matrix
from daskcenter.errors import InputError

_points = np.random.default_rng(0).normal(size=(40, 2))
DISTANCES = cdist(_points, _points)


@pytest.fixture(autouse=True)
def out_of_core(monkeypatch):
    monkeypatch.setattr("daskcenter.data.arrays.matrix._MEMORY_BYTES", 0)
    monkeypatch.setattr("daskcenter.data.arrays.matrix._TILE", 16)


def test_arrays_files_and_stores_read_alike(tmp_path):
    np.save(tmp_path / "d.npy", DISTANCES)
    zarr.create_array(tmp_path / "d.zarr", data=DISTANCES, chunks=(25, 30))
    rows, columns = np.array([39, 0, 7, 7]), np.array([5, 33, 2])
    np.savez(tmp_path / "d.npz", D=DISTANCES)
    for source in (DISTANCES, tmp_path / "d.npy", tmp_path / "d.zarr", tmp_path / "d.npz"):
        pickled = pickle.dumps(open_matrix(source))
        assert source is DISTANCES or len(pickled) < 4000
        np.testing.assert_array_equal(pickle.loads(pickled).read(rows, columns), DISTANCES[rows][:, columns])
    assert open_matrix(DISTANCES.astype(np.float32)).read(rows[:0], columns).shape == (0, 3)


def changed(cells, value):
    distances = DISTANCES.copy()
    distances[tuple(zip(*cells))] = value
    return distances


@pytest.mark.parametrize(
    ("distances", "message"),
    [
        (changed([(38, 3)], np.nan), "Write inf"),
        (changed([(3, 38), (38, 3)], -1), "negative"),
        (1 / (1 + DISTANCES), "not similarities"),
    ],
)
def test_what_is_no_distance_is_refused(distances, message):
    with pytest.raises(InputError, match=message):
        open_matrix(distances)


@pytest.mark.parametrize(
    ("distances", "objection"),
    [
        (changed([(38, 3)], 0.001), "[38, 3] is 0.001"),
        (changed([(38, 3)], np.inf), "[38, 3] is inf"),
        (changed([(3, 38), (38, 3)], np.inf), "unreachable"),
        (changed([(20, 20)], 1), "diagonal"),
        (DISTANCES[1:], "not square"),
    ],
)
def test_what_is_no_metric_is_told_apart(distances, objection):
    assert objection in open_matrix(distances).objection and open_matrix(DISTANCES).objection is None


def test_one_short_detour_is_found_whichever_row_it_goes_through():
    check_triangles(open_matrix(DISTANCES.astype(np.float32)))
    for stop in range(1, 39):
        distances = 2 * (1 - np.eye(40))
        distances[stop, [0, 39]] = distances[[0, 39], stop] = 1
        distances[0, 39] = distances[39, 0] = 2.001
        with pytest.raises(InputError, match=rf"rows 0 and 39 are 2.001 apart, but only 2 .* row {stop}\."):
            check_triangles(open_matrix(distances))


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_rounding_errors_around_zero_are_zero(dtype):
    unit = (_points / np.linalg.norm(_points, axis=1, keepdims=True)).astype(dtype)
    distances = 1 - unit @ unit.T
    distances[3, 30] = distances[30, 3] = -np.finfo(dtype).eps
    assert distances.diagonal().max() > 0
    matrix, everything = open_matrix(distances), np.arange(40)
    expected = np.maximum(distances, 0) * (1 - np.eye(40))
    np.testing.assert_array_equal(matrix.read(everything[::-1], everything), expected[::-1])
    assert "read as 0" in matrix.notes[0]


def test_a_small_scale_or_huge_entries_make_no_diagonal_pass():
    distances = DISTANCES + np.eye(40) / 100
    for wrong in (distances * 1e-20, np.where(distances > 0.5, 1e15, distances)):
        assert "diagonal" in open_matrix(wrong).objection
