"""Settings and fixtures that all tests share."""

import csv
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from daskcenter.methods.certified import ties
from daskcenter.methods.certified.proposer import Proposer
from daskcenter.solvers.portfolio import Effort

# The same examples on every run, and no deadline: a first example may have to compile a kernel.
settings.register_profile(
    "repeatable", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("repeatable")


@dataclass(frozen=True)
class Finished:
    code: int
    out: str
    err: str


@pytest.fixture
def tightening():
    """Asks for the default effort in full. Other tests stop at ε, which saves each a second or two."""


@pytest.fixture(autouse=True)
def _quick_default(request, monkeypatch):
    if "tightening" not in request.fixturenames:
        monkeypatch.setattr(Proposer, "_tighter", lambda *_: Effort(2.0, 0, 0))
        monkeypatch.setattr(ties, "LEAST_WORK", 5e5)  # one descent, where the input is tiny


@pytest.fixture
def cli(capsys):
    """Run a `daskcenter` command line in this process."""
    from daskcenter.cli.main import run

    def call(*arguments):
        capsys.readouterr()
        code = run([str(argument) for argument in arguments])
        return Finished(code, *capsys.readouterr())

    return call


@pytest.fixture
def launch():
    """Start Python with these arguments, in a process group of its own. It is killed after the test."""
    started = []

    def start(*arguments, **settings):
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **settings}
        started.append(
            subprocess.Popen([sys.executable, *map(str, arguments)], start_new_session=True, **streams)
        )
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()


@pytest.fixture
def fixtures():
    """The folder of stored files that every later version must still read."""
    return Path(__file__).parent / "fixtures"


@pytest.fixture
def towns(tmp_path):
    """A CSV file of 60 towns in 3 regions of 2 districts each, with a column for every role."""
    rng = np.random.default_rng(0)
    path = tmp_path / "towns.csv"
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["name", "x", "y", "region", "district", "services", "price", "people", "site"])
        for row in range(60):
            region = ("north", "north", "north", "south", "south", "NA")[row % 6]
            x, y = rng.uniform(0, 50, 2).round(2)
            district, services = f"{region}{row // 6 % 2}", ("bus", "rail", "bus;rail", "")[row % 4]
            site = "yes" if row % 5 < 2 else "no"
            writer.writerow(
                [f"town {row}", x, y, region, district, services, 1 + row % 7, 0.5 + row % 3, site]
            )
    return path


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    """The current folder, with pipelines/, datasets/siting/ and about 300 cities of every continent."""
    root = Path(__file__).parent.parent
    shutil.copytree(root / "pipelines", tmp_path / "pipelines", ignore=shutil.ignore_patterns("out", "*.csv"))
    shutil.copytree(root / "datasets/siting", tmp_path / "datasets/siting")
    lines = (root / "datasets/cities.csv").read_bytes().splitlines(keepends=True)
    (tmp_path / "datasets/cities.csv").write_bytes(b"".join(lines[::40]))
    monkeypatch.chdir(tmp_path)
    return tmp_path
