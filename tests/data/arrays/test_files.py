""".npy, .npz, HDF5, .fvecs and .bvecs files."""

import gc
import pickle
import sys
import tempfile
import tracemalloc

import h5py
import numpy as np
import pytest
import scipy.sparse

from daskcenter import solve
from daskcenter.data.dataset import Roles
from daskcenter.data.ingest import ingest
from daskcenter.data.opening import open_dataset
from daskcenter.errors import InputError

POINTS = np.random.default_rng(0).integers(0, 256, (24, 3)).astype(np.float32)
GROUPS = ["b", "NA", "007"] * 8


def write_vecs(path, points):
    values = points.astype("<f4" if path.suffix == ".fvecs" else "u1")
    widths = np.full((len(values), 1), values.shape[1], "<i4")
    np.hstack([widths.view("u1"), values.view("u1")]).tofile(path)


def write_hdf5(path, points, **layout):
    with h5py.File(path, "w") as file:
        file.create_dataset("some/train", data=points, **layout)


WRITERS = {
    "a.fvecs": write_vecs,
    "a.bvecs": write_vecs,
    "plain.npz": lambda path, points: np.savez(path, first=np.arange(5), X=points),
    "by-column.npz": lambda path, points: np.savez(path, np.asfortranarray(points.astype(">f4"))),
    "packed.npz": lambda path, points: np.savez_compressed(path, X=points),
    "plain.h5": write_hdf5,
    "packed.HDF5": lambda path, points: write_hdf5(
        path, points, chunks=(len(points) // 24, 2), compression=1
    ),
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_gives_its_rows_and_notices_a_change(load, tmp_path, name):
    WRITERS[name](path := tmp_path / name, POINTS)
    np.testing.assert_array_equal(load(path, block_rows=7).points, POINTS)
    with open_dataset(path, Roles()) as data:
        np.testing.assert_array_equal(data.take(np.array([23, 0, 5])).points, POINTS[[23, 0, 5]])
        before = data.fingerprint
    ingest([path], tmp_path / "store.zarr")
    np.testing.assert_array_equal(load(tmp_path / "store.zarr").points, POINTS)
    WRITERS[name](path, POINTS[::-1].copy())
    assert open_dataset(path, Roles()).fingerprint != before


@pytest.mark.parametrize("name", WRITERS)
def test_a_block_travels_as_an_address_and_is_read_alone(tmp_path, name):
    points = np.tile(POINTS, (2000, 20))
    WRITERS[name](tmp_path / name, points)
    open_dataset(tmp_path / name, Roles()).close()  # Imports would count as memory.
    tracemalloc.start()
    try:
        with open_dataset(tmp_path / name, Roles()) as data:
            sent = pickle.dumps(data.parts(2000)[20])
            batch = pickle.loads(sent).read()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert len(sent) < 4000 and peak < points.nbytes / 2
    np.testing.assert_array_equal(batch.points, points[40_000:42_000])


@pytest.mark.slow
def test_workers_in_other_processes_give_the_same_answer(tmp_path):
    from distributed import Client

    expected = solve(POINTS, k=3, epsilon=0).radius
    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"):
        for name, write in WRITERS.items():
            write(tmp_path / name, POINTS)
            assert solve(tmp_path / name, k=3, epsilon=0, block_rows=8).radius == expected


def test_an_unpacked_copy_goes_away_and_a_worker_can_do_without_it(tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    np.savez_compressed(tmp_path / "a.npz", X=POINTS)
    data = open_dataset(tmp_path / "a.npz", Roles())
    sent = pickle.dumps(data.parts(8)[2])
    assert any(scratch.iterdir())
    del data
    gc.collect()
    assert not any(scratch.iterdir())
    np.testing.assert_array_equal(pickle.loads(sent).read().points, POINTS[16:])


@pytest.mark.parametrize("suffix", [".npz", ".h5"])
def test_arrays_beside_the_points_are_columns(load, tmp_path, suffix):
    arrays = {"train": POINTS, "test": -POINTS[:5], "region": np.array(GROUPS, "S"), "cost": np.arange(24)}
    path = tmp_path / f"a{suffix}"
    if suffix == ".npz":
        np.savez(path, **arrays, about=np.array([{}] * 24))
    else:
        with h5py.File(path, "w") as file:
            file.update({**arrays, "about": "a scalar"})
    with pytest.raises(InputError, match="Choose one of test, train with --points-array"):
        load(path)
    with pytest.raises(InputError, match="Did you mean 'train'"):
        load(path, points_array="trian")
    content = load(path, None, ("region",), ("cost",), points_array="train", block_rows=7)
    np.testing.assert_array_equal(content.points, POINTS)
    assert (content.labels["region"], content.numbers["cost"]) == (GROUPS, list(range(24)))


def test_npy_format_3(load, tmp_path):
    rows = np.rec.fromarrays(POINTS.T[:2], names=["东", "é"])
    with pytest.warns(UserWarning, match="3.0"):
        np.save(tmp_path / "a.npy", rows)
    content = load(tmp_path / "a.npy")
    assert content.columns == ("东", "é")
    np.testing.assert_array_equal(content.points, POINTS[:, :2])


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda content: content[:-3], "ends 13 bytes into row 23"),
        (lambda content: content[:160] + b"\2" + content[161:], "row 10: it claims 2 values"),
        (lambda content: b"x,y\n1,2\n", r"is no \.fvecs file"),
        (lambda content: b"", "no rows"),
    ],
)
def test_damaged_vectors(load, tmp_path, damage, message):
    write_vecs(path := tmp_path / "a.fvecs", POINTS)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match=message):
        load(path)


