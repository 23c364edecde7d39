"""Resuming from a checkpoint, the block cache and warm starts."""

import json
import signal

import numpy as np
import pandas as pd
import pytest

from daskcenter import solve, verify
from daskcenter.engine.cache import Slot

POINTS = np.random.default_rng(3).normal(size=(200, 2))
OPTIONS = {"k": 3, "z": 4, "scale": "standard", "block_rows": 64, "epsilon": 0.9}

KILLED_AFTER_TWO_PASSES = """
import os, signal
from daskcenter.cli.main import main
from daskcenter.engine import archive

def save(path, value, save=archive.save):
    save(path, value)
    if path.name.startswith("pass-001"):
        os.kill(os.getpid(), signal.SIGKILL)

archive.save = save
main()
"""


def replayed(result):
    return next((int(note.split()[1]) for note in result.notes if note.startswith("Resumed")), 0)


def test_after_kill_9_the_same_command_resumes_with_the_same_answer(towns, tmp_path, cli, launch):
    command = ["solve", towns, "-k", 3, "-z", 2, "--scale", "standard", "--epsilon", 0.5, "--json"]
    checkpoint = ["--checkpoint", tmp_path / "saved"]
    assert launch("-c", KILLED_AFTER_TWO_PASSES, *command, *checkpoint).wait(120) == -signal.SIGKILL
    resumed, fresh = json.loads(cli(*command, *checkpoint).out), json.loads(cli(*command).out)
    assert "Resumed: 2 passes came from the checkpoint." in resumed["notes"]
    for name in ("centers", "radius", "lower_bound", "certificate", "passes"):
        assert resumed[name] == fresh[name]


@pytest.mark.parametrize("method", ["certified", "mapreduce"])
def test_a_finished_run_replays_every_pass_whatever_the_threads(tmp_path, method):
    first = solve(POINTS, **OPTIONS, method=method, checkpoint=tmp_path, threads=1)
    second = solve(POINTS, **OPTIONS, method=method, checkpoint=tmp_path, threads=2)
    assert (replayed(first), replayed(second)) == (0, first.passes)
    assert (second.centers, second.certificate) == (first.centers, first.certificate)


def test_other_data_or_flags_reuse_nothing(tmp_path):
    solve(POINTS, **OPTIONS, checkpoint=tmp_path)
    moved = POINTS.copy()
    moved[100, 0] += 1e-9
    assert replayed(solve(moved, **OPTIONS, checkpoint=tmp_path)) == 0
    for change in ({"z": 5}, {"seed": 1}, {"block_rows": 50}, {"weight": np.ones(200)}):
        assert replayed(solve(POINTS, **OPTIONS | change, checkpoint=tmp_path)) == 0


def test_a_damaged_pass_is_computed_again(tmp_path):
    first = solve(POINTS, **OPTIONS, checkpoint=tmp_path)
    (path,) = tmp_path.glob("pass-001-*")
    path.write_bytes(path.read_bytes()[:-30])
    second = solve(POINTS, **OPTIONS, checkpoint=tmp_path)
    assert (second.centers, replayed(second)) == (first.centers, first.passes - 1)


def test_after_an_append_only_the_new_blocks_are_summarised(tmp_path, cli):
    store, cache = tmp_path / "store.zarr", tmp_path / "cache"
    options = {"k": 3, "z": 4, "block_rows": 50, "epsilon": 0.5, "cache": cache}
    for name, part in {"old": POINTS[:150], "new": POINTS[150:]}.items():
        pd.DataFrame(part, columns=["x", "y"]).to_csv(tmp_path / f"{name}.csv", index=False)
    assert cli("ingest", tmp_path / "old.csv", store, "--chunk-rows", 50).code == 0
    before = solve(store, **options)
    assert cli("ingest", tmp_path / "new.csv", store, "--append").code == 0
    after = solve(store, **options)
    assert "3 of 4 block coresets came from the cache." in after.notes
    assert after.centers == solve(store, **options | {"cache": None}).centers
    assert verify(solve(store, **options, warm_start=before), store)

    (cache / "notes.txt").write_text("mine")
    assert "0 of 4 block coresets came from the cache." in solve(store, **options, metric="manhattan").notes
    assert len(list(cache.glob("*.npz"))) == 4
    assert (cache / "notes.txt").exists()


def test_a_cache_of_the_first_format_still_loads(fixtures):
    (path,) = (fixtures / "cache-v1").iterdir()
    (cells,) = Slot(path).load_or(pytest.fail)
    assert (cells.anchors.ids.tolist(), cells.masses.tolist(), cells.radius) == ([0, 3], [2, 2], 1)


def test_a_warm_start_that_no_longer_fits_is_only_a_hint():
    earlier = solve(POINTS * 100, k=6)
    result = solve(POINTS[:120], k=2, z=3, warm_start=earlier)
    assert verify(result, POINTS[:120])
