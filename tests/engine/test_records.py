"""Records keep their names in files, wherever their classes move.

Version 0.1.0 wrote fixtures/passes-v1: the checkpoints and the cache of four runs on `POINTS`.
"""

import dataclasses
import json
import pkgutil
import shutil
import sys
import types

import numpy as np
import pytest

from daskcenter import solve, verify
from daskcenter.engine import archive, records
from daskcenter.rows import Rows

NUMBERS = np.arange(24)
POINTS = np.c_[NUMBERS * 7 % 24, NUMBERS**2 % 13].astype(float)
RUNS = {
    "quota": {"k": 2, "z": 1, "scale": "standard", "block_rows": 12, "epsilon": 0.5},
    "budget": {"cost": 1.0 + NUMBERS % 3, "budget": 3, "z": 1, "epsilon": 0.5},
    "mapreduce": {"k": 2, "z": 1, "method": "mapreduce"},
}


def outline_of(path):
    with np.load(path) as stored:
        return stored["outline"].tobytes().decode()


def nodes(value):
    yield value
    if dataclasses.is_dataclass(value):
        value = vars(value)
    for item in value.values() if isinstance(value, dict) else value if type(value) in (list, tuple) else ():
        yield from nodes(item)


@pytest.fixture
def released(fixtures):
    return [*sorted((fixtures / "passes-v1").rglob("*.npz")), fixtures / "checkpoint-v1.npz"]


def test_every_record_of_the_first_format_opens_with_its_arrays(released):
    outlines = "".join(map(outline_of, released))
    assert all(json.dumps(place.split(":"))[:-1] in outlines for place in records.FORMAT_1_NAMES)
    for path in released:
        found = {node.tobytes() for node in nodes(archive.load(path)) if hasattr(node, "dtype")}
        with np.load(path) as stored:
            assert {stored[name].tobytes() for name in stored if name != "outline"} <= found, path


def test_the_tags_of_the_first_format_become_costs_or_groups(fixtures):
    for run, costs in {"budget": 1.0 + NUMBERS % 3, "mapreduce": 0 * NUMBERS}.items():
        (path,) = (fixtures / "passes-v1" / run).glob("pass-000-*")
        rows = Rows.concat([node for node in nodes(archive.load(path)) if isinstance(node, Rows)])
        assert (rows.costs == costs[rows.ids]).all()
        assert not rows.groups.any()


def test_no_file_names_a_module(released, tmp_path):
    for path in released:
        archive.save(again := tmp_path / "again.npz", value := archive.load(path))
        assert "daskcenter" not in outline_of(again)
        assert archive.digest(archive.load(again)) == archive.digest(value)


def test_each_name_leads_to_the_class_that_it_is_written_for():
    for name, place in records.RECORDS.items():
        assert place is None or records.name_of(pkgutil.resolve_name(place)) == name


def test_files_and_digests_outlast_a_move_and_a_renaming(fixtures, tmp_path, monkeypatch):
    rows = Rows.plain(NUMBERS, POINTS)
    archive.save(path := tmp_path / "a.npz", rows)
    before = archive.digest((rows, archive.save))

    home = types.ModuleType("daskcenter.elsewhere")
    home.Table = dataclasses.make_dataclass("Table", list(vars(rows)))
    home.Table.__module__ = home.__name__
    monkeypatch.setitem(sys.modules, home.__name__, home)
    monkeypatch.setitem(records.RECORDS, "rows", "daskcenter.elsewhere:Table")
    monkeypatch.setattr(archive.save, "__module__", home.__name__)
    assert isinstance(archive.load(path), home.Table)
    assert isinstance(archive.load(fixtures / "checkpoint-v1.npz")[0], home.Table)
    assert archive.digest((archive.load(path), archive.save)) == before


def test_a_record_with_no_class_left_opens_as_its_fields(fixtures, monkeypatch):
    monkeypatch.setitem(records.RECORDS, "round", None)
    assert archive.load(fixtures / "checkpoint-v1.npz")[2][1]["coreset_size"] == 2


@pytest.mark.parametrize("run", RUNS)
def test_the_folders_of_an_earlier_version_give_the_right_answer(fixtures, tmp_path, run):
    shutil.copytree(fixtures / "passes-v1", tmp_path, dirs_exist_ok=True)
    cache = None if run == "mapreduce" else tmp_path / "cache"
    result = solve(POINTS, **RUNS[run], checkpoint=tmp_path / run, cache=cache)
    assert not any(note.startswith("Resumed") for note in result.notes)
    assert result.centers == solve(POINTS, **RUNS[run]).centers
    assert verify(result, POINTS, **{name: RUNS[run][name] for name in RUNS[run].keys() & {"cost"}})
