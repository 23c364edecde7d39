"""What a user installs: the wheel, alone in a new environment, with no extra."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from daskcenter import Result
from daskcenter.goals.registry import GOALS

ROOT = Path(__file__).parent.parent
FLAGS = {
    "radius": "-k 3 -z 2",
    "centers": "--radius 15",
    "cost": "--radius 15 --cost price",
    "coverage": "--radius 9 -k 3 --fixed 0",
    "mean": "--goal mean -k 3",
}


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """Return a function that runs a program of that environment. Installing needs a package index."""
    folder = tmp_path_factory.mktemp("wheel")
    settings = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

    def run(program, *arguments):
        command = [folder / "venv/bin" / program, *map(str, arguments)]
        finished = subprocess.run(command, cwd=folder, env=settings, capture_output=True, text=True)
        assert finished.returncode == 0, finished.stderr
        return finished.stdout

    subprocess.run([sys.executable, "-m", "venv", folder / "venv"], check=True)
    run("pip", "wheel", "--no-deps", "--wheel-dir", folder, ROOT)
    run("pip", "install", "--no-compile", *folder.glob("*.whl"))
    return run


@pytest.mark.slow
@pytest.mark.parametrize("goal", GOALS)
def test_the_wheel_solves_reports_and_verifies(goal, installed, towns, tmp_path):
    out = tmp_path / "out"
    installed("daskcenter", "solve", towns, "--columns", "x,y", *FLAGS[goal].split(), "--out", out)
    result = Result.load(out)
    assert result.goal == goal and result.status in ("optimal", "certified")
    assert '<g class="center' in (out / "report.html").read_text("utf-8")
    assert installed("daskcenter", "verify", out, towns).startswith("verified")