@pytest.mark.parametrize("name", ["plain.npz", "packed.npz", "plain.h5"])
def test_a_file_that_is_cut_short(load, tmp_path, name):
    WRITERS[name](path := tmp_path / name, POINTS)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match=f"Cannot read .*{name}"):
        load(path)


def test_what_an_npz_file_cannot_give(load, tmp_path):
    scipy.sparse.save_npz(path := tmp_path / "a.npz", scipy.sparse.csr_array(POINTS))
    with pytest.raises(InputError, match="sparse matrix"):
        load(path)
    np.savez(path, X=POINTS, region=np.array(GROUPS, object))
    with pytest.raises(InputError, match=r"'region' in .* pickled objects"):
        load(path, labels=("region",))
    np.savez(path, images=np.zeros((4, 3, 3)))
    with pytest.raises(InputError, match=r"shape \(4, 3, 3\)"):
        load(path)


def test_hdf5_values_that_are_not_there_are_not_taken_for_zeros(load, tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.create_dataset("half", (24, 3), "f4", chunks=(8, 3))[:8] = POINTS[:8]
        layout = h5py.VirtualLayout((24, 3), "f4")
        layout[:] = h5py.VirtualSource("gone.h5", "X", (24, 3))
        file.create_virtual_dataset("virtual", layout)
        file["linked"] = h5py.ExternalLink("gone.h5", "X")
    assert "2 of the 3 chunks" in load(path, points_array="half").notes[0]
    for name, message in (("virtual", "in other files"), ("linked", "link to another file")):
        with pytest.raises(InputError, match=message):
            load(path, points_array=name)


def test_a_pandas_table_in_hdf5_is_not_read_in_part(load, tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.attrs["PYTABLES_FORMAT_VERSION"] = np.bytes_("2.1")
        file["frame/block0_values"] = POINTS
        file["frame"].attrs["pandas_type"] = np.bytes_("frame")
    with pytest.raises(InputError, match="read_hdf"):
        load(path)


def test_hdf5_without_h5py_names_the_extra(load, save, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match="extra `hdf5`"):
        load(save("", "a.h5"))
