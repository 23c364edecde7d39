"""The peak that a whole command reaches, against the plan's projection."""

import json
import os
import subprocess
import sys

import pytest

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's peak")]

CASES = {
    "few columns": ("--rows 6M", "--group group --quota 4 -z 500 --epsilon 0.2 --memory-limit 650MB"),
    "no limit": ("--rows 3M", "--cost cost --budget 20 -z 500 --epsilon 0.2"),
    "many centers held": ("--rows 30000 --columns 128", "-k 1500 --time-limit 20"),
    "many centers": ("--rows 300000 --columns 256", "-k 400 --time-limit 40 --memory-limit 700MB"),
    "greedy": ("--rows 300000 --columns 256", "-k 1000 --method greedy --memory-limit 700MB"),
    "greedy, a deep tree": ("--rows 400000 --columns 768", "-k 200 --method greedy --memory-limit 1GB"),
}


def command(*arguments):
    """Return what the command prints, and its peak resident bytes."""
    with subprocess.Popen(
        [sys.executable, "-m", "daskcenter", *arguments], stdout=subprocess.PIPE
    ) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return output, 1024 * usage.ru_maxrss


@pytest.mark.parametrize("name", CASES)
def test_the_peak_stays_under_the_projection(name, tmp_path):
    store, (rows, flags) = str(tmp_path / "rows.zarr"), CASES[name]
    command("generate", store, *rows.split())
    solve = ["solve", store, *flags.split(), "--threads", "2", "--json"]
    projected = json.loads(command(*solve, "--dry-run")[0])["projected_memory"]
    peak = command(*solve)[1]
    if peak > projected:  # the plan does not count compiling, which only the first run does
        peak = command(*solve)[1]
    assert peak <= projected
