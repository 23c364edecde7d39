import json
import os
import pty

import pytest

from daskcenter import solve

FLAGS = ["--columns", "x,y", "--group", "region", "--quota", "north=2,NA=1", "-z", "5%"]


def test_the_summary_names_the_centers_the_promise_and_the_groups_left_out(cli, towns):
    finished, result = cli("solve", towns, *FLAGS), json.loads(cli("solve", towns, *FLAGS, "--json").out)
    assert (finished.code, finished.err) == (0, "")
    assert all(f"town {row} " in finished.out for row in result["centers"])
    for words in ("the optimum", "up to 3 outliers", "north 2 of 2", "no center, for region south"):
        assert words in finished.out


def test_json_is_the_result_that_python_gets(cli, towns):
    roles = {"weight": "people", "candidates": "site", "fixed": "2,3", "scale": "standard", "epsilon": "1"}
    flags = [part for name, value in roles.items() for part in (f"--{name}", value)]
    nested = ["--group", "region", "--quota", "2", "--group", "district", "--quota", "1"]
    printed = json.loads(cli("solve", towns, *flags, *nested, "--json").out)
    result = solve(towns, **roles, group=["region", "district"], quota=[2, 1])
    assert printed["columns"] == ["x", "y", "price"]
    for name in ("centers", "radius", "lower_bound", "certificate", "options"):
        assert printed[name] == result.to_dict()[name]


def test_verify_accepts_a_result_and_catches_a_change(cli, towns, tmp_path):
    result = json.loads(cli("solve", towns, *FLAGS, "--json").out)
    (path := tmp_path / "result.json").write_text(json.dumps(result))
    finished = cli("verify", path, towns)
    assert (finished.code, finished.out[:9]) == (0, "verified:")
    path.write_text(json.dumps(result | {"radius": result["radius"] * 0.99}))
    finished = cli("verify", path, towns)
    assert (finished.code, finished.out[:26]) == (1, "false claim: the radius is")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["-k", "2", "--epsilom", "1"], "--epsilon"),
        (["-k", "two"], "-k must be a whole number"),
        (["-k", "2", "--columns", "x,why"], "'why'"),
        (["-k", "2", "--columns", "x,\x1b[2J\n."], "[2J"),
        (["-k", "2", "-z", "60"], "60 rows"),
        (["--group", "region", "--quota", "0"], "admits no center"),
        (["-k", "2", "--memory-limit", "100MB"], "--memory-limit"),
    ],
)
def test_a_mistake_is_one_line_and_exit_code_2(cli, towns, flags, words):
    finished = cli("solve", towns, *flags)
    assert (finished.code, finished.out) == (2, "")
    assert finished.err.startswith("error: ")
    assert finished.err.removesuffix("\n").isprintable()
    assert words in finished.err


def test_a_mistyped_command_gets_a_suggestion(cli):
    assert "Did you mean 'solve'" in cli("slove").err


def test_a_dry_run_prints_the_plan_and_writes_nothing(cli, towns, tmp_path):
    flags = ["solve", towns, *FLAGS, "--memory-limit", "1GB", "--dry-run", "--out", tmp_path / "out"]
    plan = json.loads(cli(*flags, "--json").out)
    assert (plan["rows"], plan["columns"], plan["blocks"]) == (60, 2, 1)
    assert plan["projected_memory"] <= 10**9
    assert "max tau" in cli(*flags).out
    assert not (tmp_path / "out").exists()


def test_progress_shows_on_a_terminal_and_stays_out_of_the_json(towns, launch):
    terminal, inside = pty.openpty()
    environment = {**os.environ, "TERM": "xterm"}
    process = launch("-m", "daskcenter", "solve", towns, *FLAGS, "--json", stderr=inside, env=environment)
    printed = process.communicate(timeout=120)[0]
    shown = os.read(terminal, 2**16)
    os.close(terminal), os.close(inside)
    assert json.loads(printed)["n_points"] == 60
    assert b"reading" in shown


def test_help_loads_no_heavy_library(launch):
    code = "import sys; from daskcenter.cli.main import run; run(['--help']); print(*sys.modules)"
    words = launch("-c", code).communicate(timeout=60)[0].split()
    assert "verify" in words
    assert not {"numpy", "dask", "pyarrow", "numba", "rich"} & set(words)


def test_debug_logs_to_standard_error_for_one_run_only(cli, towns):
    command = ("solve", towns, "--columns", "x,y", "-k", 2, "--method", "greedy", "--json")
    logged = cli(*command, "--debug")
    assert " s  solving: running greedy with Plan(" in logged.err and json.loads(logged.out)["centers"]
    assert cli(*command).err == ""
