"""Tables of pairs that are read in batches and stay on disk, against the same tables in memory."""

import os
import warnings
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from distributed import LocalCluster

import daskcenter
from daskcenter import DaskcenterError, InputError
from daskcenter.api.opening.sources import open_source
from daskcenter.api.opening.travel import reading
from daskcenter.api.options import Options
from daskcenter.data.travel import pieces
from daskcenter.data.travel.ways import by_pair
from daskcenter.metrics.travel.stored import StoredPairs
from tests.engine.test_joining import ONE_THREAD, blocks_run
from tests.siting.oracle import GOALS, random_study

PAIRS = {"pairs": "a,b,d"}
STORED = "The pairs were sorted into temporary files."
RESUMED = "Resumed: the sorted pairs came from the checkpoint."


def shrink(monkeypatch, batch=40, most_held=60):
    monkeypatch.setattr(reading, "pair_sizes", lambda limit: (batch, most_held))
    monkeypatch.setattr("daskcenter.metrics.travel.stored._ENTRIES_PER_READ", 25)


@pytest.fixture
def beyond_memory(monkeypatch):
    shrink(monkeypatch)


def shuffled(table, rng, rows="r", sites="s"):
    """List the finite entries, a few of them twice, and a few of the others as blank."""
    i, j = np.nonzero(np.isfinite(table) | (rng.random(table.shape) < 0.1))
    order = rng.permutation(np.r_[: len(i), rng.integers(len(i), size=9)])
    i, j = i[order], j[order]
    lengths = pa.array(table[i, j], mask=np.isinf(table[i, j]))
    return pa.table({"a": [f"{rows}{x}" for x in i], "b": [f"{sites}{x}" for x in j], "d": lengths})


def gappy(rng, n=30, m=12):
    return np.where(rng.random((n, m)) < 0.25, np.inf, rng.integers(1, 20, (n, m)))


@pytest.fixture
def trips(tmp_path):
    rng = np.random.default_rng(0)
    pq.write_table(shuffled(gappy(rng), rng), path := tmp_path / "trips.parquet", row_group_size=17)
    return path


def as_read(source, **options):
    """Return the routes, their table by both kinds of query, the IDs and the notes."""
    with warnings.catch_warnings(action="ignore"):
        opened = open_source(source, Options.of({"k": 1, **PAIRS, **options}))
    routes = opened.metric.routes
    table, rows = np.full((routes.n_rows, routes.n_sites), np.inf), np.arange(routes.n_rows)[::-1]
    for part in routes.trips(rows, np.full(len(rows), np.inf)):
        table[rows[part.owners()], part.sites], rows = part.distances, rows[len(part.sizes) :]
    by_site = np.column_stack([routes.nearest(np.array([site]))[0] for site in range(routes.n_sites)])
    assert np.array_equal(table, by_site)
    notes = [note for note in opened.notes if not note.startswith(STORED)]
    return routes, table.tolist(), opened.row_ids.to_pylist(), opened.site_ids.to_pylist(), notes


@pytest.mark.parametrize("form", ["parquet", "csv", "folder"])
@pytest.mark.parametrize("shape", ["apart", "numbered", "square", "uneven", "half", "blank diagonal"])
def test_batches_on_disk_read_as_one_table_does(shape, form, tmp_path, monkeypatch):
    rng = np.random.default_rng(len(shape))
    table = gappy(rng, 30, 12 if shape in ("apart", "numbered") else 30)
    if shape in ("square", "half", "blank diagonal"):
        table = np.minimum(table, table.T)
    if shape == "half":
        table[np.tril_indices(30)] = np.inf
    if shape not in ("apart", "numbered"):
        np.fill_diagonal(table, 0 if shape == "square" else np.inf)
    pairs = shuffled(table, rng, *{"apart": "rs", "numbered": ("", "")}.get(shape, "pp"))
    held, *expected = as_read(pairs)
    (path := tmp_path / "parts").mkdir()
    for number, start in enumerate(range(0, len(pairs), len(pairs) if form == "parquet" else 33)):
        if form == "csv":
            pyarrow.csv.write_csv(pairs[start : start + 33], path / f"{number}.csv")
        else:
            part = pairs if form == "parquet" else pairs[start : start + 33]
            pq.write_table(part, path / f"{number}.parquet", row_group_size=13)
    shrink(monkeypatch)
    stored, *found = as_read(path)
    assert isinstance(stored, StoredPairs) and found == expected and stored.longest == held.longest

    truth = np.minimum(table, table.T) if shape == "half" else table.copy()
    if shape not in ("apart", "numbered"):
        np.fill_diagonal(truth, 0)
    rows, sites = ([int(name.lstrip("rsp")) for name in names] for names in found[1:3])
    assert found[0] == truth[np.ix_(rows, sites)].tolist()
    for count in (1, 3):
        chosen = rng.permutation(stored.n_sites)[:7]
        assert np.array_equal(stored.ranked(chosen, count), held.ranked(chosen, count))
    rows, radii = rng.integers(stored.n_rows, size=20), rng.integers(20, size=20) * 1.0
    sizes = np.concatenate([part.sizes for part in stored.trips(rows, radii)])
    assert sizes.tolist() == (np.array(found[0])[rows] < radii[:, None]).sum(axis=1).tolist()


@pytest.mark.filterwarnings("ignore::daskcenter.InputWarning")
@pytest.mark.parametrize("goal", GOALS)
def test_every_goal_is_true_of_pairs_on_disk(goal, monkeypatch):
    shrink(monkeypatch, 20, 0)
    studies = [study for seed in range(5) if (study := random_study("pairs", goal, seed)).optimum < np.inf]
    assert studies
    for study in studies:
        study = replace(study, options=study.options | {"directed": True})
        result = study.solve(epsilon=0)
        assert STORED in result.notes
        study.check(result, 0)


