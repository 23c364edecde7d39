"""A real disk that fills up: a small file system in memory, which only one child process can see."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pytest

MOUNTED = ["unshare", "-Urm", "sh", "-c", 'mount -t tmpfs -o size=256k none "$0" && exec "$@"']

# Runs each command line, and reports how it ended and whether the disk's files are as before.
COMMANDS = """
import contextlib, io, json, sys, tempfile
from pathlib import Path
from daskcenter.cli.main import run
from daskcenter.data.tables import opening as tables

tempfile.tempdir = disk = sys.argv[1]
for *command, tables.MEMORY_BYTES in json.loads(sys.argv[2]):
    before = {path: path.read_bytes() for path in Path(disk).rglob("*") if path.is_file()}
    with contextlib.redirect_stdout(out := io.StringIO()), contextlib.redirect_stderr(err := io.StringIO()):
        code = run(command)
    after = {path: path.read_bytes() for path in Path(disk).rglob("*") if path.is_file()}
    print(json.dumps([code, out.getvalue(), err.getvalue(), before == after]))
"""


def test_a_full_disk_is_one_line_and_harms_nothing(tmp_path):
    (disk := tmp_path / "disk").mkdir()
    if (
        not shutil.which("unshare")
        or subprocess.run([*MOUNTED, disk, "true"], capture_output=True).returncode
    ):
        pytest.skip("this system does not let a process mount a file system of its own")
    small, large, store, out = tmp_path / "small.csv", tmp_path / "large.csv", disk / "s.zarr", disk / "out"
    for path, rows in ((small, 9), (large, 30_000)):
        np.savetxt(path, np.random.default_rng(rows).random((rows, 2)), "%.17g", ",")
    solve = ["-k", 1, "--epsilon", 9]
    commands = {
        "first store": ["ingest", small, store],
        "first result": ["solve", small, *solve, "--out", out],
        "overwrite": ["ingest", large, store, "--overwrite"],
        "result": ["solve", large, *solve, "--out", out, "--overwrite"],
        "checkpoint": ["solve", large, *solve, "--checkpoint", disk / "saved"],
        "temporary store": ["solve", large, *solve],
        "append": ["ingest", large, store, "--append"],
    }
    lines = [[*map(str, line), 0 if name == "temporary store" else 2**30] for name, line in commands.items()]
    program = [*MOUNTED, disk, sys.executable, "-c", COMMANDS, disk, json.dumps(lines)]
    printed = subprocess.run(program, capture_output=True, text=True, check=True).stdout
    ends = dict(zip(commands, map(json.loads, printed.splitlines()), strict=True))

    assert [ends.pop(name)[0] for name in ("first store", "first result")] == [0, 0]
    assert "1 center, radius" in ends["result"][1]
    for name, (code, _, complaint, is_unchanged) in ends.items():
        assert (name, code, complaint.count("\n"), is_unchanged) == (name, 1, 1, True)
        assert "No space left" in complaint
