"""`daskcenter ingest`, with real processes for the faults."""

import os
import resource
import signal
import subprocess

import numpy as np
import pytest

from daskcenter.data.dataset import Roles
from daskcenter.data.opening import open_dataset

# Pauses when told to, with chunks on disk and the commit still to come.
PAUSING = """
import os, sys
from pathlib import Path
from daskcenter.cli.main import main
from daskcenter.data.store import writer

def write(path, content, write=writer.write_atomically):
    if Path(path).name == "zarr.json" and b'"group"' in content[:50]:
        print("about to commit", flush=True)
        sys.stdin.readline()
    write(path, content)

writer.write_atomically = write
main()
"""


def column(store):
    with open_dataset(store, Roles(("x",))) as data:
        return [x for part in data.parts(10**6) for x in part.read().points[:, 0].tolist()]


@pytest.fixture
def store(cli, tmp_path):
    """A store of the rows 0 to 4, beside more.csv with the rows 5 to 19999."""
    for name, rows in (("first.csv", range(5)), ("more.csv", range(5, 20_000))):
        (tmp_path / name).write_text("x,g\n" + "".join(f"{row},{name}\n" for row in rows))
    assert (
        cli("ingest", tmp_path / "first.csv", tmp_path / "s.zarr", "--group", "g", "--chunk-rows", 8192).code
        == 0
    )
    return tmp_path / "s.zarr"


def paused(launch, *arguments):
    process = launch("-c", PAUSING, "ingest", *arguments, stdin=subprocess.PIPE)
    assert process.stdout.readline() == "about to commit\n"
    return process


def test_roles_and_summary(cli, towns, tmp_path):
    flags = ["--group", "region", "--cost", "price", "--weight", "people", "--candidates", "site"]
    done = cli("ingest", towns, tmp_path / "t.zarr", *flags)
    assert (done.code, done.err) == (0, "")
    assert "Wrote 60 rows" in done.out
    assert "points: x, y)" in done.out
    assert "Skipped 1 input" in cli("ingest", towns, tmp_path / "t.zarr", "--append").out


def test_overwrite_rules(cli, store, tmp_path):
    more = tmp_path / "more.csv"
    refused = cli("ingest", more, store)
    assert (refused.code, "--overwrite" in refused.err) == (2, True)
    assert cli("ingest", tmp_path / "first.csv", more, "--overwrite").code == 2
    assert cli("ingest", tmp_path / "absent.csv", store, "--overwrite").code == 2
    assert column(store) == list(range(5))
    assert cli("ingest", more, store, "--overwrite").code == 0
    assert column(store) == list(range(5, 20_000))


def test_standard_input_is_appended_once(launch, store):
    for _ in range(2):
        process = launch("-m", "daskcenter", "ingest", "-", store, "--append", stdin=subprocess.PIPE)
        assert process.communicate("g;x\nnew;5,5\n")[1] == ""
    assert column(store) == [0, 1, 2, 3, 4, 5.5]


@pytest.mark.parametrize(("flag", "first"), [("--append", 0), ("--overwrite", 5)])
def test_a_second_run_is_refused_and_a_kill_harms_nothing(cli, launch, store, tmp_path, flag, first):
    arguments = (tmp_path / "more.csv", store, flag)
    process = paused(launch, *arguments)
    second = cli("ingest", *arguments)
    assert (second.code, "Another run is writing" in second.err) == (2, True)
    process.kill()
    process.wait()
    assert column(store) == list(range(5))
    assert cli("info", store, "--check").code == 0
    for _ in range(2):
        assert cli("ingest", *arguments).code == 0
    assert column(store) == list(range(first, 20_000))
    assert sorted(os.listdir(tmp_path)) == ["first.csv", "more.csv", "s.zarr"]


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGTERM])
def test_an_ended_first_ingest_leaves_no_store(cli, launch, towns, tmp_path, ending):
    process = paused(launch, towns, tmp_path / "t.zarr")
    process.send_signal(ending)
    process.wait()
    assert not (tmp_path / "t.zarr").exists()
    for leftover in tmp_path.glob(".*"):
        assert ending == signal.SIGKILL
        assert cli("info", leftover).code == 2


@pytest.mark.parametrize("flag", ["--append", "--overwrite"])
def test_a_full_disk_harms_nothing(launch, store, tmp_path, flag):
    limit = f"import resource; resource.setrlimit({resource.RLIMIT_FSIZE}, (4096, 4096))"
    script = f"{limit}; from daskcenter.cli.main import main; main()"
    process = launch("-B", "-c", script, "ingest", tmp_path / "more.csv", store, flag)
    error = process.communicate()[1]
    assert (process.returncode, error.count("\n")) == (1, 1)
    assert "Cannot write" in error
    assert column(store) == list(range(5))
    assert not list(tmp_path.rglob(".*"))


@pytest.mark.parametrize("name", ["marked.npy", "marked.npz"])
def test_an_array_says_that_only_ingest_applies_a_missing_value(cli, tmp_path, name):
    (np.save if name.endswith("y") else np.savez)(path := tmp_path / name, [[0.0, 1], [-999, 2], [4, 1]])
    assert "was not applied" in cli("solve", path, "-k", 1, "--missing-value", "-999").out
    assert "was not applied" not in cli("ingest", path, tmp_path / "s.zarr", "--missing-value", "-999").out
    assert "radius 4:" in cli("solve", tmp_path / "s.zarr", "-k", 1, "--missing", "drop").out