@pytest.mark.parametrize("service", [{"cover": 2}, {"capacity": 4}], ids=["cover", "capacity"])
def test_backup_cover_and_capacities_are_those_of_the_table_in_memory(service, trips, monkeypatch):
    held = daskcenter.solve(trips, **PAIRS, **service, k=8, epsilon=0)
    shrink(monkeypatch)
    stored = daskcenter.solve(trips, **PAIRS, **service, k=8, epsilon=0)
    assert (stored.radius, stored.status) == (held.radius, "optimal") and daskcenter.verify(stored, trips)


def test_out_has_every_rows_nearest_center(trips, beyond_memory, tmp_path):
    result = daskcenter.solve(trips, **PAIRS, k=5, out=tmp_path / "plan")
    _, table, *_ = as_read(trips)
    written = pyarrow.csv.read_csv(tmp_path / "plan/assignments.csv")["distance"].to_pylist()
    assert written == np.array(table)[:, result.centers].min(axis=1).tolist()
    assert daskcenter.verify(tmp_path / "plan", trips)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (("r0", "s0", 77.0), r"repeats pairs with another distance: 'r0' to 's0' \(77\)"),
        (("r0", "s1", -3.0), r"negative lengths: 'r0' to 's1' \(-3\)"),
        (("", "s1", 3.0), "row 200 of the input lacks an ID"),
    ],
)
def test_a_fault_in_a_late_batch_is_named(line, words, beyond_memory, tmp_path):
    lines = [*((f"r{i % 20}", f"s{i // 20}", 1.0 + i % 7) for i in range(200)), line]
    pq.write_table(pa.table(dict(zip("abd", zip(*lines)))), path := tmp_path / "t.parquet", row_group_size=17)
    with pytest.raises(InputError, match=words):
        daskcenter.solve(path, **PAIRS, k=2)


def test_a_checkpoint_serves_other_questions_but_no_other_table(trips, beyond_memory, tmp_path, monkeypatch):
    def solved(**options):
        return daskcenter.solve(trips, **PAIRS | {"k": 5, "checkpoint": tmp_path / "kept"} | options)

    first = solved()
    with monkeypatch.context() as patch:
        patch.setattr(reading.PairReader, "read", lambda *_: pytest.fail("the pairs were read again"))
        again = solved()
        assert (again.centers, again.certificate) == (first.centers, first.certificate)
        assert again.notes == [*first.notes, RESUMED]
        assert RESUMED in solved(goal="mean", k=6).notes
    with monkeypatch.context() as patch:
        shrink(patch, most_held=10**6)
        assert RESUMED not in solved().notes
    assert RESUMED not in solved(missing_values=["7"]).notes
    for damage in (lambda content: content[:-5], lambda content: content[:20] + b"\x7f" + content[21:]):
        for file in (tmp_path / "kept").glob("*.by-site"):
            file.write_bytes(damage(file.read_bytes()))
        assert (mended := solved()).centers == first.centers and RESUMED not in mended.notes
        assert RESUMED in solved().notes
    table = pq.read_table(trips)
    pq.write_table(table.set_column(2, "d", pa.compute.multiply(table["d"], 2)), trips)
    assert solved(epsilon=0).radius == 2 * daskcenter.solve(table, **PAIRS, k=5, epsilon=0).radius


def test_a_table_that_changes_while_it_is_read_is_refused(trips, beyond_memory, monkeypatch):
    read = pieces.Piece.read
    monkeypatch.setattr(pieces.Piece, "read", lambda piece: os.utime(trips, (1, 1)) or read(piece))
    with pytest.raises(InputError, match="the input changed during the run"):
        daskcenter.solve(trips, **PAIRS, k=5)


def test_a_full_disk_is_one_line_that_names_the_folder(trips, beyond_memory, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "pwrite", full)
    with pytest.raises(DaskcenterError, match=r"Cannot write a copy of the pairs.*TMPDIR.*No space left"):
        daskcenter.solve(trips, **PAIRS, k=5)


def test_workers_read_the_row_groups_if_they_can(trips, beyond_memory, monkeypatch):
    here = daskcenter.solve(trips, **PAIRS, k=5, threads=1)
    with LocalCluster(**ONE_THREAD, protocol="tcp") as cluster:
        there = daskcenter.solve(trips, **PAIRS, k=5, scheduler=cluster)
        assert (there.centers, there.certificate, there.notes) == (here.centers, here.certificate, here.notes)
        assert (count := blocks_run(cluster)) > 5
        monkeypatch.setattr(pieces.Piece, "glance", glance)
        alone = daskcenter.solve(trips, **PAIRS, k=5, scheduler=cluster)
        assert alone.centers == here.centers and blocks_run(cluster) == count
        assert any(note.startswith("The cluster was not used: some worker cannot") for note in alone.notes)


def glance(piece):
    """See something else each time, as on another machine."""
    return os.urandom(8).hex()


@pytest.mark.parametrize("n_ends", [50, 2**31 - 1])
def test_pairs_are_sorted_stably_however_large_their_numbers(n_ends):
    starts, ends = np.random.default_rng(0).choice([0, 3, n_ends - 1], (2, 100)).astype(np.int32)
    order, firsts = by_pair(starts, ends, n_ends)
    assert order.tolist() == np.lexsort((ends, starts)).tolist() and firsts.sum() == 9
