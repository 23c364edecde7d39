"""`daskcenter tradeoff`."""

import csv
import sys

import pytest

from daskcenter.api.tradeoff import plan_runs
from daskcenter.report.tradeoff import write_plot

BUDGET = ["--columns", "x,y", "--cost", "price", "--budget", "4", "--solver", "lp"]


@pytest.mark.slow
def test_a_larger_eta_takes_fewer_rounds(cli, towns, tmp_path):
    done = cli("tradeoff", towns, *BUDGET, "--method", "mapreduce", "--eta", "0.6", "--out", tmp_path / "out")
    assert done.code == 0 and "power:0.6" in done.out
    doubling, power = csv.DictReader((tmp_path / "out" / "tradeoff.csv").read_text().splitlines())
    assert (doubling["schedule"], doubling["rounds"], doubling["passes"]) == ("doubling", "14", "8")
    assert (power["schedule"], power["rounds"], power["passes"]) == ("power:0.6", "6", "4")
    for row in (doubling, power):
        assert row["status"] == "guaranteed"
        assert float(row["local_memory_mb"]) < 5 < float(row["peak_memory_mb"])
        assert 0 < float(row["lower_bound"]) <= float(row["radius"])
    assert (tmp_path / "out" / "tradeoff.png").read_bytes().startswith(b"\x89PNG")


def test_both_methods_run_on_every_schedule_and_a_matroid_has_none():
    runs = plan_runs("a.csv", {"cost": "c", "budget": "3"}, [0.5, 0.25, 0.5])
    assert [run["method"] for run in runs] == ["mapreduce"] * 3 + ["stream"] * 3
    assert [run["schedule"] for run in runs] == ["doubling", "power:0.25", "power:0.5"] * 2
    assert [run["schedule"] for run in plan_runs("a.csv", {"k": "3"}, [0.5])] == [None, None]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--eta", "1.5"], "between 0 and 1"),
        (["--eta", "fast"], "--eta"),
        (["--schedule", "doubling"], "--eta instead"),
        (["--method", "certified"], "paper's methods"),
        (["--weight", "nobody"], "nobody"),
    ],
)
def test_a_wrong_flag_is_one_line_and_leaves_no_folder(cli, towns, tmp_path, flags, cause):
    done = cli("tradeoff", towns, *BUDGET, *flags, "--out", tmp_path / "out")
    assert done.code == 2 and cause in done.err and done.err.count("\n") == 1
    assert not (tmp_path / "out").exists()


def test_standard_input_is_refused(cli, tmp_path):
    assert "many times" in cli("tradeoff", "-", *BUDGET, "--out", tmp_path / "out").err


def test_the_plot_is_optional(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert not write_plot(tmp_path, [])
