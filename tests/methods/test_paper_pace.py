"""The paper's methods under a time limit, on a clock that counts the distances measured."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from daskcenter import clock as clocks
from daskcenter.clock import Clock, Deadline, Interrupted, poll, until
from daskcenter.constraints.quotas import Quotas
from daskcenter.engine import archive
from daskcenter.methods.paper import coresets, pace
from daskcenter.methods.paper.mapreduce import mapreduce
from daskcenter.methods.paper.stream import stream
from daskcenter.metrics.base import Metric
from tests.brute import CONSTRAINTS, TOLERANCE, budget_case, make_case, random_case

N, K = 1200, 4
POINTS = np.random.default_rng(8).normal(size=(N, 8))


@dataclass(eq=False)
class Metered(Metric):
    """A metric, and a clock on which each of its distances takes a second."""

    name = "metered"
    now: float = 0.0

    def pairwise(self, a, b):
        for _ in a:
            poll()
            self.now += len(b)
        return np.linalg.norm(a[:, None] - b, axis=2)

    def monotonic(self):
        return self.now

    time = monotonic


@pytest.fixture
def meter(monkeypatch):
    monkeypatch.setattr(clocks, "time", metered := Metered())
    monkeypatch.setattr(pace, "ROUGH_CELLS", 12)
    monkeypatch.setattr(pace, "LEAST_CELLS", 2)
    return metered


def metered(case, meter):
    return replace(case, problem=replace(case.problem, metric=meter))


def large_case(kind):
    if kind == "budget":
        return budget_case(POINTS, 1 + np.arange(N) % 2, K)
    return make_case(POINTS, Quotas.at_most(K), np.zeros(N, np.int64), lambda ids: len(ids) <= K)


@pytest.mark.parametrize("blocks", [1, 6])
@pytest.mark.parametrize("kind", ["k", "budget"])
@pytest.mark.parametrize("method", [mapreduce, stream])
def test_a_run_ends_within_its_overtime(meter, method, kind, blocks):
    case, limit = large_case(kind), 100 * N
    run = metered(case, meter).run(blocks, folded=method is stream, clock=Clock(limit), epsilon=0.1)
    outcome = method(run)
    assert meter.now <= 1.2 * limit + 2
    assert outcome.status.name == "guaranteed" or outcome.status.reason == "time limit reached"
    assert outcome.radius_exact and outcome.radius == pytest.approx(case.radius(outcome.centers.ids))
    assert case.is_feasible(outcome.centers.ids)


@pytest.mark.parametrize("kind", CONSTRAINTS)
@pytest.mark.parametrize("method", [mapreduce, stream])
def test_wherever_the_time_ends_the_answer_and_its_bound_hold(meter, method, kind):
    for seed, limit in enumerate([1, 60, 150, 400, 900]):
        case = random_case(kind, seed)
        size = 4 if seed % 2 else None
        run = metered(case, meter).run(3, folded=method is stream, clock=Clock(limit), coreset_size=size)
        outcome = method(run)
        assert case.is_feasible(outcome.centers.ids) and case.fills(outcome.centers.ids)
        assert case.radius(outcome.centers.ids) <= outcome.radius * TOLERANCE
        assert outcome.status.lower_bound <= case.optimum * TOLERANCE
        assert outcome.certificate is None or case.proves(outcome.certificate)
        assert outcome.n_points == len(case.rows)


def slow_solve(monkeypatch, delay, is_slow):
    """Call `delay` and then poll, as a long step of the solver would, on each coreset that `is_slow`."""

    def solve(self, coreset, tau, solve=coresets.Answer.solve):
        if is_slow(tau):
            delay()
            poll()
        return solve(self, coreset, tau)

    monkeypatch.setattr(coresets.Answer, "solve", solve)


@pytest.mark.parametrize("method", [mapreduce, stream])
def test_a_solver_that_runs_far_over_gives_way_to_a_traversal(meter, monkeypatch, method):
    case, limit = large_case("k"), 1e9
    slow_solve(monkeypatch, lambda: setattr(meter, "now", 2 * limit), lambda tau: tau > K + pace.LEAST_CELLS)
    outcome = method(metered(case, meter).run(folded=True, clock=Clock(limit), coreset_size=20))
    assert [state.coreset_size for state in outcome.rounds] == [K + pace.LEAST_CELLS]
    assert case.radius(outcome.centers.ids) <= outcome.radius * TOLERANCE


def test_a_signal_while_solving_hands_over_the_round_before(meter, monkeypatch):
    def signal():
        clock.interrupted = True
        meter.now += 2

    case, clock = metered(large_case("budget"), meter), Clock()
    slow_solve(monkeypatch, signal, lambda tau: tau == 4)
    with until(clock.overdue):
        outcome = mapreduce(case.run(2, clock=clock))
    assert ([state.tau for state in outcome.rounds], outcome.status.reason) == ([1, 2], "interrupted")
    with pytest.raises(Interrupted):
        mapreduce(case.run(2, clock=clock))


def test_a_checkpoint_is_found_again_under_another_deadline():
    assert archive.digest(pace.Pace(9, Deadline(1))) == archive.digest(pace.Pace(9, Deadline(2)))
    assert archive.digest(pace.Pace(9)) != archive.digest(pace.Pace(8))
