"""Every goal and source, driven to its time limit and to a signal, on a clock that counts calls."""

import math
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import daskcenter
from daskcenter import InputError
from daskcenter import clock as clocks
from daskcenter.api.curve import trace
from daskcenter.api.options import Options
from daskcenter.api.solving import run
from daskcenter.clock import Clock

PACKAGE = str(Path(daskcenter.__file__).parent)
SECONDS_PER_CALL = 1e-4
SOURCES = ("rows", "beyond memory", "sites", "pairs", "matrix", "network")
GOALS = {
    "radius": lambda m: {"k": 25},
    "centers": lambda m: {"radius": 0.13},
    "cost": lambda m: {"radius": 0.13, "cost": 1 + np.arange(m) % 7 / 3},
    "coverage": lambda m: {"radius": 0.1, "k": 25},
    "mean": lambda m: {"goal": "mean", "k": 25},
}


class WorkTime:
    """Time passes only as the package makes calls. At `signal_at`, the `clock` gets a signal."""

    now, signal_at, clock = 0.0, math.inf, None

    def monotonic(self):
        return self.now

    time = monotonic

    def count(self, frame, event, _):
        name = frame.f_code.co_filename
        if event in ("call", "c_call") and name.startswith(PACKAGE) and not name.endswith("clock.py"):
            self.now += SECONDS_PER_CALL
            if self.now >= self.signal_at:
                self.signal_at, self.clock.interrupted = math.inf, True

    @contextmanager
    def passing(self):
        threading.setprofile(self.count)
        sys.setprofile(self.count)
        try:
            yield
        finally:
            sys.setprofile(None)
            threading.setprofile(None)


@pytest.fixture
def time(monkeypatch):
    monkeypatch.setattr(clocks, "time", fake := WorkTime())
    return fake


def posed(source, goal, monkeypatch, side=24):
    """Return an input and options whose optimum takes far longer to prove than any test allows."""
    rng, n = np.random.default_rng(0), side * side
    points = (np.indices((side, side)).reshape(2, -1).T + rng.random((n, 2))) / side
    table, (a, b) = cdist(points, points), np.indices((n, n)).reshape(2, -1)
    if source == "beyond memory":
        monkeypatch.setattr("daskcenter.engine.plan._sample_rows", lambda shape: n // 2)
    near = table.ravel() < (0.09 if source == "network" else 0.3)
    links = {"a": a[near], "b": b[near], "d": table.ravel()[near]}
    places = {"id": np.arange(n)}
    data, options = {
        "sites": (points, {"sites": points + 0.01}),
        "matrix": (table[:, ::-1].copy(), {"metric": "precomputed"}),
        "pairs": (places, {"distances": links, "pairs": "a,b,d", "id": "id"}),
        "network": (places, {"network": links, "pairs": "a,b,d", "id": "id"}),
    }.get(source, (points, {}))
    return data, options | GOALS[goal](n)


def solved(time, data, options, limit=None):
    time.clock = Clock(limit)
    with time.passing():
        result = run(data, Options.of(options | {"epsilon": 0, "threads": 1}), clock=time.clock)
    again = {name: options.get(name) for name in ("sites", "distances", "network", "cost")}
    assert daskcenter.verify(result, data, threads=1, **again)
    return result


@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("source", SOURCES)
def test_a_run_ends_in_time_with_a_true_answer(source, goal, time, monkeypatch):
    data, options = posed(source, goal, monkeypatch)
    shortest = solved(time, data, options, limit=1e-9)
    assert shortest.reason == "time limit reached"
    limit, time.now = time.now + 0.3, 0.0
    assert solved(time, data, options, limit).reason == "time limit reached"
    assert time.now <= 1.2 * limit + 2
    time.signal_at, time.now = limit, 0.0
    try:
        assert solved(time, data, options).reason == "interrupted"
    except clocks.Interrupted:
        assert source == "beyond memory"  # where no answer is known before a pass
    assert time.now <= limit + 2


def test_a_limit_that_no_run_could_keep_is_pointed_out(time, monkeypatch):
    monkeypatch.setattr(sys.modules[__name__], "SECONDS_PER_CALL", 0.01)
    result = solved(time, *posed("rows", "radius", monkeypatch), limit=1)
    assert any("--time-limit 1 is too short" in note for note in result.notes)


@pytest.mark.parametrize("rows", [101_000, 150_000])
def test_a_radius_that_needs_too_many_centers_is_refused_with_a_hint(rows):
    with pytest.raises(InputError, match=r"more than 100,000 centers.*Is radius= in the unit"):
        daskcenter.solve(np.random.default_rng(0).random((rows, 2)), radius=1e-6)


def test_an_interrupted_curve_has_the_values_that_were_solved(monkeypatch):
    clock, points = Clock(), np.random.default_rng(0).random((200, 2))

    def interrupt(self, state):
        clock.interrupted = True

    monkeypatch.setattr("daskcenter.report.progress.Watcher.on_round", interrupt)
    assert [point.setting for point in trace(points, {"k": "2..9", "threads": 1}, clock).points] == [9]
