"""Reads, memory and early ends of the MapReduce and streaming algorithms."""

import json
import tracemalloc
from dataclasses import dataclass, replace

import numpy as np
import pytest

import daskcenter
from daskcenter.clock import Clock
from daskcenter.engine.passes import FoldPasses
from daskcenter.engine.plan import Plan
from daskcenter.errors import InputError
from daskcenter.methods.paper.mapreduce import mapreduce
from daskcenter.methods.paper.stream import stream
from daskcenter.methods.schedules import Power
from tests.brute import budget_case, random_case
from tests.matroids import Forests


@dataclass
class Source:
    """Blocks that count how often each one is read."""

    blocks: list

    def __post_init__(self):
        self.reads = [0] * len(self.blocks)

    def __call__(self):
        for number, block in enumerate(self.blocks):
            self.reads[number] += 1
            yield block


def counted(method, case, **settings):
    source = Source([case.rows[:5], case.rows[5:10], case.rows[10:]])
    outcome = method(case.run(3, passes=FoldPasses(source, Clock()), **settings))
    assert len(set(source.reads)) == 1
    return outcome, source.reads[0]


def clumps(n=200):
    rng = np.random.default_rng(0)
    points = rng.uniform(0, 100, (12, 2))[rng.integers(0, 12, n)] + rng.normal(size=(n, 2)) / 100
    return budget_case(points, rng.integers(1, 4, n), 3, z=2)


@pytest.mark.parametrize("kind", ["k", "ranges", "nested", "transversal", "graphic"])
def test_the_matroid_stream_reads_once(kind):
    outcome, reads = counted(stream, random_case(kind, 0))
    assert reads == 1 and outcome.status.name == "guaranteed"


def test_matroid_mapreduce_reads_once_to_build_and_once_to_measure():
    outcome, reads = counted(mapreduce, random_case("quotas", 0))
    assert reads == 2 and len(outcome.rounds) == 1 and outcome.radius_exact


@pytest.mark.parametrize(("k", "expected"), [(3, 2), (None, 3)])
def test_an_unknown_rank_takes_mapreduce_one_more_read(k, expected):
    case = random_case("graphic", 0)
    case = replace(case, problem=replace(case.problem, constraint=replace(case.problem.constraint, k=k)))
    assert counted(mapreduce, case)[1] == expected


@pytest.mark.parametrize("method", [mapreduce, stream])
def test_the_knapsack_reads_once_for_each_tau_of_its_schedule_and_once_to_measure(method):
    for settings, taus in [
        ({}, [1, 2, 4, 8, 16]),
        ({"schedule": Power(0.5)}, [1, 15]),
        ({"schedule": lambda tau, n: tau + 6}, [1, 7, 13]),
    ]:
        outcome, reads = counted(method, clumps(), **settings)
        assert [state.tau for state in outcome.rounds] == taus
        assert reads == len(taus) + 1 and outcome.status.name == "guaranteed"


def test_a_coreset_size_makes_the_knapsack_stream_read_once():
    outcome, reads = counted(stream, clumps(), coreset_size=20)
    assert reads == 1 and outcome.status.name == "guaranteed" and not outcome.radius_exact


def test_mapreduce_refuses_at_the_first_block_whose_net_does_not_fit():
    source = Source([(case := random_case("k", 1)).rows] * 3)
    with pytest.raises(InputError, match=r"more than 2 cells.*default method"):
        mapreduce(case.run(passes=FoldPasses(source, Clock()), plan=Plan(max_tau=2)))
    assert source.reads == [1, 0, 0]


@pytest.mark.parametrize("method", [mapreduce, stream])
def test_a_knapsack_that_outgrows_the_plan_stops_with_its_best_answer(method):
    outcome = method((case := clumps()).run(folded=True, plan=Plan(max_tau=4)))
    assert outcome.status.name == "stopped" and "--method certified" in outcome.status.reason
    assert (
        outcome.radius == pytest.approx(case.radius(outcome.centers.ids)) and outcome.status.guarantee is None
    )


@pytest.mark.parametrize("method", [mapreduce, stream])
def test_a_time_limit_or_an_interrupt_leaves_feasible_centers_and_no_guarantee(method):
    case, clock = clumps(), Clock()
    late = method(case.run(folded=True, clock=Clock(0)))
    cut = method(case.run(folded=True, clock=clock, on_round=lambda _: setattr(clock, "interrupted", True)))
    for outcome, reason in [(late, "time limit reached"), (cut, "interrupted")]:
        assert (outcome.status.name, outcome.status.reason, outcome.status.guarantee) == (
            "stopped",
            reason,
            None,
        )
        assert case.is_feasible(outcome.centers.ids)
        assert case.radius(outcome.centers.ids) <= outcome.radius + 1e-9


@pytest.mark.parametrize("method", ["mapreduce", "stream"])
def test_a_matroid_of_loops_admits_no_center(method):
    with pytest.raises(InputError, match="no row can be a center"):
        daskcenter.solve(np.eye(4), matroid=Forests([(0, 0)] * 4), method=method)


def test_an_iterator_streams_in_memory_that_does_not_grow_with_its_length():
    def peak(batches):
        rng = np.random.default_rng(0)
        tracemalloc.start()
        source = (rng.random((20_000, 2)) for _ in range(batches))
        result = daskcenter.solve(source, k=3, method="stream", solver="lp", coreset_size=32, delta=1)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert (result.passes, result.n_points) == (1, 20_000 * batches)
        return most

    peak(2)  # loads the kernels
    assert peak(40) < 1.2 * peak(6)


def test_a_source_may_refill_one_array_for_every_batch():
    def batches(buffer):
        for place in range(4):
            buffer[:] = 100 * place
            yield buffer

    result = daskcenter.solve(batches(np.empty((3, 1))), k=4, method="stream", solver="lp")
    assert sorted(result.coordinates) == [[0], [100], [200], [300]] and result.radius == 0


def test_standard_input_is_streamed_and_the_answer_verifies(cli, launch, towns, tmp_path):
    flags = ["--columns", "x,y", "--group", "region", "--quota", "north=2,NA=1", "-z", "3"]
    with towns.open() as pipe:
        solve = launch("-m", "daskcenter", "solve", "-", *flags, "--method", "stream", "--json", stdin=pipe)
        text = solve.communicate()[0]
    assert (json.loads(text)["passes"], json.loads(text)["status"]) == (1, "guaranteed")
    (saved := tmp_path / "result.json").write_text(text)
    assert cli("verify", saved, towns).code == 0
