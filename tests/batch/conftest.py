import json

import numpy as np
import pytest

JOB = """
input = "incoming/*.csv"
out = "site"
{top}

[solve]
columns = ["x", "y"]
group = "region"
quota = 1
z = 2
{solve}
"""


class Site:
    """A job's folder, into which files arrive."""

    def __init__(self, home, cli):
        self.home, self.cli, self.job, self.out = home, cli, home / "job.toml", home / "site"
        (home / "incoming").mkdir(parents=True)
        self.configure()
        self.deliver("a.csv")

    def configure(self, top="", solve=""):
        self.job.write_text(JOB.format(top=top, solve=solve))

    def deliver(self, name, regions=("north", "south"), rows=40, shift=0):
        points = np.random.default_rng(list(name.encode())).uniform(0, 10, (rows, 2)) + shift
        lines = [f"{x:.3f},{y:.3f},{regions[row % len(regions)]}\n" for row, (x, y) in enumerate(points)]
        (self.home / "incoming" / name).write_text("x,y,region\n" + "".join(lines))

    def run(self, *flags, code=0):
        """Run the job, and return its log lines by event. The key "notes" has all notes."""
        finished = self.cli("run", self.job, "--log", "json", *flags)
        assert finished.code == code, finished.err
        lines = [json.loads(line) for line in finished.out.splitlines()]
        notes = " ".join(line["message"] for line in lines if line["event"] == "note")
        return {line["event"]: line for line in lines} | {"notes": notes}

    def runs(self):
        return sorted(path.name for path in (self.out / "runs").iterdir() if path.name[0] != ".")

    def latest(self):
        return (self.out / "latest").resolve().name


@pytest.fixture
def site(tmp_path, cli):
    return Site(tmp_path / "jobs [2]", cli)
