"""A result with many wide centers keeps their coordinates out of its JSON, and loses no use by it."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from daskcenter import InputError, Result, result_fields, solve, verify
from daskcenter.api.instance import shape_of
from daskcenter.api.opening.sources import open_source
from daskcenter.api.options import Options

POINTS = np.random.default_rng(0).normal(size=(40, 6)).astype(np.float32)


@pytest.fixture
def solved(monkeypatch, tmp_path):
    """A result in tmp_path/out, where five centers are many and their 30 values too many."""
    monkeypatch.setattr(result_fields, "LISTED", (4, 10))
    table = pd.DataFrame(POINTS).add_prefix("v").assign(a="x", b="y", c="z")
    table.to_parquet(tmp_path / "rows.parquet")
    return solve(tmp_path / "rows.parquet", k=5, epsilon=1, out=tmp_path / "out")


def test_the_coordinates_have_a_file_of_their_own(solved, tmp_path):
    assert np.array_equal(solved.coordinates, POINTS[solved.centers])
    assert set(json.loads(solved.to_json())["coordinates"]) == {"crc32"}
    assert np.array_equal(np.load(tmp_path / "out/result.coordinates.npy"), POINTS[solved.centers])
    loaded = Result.load(tmp_path / "out")
    assert loaded == solved and str(loaded) == str(solved) and loaded.to_frame().shape == (5, 8)
    assert verify(loaded, tmp_path / "rows.parquet")
    assert not verify(replace(loaded, coordinates=loaded.coordinates + 1), tmp_path / "rows.parquet")


@pytest.mark.parametrize(("method", "kind", "version"), [("certified", list, 1), ("greedy", np.ndarray, 2)])
def test_the_released_methods_list_the_sizes_that_they_always_did(method, kind, version):
    points = np.random.default_rng(0).integers(0, 9, (1_500, 768)).astype(np.float32)
    result = solve(points, k=0, fixed=np.ones(len(points), bool), method=method)
    assert type(result.coordinates) is kind and result.to_dict()["version"] == version


def test_the_second_format_still_loads_and_verifies(fixtures, towns):
    stored = Result.load(fixtures / "result-v2.json")
    assert stored.coordinates.shape == (3, 2) and stored.to_dict()["version"] == 2
    assert verify(stored, towns)


def test_the_other_columns_are_cut_with_a_note(solved, tmp_path):
    assert list(pd.read_csv(tmp_path / "out/centers.csv"))[-3:] == ["mean_without", "a", "b"]
    assert any("only the first 2" in note for note in solved.notes)


@pytest.mark.parametrize("beside", [None, b"", "another result's"])
def test_json_alone_still_verifies_and_assigns(beside, solved, cli, tmp_path):
    saved, rows = tmp_path / "alone.json", tmp_path / "rows.parquet"
    saved.write_text(solved.to_json())
    if beside:
        np.save(tmp_path / "alone.coordinates.npy", POINTS[:5])
    elif beside is not None:
        (tmp_path / "alone.coordinates.npy").write_bytes(beside)
    loaded = Result.load(saved)
    assert loaded.coordinates is None and "5 centers" in str(loaded) and verify(loaded, rows)
    assert "--centers-from" in cli("assign", saved, rows, "--out", tmp_path / "again").err
    assert cli("assign", saved, rows, "--centers-from", rows, "--out", tmp_path / "again").code == 0
    again, first = (pd.read_csv(tmp_path / name / "assignments.csv") for name in ("again", "out"))
    pd.testing.assert_frame_equal(again, first)


def test_the_summary_and_the_report_do_not_grow_with_the_centers(tmp_path):
    points = np.random.default_rng(1).normal(size=(30_000, 2))
    result = solve(
        points, k=0, fixed=np.arange(len(points)) % 3 > 0, existing=points[:9_000] + 9, out=tmp_path / "out"
    )
    assert len(result.centers) == 20_000 and len(str(result)) < 5_000
    assert (tmp_path / "out/report.html").stat().st_size < 1_500_000


@pytest.mark.parametrize("value", [float("nan"), True, "1", None])
def test_one_wrong_coordinate_among_many_is_refused(value, fixtures, tmp_path):
    values = Result.load(fixtures / "result-v1.json").to_dict()
    values["coordinates"][-1][-1] = value
    (tmp_path / "result.json").write_text(json.dumps(values))
    with pytest.raises(InputError, match="coordinates cannot be"):
        Result.load(tmp_path)


@pytest.mark.parametrize(
    ("limits", "centers"),
    [
        ({"k": 7}, 7),
        ({"k": 700}, 40),
        ({"group": np.arange(40) % 4, "quota": "0=5,*=2"}, 11),
        ({"group": np.arange(40) % 4, "quota": "proportional", "k": 6}, 6),
        ({"group": np.arange(40) % 4, "quota": "1..", "k": 9}, 9),
        ({"cost": np.ones(40), "budget": 3}, 40),
    ],
)
def test_the_plan_is_told_of_all_centers(limits, centers):
    options = Options.of({**limits, "fixed": [1, 2], "existing": POINTS[:3], "scale": "standard"})
    shape = shape_of(open_source(POINTS, options))
    assert (shape.centers, shape.fixed, shape.embedded_bytes) == (centers, 5, 48)
