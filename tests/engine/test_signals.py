"""Ctrl-C and SIGTERM, sent to real processes."""

import json
import os
import signal
import subprocess
import time

import numpy as np
import psutil
import pytest

from daskcenter import Result, solve, verify
from daskcenter.clock import Clock, Interrupted
from daskcenter.engine.signals import stop_gently

POINTS = np.random.default_rng(5).uniform(size=(1500, 2))  # too hard to be solved before a signal lands

# Runs the command line, and says "now" when it first calls the given method.
ANNOUNCING = """
import signal, sys
from {module} import {owner}
from daskcenter.cli.main import main

def announce(*arguments, original={owner}.{method}, **keywords):
    {owner}.{method} = original
    print("now", file=sys.stderr, flush=True)
    return original(*arguments, **keywords)

{owner}.{method} = announce
signal.alarm(120)
main()
"""
SEARCHING = ANNOUNCING.format(module="daskcenter.solvers.portfolio", owner="Portfolio", method="close")
IN_OR_TOOLS = ANNOUNCING.format(module="ortools.sat.python.cp_model", owner="CpSolver", method="solve")

SIGNALLED_IN_A_PASS = """
import os, signal, time
from daskcenter.cli.main import main
from daskcenter.methods.paper import mapreduce

def build_cells(problem, rows, tau, build_cells=mapreduce.build_cells):
    if tau == 4 and rows.ids[0] == 20:
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(0.3)
    return build_cells(problem, rows, tau)

mapreduce.build_cells = build_cells
main()
"""


@pytest.mark.parametrize(
    ("number", "program", "flags"),
    [
        (signal.SIGINT, SEARCHING, ["--workers", 1]),
        (signal.SIGTERM, IN_OR_TOOLS, ["--solver", "cp-sat"]),
        (signal.SIGINT, SEARCHING, ["--method", "stream"]),
    ],
    ids=["ctrl-c with a worker", "sigterm in or-tools", "ctrl-c after a stream"],
)
def test_a_signal_hands_over_the_best_answer_and_leaves_no_process(tmp_path, launch, number, program, flags):
    np.savetxt(path := tmp_path / "points.csv", POINTS, "%.17g", ",")
    command = ["solve", path, "-k", 20, "-z", 10, "--epsilon", 0, "--json", "--out", tmp_path / "out", *flags]
    process = launch("-c", program, *command)
    assert process.stderr.readline() == "now\n"
    children = psutil.Process(process.pid).children(recursive=True)
    os.killpg(process.pid, number)  # the whole group, as a terminal does
    printed, complaints = process.communicate(timeout=60)

    assert process.returncode == 130
    assert complaints == ""
    assert (json.loads(printed)["status"], json.loads(printed)["reason"]) == ("stopped", "interrupted")
    assert verify(Result.load(tmp_path / "out"), POINTS)
    assert [child for child in psutil.wait_procs(children, 10)[1] if child.status() != "zombie"] == []


def test_a_signal_in_a_later_pass_hands_over_the_answer_of_the_earlier_ones(towns, launch):
    flags = ["--cost", "price", "--budget", 4, "--method", "mapreduce", "--solver", "lp", "--block-rows", 5]
    process = launch("-c", SIGNALLED_IN_A_PASS, "solve", towns, *flags, "--threads", 1, "--json")
    printed, complaints = process.communicate(timeout=60)
    result = json.loads(printed)
    assert (process.returncode, complaints, result["reason"]) == (130, "", "interrupted")
    assert [state["tau"] for state in result["rounds"]] == [1, 2]
    (saved := towns.with_name("result.json")).write_text(printed)
    assert verify(saved, towns)


def test_a_signal_ends_a_stream_that_waits_for_a_silent_pipe(launch):
    program = ANNOUNCING.format(module="daskcenter.data.streaming", owner="Stream", method="__init__")
    process = launch("-c", program, "solve", "-", "-k", 2, "--method", "stream", stdin=subprocess.PIPE)
    assert process.stderr.readline() == "now\n"
    process.terminate()
    assert process.wait(60) == 130
    assert process.stderr.read().strip() == "error: interrupted."


def test_a_signal_before_any_answer_is_a_clear_error():
    def interrupting(a, b):
        if not sent:
            sent.append(True)
            signal.raise_signal(signal.SIGINT)
            time.sleep(0.3)  # tasks run in other threads, and only the main one handles signals
        return np.abs(a - b).sum()

    sent = []
    with pytest.raises(Interrupted, match="before any answer"):
        solve(POINTS[:40], k=2, metric=interrupting, block_rows=10, threads=1)


def test_a_second_signal_ends_at_once_and_the_handlers_are_put_back():
    before, clock = signal.getsignal(signal.SIGTERM), Clock()
    with stop_gently(clock):
        signal.raise_signal(signal.SIGTERM)
        assert clock.interrupted
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
    assert signal.getsignal(signal.SIGTERM) is before
