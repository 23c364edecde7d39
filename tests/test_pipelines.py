import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil
import pytest

from daskcenter import Result, verify


def test_the_nightly_job_takes_in_a_new_city(checkout, cli):
    job, out = "pipelines/nightly-cities.toml", checkout / "pipelines/out/nightly-cities"
    assert cli("run", job).code == 0
    rows = Result.load(out / "latest").n_points
    header = "name,latitude,longitude,country,continent,population,cost\n"
    Path("pipelines/incoming/new.csv").write_text(header + "Newtown,50.5,10.5,DE,EU,50000,2.1\n")
    finished = cli("run", job)
    assert finished.code == 0 and " moved " in finished.out
    assert Result.load(out / "latest").n_points == rows + 1
    assert verify(out / "latest", out / "store.zarr") and (out / "latest/map.geojson").exists()


def test_the_siting_job_keeps_its_budget(checkout, cli):
    assert cli("run", "pipelines/budgeted-siting.toml").code == 0
    latest = checkout / "pipelines/out/budgeted-siting/latest"
    assert pd.read_csv(latest / "centers.csv").cost.sum() <= 40 + 1e-9
    assert verify(latest, "datasets/cities.csv")


@pytest.mark.slow
def test_the_tradeoff_job_compares_schedules(checkout, cli):
    assert cli("run", "pipelines/tau-tradeoff.toml").code == 0
    latest = checkout / "pipelines/out/tau-tradeoff/latest"
    rounds = pd.read_csv(latest / "tradeoff.csv", index_col="schedule").rounds
    assert rounds["doubling"] > rounds["power:0.5"] and (latest / "tradeoff.png").exists()


@pytest.mark.parametrize("name", ["crontab", "nightly-cities.service", "nightly_cities_dag.py"])
def test_the_schedulers_call_a_valid_job(checkout, cli, name):
    text = Path("pipelines/schedulers", name).read_text().replace("/opt/daskcenter/", "")
    (arguments,) = re.findall(r'bin/daskcenter (run [^>"\n]+)', text)
    assert "is a valid job" in cli(*arguments.split(), "--check").out


def test_the_systemd_example_says_how_to_outlive_a_login(checkout):
    assert "loginctl enable-linger" in Path("pipelines/schedulers/nightly-cities.service").read_text()


@pytest.mark.slow
def test_the_cluster_example_runs_on_loopback_and_cleans_up(checkout):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    script = psutil.Popen(
        ["pipelines/cluster.sh", "pipelines/nightly-cities.toml"],
        env={**os.environ, "PATH": path},
        stdout=subprocess.DEVNULL,
        start_new_session=True,
    )
    listeners, deadline = {}, time.monotonic() + 200
    try:
        while script.poll() is None and time.monotonic() < deadline:
            with suppress(psutil.Error):
                for child in script.children():
                    for socket in child.net_connections():
                        if socket.status == psutil.CONN_LISTEN:
                            listeners.setdefault(child, set()).add(socket.laddr.ip)
            time.sleep(0.2)
        assert script.poll() == 0
        assert len(listeners) >= 2 and set().union(*listeners.values()) == {"127.0.0.1"}
        assert not any(child.is_running() for child in listeners)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(script.pid, signal.SIGKILL)
    assert verify("pipelines/out/nightly-cities/latest", "datasets/cities.csv")
