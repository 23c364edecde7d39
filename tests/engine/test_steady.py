"""An input that changes during a run gives an error, never a proof about a mixture."""

import itertools

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import zarr

from daskcenter import InputError, solve
from daskcenter.api.instance import open_instance
from daskcenter.api.options import Options
from daskcenter.clock import Clock
from daskcenter.data.dataset import Roles
from daskcenter.data.opening import open_dataset
from daskcenter.engine import graph

POINTS = np.random.default_rng(6).normal(size=(60, 2))
FRAME = pd.DataFrame({"x": POINTS[:, 0], "y": POINTS[:, 1], "kind": ["a", "b"] * 30, "mass": 1.0})


def changing_frame(change, after=1):
    """Return a collection whose second partition is another once it has been computed `after` times."""
    calls = itertools.count()
    second = dask.delayed(lambda: FRAME[30:] if next(calls) < after else change(FRAME[30:]))()
    return dd.from_delayed([dask.delayed(lambda: FRAME[:30])(), second], meta=FRAME[:0], verify_meta=False)


@pytest.mark.parametrize(
    "change",
    [
        lambda part: part[::-1],
        lambda part: part[1:],
        lambda part: part[:0],
        lambda part: part.assign(x=np.nextafter(part.x, 9)),
        lambda part: part.assign(kind=part.kind.replace("b", "c")),
        lambda part: part.assign(mass=2.0),
    ],
    ids=["order", "length", "emptied", "last bit", "group name", "weight"],
)
def test_a_collection_that_changes_is_to_be_persisted(change):
    with pytest.raises(InputError, match=r"\.persist\(\)"):
        solve(changing_frame(change), columns=["x", "y"], group="kind", quota=1, weight="mass")


@pytest.mark.parametrize("take", ["take", "take_table"])
def test_rows_taken_from_a_collection_are_checked_too(take):
    dataset = open_dataset(changing_frame(lambda part: part[::-1], after=2), Roles(("x", "y")))
    assert len(getattr(dataset, take)(np.array([40]))) == 1
    with pytest.raises(InputError, match=r"\.persist\(\)"):
        getattr(dataset, take)(np.array([40]))


def test_a_random_array_works_once_it_is_persisted():
    rng = np.random.default_rng(0)
    noisy = da.from_array(POINTS, (30, 2)).map_blocks(lambda block: block + rng.random(), dtype=float)
    with pytest.raises(InputError, match=r"\.persist\(\)"):
        solve(noisy, k=2)
    kept = noisy.persist()
    result = solve(kept, k=2)
    assert result.coordinates == kept.compute()[result.centers].tolist()


def test_a_merged_frame_gives_a_true_radius_or_is_refused():
    left = dd.from_pandas(FRAME[["x"]].assign(key=range(60)), 4)
    right = dd.from_pandas(FRAME[["y"]].assign(key=range(60)), 3)
    merged = left.merge(right, on="key", broadcast=False)[["x", "y"]]
    for source in (merged, merged.persist()):
        try:
            result = solve(source, k=2, threads=2)
        except InputError as error:
            assert source is merged and ".persist()" in str(error)
            continue
        distances = np.linalg.norm(POINTS[:, None] - np.array(result.coordinates), axis=2)
        assert result.radius == pytest.approx(distances.min(axis=1).max())


def test_sparse_blocks_are_refused_like_a_sparse_matrix():
    blocks = da.from_array(POINTS, (30, 1))
    hidden = blocks.rechunk((30, 2)).map_blocks(scipy.sparse.csr_matrix, meta=POINTS[:0])
    for source in (blocks.map_blocks(scipy.sparse.csr_matrix), hidden):
        with pytest.raises(InputError, match="Sparse matrices are not supported"):
            solve(source, k=2)


def npy_file(folder):
    np.save(path := folder / "points.npy", POINTS)
    return path, lambda: np.save(path, POINTS[::-1])


def zarr_folder(folder):
    array = zarr.create_array(path := folder / "points.zarr", data=POINTS, chunks=(20, 2))
    return path, lambda: array.set_basic_selection(slice(None), POINTS[::-1])


def zarr_with_no_files(folder):
    array = zarr.create_array({}, data=POINTS, chunks=(20, 2))
    return array, lambda: array.set_basic_selection(slice(None), POINTS[::-1])


def array_in_memory(folder):
    return (array := POINTS.copy()), lambda: np.copyto(array, POINTS[::-1])


SOURCES = [npy_file, zarr_folder, zarr_with_no_files, array_in_memory]


def opened(source, **options):
    return open_instance(source, Options(k=2, block_rows=20, **options), Clock(), lambda *_: None)


@pytest.mark.parametrize("make", SOURCES)
def test_every_later_read_notices_a_change(tmp_path, make):
    source, rewrite = make(tmp_path)
    with opened(source) as instance:
        passes, before = instance.passes, instance.rows([3, 50])
        assert passes.run("", len, sum) == passes.run("", len, sum) == 60
        passes.watch.check_rows(before, instance.rows([3, 50]))
        rewrite()
        for read in (
            lambda: passes.run("", len, sum),
            lambda: list(passes.each("", len)),
            lambda: list(passes.read()),
            lambda: passes.watch.check_rows(before, instance.rows([3, 50])),
        ):
            with pytest.raises(InputError, match=r"changed during the run\. Persist"):
                read()


def test_a_file_rewritten_within_the_first_pass_is_noticed_and_not_checkpointed(tmp_path):
    source, rewrite = npy_file(tmp_path)
    with (
        opened(source, threads=1, checkpoint=tmp_path / "saved") as instance,
        pytest.raises(InputError, match=r"points\.npy changed"),
    ):
        instance.passes.on_block = lambda label, done, total: done == 1 and rewrite()
        instance.passes.run("", len, sum)
    assert not list((tmp_path / "saved").iterdir())


def test_files_and_stores_cost_no_checksums(tmp_path, cli, towns, monkeypatch):
    store = tmp_path / "store.zarr"
    assert cli("ingest", towns, store).code == 0
    monkeypatch.setattr(graph, "checksum", pytest.fail)
    for source in (npy_file(tmp_path)[0], zarr_folder(tmp_path)[0], store):
        with opened(source) as instance:
            assert instance.passes.run("", len, sum) == 60
